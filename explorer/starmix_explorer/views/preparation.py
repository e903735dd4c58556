"""The sidebar's controls for the bins, the normalisation window, the measuring and the masks."""

import re
from typing import Any

import panel as pn

from starmix.errors import InputError
from starmix.spectra.masks import EMISSION_LINES, SKY_LINES, Interval
from starmix.spectra.settings import Preparation
from starmix_explorer.state import State
from starmix_explorer.widgets import Checkbox, Text, button, tip

_NUMBER = r"\d+(?:\.\d*)?"
_INTERVAL = re.compile(rf"({_NUMBER})\s*(?:[-–—:]|to|\s)\s*({_NUMBER})")
_INTERVALS = {
    "range": ("Range (Å)", "The rest-frame wavelengths to fit"),
    "window": ("Normalise in (Å)", "Light fractions are measured in this rest-frame window"),
}
_MASKS = {
    "masks": ("Rest-frame masks (Å)", "Stretches to leave out, as in 5870-5910, 6250-6320"),
    "observed_masks": ("Observed-frame masks (Å)", "Stretches to leave out, before de-redshifting"),
}
# The menu holds the labels, since Panel would first show a value of None as a blank.
_EMISSION = {"Subtract": None, "Mask": True, "Keep": False}
_EMISSION_LABELS = {value: label for label, value in _EMISSION.items()}
_EMISSION_TIP = (
    "Subtract takes out each galaxy's fitted lines, and masks them if they cannot be fitted. "
    f"Mask leaves out {', '.join(EMISSION_LINES)}"
)
_SWITCHES = {
    "measure": ("Measure each galaxy", "Find its redshift, and fit its stars and gas"),
    "check_redshift": ("Check stated redshifts", "Correct small offsets, and flag conflicts"),
    "require_redshift": ("Require a redshift", "Leave out spectra whose redshift is unknown"),
    "mask_sky": ("Mask sky lines", ", ".join(SKY_LINES)),
}


class PreparationControls(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._source, self._fitting = state.source, state.fitting
        fields: dict[str, Any] = {}
        for key, (label, words) in (_INTERVALS | _MASKS).items():
            field = pn.widgets.TextInput(label=label, placeholder="from-to", margin=(4, 6))
            fields[key] = tip(field, words)
        width = pn.widgets.TextInput(label="Bin (Å)", width=64, margin=(4, 6))
        fields["bin_width"] = tip(width, "The width of a bin; the paper's is 20 Å")
        self._typed = dict(fields)
        emission = pn.widgets.Select(label="Emission lines", options=list(_EMISSION), margin=(4, 6))
        fields["mask_emission"] = tip(emission, _EMISSION_TIP)
        for key, (label, words) in _SWITCHES.items():
            fields[key] = tip(Checkbox(label=label, margin=(0, 6)), words)
        self._fields, self._problem = fields, Text(kind="bad")
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        self._layout = pn.Column(
            pn.Row(fields["range"], fields["bin_width"]),
            *(fields[key] for key in ("window", "mask_emission", *_SWITCHES, *_MASKS)),
            self._problem,
            pn.Row(
                button(
                    "Apply", self._try_to_apply, "Prepare the sample again, as Fit does", **wide
                ),
                button("Defaults", self._reset, "Go back to the usual settings", **wide),
            ),
        )
        self._showing = False
        for key, field in fields.items():
            field.param.watch(
                self._edited, ["value", "value_input"] if key in self._typed else "value"
            )
        self._source.param.watch(self._show, "prepared")
        self._show()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _in_use(self) -> Preparation:
        sample = self._source.prepared
        if sample is None:
            return Preparation()
        # A sample that was made on its grid, and not prepared, has had no mask.
        return sample.preparation or Preparation(mask_emission=False, window=sample.window)

    def _show(self, *_: Any) -> None:
        settings = self._in_use().to_dict()
        shown = {key: _spelled([settings[key]]) for key in _INTERVALS}
        shown |= {key: _spelled(settings[key]) for key in _MASKS}
        shown["bin_width"] = _exact(settings["bin_width"])
        shown["mask_emission"] = _EMISSION_LABELS[settings["mask_emission"]]
        self._showing = True
        for key, field in self._fields.items():
            field.value = shown.get(key, settings[key])
        for key, field in self._typed.items():
            field.value_input = shown[key]
        self._showing = False
        self._problem.show("")
        self._edited()

    def _edited(self, *events: Any) -> None:
        """Tell the fit whether the fields differ from the sample's preparation."""
        if self._showing:
            return
        for event in events:
            if event.name == "value" and event.obj in self._typed.values():
                event.obj.value_input = event.new
        self._fields["check_redshift"].disabled = not self._fields["measure"].value
        try:
            applied = self._chosen() == self._in_use()
        except InputError:
            applied = False
        self._fitting.unapplied = None if applied else self._apply

    def _chosen(self) -> Preparation:
        values = {key: field.value for key, field in self._fields.items()}
        values |= {key: field.value_input for key, field in self._typed.items()}
        values["mask_emission"] = _EMISSION[values["mask_emission"]]
        for key, (label, _) in (_INTERVALS | _MASKS).items():
            found = parse_intervals(values[key], label)
            if key in _INTERVALS and len(found) != 1:
                raise InputError(f"{label}: give one interval, such as 4000-6000.")
            values[key] = found[0] if key in _INTERVALS else found
        width = values["bin_width"].strip().replace(",", ".")
        if not re.fullmatch(_NUMBER, width):
            raise InputError("Bin (Å): give a number, such as 20.")
        return Preparation.from_dict(values | {"bin_width": float(width)})

    def _apply(self) -> None:
        chosen = self._chosen().to_dict()
        self._problem.show("")
        usual, current = Preparation().to_dict(), self._in_use().to_dict()
        changed = {k: v for k, v in chosen.items() if v != usual[k] or v != current[k]}
        self._source.prepare_with(**{key: chosen[key] for key in self._source.settings} | changed)

    def _try_to_apply(self) -> None:
        try:
            self._apply()
        except InputError as error:
            self._problem.show(str(error))

    def _reset(self) -> None:
        self._source.prepare_with()
        self._show()


def parse_intervals(text: str, label: str) -> tuple[Interval, ...]:
    """From '4000-4100, 5000 to 5100'."""
    parts = [part.strip() for part in re.split(r"[,;]", text) if part.strip()]
    found = [_INTERVAL.fullmatch(part) for part in parts]
    if None in found:
        raise InputError(f"{label}: {parts[found.index(None)]!r} is not like 4000-4100.")
    return tuple((float(match[1]), float(match[2])) for match in found if match)


def _spelled(intervals: Any) -> str:
    return ", ".join(f"{_exact(low)}-{_exact(high)}" for low, high in intervals)


def _exact(number: float) -> str:
    """Text that reads back as the same number, so that an untouched field is never a change."""
    return repr(number).removesuffix(".0")
