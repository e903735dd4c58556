"""The model's settings, the fit under way and the fit on show."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import param

import starmix
from starmix.arrays import Array
from starmix.errors import InputError
from starmix.inference.compiling import is_compiled
from starmix.results.fitting import Progress, suggested_search
from starmix.spectra.sample import Sample
from starmix_explorer.state.jobs import REPORT_INTERVAL, Job, Task
from starmix_explorer.state.sample_source import SampleSource

SNAPSHOT_SPACING = 1.1
MAX_SNAPSHOTS = 240
COMPILING = "Compiling the solver, which only the first start needs"
SETTINGS = ("model", "k", "seed", "robust", "continuum_order", "search")


@dataclass(frozen=True)
class Snapshot:
    sweep: int
    bound: float
    components: Array | None
    starts: tuple[Array, ...] | None = None


@dataclass(frozen=True)
class Course:
    """How a fit went, or is going: every bound, and the components at some of the sweeps."""

    sample: Sample
    model: str
    sweeps: tuple[int, ...] = ()
    bounds: tuple[float, ...] = ()
    snapshots: tuple[Snapshot, ...] = ()
    starts: tuple[Array, ...] = ()  # each start's bounds so far

    def extended(self, new: list[Snapshot]) -> Course:
        drawn = [shot for shot in new if shot.components is not None]
        snapshots = (*self.snapshots, *(replace(shot, starts=None) for shot in drawn))
        if len(snapshots) > MAX_SNAPSHOTS:
            # Most happens early, so keep sweeps evenly in their logarithm.
            sweeps = np.array([snapshot.sweep for snapshot in snapshots])
            wanted = np.geomspace(1, sweeps[-1], MAX_SNAPSHOTS - 2).round()
            kept = {0, len(sweeps) - 1, *np.searchsorted(sweeps, wanted).tolist()}
            snapshots = tuple(snapshots[i] for i in sorted(kept))
        return Course(
            self.sample,
            self.model,
            (*self.sweeps, *(snapshot.sweep for snapshot in new)),
            (*self.bounds, *(snapshot.bound for snapshot in new)),
            snapshots,
            next((shot.starts for shot in reversed(new) if shot.starts is not None), self.starts),
        )

    @classmethod
    def of(cls, fit: starmix.Fit) -> Course:
        """Of a fit that nobody watched, only the last components are known."""
        sweeps = tuple(range(1, fit.sweeps + 1))
        last = Snapshot(fit.sweeps, fit.bound, fit.components)
        return cls(fit.sample, fit.model, sweeps, tuple(fit.trace), (last,))


def ready_to_show(fit: starmix.Fit) -> starmix.Fit:
    """Fill the fit's caches in this thread, so that no view holds up the loop doing it."""
    for name in ("fractions", "component_sd", "residual_sd", "downweighted", "notes", "identity"):
        getattr(fit, name)
    return fit


def settings_of(fit: starmix.Fit) -> dict[str, Any]:
    """The keywords of `iter_fit` that made it."""
    plain = {name: getattr(fit, name) for name in ("model", "k", "seed", "robust", "search")}
    return plain | {"continuum_order": fit.trained_order or None}


def iter_fit_as_suggested(
    sample: Sample, *, search: str | None, seed: int, **model: Any
) -> Iterator[Progress]:
    search = search or suggested_search(sample, **model)
    return starmix.iter_fit(sample, seed=seed, search=search, **model)


def same_sample(a: Sample | None, b: Sample | None) -> bool:
    """Whether a fit of one would show the same numbers as a fit of the other."""
    if a is b or a is None or b is None:
        return a is b
    return (
        a.fingerprint == b.fingerprint
        and tuple(a.names) == tuple(b.names)
        and tuple(a.window) == tuple(b.window)
        and a.properties.keys() == b.properties.keys()
        and all(
            str(list(a.properties[key])) == str(list(b.properties[key])) for key in a.properties
        )
    )


class Fitting(param.Parameterized):
    model = param.String("rfa")
    k = param.Integer(2, bounds=(1, None))
    seed = param.Integer(0, bounds=(0, None))
    robust = param.Boolean(False)
    continuum_order = param.Integer(None, bounds=(1, None), doc="None is the paper's model")
    search = param.String(None, doc="None is thorough where that takes only seconds")

    unapplied = param.Callable(
        None, doc="While fields show a preparation that the sample lacks: what applies it"
    )

    fit = param.Parameter(None)
    course = param.Parameter(None, doc="Of the fit under way, else of the fit on show")
    outdated = param.Boolean(False)
    stopped = param.Boolean(False, doc="Whether the user cut the fit on show short")

    def __init__(self, source: SampleSource, job: Job) -> None:
        super().__init__()
        self.job = job
        self._source = source
        self._waiting = False
        self._finished_course: Course | None = None
        self.param.watch(self._mark_outdated, [*SETTINGS, "fit", "unapplied"])
        source.param.watch(self._sample_changed, "sample")
        source.param.watch(self._give_up_waiting, "problem")
        job.param.watch(self._restore_course, "error")

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SETTINGS}

    @property
    def busy(self) -> bool:
        """Whether a fit is under way, or is waiting for its sample."""
        return self.job.running or self._waiting

    def start(self) -> None:
        """Fit what the fields show. A sample that is being prepared is fitted once it is ready."""
        if self.unapplied is not None:
            self.unapplied()
            if self._source.job.error:
                return
        self._start_when_prepared()

    def _start_when_prepared(self) -> None:
        self._waiting = self._source.job.running
        if self._waiting:
            return
        sample, settings = self._source.sample, self.settings
        if sample is None:
            raise InputError("There is no sample yet. Choose an example, or load your files.")

        def work(task: Task) -> tuple[starmix.Fit, bool, tuple[Array, ...]]:
            if not is_compiled():
                task.report(message=f"{COMPILING}…")
            due_sweep, due_time = 0.0, 0.0
            for progress in iter_fit_as_suggested(sample, **settings):
                # Ordering and scaling the components costs more than a small sweep does.
                due = progress.sweep >= due_sweep or time.monotonic() >= due_time
                if due:
                    due_sweep = progress.sweep * SNAPSHOT_SPACING
                    due_time = time.monotonic() + 2 * REPORT_INTERVAL
                drawn = (progress.components, progress.start_traces) if due else (None, None)
                task.report(Snapshot(progress.sweep, progress.bound, *drawn))
                if task.stopped:
                    break
            stopped = task.stopped and not progress.converged
            return ready_to_show(progress.fit()), stopped, progress.start_traces

        def step(snapshots: list[Snapshot]) -> None:
            self.course = self.course.extended(snapshots)

        def done(result: tuple[starmix.Fit, bool, tuple[Array, ...]]) -> None:
            fit, stopped, starts = result
            earlier = [shot for shot in self.course.snapshots if shot.sweep < fit.sweeps]
            course = Course.of(fit)
            course = self._finished_course = replace(
                course, snapshots=(*earlier, *course.snapshots), starts=starts
            )
            self.param.update(fit=fit, stopped=stopped, course=course)

        self.course = Course(sample, self.model)
        self.job.start(work, done, step)

    def stop(self) -> None:
        self._waiting = False
        self.job.stop()

    def open(self, fit: starmix.Fit | None) -> None:
        """Show a fit made earlier, with the settings that it had."""
        self._waiting = False
        self.job.cancel()
        self._finished_course = None if fit is None else Course.of(fit)
        settings = {} if fit is None else self._settings_of(fit)
        self.param.update(fit=fit, course=self._finished_course, stopped=False, **settings)

    def changes(self) -> list[str]:
        """What differs between the fit on show and the one that Fit would make."""
        if self.fit is None:
            return []
        own = self._settings_of(self.fit)
        changed = [name for name in SETTINGS if getattr(self, name) != own[name]]
        if not same_sample(self.fit.original, self._source.sample):
            return ["sample", *changed]
        return changed if self.unapplied is None else ["preparation", *changed]

    def _settings_of(self, fit: starmix.Fit) -> dict[str, Any]:
        """While the search is left to the page, any search will do."""
        return settings_of(fit) | {"search": self.search and fit.search}

    def _mark_outdated(self, *_: Any) -> None:
        self.outdated = bool(self.changes())

    def _sample_changed(self, event: Any) -> None:
        self._mark_outdated()
        if self._waiting:
            self._start_when_prepared()

    def _give_up_waiting(self, event: Any) -> None:
        if event.new:
            self._waiting = False

    def _restore_course(self, event: Any) -> None:
        if event.new:
            self.course = self._finished_course
