"""Fitting a sample: a generator of progress, and `fit`, which drains it."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.inference.approximation import Approximation
from starmix.inference.compiling import compile_first_fit
from starmix.inference.data import Data
from starmix.inference.likelihood import STUDENT_DOF
from starmix.inference.marginals import MEAN
from starmix.inference.models import MODELS
from starmix.inference.posterior import Posterior, component_moments
from starmix.inference.problem import Problem
from starmix.inference.solver import MAX_SWEEPS, Start, solve
from starmix.results import scales
from starmix.results.checks import check_model, check_rows, check_sample, whole_number
from starmix.results.fit import Fit
from starmix.results.optima import Optima
from starmix.spectra.normalise import levels
from starmix.spectra.sample import Sample

MAX_K = 20  # a ridge step costs K⁶


@dataclass(frozen=True, eq=False)
class _Run:
    sample: Sample
    model: str
    seed: int
    normalisation: Array
    covered: Array
    bounds: list[float]  # grows as the run goes on


@dataclass(frozen=True, eq=False)
class Progress:
    """A fit after one sweep."""

    sweep: int  # from 1
    bound: float
    converged: bool
    _run: _Run = field(repr=False)
    _q: Approximation = field(repr=False)
    _starts: tuple[Start, ...] = field(repr=False)

    @cached_property
    def start_traces(self) -> tuple[Array, ...]:
        """Each start's bound after each of its sweeps so far. One that is given up stops growing.

        In a large sample the starts compete on a subsample, and these are its bounds.
        """
        return tuple(frozen(start.trace) for start in self._starts)

    @cached_property
    def components(self) -> Array:
        """(K, T) scaled and ordered as `Fit.components`."""
        sample, covered = self._run.sample, self._run.covered
        f = component_moments(self._q, covered)[0]
        f = f[scales.component_order(sample, f, covered)]
        return frozen(f / scales.component_scales(sample, f, covered)[:, None])

    def fit(self) -> Fit:
        """The result as it stands."""
        run = self._run
        posterior = Posterior.of(self._q, run.covered)
        order = scales.component_order(run.sample, posterior.f, run.covered)
        trace = frozen(run.bounds[: self.sweep])
        return Fit(
            run.sample, run.model, run.seed, trace, self.converged, posterior.reordered(order),
            run.normalisation, optima=self._optima(),
        )  # fmt: skip

    def _optima(self) -> Optima:
        sample, covered = self._run.sample, self._run.covered
        states = [start.q for start in self._starts]
        fractions = [
            state.weights.q[MEAN].T
            * scales.component_scales(sample, component_moments(state, covered)[0], covered)
            for state in states
        ]
        return Optima.of([state.bound for state in states], fractions, "quick")


def fit(
    sample: Sample,
    model: str = "rfa",
    k: int = 2,
    seed: int = 0,
    *,
    robust: bool = False,
    restarts: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
) -> Fit:
    """Factor a sample into k components with "pca", "fa", "pfa" or "rfa".

    `robust` uses Student-t noise, which outlying pixels do not bend. `restarts` is the number of
    seeded starts beside the first; by default it grows with k. Check `converged` on the result.
    """
    progress = iter_fit(
        sample, model, k, seed, robust=robust, restarts=restarts, max_sweeps=max_sweeps
    )
    return deque(progress, maxlen=1)[0].fit()


def iter_fit(
    sample: Sample,
    model: str = "rfa",
    k: int = 2,
    seed: int = 0,
    *,
    robust: bool = False,
    restarts: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
) -> Iterator[Progress]:
    """`fit`, a sweep at a time. Bad input is refused at the call, before the first sweep."""
    check_sample(sample)
    check_model(model)
    k, seed = whole_number(k, "K", 1), whole_number(seed, "The seed", 0)
    max_sweeps = whole_number(max_sweeps, "The limit on sweeps", 1)
    if restarts is not None:
        restarts = whole_number(restarts, "The number of restarts", 0)
    compile_first_fit()
    covered = covered_bins(sample)
    normalisation = frozen(levels(sample.wavelength, sample.flux, sample.window))
    data = Data.of(sample.flux, sample.error, normalisation).columns(covered)
    check_rows(sample, data, "no flux in any bin")
    if k > largest_k(sample, covered):
        raise InputError(
            f"K = {k} is too large for {len(sample)} spectra in {covered.sum()} bins: it must be "
            f"less than both, and at most {MAX_K}. "
            + ("Lower K." if largest_k(sample, covered) else "Add spectra, or project onto a fit.")
        )
    problem = Problem(data, MODELS[model], k, STUDENT_DOF if robust else 0.0)
    run = _Run(sample, model, seed, normalisation, covered, [])

    def sweeps() -> Iterator[Progress]:
        found = solve(problem, seed=seed, restarts=restarts, max_sweeps=max_sweeps)
        for state, done, starts in found:
            run.bounds.append(state.bound)
            yield Progress(len(run.bounds), state.bound, done, run, state, starts)

    return sweeps()


def covered_bins(sample: Sample) -> Array:
    return np.asarray(np.isfinite(sample.flux).any(axis=0))


def largest_k(sample: Sample, covered: Array) -> int:
    return int(min(len(sample) - 1, covered.sum() - 1, MAX_K))
