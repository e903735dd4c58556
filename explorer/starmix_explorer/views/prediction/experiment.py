"""What the tab's experiments share: a job, and a result that goes when its inputs change."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import param

import starmix
from starmix.experiments.steps import Step
from starmix_explorer.state.jobs import Job, Task
from starmix_explorer.views.tab import Tab

SMALL_SAMPLE = 50_000  # pixels; an experiment on no more starts without being asked


def run_steps(job: Job, steps: Iterable[Step[Any]], show: Callable[[Any], None]) -> None:
    """Show the progress of the steps, and the newest result whenever the page can draw one."""

    def work(task: Task) -> None:
        for step in steps:
            task.report(step.result, step.progress, step.message)
            if task.stopped:
                break

    job.start(work, step=lambda results: show(results[-1]))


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

        run_steps(self.job, steps, partial(setattr, self, "result"))

    def _forget(self, *_: Any) -> None:
        self.job.cancel()
        self.result, self._due = None, True

    def _start_unasked(self) -> None:
        small = self.fit.sample.flux.size <= SMALL_SAMPLE
        if self._due and self.shown and self._tab.on_screen and small:
            self.start()
