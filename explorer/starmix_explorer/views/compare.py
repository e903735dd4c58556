"""The Compare tab: the four models against K, by their bound and by held-out prediction."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel as pn

import starmix
from starmix.errors import InputError
from starmix.inference.models import MODELS
from starmix.results.fitting import MAX_K
from starmix_explorer.plots.compare import Key, ScorePlot
from starmix_explorer.plots.figures import frame, on_point_click
from starmix_explorer.state.fitting import same_sample
from starmix_explorer.state.jobs import Task
from starmix_explorer.views.run_history import RunHistory
from starmix_explorer.views.status import name_fit
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Fold, Grid, JobBar, Text, button, controls, tip

USUAL_K = 6
SMALL_SAMPLE = 20_000  # pixels; a comparison of no more starts without being asked


class CompareTab(Tab):
    title = "Compare"
    how_to_read = (
        "The data favour the fit with the highest bound, and the lowest error on held-out pixels "
        "is a second opinion; click a point or a row to open that fit."
    )
    needs_fit = False
    fills_height = True

    def build(self) -> pn.Column:
        state = self.state
        self._comparison: Any = None
        self._compared: tuple[Any, int, bool] | None = None
        self._job = state.job("Comparing")
        self._most_k = pn.widgets.IntInput(
            label="Up to K", value=USUAL_K, start=1, end=MAX_K, width=80
        )
        self._validate = pn.widgets.Checkbox(label="Cross-validate", value=True, width=120)
        self._summary, self._outdated = Text(kind="info"), Text(kind="warn")
        self._bounds = ScorePlot("bound against K", "Evidence bound (nats)", "0,0.0")
        self._errors = ScorePlot("error against K", "Held-out error (% of the flux)", "0.00")
        self._grid = Grid(
            self._open,
            empty="No fits yet.",
            sizing_mode="stretch_height",
            width=270,
            min_height=240,
        )
        self._grid.sort_by("Δ bound", descending=True)
        for plot in (self._bounds, self._errors):
            on_point_click(plot.figure, plot.source, partial(self._open_point, plot))
        self._error_frame = frame(self._errors.figure)

        fitting = state.fitting.param
        self.follow(self._start_unasked, state.source.param.sample, state.page.param.tab)
        self.follow(self._show, fitting.fit, self._job.param.message, self._job.param.running)
        self.follow(
            self._show_outdated,
            state.source.param.sample,
            fitting.seed,
            fitting.robust,
            self._job.param.running,
        )
        return pn.Column(
            controls(
                button(
                    "Compare models", self._start, "Fit all four models at each K", primary=True
                ),
                tip(self._most_k, "The largest number of components to try"),
                tip(self._validate, "Also hide pixels and score their prediction; this is slower"),
                JobBar(self._job),
            ),
            self._outdated,
            self._summary,
            pn.Row(
                frame(self._bounds.figure),
                self._error_frame,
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
        if small and self._compared is None and self.state.page.tab == self.title:
            self._start()

    def _start(self) -> None:
        sample, fitting = self.state.source.sample, self.state.fitting
        if sample is None:
            raise InputError("There is no sample yet. Choose an example, or load your files.")
        ks = range(1, (self._most_k.value or USUAL_K) + 1)
        steps = partial(
            starmix.iter_compare, sample, ks=ks, seed=fitting.seed, robust=fitting.robust
        )
        validate = self._validate.value

        def work(task: Task) -> None:
            # Every bound first: their summary need not wait for the much slower second opinion.
            for bounds in steps():
                done, total = len(bounds.fits), len(bounds.planned)
                task.report(bounds, done / total, f"{done} of {total} fits")
                if task.stopped:
                    return
            for scored in steps(cross_validate=True) if validate else ():
                done = len(scored.errors)
                both = replace(bounds, errors=scored.errors)
                task.report(both, done / total, f"{done} of {total} cross-validated")
                if task.stopped:
                    return

        self._comparison = None
        self._compared = (sample, fitting.seed, fitting.robust)
        self._error_frame.visible = self._validate.value
        self._job.start(work, step=lambda grown: setattr(self, "_comparison", grown[-1]))

    def _show(self) -> None:
        comparison, fit = self._comparison, self.state.fitting.fit
        fits = dict(comparison.fits) if comparison else {}
        errors = (
            {key: 100 * error for key, error in comparison.errors.items()} if comparison else {}
        )
        most_k = max(k for _, k in comparison.planned) if comparison else USUAL_K
        shown = next((key for key in fits if fit and fits[key].identity == fit.identity), None)
        unconverged = {key for key, each in fits.items() if not each.converged}
        bounds = {key: each.bound for key, each in fits.items()}
        self._bounds.show(bounds, most_k, unconverged, shown)
        self._errors.show(errors, most_k, unconverged, shown)

        columns = {
            "model": [MODELS[model].label for model, _ in fits],
            "K": [k for _, k in fits],
            "Δ bound": np.array(list(bounds.values())) - max(bounds.values(), default=0),
            "error %": [errors.get(key, np.nan) for key in fits],
        }
        self._keys = list(fits)
        self._grid.show(columns, range(len(fits)), {"Δ bound": ",.1f", "error %": ".2f"})
        self._grid.highlight(self._keys.index(shown) if shown else None)

        self._summary.show(self._describe())

    def _describe(self) -> str:
        comparison = self._comparison
        made, planned = (len(comparison.fits), len(comparison.planned)) if comparison else (0, 1)
        if self._job.running and made < planned:
            return "The summary follows when every fit is in."
        if comparison is None:
            return "Press Compare models to fit all four at each K."
        if len(comparison.errors) < planned:  # the best of some errors is not the best
            comparison = replace(comparison, errors={})
        partly = f"Only {made} of {planned} fits were made. " if made < planned else ""
        return partly + comparison.verdict

    def _show_outdated(self) -> None:
        fitting, current = self.state.fitting, True
        if self._compared is not None:
            sample, *settings = self._compared
            current = same_sample(sample, self.state.source.sample)
            current = current and settings == [fitting.seed, fitting.robust]
        self._outdated.show(
            ""
            if current
            else "Outdated: the sample, the seed or robust fitting has changed since this "
            "comparison. Press Compare models to repeat it."
        )

    def _open_point(self, plot: ScorePlot, row: int) -> None:
        self._open_fit(plot.keys[row])

    def _open(self, row: int) -> None:
        self._open_fit(self._keys[row])

    def _open_fit(self, key: Key) -> None:
        if self._comparison is None or key not in self._comparison.fits:
            return
        fit = self._comparison.fits[key]
        self.state.fitting.open(fit)
        self.state.page.notify(f"Opened {name_fit(fit)}. Every tab now shows this fit.", "good")
