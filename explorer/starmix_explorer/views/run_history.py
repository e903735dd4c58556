"""The runs of this page, to name, pin and reopen, and any two of them side by side."""

from dataclasses import replace
from typing import Any

import panel as pn

from starmix.plots.galaxy import two_fits_plot
from starmix.results.fit import Fit
from starmix.vetting.runs import Run, RunComparison, compare_runs, describe_fit
from starmix.vetting.verdicts import one_line
from starmix_explorer.plots.chart import ChartView
from starmix_explorer.plots.runs import paired_components_chart, paired_weights_chart
from starmix_explorer.plots.view import PlotView
from starmix_explorer.views.linking import linked_chart
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Checkbox, Grid, JobBar, Text, button, controls, offer, tip

HEIGHT = 330


class RunHistory:
    def __init__(self, tab: Tab) -> None:
        self._state = state = tab.state
        self._chosen = ""  # runs are known by their fits' identities
        self._newest = ""
        self._compared: tuple[Any, ...] = ()
        self._job = state.job("Comparing the runs")
        self._grid = Grid(self._choose, empty="No runs yet. Press Fit.", height=135)
        self._name = pn.widgets.TextInput(label="Name of the highlighted run", width=220)
        self._pinned = Checkbox(label="Pinned")
        self._sides = [pn.widgets.Select(label=f"Run {key}", min_width=140) for key in "AB"]
        self._summary = Text(kind="info")
        self._components = ChartView("matched components", height=HEIGHT)
        self._weights = linked_chart(tab, "a1 against a1", height=HEIGHT)
        self._galaxy, self._about = PlotView("two runs", height=380), Text(kind="muted")
        self._shown: tuple[Fit, Fit, RunComparison] | None = None
        self._changed = Grid(
            lambda name: setattr(state.selection, "galaxy", name),
            empty="No galaxy changes class.",
            height=HEIGHT,
            width=290,
        )
        self._details = pn.Column(
            pn.Row(self._components, self._weights, self._changed), self._about, self._galaxy
        )
        pn.bind(lambda name: self._edit(name=one_line(name)), self._name, watch=True)
        pn.bind(lambda pinned: self._edit(pinned=pinned), self._pinned, watch=True)
        runs = state.history.param.runs
        tab.follow(self._show_runs, runs, state.fitting.param.fit)
        sides = [side.param.value for side in self._sides]
        tab.follow(self._compare, runs, state.results.param.library, *sides)
        tab.follow(self._show_galaxy, state.selection.param.galaxy)
        self._layout = pn.Column(
            self._grid,
            controls(
                tip(self._name, "A named run stays in the history"),
                tip(self._pinned, "A pinned run stays in the history; old unnamed ones do not"),
                button("Open run", self._open, "Show the highlighted run in every tab"),
                tip(self._sides[0], "The run to compare against"),
                tip(self._sides[1], "The run to compare"),
            ),
            JobBar(self._job, stoppable=False),
            self._summary,
            self._details,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    @property
    def _runs(self) -> dict[str, Run]:
        return {run.fit.identity: run for run in self._state.history.runs}

    def _show_runs(self) -> None:
        runs, fit = self._runs, self._state.fitting.fit
        keys, on_show = list(runs), fit.identity if fit else ""
        newest_first = list(runs.values())[::-1]
        columns = {
            "run": range(len(runs), 0, -1),
            "name": [run.name for run in newest_first],
            "fit": [describe_fit(run.fit) for run in newest_first],
            "bound (nats)": [run.fit.bound for run in newest_first],
            "converged": [run.fit.converged for run in newest_first],
            "pinned": ["pinned" * run.pinned for run in newest_first],
            "on show": ["on show" * (key == on_show) for key in keys[::-1]],
        }
        self._grid.show(columns, keys[::-1], {"bound (nats)": ",.1f"})
        for side in self._sides:
            offer(side, {f"{i + 1}: {runs[key].title}": key for i, key in enumerate(keys)})
        if keys and keys[-1] != self._newest:
            self._chosen = self._newest = self._sides[1].value = keys[-1]
            if not runs[self._sides[0].value].pinned or self._sides[0].value == keys[-1]:
                self._sides[0].value = keys[-2:][0]
        self._choose(self._chosen)

    def _choose(self, key: str) -> None:
        run = self._runs.get(key)
        self._chosen = ""  # so that filling the fields edits nothing
        self._name.param.update(value=run.name if run else "", disabled=run is None)
        self._pinned.param.update(value=bool(run and run.pinned), disabled=run is None)
        self._chosen = key
        self._grid.highlight(key)

    def _edit(self, **changes: Any) -> None:
        if self._chosen:
            self._state.history.runs = tuple(
                replace(run, **changes) if run.fit.identity == self._chosen else run
                for run in self._state.history.runs
            )

    def _open(self) -> None:
        if run := self._runs.get(self._chosen):
            self._state.fitting.open(run.fit)
            self._state.page.notify(f"Opened {run.title}. Every tab now shows this fit.", "good")

    def _compare(self) -> None:
        runs, library = self._runs, self._state.results.library
        keys = [side.value for side in self._sides]
        if self._compared == (*keys, library):
            return
        self._compared = (*keys, library)
        self._job.cancel()
        self._shown = None
        if keys[0] == keys[1] or not set(keys) <= set(runs):
            self._details.visible = False
            self._summary.show(
                "Choose two different runs."
                if len(runs) > 1
                else "Change a setting and press Fit, and the two runs appear here side by side."
            )
            return
        a, b = (runs[key].fit for key in keys)

        def done(comparison: RunComparison) -> None:
            changed = comparison.galaxies[comparison.galaxies["changed"]]
            self._summary.show(comparison.summary)
            self._shown = (a, b, comparison)
            self._components.show(paired_components_chart(a, b, comparison), keep_zoom="x")
            self._weights.show(paired_weights_chart(comparison), keep_zoom="")
            self._show_galaxy()
            self._changed.show(
                {"galaxy": changed["name"], "in A": changed["class_a"], "in B": changed["class_b"]}
            )
            self._details.visible = True

        self._summary.show("")
        self._details.visible = False
        self._job.start(lambda task: compare_runs(a, b, library=library), done)

    def _show_galaxy(self) -> None:
        if self._shown is None:
            return
        a, b, comparison = self._shown
        name, table = self._state.selection.galaxy, comparison.galaxies
        found = table[table["name"] == name]
        self._changed.highlight(name)
        self._galaxy.layout.visible = bool(len(found))
        advice = "Click a point or a row to see a galaxy under both runs."
        self._about.show(advice if len(found) else f"{name} is not in both runs. {advice}")
        for row_a, row_b in found[:1].iterrows("row_a", "row_b"):
            self._galaxy.show(two_fits_plot(a, row_a, b, row_b))
