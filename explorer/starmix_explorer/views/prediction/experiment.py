"""What the tab's experiments share: a job, and a result that goes when its inputs change."""

import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import param

import starmix
from starmix.experiments.steps import Step
from starmix_explorer.state.jobs import Task
from starmix_explorer.views.tab import Tab

SMALL_SAMPLE = 50_000  # pixels; an experiment on no more starts without being asked
REDRAW_SECONDS = 0.4  # a chart takes a tenth of a second to redraw, on the page's own thread


def follow_steps(task: Task, steps: Iterable[Step[Any]]) -> None:
    """Report every step's progress, but its result only now and then, and at the end."""
    due, result = 0.0, None
    for step in steps:
        result = step.result
        if shown := time.monotonic() >= due and result is not None:
            due = time.monotonic() + REDRAW_SECONDS
        task.report(result if shown else None, step.progress, step.message)
        if task.stopped:
            break
    task.report(result)


class Experiment(param.Parameterized):
    shown = param.Boolean(True)
    result = param.Parameter(None)

    layout: Any

    def __init__(self, tab: Tab, title: str, *inputs: param.Parameter) -> None:
        super().__init__()
        self.state, self.job = tab.state, tab.state.job(title)
        self._due = True
        for parameter in inputs:  # also while the tab is hidden, so that no stale work goes on
            parameter.owner.param.watch(self._forget, parameter.name)
        tab.follow(self._start_unasked, self.param.shown, *inputs)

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

        work = partial(follow_steps, steps=steps)
        self.job.start(work, step=lambda results: setattr(self, "result", results[-1]))

    def _forget(self, *_: Any) -> None:
        self.job.cancel()
        self.result, self._due = None, True

    def _start_unasked(self) -> None:
        if self._due and self.shown and self.fit.sample.flux.size <= SMALL_SAMPLE:
            self.start()
