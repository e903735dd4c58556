"""What the tab's experiments share: a job, and a result that goes when its inputs change."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import param

import starmix
from starmix.experiments.steps import Step
from starmix_explorer.state import State
from starmix_explorer.state.jobs import Job, Task
from starmix_explorer.views.tab import Tab

SMALL_SAMPLE = 50_000  # pixels; an experiment on no more starts without being asked

_LEAST_PAUSE = 0.3  # seconds between two results on the page
_PAUSE_PER_DRAWING = 4  # the work hardly moves while a chart is drawn, since both need Python


def run_steps(
    state: State, job: Job, steps: Iterable[Step[Any]], show: Callable[[Any], None]
) -> None:
    """Show every step's progress, but results only as often as drawing allows, and the last."""
    due = 0.0

    def work(task: Task) -> None:
        nonlocal due
        result = None
        for step in steps:
            result = step.result
            if shown := result is not None and time.monotonic() >= due:
                due = math.inf
            task.report(result if shown else None, step.progress, step.message)
            if task.stopped:
                break
        task.report(result)

    def draw(results: list[Any]) -> None:
        start = time.monotonic()
        show(results[-1])
        state.loop.soon(lambda: pause(time.monotonic() - start))  # after the views have followed

    def pause(drawing: float) -> None:
        nonlocal due
        due = time.monotonic() + max(_LEAST_PAUSE, _PAUSE_PER_DRAWING * drawing)

    job.start(work, step=draw)


class Experiment(param.Parameterized):
    shown = param.Boolean(True)
    result = param.Parameter(None)

    layout: Any

    def __init__(self, tab: Tab, title: str, *inputs: param.Parameter) -> None:
        super().__init__()
        self.state, self.job = tab.state, tab.state.job(title)
        self._tab, self._due = tab, True
        for parameter in inputs:  # also while the tab is hidden, so that no stale work goes on
            parameter.owner.param.watch(self._forget, parameter.name)
        tab.follow(self._start_unasked, self.param.shown, tab.state.page.param.tab, *inputs)

    @property
    def fit(self) -> "starmix.Fit":
        return self.state.fitting.fit

    def steps(self) -> Iterator[Step[Any]] | None:
        """The experiment as the controls stand, not yet begun; None if there is none to make."""
        raise NotImplementedError

    def start(self) -> None:
        self._forget()
        self._due, steps = False, self.steps()
        if steps is None:
            return

        run_steps(self.state, self.job, steps, partial(setattr, self, "result"))

    def _forget(self, *_: Any) -> None:
        self.job.cancel()
        self.result, self._due = None, True

    def _start_unasked(self) -> None:
        small = self.fit.sample.flux.size <= SMALL_SAMPLE
        if self._due and self.shown and self._tab.on_screen and small:
            self.start()
