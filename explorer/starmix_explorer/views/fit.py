"""The Fit tab: the components taking shape, beside each start's climb, and what they came to."""

import time

import numpy as np
import panel as pn

from starmix.exports.answer import Phrase, answer
from starmix.inference.models import MODELS
from starmix.plots.climb import climb_plot
from starmix.plots.components import shapes_plot
from starmix_explorer.plots.view import PlotView
from starmix_explorer.state.jobs import Task
from starmix_explorer.views.fit_answer import Answer
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Text, button, controls, tip

REPLAY_SECONDS = 5
_FACTS = ("Sample", "Model", "Components", "Galaxies", "Sweeps", "Bound", "Starts that agree")


class FitTab(Tab):
    title = "Fit"
    how_to_read = (
        "Each sweep refines the components, ordered from young to old, and raises the bound on "
        "the evidence; starts that end at 0 found the same bound."
    )
    needs_fit = False
    needs = ("matches", "table")
    fills_height = True

    def build(self) -> pn.Column:
        fitting, results = self.state.fitting, self.state.results.param
        self._shapes = PlotView("component shapes", styles={"flex": "2 1 0"})
        self._climb = PlotView("climb", styles={"flex": "1 1 0"})
        self._facts, self._notes = Text(), Text(kind="warn")
        self._answer = Answer(self._open_galaxy)
        self._replay = self.state.job("Replaying")
        self._scrubber = pn.widgets.IntSlider(tooltips=False, start=0, end=1, show_value=False)
        self._play = button("Replay", self._toggle_replay, "Play the sweeps again", width=84)
        self._play.label = self._replay.param.running.rx.where("Pause", "Replay")
        self._place = Text(width=150)

        course, running = fitting.param.course, fitting.job.param.running
        failed = [self.state.results.jobs[name].param.error for name in self.needs]
        self.follow(self._show_course, course, running)
        self.follow(self._show_snapshot, course, self._scrubber.param.value)
        self.follow(self._show_answer, running, results.matches, results.table, *failed)
        return pn.Column(
            self._facts,
            self._answer,
            self._notes,
            pn.Row(self._shapes, self._climb, sizing_mode="stretch_both", min_height=260),
            controls(
                self._play,
                tip(self._scrubber, "Drag to see the fit at an earlier sweep"),
                self._place,
                align="center",
            ),
            sizing_mode="stretch_both",
        )

    def _show_course(self) -> None:
        fitting = self.state.fitting
        course, running = fitting.course, fitting.job.running
        self._replay.cancel()
        last = len(course.snapshots) - 1 if course else 0
        self._play.disabled = self._scrubber.disabled = running or last < 1
        self._scrubber.param.update(end=max(last, 1), value=max(last, 1))
        fit = None if running else fitting.fit
        self._notes.show("\n".join(fit.notes) if fit else "")
        if course is None or not course.snapshots:
            self._facts.show_facts(dict.fromkeys(_FACTS, "–"))
            return
        self._covered = np.isfinite(course.sample.flux).any(axis=0)
        values = (
            course.sample.title or "untitled",
            MODELS[course.model].label,
            len(course.snapshots[-1].components),
            f"{len(course.sample):,}",
            f"{course.sweeps[-1]:,}",
            f"{course.bounds[-1]:,.1f} nats",
            fit.optima.summary if fit else "–",
        )
        self._facts.show_facts(dict(zip(_FACTS, values, strict=True)))

    def _show_snapshot(self) -> None:
        fitting = self.state.fitting
        course = fitting.course
        if course is None or not course.snapshots:
            return
        snapshot = course.snapshots[min(self._scrubber.value, len(course.snapshots) - 1)]
        self._place.show(f"Sweep {snapshot.sweep:,} of {course.sweeps[-1]:,}")
        # The last components set the axes, so that these hold still during a replay.
        shown, last = (
            np.where(self._covered, each.components, np.nan)
            for each in (snapshot, course.snapshots[-1])
        )
        self._shapes.show(shapes_plot(course.sample, shown, last))
        ends = () if fitting.job.running or fitting.fit is None else fitting.fit.optima.deficits
        climb = climb_plot(
            course.model, course.bounds, course.starts, ends=ends, sweep=snapshot.sweep
        )
        self._climb.show(climb)

    def _show_answer(self) -> None:
        fitting, results = self.state.fitting, self.state.results
        errors = [results.jobs[name].error for name in self.needs]
        if fitting.job.running or fitting.fit is None:
            phrases, kind = [Phrase("What the fit finds is said here when it ends.")], "muted"
        elif results.matches is None or results.table is None:
            phrases, kind = [Phrase(max(errors) or "Classifying the galaxies…")], "muted"
        else:
            phrases, kind = answer(results.matches, results.columns), "info"
        self._answer.param.update(phrases=[list(phrase) for phrase in phrases], kind=kind)

    def _open_galaxy(self, name: str) -> None:
        def open_it() -> None:
            self.state.selection.param.update(galaxy=name, subset=None)
            self.state.page.tab = "Galaxies"

        self.state.loop.now(open_it)

    def _toggle_replay(self) -> None:
        if self._replay.running:
            self._replay.cancel()
            return
        end = self._scrubber.end
        start = self._scrubber.value if self._scrubber.value < end else 0

        def play(task: Task) -> None:
            for place in range(start, end + 1):
                if task.stopped:
                    return
                task.report(place)
                time.sleep(min(REPLAY_SECONDS / end, 0.3))

        self._replay.start(play, step=lambda places: setattr(self._scrubber, "value", places[-1]))
