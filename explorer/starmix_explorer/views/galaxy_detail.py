"""The right of the Galaxies tab: the evidence on the selected galaxy."""

from functools import partial
from typing import Any

import panel as pn

from starmix.measuring.population_fit import PopulationFit
from starmix.measuring.two_population import fit_populations
from starmix.plots.evidence import Evidence
from starmix.plots.galaxy import galaxy_plot, residual_plot
from starmix_explorer.intake.files import intake_of
from starmix_explorer.views.evidence import SCROLLS, EvidencePanel
from starmix_explorer.views.evidence_ahead import Ahead, neighbours
from starmix_explorer.views.evidence_facts import galaxy_columns
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Checkbox, Text, button, controls, tie, tip

SIGMAS = (100, 150, 200, 250, 300, 400)


class GalaxyDetail:
    def __init__(self, tab: Tab, vetting: Any) -> None:
        self._state = state = tab.state
        selection, results = state.selection, state.results
        self.panel = EvidencePanel(tab, "galaxy", self._correct)
        self._two = Checkbox(label="2 SSPs")
        self._population = Text(kind="muted", height=52, styles=SCROLLS, margin=(0, 6))
        redraw = partial(tab.refresh_later, self._show_spectrum)
        self._evidence = Ahead(state, "Measuring", redraw)
        self._populations = Ahead(state, "Fitting two SSPs", redraw)

        galaxy, fit = selection.param.galaxy, state.fitting.param.fit
        options = (results.param.library, results.param.dust, results.param.broadening)
        tab.follow(self._begin_evidence, fit, results.param.library)
        tab.follow(self._begin_populations, fit, *options)
        tab.follow(self._show_numbers, galaxy, results.param.columns)
        tab.follow(self._show_name, galaxy, selection.param.order)
        drawn = (results.param.prediction, self._two.param.value)
        tab.follow(self._show_spectrum, galaxy, fit, *drawn, *options)
        heading = [
            tip(self._two, "Fit two SSPs to the bins, as the paper does to check the weights"),
            button("Leave out", self._leave_out, "Fit again without this galaxy"),
            button("Previous", partial(selection.step, -1), "Key: k or ↑"),
            button("Next", partial(selection.step, 1), "Key: j or ↓"),
        ]
        self.layout = self.panel.layout(heading, vetting, self._two_ssp_controls())

    def _two_ssp_controls(self) -> pn.Column:
        options = self._state.results.param
        dust = Checkbox.from_param(options.dust, label="with dust")
        broadening = pn.widgets.Select(
            options={"no broadening": 0.0} | {f"σ = {v} km/s": float(v) for v in SIGMAS}, width=135
        )
        return pn.Column(
            controls(
                tip(dust, "Let the two-SSP fit redden the SSPs"),
                tip(tie(broadening, options.broadening), "Smooth the SSPs before that fit"),
                self._population,
                align="start",
            ),
            visible=self._two.param.value,
            margin=0,
        )

    def _row(self) -> int | None:
        return self._state.selection.row(self._state.fitting.fit.sample)

    def _show_name(self) -> None:
        selection, heading = self._state.selection, self.panel.heading
        name, order = selection.galaxy, selection.order
        if self._row() is None:
            heading.show(f"{name} is not in this fit" if name else "No galaxy is selected")
        elif name in order:
            heading.show(f"{name} · {order.index(name) + 1:,} of {len(order):,}")
        else:
            heading.show(f"{name} · not in the list")

    def _show_numbers(self) -> None:
        state, row = self._state, self._row()
        if row is None:
            return self.panel.show_words("Choose one from the table.")
        columns = galaxy_columns(state.fitting.fit.sample.measurements, state.results.columns)
        self.panel.show_row({key: column[row] for key, column in columns.items()})

    def _begin_evidence(self) -> None:
        sample, library = self._state.fitting.fit.original, self._state.results.library
        self._evidence.begin(lambda name: Evidence.of(sample, sample.names.index(name), library))

    def _begin_populations(self) -> None:
        results, sample = self._state.results, self._state.fitting.fit.sample
        library, options = results.library, {"dust": results.dust, "broadening": results.broadening}

        def work(name: str) -> PopulationFit:
            return fit_populations(sample.select([sample.names.index(name)]), library, **options)[0]

        self._populations.begin(work)

    def _show_spectrum(self) -> None:
        state, row = self._state, self._row()
        results, fit, name = state.results, state.fitting.fit, state.selection.galaxy
        if row is None:
            self._population.show("")
            return self.panel.show(Evidence.absent(name, ""), [])
        upcoming = [n for n in neighbours(state.selection.order, name) if n in fit.sample.names]
        evidence = self._evidence.get(name, upcoming) or "measuring…"
        if isinstance(evidence, str):
            evidence = Evidence.absent(name, evidence)
        two: dict[str, Any] = {}
        if self._two.value:
            population = results.populations[row] if results.populations else None
            population = population or self._populations.get(name, upcoming[:1]) or "Fitting…"
            two["library"] = results.library.name
            if isinstance(population, str):
                self._population.show(population)
            else:
                self._population.show(population.describe())
                two["population"] = population.model
        binned = galaxy_plot(fit, row, prediction=results.prediction, awaited=True, **two)
        status = fit.sample.measurements.get("z_status")
        doubted = status is not None and status[row] in ("conflict", "unknown")
        self.panel.show(evidence, [binned, residual_plot(fit, row)], doubted=doubted)

    def _correct(self, redshift: float | None) -> None:
        intake_of(self._state).refit_at(self._state.selection.galaxy, redshift)

    def _leave_out(self) -> None:
        self._state.leave_out_and_refit([self._state.selection.galaxy])
