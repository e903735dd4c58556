"""The Correlations tab: what the weights have to do with ages, masses and catalogue values."""

from typing import Any

import numpy as np
import panel as pn

from starmix.arrays import Array
from starmix.inference.models import MODELS
from starmix.libraries.library import YOUNG_AGE
from starmix.libraries.quantities import Quantity
from starmix.results.correlations import Correlation, spearman
from starmix.results.variables import PAPER_BARS, Variable, has_young_stars, variables
from starmix_explorer.plots.correlations import OLDER, SINGLE, YOUNG, SpearmanPlot, WeightPlot
from starmix_explorer.plots.figures import frame
from starmix_explorer.state.jobs import Task
from starmix_explorer.views.linking import link_points
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import JobBar, Text, button, controls, offer, tie, tip

SMALL_SAMPLE = 1000  # galaxies; for no more, the slow fits start without being asked
SLOW = ("populations", "model_fits")
PREFERRED = ("true_age_young", "age_light", "dn4000")
SHORT_LABELS = {
    "age_old": "older age",
    "age_young": "younger age",
    "z_old": "older Z",
    "z_young": "younger Z",
    "mass_minor": "smaller mass",
    "mass_major": "dominant mass",
    "age_light": "mean age",
    "mass_young": "younger mass",
    "light_young": "younger light",
    "av": "A_V",
    "halpha_ew": "Hα",
    "oii_ew": "[OII]",
}
# Of one population of the pair, so arbitrary where the second is not needed.
PAIRED = frozenset(SHORT_LABELS) - {"age_light", "av", "halpha_ew", "oii_ew"}


class CorrelationsTab(Tab):
    title = "Correlations"
    how_to_read = (
        "A weight that traces young stars falls with age: bars beyond the dashed lines are strong "
        "correlations. Click a point to select its galaxy, or lasso some to filter the table."
    )
    fills_height = True

    def build(self) -> pn.Column:
        fitting, results = self.state.fitting.param, self.state.results
        self._variables: dict[str, Variable] = {}
        self._picked: str | None = None  # by the user, and kept while it is not on offer
        self._offering = False
        self._correlation: Correlation | None = None
        self._absent = ""
        self._weight = pn.widgets.Select(label="Weight", width=80)
        self._against = pn.widgets.Select(label="Against", width=340)
        self._log = pn.widgets.Checkbox(label="Log axis", width=80)
        dust = pn.widgets.Checkbox(label="Fit dust", width=80)
        self._start = button(
            "Fit ages and models",
            lambda: results.need(*SLOW),
            "Fit two SSPs to every galaxy, and the other three models to the sample",
        )
        self._summary = Text()
        self._scatter, self._bars = WeightPlot(), SpearmanPlot()
        self._ranking = self.state.job("Ranking")
        self._against.param.watch(self._pick, "value")

        running = [results.jobs[name].param.running for name in SLOW]
        options = (results.param.library, results.param.dust, results.param.broadening)
        shown = (fitting.fit, results.param.populations, self._weight.param.value)
        self.follow(self._start_unasked, fitting.fit, *options)
        self.follow(self._show_start, *running, *(results.param[name] for name in SLOW))
        self.follow(self._offer, fitting.fit, results.param.populations)
        self.follow(self._show_scatter, *shown, self._against.param.value, self._log.param.value)
        self.follow(self._rank, *shown, self._against.param.value, results.param.model_fits)
        link_points(self, self._scatter.figure, self._scatter.source)
        return pn.Column(
            controls(
                tip(self._weight, "Which component's weight to plot; a1 is the youngest"),
                tip(self._against, "A fitted, true, measured or catalogue quantity"),
                tip(self._log, "Space the horizontal axis logarithmically"),
                tip(tie(dust, results.param.dust), "Let the two-population fit redden the SSPs"),
                self._start,
            ),
            *(JobBar(results.jobs[name]) for name in SLOW),
            self._summary,
            pn.Row(
                frame(self._scatter.figure, styles={"flex": "5 1 0"}),
                frame(self._bars.figure, styles={"flex": "4 1 0"}),
                sizing_mode="stretch_both",
                min_height=400,
            ),
            sizing_mode="stretch_both",
        )

    def _start_unasked(self) -> None:
        if len(self.state.fitting.fit.sample) <= SMALL_SAMPLE:
            self.state.results.need(*SLOW)

    def _show_start(self) -> None:
        results = self.state.results
        self._start.visible = any(
            getattr(results, name) is None and not results.jobs[name].running for name in SLOW
        )

    def _pick(self, event: Any) -> None:
        if not self._offering:
            self._picked = event.new
        if variable := self._variables.get(event.new):
            self._log.value = variable.quantity.log

    def _offer(self) -> None:
        fit = self.state.fitting.fit
        self._variables = variables(fit.sample, self.state.results.populations)
        options = {
            variable.quantity.label + (" (catalogue)" * (variable.origin == "catalogue")): key
            for key, variable in self._variables.items()
        }
        wanted = [key for key in (self._picked, *PREFERRED) if key in self._variables]
        self._offering = True
        offer(self._weight, {f"a{k + 1}": k for k in range(fit.k)})
        offer(self._against, options)
        if wanted:
            self._against.value = wanted[0]
        self._offering = False

    def _show_scatter(self) -> None:
        fit, across = self.state.fitting.fit, self._variables.get(self._against.value)
        if across is None:
            self._scatter.clear()
            self._summary.show("There is nothing to plot against until ages have been fitted.")
            return
        k = self._weight.value
        values, error = fit.fractions[:, k], fit.fraction_sd[:, k]
        up = Variable(Quantity(f"a{k + 1}"), "weight", values, values - error, values + error)
        kinds = self._kinds(across)
        absent = self._scatter.show(fit.sample.names, across, up, kinds, self._log.value)
        self._scatter.figure.title.text = MODELS[fit.model].label + self._credit(across)
        self._absent = f" Not drawn, for lack of a value on this axis: {absent:,}." * bool(absent)
        self._show_summary()

    def _kinds(self, across: Variable) -> Array | None:
        populations, truth = self.state.results.populations, self._variables.get("true_age_young")
        if across.origin == "true" and truth is not None:
            return np.where(truth.values < YOUNG_AGE, YOUNG, OLDER)
        if populations is None:
            return None
        single = ~populations.columns()["second_needed"] & (self._against.value in PAIRED)
        return np.where(has_young_stars(populations), YOUNG, np.where(single, SINGLE, OLDER))

    def _credit(self, across: Variable) -> str:
        """Where the ages on the plots come from."""
        results = self.state.results
        if across.origin == "true":
            return "; true populations"
        fitted = f"; fits of two {results.library.name} SSPs{' and dust' * results.dust}"
        return "" if results.populations is None else fitted

    def _rank(self) -> None:
        fit, results, key = self.state.fitting.fit, self.state.results, self._against.value
        self._correlation = None
        chosen = self._variables.get(key)
        if chosen is None:
            self._ranking.cancel()
            self._bars.show({}, "the weight")
            return
        prefix = "true_" * (chosen.origin == "true")
        keys = [k for k in (*(prefix + bar for bar in PAPER_BARS), key) if k in self._variables]
        columns = {self._short(k): self._variables[k].values for k in keys}
        k, label = self._weight.value, self._short(key)
        fits = results.model_fits or {fit.model: fit}

        def work(task: Task) -> dict[str, dict[str, Correlation]]:
            return {
                name: {
                    model: spearman(each.fractions[:, k], column) for model, each in fits.items()
                }
                for name, column in columns.items()
                if not task.stopped
            }

        def done(bars: dict[str, dict[str, Correlation]]) -> None:
            self._bars.show(bars, f"a{k + 1}")
            self._bars.figure.title.text = f"K = {fit.k}{self._credit(chosen)}"
            self._correlation = bars.get(label, {}).get(fit.model)
            self._show_summary()

        self._show_summary()
        self._ranking.start(work, done)

    def _show_summary(self) -> None:
        found = self._correlation
        if found is None:
            words = "Ranking…"
        elif np.isnan(found.r):
            words = "No correlation can be measured: it takes four galaxies whose values differ."
        else:
            words = (
                f"Spearman's R = {found.r:.2f} (95% interval {found.low:.2f} to {found.high:.2f}) "
                f"for {found.n:,} galaxies. Error bars are 68% intervals."
            )
        self._summary.show(words + self._absent)

    def _short(self, key: str) -> str:
        variable = self._variables[key]
        if variable.origin == "catalogue":
            return variable.quantity.label[:18] + " "  # never the same as one of ours
        return SHORT_LABELS.get(key.removeprefix("true_"), variable.quantity.label)
