"""The right of the Galaxies tab: the selected galaxy's numbers and spectrum."""

import time
from functools import partial
from typing import Any

import numpy as np
import panel as pn

from starmix.measuring.population_fit import PopulationFit
from starmix.measuring.two_population import fit_populations
from starmix_explorer.plots.galaxy import GalaxyPlot
from starmix_explorer.state.jobs import Task
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import JobBar, Text, button, controls, tie, tip

SCROLLS = {"overflow-y": "auto"}  # texts keep one height, so that the plot never moves
INDICES = {"hdelta_a": "HδA (Å)", "halpha_ew": "Hα (Å)", "dn4000": "Dn4000"}
HEAD_START = 0.15  # seconds in which the galaxy on show is drawn, before work on the next
SIGMAS = (100, 150, 200, 250, 300, 400)


def with_error(value: float, error: float, digits: int = 2) -> str:
    if not np.isfinite(value):
        return "–"
    if not np.isfinite(error):
        return f"{value:.{digits}f}"
    if 0 < error < 10**-digits:  # never "± 0.00"
        digits = min(int(np.ceil(-np.log10(error))), 5)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


class GalaxyDetail:
    def __init__(self, tab: Tab, vetting: Any) -> None:
        self._tab = tab
        self._state = state = tab.state
        selection, results = state.selection, state.results
        self._name = Text(kind="heading", min_width=120)
        self._facts = Text(height=38, styles=SCROLLS, margin=(0, 6))
        self._reason = Text(height=38, styles=SCROLLS, margin=(2, 6))
        self._population = Text(kind="muted", height=68, styles=SCROLLS, margin=(0, 6))
        self._plot = GalaxyPlot(height=None)
        self._two = pn.widgets.Checkbox(label="Two-SSP fit", value=True, width=100)
        dust = pn.widgets.Checkbox(label="with dust", width=84)
        broadening = pn.widgets.Select(
            options={"no broadening": 0.0} | {f"σ = {v} km/s": float(v) for v in SIGMAS}, width=135
        )
        self._job = state.job("Fitting two SSPs")
        self._fitted: dict[int, PopulationFit] = {}

        galaxy = selection.param.galaxy
        options = (results.param.library, results.param.dust, results.param.broadening)
        tab.follow(self._forget_populations, state.fitting.param.fit, *options)
        tab.follow(self._show_numbers, galaxy, results.param.columns, results.param.a1_cut)
        tab.follow(self._show_name, galaxy, selection.param.order)
        tab.follow(
            self._show_spectrum,
            galaxy,
            state.fitting.param.fit,
            results.param.prediction,
            self._two.param.value,
            self._job.param.error,
            *options,
        )
        self.layout = pn.Column(
            controls(
                self._name,
                button("Leave out", self._leave_out, "Fit again without this galaxy"),
                button("Previous", partial(selection.step, -1), "Key: k or ↑"),
                button("Next", partial(selection.step, 1), "Key: j or ↓"),
                align="center",
            ),
            self._facts,
            self._reason,
            vetting,
            self._plot,
            controls(
                tip(self._two, "Fit two SSPs of the library directly, as a check on the weights"),
                tip(tie(dust, results.param.dust), "Let that fit redden the SSPs"),
                tip(tie(broadening, results.param.broadening), "Smooth the SSPs before that fit"),
                JobBar(results.jobs["table"], stoppable=False),
                JobBar(results.jobs["prediction"], stoppable=False),
            ),
            self._population,
            sizing_mode="stretch_both",
            styles={"flex": "4 1 0"},
        )

    def _row(self) -> int | None:
        return self._state.selection.row(self._state.fitting.fit.sample)

    def _show_name(self) -> None:
        selection = self._state.selection
        name, order = selection.galaxy, selection.order
        if self._row() is None:
            self._name.show(f"{name} is not in this fit" if name else "No galaxy is selected")
        elif name in order:
            self._name.show(f"{name}  ·  {order.index(name) + 1:,} of {len(order):,}")
        else:
            self._name.show(name)

    def _show_numbers(self) -> None:
        results, fit, row = self._state.results, self._state.fitting.fit, self._row()
        if row is None:
            self._facts.show("")
            self._reason.show("Choose one from the table.")
            return
        values = {key: column[row] for key, column in results.columns.items()}
        facts = {"Class": values.get("class", "…"), "p_young": "…"}
        if "p_young" in values:
            facts["p_young"] = show_probability(values["p_young"])
        side = "above" if values["a1"] > results.a1_cut else "below"
        a1 = with_error(values["a1"], values.get("a1_err", np.nan))
        facts[f"a1, {side} {results.a1_cut:g}"] = a1
        for key, term in INDICES.items():
            if key in values:
                digits = 2 if key == "dn4000" else 1
                facts[term] = with_error(values[key], values[f"{key}_err"], digits)
        self._facts.show_facts(facts)
        warnings = [note for note in fit.sample.notes[row] if note.startswith("Warning")]
        self._reason.show(" ".join([*warnings, str(values.get("reason", ""))]))

    def _forget_populations(self) -> None:
        self._job.cancel()
        self._fitted = {}

    def _show_spectrum(self) -> None:
        results, fit, row = self._state.results, self._state.fitting.fit, self._row()
        self._plot.figure.visible = self._plot.residuals.visible = row is not None
        if row is None:
            self._population.show("")
            return
        population = None
        if self._two.value:
            population = results.populations[row] if results.populations else self._fitted.get(row)
            if not self._job.error:
                self._fit_populations(row)
        self._plot.show(
            fit,
            row,
            prediction=results.prediction,
            population=population,
            library=results.library.name if self._two.value else "",
        )
        waiting = (self._job.error or "Fitting two SSPs…") if self._two.value else ""
        self._population.show(waiting if population is None else population.describe())

    def _fit_populations(self, row: int) -> None:
        """Fit this galaxy, then the next in the table, which is then ready when its turn comes."""
        state = self._state
        results, sample, order = state.results, state.fitting.fit.sample, state.selection.order
        place = order.index(sample.names[row]) if sample.names[row] in order else len(order)
        ahead = [
            sample.names.index(name) for name in order[place + 1 :][:1] if name in sample.names
        ]
        missing = [wanted for wanted in (row, *ahead) if wanted not in self._fitted]
        if results.populations or not missing or self._job.running:
            return
        library, options = results.library, {"dust": results.dust, "broadening": results.broadening}
        fitted = self._fitted

        def done(population: PopulationFit) -> None:
            if not self._tab.visible or sample is not state.fitting.fit.sample:
                self._tab.refresh_later(self._show_spectrum)
                return
            fitted[missing[0]] = population
            if self._row() == missing[0]:
                self._tab.refresh_later(self._show_spectrum)
            elif (current := self._row()) is not None:
                self._fit_populations(current)

        def work(task: Task) -> PopulationFit:
            if missing[0] != row:
                time.sleep(HEAD_START)
            return fit_populations(sample.select(missing[:1]), library, **options)[0]

        self._job.start(work, done)

    def _leave_out(self) -> None:
        self._state.leave_out_and_refit([self._state.selection.galaxy])


def show_probability(p: float) -> str:
    if np.isnan(p):
        return "–"
    return "> 0.99" if p > 0.99 else "< 0.01" if p < 0.01 else f"{p:.2f}"
