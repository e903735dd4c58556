"""The offer to leave out the quasars of a sample."""

from typing import Any

import panel as pn

from starmix.spectra.notes import some_of
from starmix.spectra.sample import Sample
from starmix_explorer.state import State
from starmix_explorer.views.status import count
from starmix_explorer.widgets import Text, button


def quasars_in(sample: Sample | None) -> list[str]:
    if sample is None or "object_type" not in sample.measurements:
        return []
    kinds = zip(sample.names, sample.measurements["object_type"], strict=True)
    return [name for name, kind in kinds if kind == "quasar"]


class QuasarOffer(pn.viewable.Viewer):
    """Takes no room unless some of the sample, but not all of it, are quasars."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._words = Text(kind="warn")
        self._button = button("", self._leave_out, sizing_mode="stretch_width")
        self._layout = pn.Column(self._words, self._button, margin=0)
        state.source.param.watch(self._show, "sample")
        self._show()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _show(self, *_: Any) -> None:
        sample = self._state.source.sample
        names = quasars_in(sample)
        self._layout.visible = bool(names) and len(names) < len(sample)
        if self._layout.visible:
            found = count(len(names), "quasar")
            self._words.show(f"Found {found}, whose broad lines would enter every component.")
            self._button.label = f"Leave out {found} and fit"

    def _leave_out(self) -> None:
        names = quasars_in(self._state.source.sample)
        self._state.leave_out_and_refit(names)
        self._state.page.notify(f"Left out {some_of(names)}. Undo is in the Spectra tab.")
