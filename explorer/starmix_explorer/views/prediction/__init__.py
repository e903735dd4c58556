"""The Prediction tab: three experiments, of which one is on show."""

from typing import Any

import panel as pn

from starmix_explorer.views.prediction.curves import CurvesView
from starmix_explorer.views.prediction.gaps import GapsView
from starmix_explorer.views.prediction.stretch import StretchView
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import controls, tip

VIEWS = {"Hide a stretch": StretchView, "Error curves": CurvesView, "Gaps against SSPs": GapsView}


class PredictionTab(Tab):
    title = "Prediction"
    how_to_read = (
        "Flux is hidden from the fit, predicted and scored: a good prediction beats the baseline, "
        "and an honest band holds about 95% of the truth."
    )
    fills_height = True

    def build(self) -> pn.Column:
        self._choice = pn.widgets.RadioButtonGroup(options=list(VIEWS), width=420)
        self._method = pn.widgets.Select(
            label="Prediction",
            options={"Calibrated": "calibrated", "Plain, as in the paper": "plain"},
            width=180,
        )
        self._views: dict[str, Any] = {}
        self._body = pn.Column(sizing_mode="stretch_both", margin=0)
        self.follow(self._switch, self._choice.param.value)
        return pn.Column(
            controls(
                tip(self._choice, "Choose the experiment"),
                tip(
                    self._method,
                    "Calibrated follows each spectrum's own residuals into its gaps, and allows "
                    "for uncertain weights and components; plain is the reconstruction alone",
                ),
            ),
            self._body,
            sizing_mode="stretch_both",
        )

    def _switch(self) -> None:
        chosen = self._choice.value
        if chosen not in self._views:
            self._views[chosen] = VIEWS[chosen](self, self._method)
            self._body.append(self._views[chosen].layout)
        for name, view in self._views.items():
            view.layout.visible = name == chosen
            view.shown = name == chosen
