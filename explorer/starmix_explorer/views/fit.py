"""The Fit tab: the bound rising, beside the components taking shape."""

import time
from typing import Any

import numpy as np
import panel as pn

from starmix.inference.models import MODELS
from starmix_explorer.plots.figures import frame
from starmix_explorer.plots.fit import BoundPlot, ShapePlot
from starmix_explorer.state.jobs import Task
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Text, button, controls, tip

REPLAY_SECONDS = 5


class FitTab(Tab):
    title = "Fit"
    how_to_read = (
        "Each sweep raises the bound on the evidence and refines the components, ordered from "
        "young to old, until the bound stops rising."
    )
    needs_fit = False
    fills_height = True

    def build(self) -> pn.Column:
        fitting = self.state.fitting
        self._bound, self._shapes = BoundPlot(), ShapePlot()
        self._facts, self._notes = Text(), Text(kind="warn")
        self._replay = self.state.job("Replaying")
        self._play = button("Replay", self._toggle_replay, "Play the sweeps again", width=84)
        self._scrubber = pn.widgets.IntSlider(tooltips=False, start=0, end=1, show_value=False)
        self._place = Text(width=150)
        self._sample: Any = None

        self.follow(self._show_course, fitting.param.course, fitting.job.param.running)
        self.follow(self._show_snapshot, self._scrubber.param.value, fitting.param.course)
        self.follow(self._show_replay, self._replay.param.running)
        return pn.Column(
            self._facts,
            self._notes,
            pn.Row(
                frame(self._bound.figure, styles={"flex": "2 1 0"}),
                frame(self._shapes.figure, styles={"flex": "3 1 0"}),
                sizing_mode="stretch_both",
            ),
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
            terms = ("Sample", "Model", "Components", "Galaxies", "Sweeps", "Bound")
            self._facts.show_facts(dict.fromkeys(terms, "–"))
            return
        if course.sample is not self._sample:
            self._sample = course.sample
            self._covered = np.isfinite(course.sample.flux).any(axis=0)
        self._shapes.frame_on(course.sample, self._covered, course.snapshots[-1].components)
        self._bound.show(course.sweeps, course.bounds, course.model)
        facts = {
            "Sample": course.sample.title or "untitled",
            "Model": MODELS[course.model].label,
            "Components": len(course.snapshots[-1].components),
            "Galaxies": f"{len(course.sample):,}",
            "Sweeps": f"{course.sweeps[-1]:,}",
            "Bound": f"{course.bounds[-1]:,.1f} nats",
        }
        self._facts.show_facts(facts)

    def _show_snapshot(self) -> None:
        course = self.state.fitting.course
        if course is None or not course.snapshots:
            return
        snapshot = course.snapshots[min(self._scrubber.value, len(course.snapshots) - 1)]
        self._place.show(f"Sweep {snapshot.sweep:,} of {course.sweeps[-1]:,}")
        self._bound.mark(snapshot.sweep, snapshot.bound)
        self._shapes.show(course.sample, self._covered, snapshot.components)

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

    def _show_replay(self) -> None:
        self._play.label = "Pause" if self._replay.running else "Replay"
