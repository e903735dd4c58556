"""One spectrum or file of the Spectra tab: how it was read, and the controls that correct it."""

from typing import Any

import panel as pn

from starmix.spectra.frames import to_rest_frame, with_redshift
from starmix.spectra.settings import Preparation
from starmix_explorer.intake.correction import Correction, typed_redshift
from starmix_explorer.intake.file_rows import Entry
from starmix_explorer.intake.files import intake_of
from starmix_explorer.plots.sample import as_read_plot
from starmix_explorer.plots.view import PlotView
from starmix_explorer.state import State
from starmix_explorer.widgets import Text, button, controls, tip


class SpectrumDetail(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._intake = state, intake_of(state)
        self._entry = Entry("", "")
        self._shown_redshift = ""
        self._name, self._facts = (
            Text(kind="heading", min_width=100),
            Text(css_classes=["running"], margin=(0, 6)),
        )
        self._alert, self._notes = Text(kind="warn"), Text(kind="muted")
        self._redshift = pn.widgets.TextInput(
            label="Redshift", placeholder="unknown", width=145, css_classes=["inline"]
        )
        self._redshift.param.watch(self._set_redshift, "value")
        self._correct = button(
            "Correct…", self._open_dialog, "Set the columns, units, frame or name"
        )
        self._leave = button(
            "Leave out", self._toggle, "Leave it out of the sample, or put it back"
        )
        self._remove = button("Remove file", self._remove_file, "Take its file off the list")
        self.plot = PlotView("as read", titles=False, height=160, margin=(0, 6))
        tip(self._redshift, "Type a redshift and press Enter; empty the field to undo that")
        self._layout = pn.Column(
            self._name,
            controls(self._redshift, self._correct, self._leave, self._remove),
            self._alert,
            self._facts,
            self._notes,
            height=200,
            margin=0,
            styles={"overflow-y": "auto", "border-top": "1px solid var(--line)"},
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def show(self, entry: Entry | None) -> None:
        self._layout.visible = entry is not None
        self.plot.layout.visible = entry is not None and entry.spectrum is not None
        if entry is None:
            return
        self._entry, spectrum, source = entry, entry.spectrum, self._state.source
        own = self._intake.shown and entry.file in self._intake.files
        self._name.show(entry.galaxy or entry.file)
        self._facts.show_facts(entry.facts)
        alerts = [entry.problem] * bool(entry.problem) + entry.warnings
        self._alert.show("\n".join(alerts), "bad" if entry.problem else "warn")
        self._notes.show("\n".join(entry.remarks))

        known = spectrum is not None and spectrum.redshift is not None
        self._shown_redshift = f"{spectrum.redshift:.6g}" if spectrum and known else ""
        movable = own and spectrum is not None and not spectrum.rest_frame
        self._redshift.param.update(value=self._shown_redshift, visible=movable)
        self._correct.visible = self._remove.visible = own
        self._leave.param.update(
            label="Put back" if entry.galaxy in source.left_out else "Leave out",
            visible=source.prepared is not None and entry.galaxy in source.prepared.names,
        )
        if spectrum is not None:
            pixels = to_rest_frame(spectrum)
            if entry.redshift is not None and not spectrum.rest_frame:  # as it was measured
                pixels = to_rest_frame(with_redshift(spectrum, entry.redshift))
            wanted = Preparation.from_dict(source.settings).range
            self.plot.show(as_read_plot(entry.galaxy, pixels, wanted), keep_zoom="x")

    def _set_redshift(self, event: Any) -> None:
        if event.new != self._shown_redshift:
            entry = self._entry
            self._intake.set_redshift(entry.file, entry.place, typed_redshift(event.new))

    def _open_dialog(self) -> None:
        self._state.page.open_dialog("Correct a file", Correction(self._state, self._entry))

    def _toggle(self) -> None:
        source, names = self._state.source, [self._entry.galaxy]
        (source.put_back if names[0] in source.left_out else source.leave_out)(names)

    def _remove_file(self) -> None:
        self._intake.remove([self._entry.file])
