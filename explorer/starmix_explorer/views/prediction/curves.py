"""The error of prediction against the percentage missing, in the paper's two scenarios."""

from collections.abc import Iterator

import panel as pn

from starmix.experiments.curves import REPEATS, STRETCH, Curves, iter_prediction_curves
from starmix.experiments.scenarios import SCENARIO_LABELS, SCENARIOS
from starmix.experiments.steps import Step
from starmix.inference.models import MODELS
from starmix_explorer.plots.chart import ChartView
from starmix_explorer.plots.prediction import K_STYLES, error_curves_chart
from starmix_explorer.views.prediction.experiment import Experiment
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import JobBar, Text, button, controls, tip

GAPS = {"Single pixels": 0.0, f"{STRETCH:.0f} Å stretches": STRETCH, "600 Å stretches": 600.0}
EXPLANATION = (
    "Left: components from half of the galaxies predict the others. Right: weights from half of "
    "the bins predict the rest. The baseline is the scaled median spectrum; bars are the scatter "
    "between splits."
)


class CurvesView(Experiment):
    def __init__(self, tab: Tab, method: pn.widgets.Select) -> None:
        self._method = method
        self._gaps = pn.widgets.Select(label="Hide", options=GAPS, value=STRETCH, width=150)
        self._repeats = pn.widgets.IntInput(
            label="Random splits", value=REPEATS, start=1, end=100, width=100
        )
        inputs = (tab.state.fitting.param.fit, self._gaps.param.value, self._repeats.param.value)
        super().__init__(tab, "Predicting", *inputs)
        self._plots = [ChartView(SCENARIO_LABELS[scenario].lower()) for scenario in SCENARIOS]
        self._bands = [Text(height=38) for _ in SCENARIOS]
        self._words = Text(kind="muted", min_height=54)
        tab.follow(self._show, self.param.result, method.param.value, self.job.param.running)
        columns = (
            pn.Column(plot, bands, sizing_mode="stretch_both")
            for plot, bands in zip(self._plots, self._bands, strict=True)
        )
        self.layout = pn.Column(
            controls(
                tip(self._gaps, "Pixels go missing in pieces of this width, at random places"),
                tip(self._repeats, "How often the sample is split into training and test"),
                button("Measure curves", self.start, "Fit and predict each split", primary=True),
                JobBar(self.job),
            ),
            pn.Row(*columns, sizing_mode="stretch_both"),
            self._words,
            sizing_mode="stretch_both",
            margin=0,
        )

    def steps(self) -> Iterator[Step[Curves]]:
        fit = self.fit
        return iter_prediction_curves(
            fit.original,
            model=fit.model,
            ks=K_STYLES,
            seed=fit.seed,
            robust=fit.robust,
            continuum_order=fit.trained_order,
            repeats=self._repeats.value or REPEATS,
            stretch=self._gaps.value,
        )

    def _show(self) -> None:
        curves, method = self.result, self._method.value
        for scenario, plot, bands in zip(SCENARIOS, self._plots, self._bands, strict=True):
            plot.show(error_curves_chart(curves, scenario, method))
            facts = {}
            for k in K_STYLES:
                found = curves and curves.score(scenario, k, method)
                known = found and found.pixels
                facts[f"In the 95% band, K = {k}"] = f"{found.coverage:.1%}" if known else "–"
            bands.show_facts(facts)
        if curves is None:
            self._words.show(("" if self.job.running else "Press Measure curves. ") + EXPLANATION)
            return
        words = [f"{MODELS[curves.model].label}.", EXPLANATION, *curves.notes]
        if not self.job.running and len(curves.trials) < curves.planned:
            words.insert(0, f"Stopped after {len(curves.trials)} of {curves.planned} trials.")
        self._words.show(" ".join(words))
