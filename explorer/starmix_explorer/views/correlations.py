"""The Correlations tab: what the weights have to do with ages, masses and catalogue values."""

import numpy as np
import panel as pn

from starmix.inference.models import MODELS
from starmix.libraries.library import YOUNG_AGE
from starmix.libraries.quantities import Quantity
from starmix.plots import colours
from starmix.results.correlations import Correlation, spearman
from starmix.results.variables import PAPER_BARS, Variable, has_young_stars, variables
from starmix.vetting.runs import pair_components
from starmix_explorer.plots.chart import ChartView
from starmix_explorer.plots.correlations import Kind, place, spearman_chart, weight_chart
from starmix_explorer.state.jobs import Task
from starmix_explorer.views.linking import linked_chart
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Checkbox, JobBar, Text, button, controls, offer, tip

SMALL_SAMPLE = 1000  # galaxies; for no more, the slow fits start without being asked
SLOW = ("populations", "model_fits")
PREFERRED = ("stellar_age", "true_age_young", "age_light", "dn4000")
MEASURED_BARS = ("stellar_age", "young_light", "stellar_metallicity", "stellar_av", "sigma_star")
ORIGINS = {"fitted": " (two SSPs)", "catalogue": " (catalogue)"}
SHORT_LABELS = {
    "stellar_age": "stellar age",
    "young_light": "young light",
    "stellar_metallicity": "[M/H]",
    "stellar_av": "stellar A_V",
    "sigma_star": "dispersion",
    "burst_age": "burst age",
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
PAIRED = frozenset({*PAPER_BARS, "mass_young", "light_young"} - {"age_light"})


class CorrelationsTab(Tab):
    title = "Correlations"
    how_to_read = (
        "A weight that traces young stars falls with age, and bars beyond the dashed lines are "
        "strong; click or lasso points to select galaxies."
    )
    needs = ("table",)
    fills_height = True

    def build(self) -> pn.Column:
        fitting, results = self.state.fitting.param, self.state.results
        self._variables: dict[str, Variable] = {}
        self._picked: str | None = None  # by the user, and kept while it is not on offer
        self._offering = False
        self._correlation: Correlation | None = None
        self._absent = ""
        self._started_for: tuple[object, ...] = ()
        self._weight = pn.widgets.Select(label="Weight", width=80)
        self._against = pn.widgets.Select(label="Against", width=340)
        self._log = Checkbox(label="Log axis")
        dust = Checkbox.from_param(results.param.dust, label="Two SSPs with dust")
        self._start = button(
            "Fit two SSPs and the other models",
            lambda: results.need(*SLOW),
            "Fit two SSPs to every galaxy, and the other models to the sample",
        )
        self._summary = Text()
        self._scatter = linked_chart(self, "correlation", styles={"flex": "5 1 0"})
        self._bars = ChartView("Spearman bars", styles={"flex": "4 1 0"})
        self._ranking = self.state.job("Ranking")
        pn.bind(self._pick, self._against, watch=True)

        running = [results.jobs[name].param.running for name in SLOW]
        options = (results.param.library, results.param.dust, results.param.broadening)
        known = (results.param.columns, results.param.populations)
        shown = (*known, self._weight.param.value)
        self.follow(self._show_start, *running, *(results.param[name] for name in SLOW))
        self.follow(self._offer, *known)
        self.follow(self._show_scatter, *shown, self._against.param.value, self._log.param.value)
        self.follow(self._rank, *shown, self._against.param.value, results.param.model_fits)
        self.follow(self._start_unasked, fitting.fit, self.state.page.param.tab, *options)
        return pn.Column(
            controls(
                tip(self._weight, "Which component's weight to plot; a1 is the youngest"),
                tip(self._against, "A measured, fitted, true or catalogue quantity"),
                tip(self._log, "Space the horizontal axis logarithmically"),
                tip(dust, "Let the two-population fit redden the SSPs"),
                self._start,
            ),
            *(JobBar(results.jobs[name]) for name in SLOW),
            self._summary,
            pn.Row(self._scatter, self._bars, sizing_mode="stretch_both", min_height=380),
            sizing_mode="stretch_both",
        )

    def _start_unasked(self) -> None:
        results = self.state.results
        inputs = (self.state.fitting.fit, results.library, results.dust, results.broadening)
        # Once for these inputs, so that work which the user has stopped stays stopped.
        if self.on_screen and inputs != self._started_for and len(inputs[0].sample) <= SMALL_SAMPLE:
            self._started_for = inputs
            results.need(*SLOW)

    def _show_start(self) -> None:
        results = self.state.results
        self._start.visible = any(
            getattr(results, name) is None and not results.jobs[name].running for name in SLOW
        )

    def _pick(self, key: str) -> None:
        if not self._offering:
            self._picked = key
        if variable := self._variables.get(key):
            self._log.value = variable.quantity.log

    def _offer(self) -> None:
        fit = self.state.fitting.fit
        results = self.state.results
        # A sample that was not measured when it was prepared is measured for the table.
        measured = results.columns if results.table is not None else None
        self._variables = variables(fit.sample, results.populations, measured)
        options = {
            variable.quantity.label + ORIGINS.get(variable.origin, ""): key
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
        placed = place(across, up, self._log.value)
        title = MODELS[fit.model].label + self._credit(across)
        kinds = self._kinds(across)
        self._scatter.show(weight_chart(fit.sample.names, across, up, placed, kinds, title))
        absent, beyond = (~placed.drawn).sum(), placed.beyond.sum()
        self._absent = f" Not drawn, for lack of a value on this axis: {absent:,}." * bool(absent)
        self._absent += f" Far beyond the axes, and drawn at their edge: {beyond:,}." * bool(beyond)
        self._show_summary()

    def _kinds(self, across: Variable) -> list[Kind]:
        """By class; but against two SSPs, open symbols have young stars, as in the paper."""
        results, truth = self.state.results, self._variables.get("true_age_young")
        single = np.zeros(len(across.values), bool)
        if across.origin == "true" and truth is not None:
            young = truth.values < YOUNG_AGE
        elif across.origin == "fitted":
            young = has_young_stars(results.populations)
            single = ~results.populations.columns()["second_needed"] & ~young
            single &= self._against.value in PAIRED
        else:
            classes = results.columns.get("class", np.full(len(single), "unclassified"))
            return [
                Kind(name, classes == name, colour, colours.CLASS_MARKERS[name])
                for name, colour in colours.CLASS.items()
            ]
        return [
            Kind("has stars under 1 Gyr", young, colours.YOUNG, filled=False),
            Kind("older", ~young & ~single, colours.OLD),
            Kind("one population would do", single, colours.MUTED),
        ]

    def _credit(self, across: Variable) -> str:
        """Where the values on the plots come from."""
        results = self.state.results
        return {
            "true": "; true populations",
            "measured": "; each galaxy at its own resolution",
            "fitted": f"; fits of two {results.library.name} SSPs{' and dust' * results.dust}",
        }.get(across.origin, "")

    def _rank(self) -> None:
        fit, results, key = self.state.fitting.fit, self.state.results, self._against.value
        self._correlation = None
        chosen = self._variables.get(key)
        if chosen is None:
            self._ranking.cancel()
            self._bars.clear()
            return
        beside = {"fitted": PAPER_BARS, "true": [f"true_{bar}" for bar in PAPER_BARS]}
        keys = [k for k in (*beside.get(chosen.origin, MEASURED_BARS), key) if k in self._variables]
        columns = {self._short(k): self._variables[k].values for k in keys}
        k, label = self._weight.value, self._short(key)
        fits = results.model_fits or {fit.model: fit}

        def work(task: Task) -> dict[str, dict[str, Correlation]]:
            # Another model's weight is that of its component of the same shape, and sign.
            weights = {
                model: each.fractions[:, pair.second] * np.copysign(1, pair.correlation)
                for model, each in fits.items()
                for pair in pair_components(fit, each)
                if pair.first == k
            } | {fit.model: fit.fractions[:, k]}
            return {
                name: {model: spearman(weight, column) for model, weight in weights.items()}
                for name, column in columns.items()
                if not task.stopped
            }

        def done(bars: dict[str, dict[str, Correlation]]) -> None:
            title = f"K = {fit.k}{self._credit(chosen)}"
            self._bars.show(spearman_chart(bars, f"a{k + 1}", title))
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
        return SHORT_LABELS.get(key.removeprefix("true_"), variable.quantity.label[:24])
