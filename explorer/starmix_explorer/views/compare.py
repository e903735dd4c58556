"""The Compare tab: the four models against K, by their bound and by held-out prediction."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import panel as pn

import starmix
from starmix.errors import InputError
from starmix.experiments.steps import Step
from starmix.inference.models import MODELS
from starmix.results.comparing import Comparison
from starmix.results.fitting import MAX_K
from starmix.spectra.sample import Sample
from starmix_explorer.plots.chart import ChartView
from starmix_explorer.plots.compare import bounds_chart, errors_chart, fit_name
from starmix_explorer.state.fitting import same_sample
from starmix_explorer.views.prediction.experiment import run_steps
from starmix_explorer.views.run_history import RunHistory
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Checkbox, Fold, Grid, JobBar, Text, button, controls, tip

USUAL_K = 6
SETTINGS = ("seed", "robust", "continuum_order", "search")  # the sidebar's, which every fit takes
SMALL_SAMPLE = 20_000  # pixels; a comparison of no more starts without being asked


def comparing(sample: Sample, validate: bool, **settings: Any) -> Iterator[Step[Comparison]]:
    """Every bound first: their summary need not wait for the much slower second opinion."""
    for bounds in starmix.iter_compare(sample, **settings):
        done, total = len(bounds.fits), len(bounds.planned)
        yield Step(done / total, f"{done} of {total} fits", bounds)
    for scored in starmix.iter_compare(sample, cross_validate=True, **settings) if validate else ():
        done = len(scored.errors)
        both = replace(bounds, errors=scored.errors)
        yield Step(done / total, f"{done} of {total} cross-validated", both)


class CompareTab(Tab):
    title = "Compare"
    how_to_read = (
        "At each K the best model is at 0, and a bar reaches down to a fit's worst start; click a "
        "point or a row to open that fit."
    )
    needs_fit = False
    fills_height = True

    def build(self) -> pn.Column:
        state = self.state
        self._comparison: Comparison | None = None
        self._compared: tuple[Sample, dict[str, Any]] | None = None
        self._drawn: dict[ChartView, Any] = {}
        self._job = state.job("Comparing")
        self._most_k = pn.widgets.IntInput(
            label="Up to K", value=USUAL_K, start=1, end=MAX_K, width=80
        )
        self._with = Text(kind="muted")
        self._validate = Checkbox(label="Cross-validate", value=True)
        self._summary, self._outdated = Text(kind="info"), Text(kind="warn")
        self._bounds = ChartView("bound against K", on_click=self._open, styles={"flex": "4 1 0"})
        self._errors = ChartView("error against K", on_click=self._open, styles={"flex": "3 1 0"})
        self._grid = Grid(
            self._open,
            empty="No fits yet.",
            sizing_mode="stretch_height",
            width=320,
            min_height=240,
        )
        self._grid.sort_by("Δ bound", descending=True)

        fitting = state.fitting.param
        self.follow(self._show, fitting.fit, self._job.param.running)
        self.follow(
            self._show_settings,
            state.source.param.sample,
            *(fitting[name] for name in SETTINGS),
            self._job.param.running,
        )
        self.follow(self._start_unasked, state.source.param.sample, state.page.param.tab)
        return pn.Column(
            controls(
                button("Compare models", self._start, "Fit every model at each K", primary=True),
                tip(self._most_k, "The largest number of components to try"),
                tip(self._validate, "Also hide pixels and score their prediction; this is slower"),
                JobBar(self._job),
            ),
            self._with,
            self._outdated,
            self._summary,
            pn.Row(
                self._bounds,
                self._errors,
                self._grid,
                sizing_mode="stretch_both",
                min_height=340,
            ),
            Fold("Run history", lambda: RunHistory(self)),
            sizing_mode="stretch_both",
        )

    def _start_unasked(self) -> None:
        sample = self.state.source.sample
        small = sample is not None and sample.flux.size <= SMALL_SAMPLE
        if small and self._compared is None and self.on_screen:
            self._start()

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self.state.fitting, name) for name in SETTINGS}

    def _start(self) -> None:
        sample, settings = self.state.source.sample, self._settings()
        if sample is None:
            raise InputError("There is no sample yet. Choose an example, or load your files.")
        ks = range(1, (self._most_k.value or USUAL_K) + 1)
        steps = comparing(sample, self._validate.value, ks=ks, **settings)
        self._compared = (sample, settings)
        self._keep(None)
        run_steps(self._job, steps, self._keep)

    def _keep(self, grown: Comparison | None) -> None:
        self._comparison = grown
        self.refresh_later(self._show)

    def _show(self) -> None:
        comparison, fit = self._comparison, self.state.fitting.fit
        fits, errors = (dict(comparison.fits), dict(comparison.errors)) if comparison else ({}, {})
        most_k = max(k for _, k in comparison.planned) if comparison else USUAL_K
        shown = next((fit_name(c) for c in fits if fit and fits[c].identity == fit.identity), None)
        charts: Any = ((self._bounds, bounds_chart, fits), (self._errors, errors_chart, errors))
        self._errors.layout.visible = bool(errors)
        for view, function, scores in charts[: 1 + bool(errors)]:
            if self._drawn.get(view) != (scores, most_k):
                self._drawn[view] = (scores, most_k)
                view.show(function(scores, most_k))
            view.ring(shown)

        bounds = np.array([each.bound for each in fits.values()])
        columns = {
            "model": [MODELS[model].label for model, _ in fits],
            "K": [k for _, k in fits],
            "Δ bound": bounds - bounds.max(initial=-np.inf),
            "agree": [f"{each.starts_agreeing}/{len(each.start_bounds)}" for each in fits.values()],
            "error %": [100 * errors.get(choice, np.nan) for choice in fits],
        }
        self._grid.show(columns, list(map(fit_name, fits)), {"Δ bound": ",.1f", "error %": ".2f"})
        self._grid.highlight(shown)
        self._summary.show(self._describe())

    def _describe(self) -> str:
        comparison = self._comparison
        made, planned = (len(comparison.fits), len(comparison.planned)) if comparison else (0, 1)
        if self._job.running and made < planned:
            return "The summary follows when every fit is in."
        if comparison is None:
            return "Press Compare models to fit every model at each K."
        if len(comparison.errors) < planned:  # the best of some errors is not the best
            comparison = replace(comparison, errors={})
        partly = f"Only {made} of {planned} fits were made. " if made < planned else ""
        return partly + comparison.verdict

    def _show_settings(self) -> None:
        fitting, current = self.state.fitting, True
        order, search = fitting.continuum_order, fitting.search
        factor = f"dust and a continuum of order {order}" if order else "no continuum factor"
        how = f"a {search} search" if search else "a thorough search where that takes only seconds"
        self._with.show(
            f"As set in the sidebar, the fits have {factor}, {how}, seed {fitting.seed}"
            f"{' and robust noise' * fitting.robust}."
        )
        if self._compared is not None:
            sample, settings = self._compared
            current = same_sample(sample, self.state.source.sample) and settings == self._settings()
        self._outdated.show(
            ""
            if current
            else "Outdated: the sample or a setting has changed since this comparison. "
            "Press Compare models to repeat it."
        )

    def _open(self, name: str) -> None:
        for choice, fit in self._comparison.fits.items() if self._comparison else ():
            if fit_name(choice) == name:
                self.state.fitting.open(fit)
                words = f"Opened {fit.label}. Every tab now shows this fit."
                self.state.page.notify(words, "good")
