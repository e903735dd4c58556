"""The dialog in which the user says how a file is to be read."""

from typing import Any

import panel as pn

from starmix.errors import InputError
from starmix.formats import Hints
from starmix.spectra.spectrum import checked_redshift
from starmix_explorer.intake.file_rows import Entry
from starmix_explorer.intake.files import intake_of
from starmix_explorer.state import State
from starmix_explorer.widgets import Text, button, controls, tip

_AS_READ = "as read"
_COLUMN = "A name, or a number from 1; in an image, a row or an extension"
_TYPED = {
    "wavelength_column": ("Wavelength column", _COLUMN),
    "flux_column": ("Flux column", _COLUMN),
    "error_column": ("Error column", f"{_COLUMN}. Type none for no errors."),
    "mask_column": ("Mask column", f"{_COLUMN}. Type none to use flagged pixels."),
    "wavelength_unit": ("Wavelength unit", "Angstrom, nm, um, m, Hz or log10"),
    "flux_unit": ("Flux unit", "Such as flam, 1e-17 erg/s/cm2/A, fnu, mJy, ABmag or counts"),
    "redshift": (
        "Redshift of the file",
        "For every spectrum in it; 0 if it is in the rest frame. Type measure to have it measured.",
    ),
    "resolution": ("Resolution (km/s)", "The instrument's Gaussian sigma: 127,000 divided by R"),
    "name": ("Galaxy name", "Files that cover different wavelengths are spliced if given one name"),
}
_CHOSEN = {
    "error_kind": (
        "Kind of error",
        "What the error column holds",
        {"one sigma": "sigma", "variance": "variance", "inverse variance": "ivar"},
    ),
    "medium": ("Medium", "Of the wavelengths", {"air": "air", "vacuum": "vacuum"}),
    "frame": (
        "Frame",
        "No redshift is applied to wavelengths in the rest frame",
        {"observed": "observed", "rest": "rest"},
    ),
    "decimal": ("Decimal mark", "Of the numbers in a text file", {"point": ".", "comma": ","}),
}


class Correction(pn.viewable.Viewer):
    def __init__(self, state: State, entry: Entry) -> None:
        super().__init__()
        self._state, self._file, self._intake = state, entry.file, intake_of(state)
        stated = self._intake.files[entry.file].hints.to_dict()
        self._fields: dict[str, Any] = {}
        for key, (label, words) in _TYPED.items():
            value = str(stated.get(key, ""))
            field = pn.widgets.TextInput(label=label, value=value, placeholder=_AS_READ, width=165)
            self._fields[key] = tip(field, words)
        for key, (label, words, options) in _CHOSEN.items():
            menu = pn.widgets.Select(
                label=label, options={_AS_READ: "", **options}, value=stated.get(key, ""), width=165
            )
            self._fields[key] = tip(menu, words)
        self._problem = Text(kind="bad")
        columns = [note for note in entry.remarks if note.startswith(("Columns:", "Image:"))]
        fields = list(self._fields.values())
        self._layout = pn.Column(
            Text(entry.file, "heading"),
            Text(entry.problem or " ".join(columns), "muted"),
            *(controls(*fields[start : start + 4]) for start in range(0, len(fields), 4)),
            self._problem,
            controls(
                button("Apply", self._apply, "Read this file again in this way", primary=True),
                button(
                    "Apply to all files",
                    lambda: self._apply(everywhere=True),
                    "Read every file again with the fields that are filled in, except the name",
                ),
            ),
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _apply(self, everywhere: bool = False) -> None:
        values = {key: field.value.strip() or None for key, field in self._fields.items()}
        try:
            for key in ("redshift", "resolution"):
                values[key] = _plain_number(values[key] or "")
            hints = Hints.from_dict(values)
            self._intake.correct([self._file], hints)
            if everywhere:
                files = [label for label, file in self._intake.files.items() if file.source]
                self._intake.correct(files, Hints(**hints.to_dict() | {"name": None}), keep=True)
        except InputError as error:
            self._problem.show(str(error))
        else:
            self._state.page.close_dialog()


def typed_redshift(text: str) -> float | None:
    """None for an empty field."""
    return checked_redshift(_plain_number(text))


def _plain_number(text: str) -> str | None:
    return text.strip().replace(",", ".").replace("−", "-") or None
