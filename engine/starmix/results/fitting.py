"""Fitting a sample: a generator of progress, and `fit`, which drains it."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.inference.climb import Sweep
from starmix.inference.compiling import compile_first_fit, start_compiling
from starmix.inference.data import Data
from starmix.inference.likelihood import STUDENT_DOF
from starmix.inference.marginals import MEAN
from starmix.inference.models import MODELS
from starmix.inference.posterior import Posterior, component_moments
from starmix.inference.problem import Problem
from starmix.inference.search import usual_sweeps
from starmix.inference.solver import MAX_SWEEPS, solve, with_continuum
from starmix.results import continua, scales
from starmix.results.checks import (
    check_model,
    check_rows,
    check_sample,
    check_search,
    checked_order,
    whole_number,
)
from starmix.results.fit import Fit
from starmix.results.optima import Optima
from starmix.spectra.normalise import levels
from starmix.spectra.sample import Sample

MAX_K = 20  # a ridge step costs K⁶
_THOROUGH_K, _THOROUGH_SECONDS = 3, 8.0


@dataclass(frozen=True, eq=False)
class _Run:
    sample: Sample
    model: str
    seed: int
    search: str
    order: int | None
    basis: Array
    normalisation: Array
    covered: Array
    bounds: list[float]  # grows as the run goes on


@dataclass(frozen=True, eq=False)
class Progress:
    """A fit after one sweep or, once a thorough search has begun its moves, after one move."""

    sweep: int  # from 1
    bound: float
    converged: bool
    _run: _Run = field(repr=False)
    _sweep: Sweep = field(repr=False)

    @cached_property
    def start_traces(self) -> tuple[Array, ...]:
        """Each start's bound after each of its sweeps so far. One that is given up stops growing.

        In a large sample the starts compete on a subsample, and these are its bounds.
        """
        return tuple(frozen(start.trace) for start in self._sweep.starts)

    @cached_property
    def components(self) -> Array:
        """(K, T) scaled and ordered as `Fit.components`."""
        sample, covered = self._run.sample, self._run.covered
        f = component_moments(self._sweep.q, covered)[0]
        f = f[scales.component_order(sample, f, covered)]
        return frozen(f / scales.component_scales(sample, f, covered)[:, None])

    def fit(self) -> Fit:
        """The result as it stands."""
        run = self._run
        posterior = Posterior.of(self._sweep.q, run.covered, run.basis)
        order = scales.component_order(run.sample, posterior.f, run.covered)
        return Fit(
            sample=continua.corrected(run.sample, posterior),
            model=run.model,
            seed=run.seed,
            trace=frozen(run.bounds[: self.sweep]),
            converged=self.converged,
            posterior=posterior.reordered(order),
            normalisation=run.normalisation,
            continuum_order=run.order,
            optima=self._optima(),
            trained_order=run.order,
            uncorrected=run.sample if run.order else None,
        )

    def _optima(self) -> Optima:
        sample, covered = self._run.sample, self._run.covered
        starts = [start.q for start in self._sweep.starts]
        met = [*starts, *self._sweep.passed]
        fractions = [
            q.weights.q[MEAN].T
            * scales.component_scales(sample, component_moments(q, covered)[0], covered)
            for q in met
        ]
        return Optima.of([q.bound for q in met], fractions, len(starts), self._run.search)


def fit(
    sample: Sample,
    model: str = "rfa",
    k: int = 2,
    seed: int = 0,
    *,
    robust: bool = False,
    restarts: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    continuum_order: int | None = None,
    search: str = "quick",
) -> Fit:
    """Factor a sample into k components with "pca", "fa", "pfa" or "rfa".

    `robust` uses Student-t noise, which outlying pixels do not bend. `restarts` is the number of
    seeded starts beside the first; by default it grows with k. Check `converged` on the result.

    With `continuum_order`, each galaxy also has its own reddening and a calibration factor of that
    order. The result's `sample` has both divided out, and its `original` is the sample as given.

    `search="thorough"` goes on to further starts, and to moves between optima, until the best
    optimum keeps coming back.
    """
    progress = iter_fit(
        sample,
        model,
        k,
        seed,
        robust=robust,
        restarts=restarts,
        max_sweeps=max_sweeps,
        continuum_order=continuum_order,
        search=search,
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
    continuum_order: int | None = None,
    search: str = "quick",
) -> Iterator[Progress]:
    """`fit`, a sweep at a time. Bad input is refused at the call, before the first sweep."""
    check_sample(sample)
    check_model(model)
    k, seed = whole_number(k, "K", 1), whole_number(seed, "The seed", 0)
    max_sweeps = whole_number(max_sweeps, "The limit on sweeps", 1)
    if restarts is not None:
        restarts = whole_number(restarts, "The number of restarts", 0)
    check_search(search)
    order = checked_order(continuum_order)
    start_compiling()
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
    basis = (
        continua.training_basis(sample, covered, order) if order else np.empty((0, len(covered)))
    )
    run = _Run(sample, model, seed, search, order, basis, normalisation, covered, [])

    def sweeps() -> Iterator[Progress]:
        compile_first_fit()
        whole = with_continuum(problem, basis.compress(covered, axis=1)) if order else problem
        for sweep in solve(
            whole,
            seed=seed,
            restarts=restarts,
            max_sweeps=max_sweeps,
            thorough=search == "thorough",
        ):
            run.bounds.append(sweep.q.bound)
            yield Progress(len(run.bounds), sweep.q.bound, sweep.converged, run, sweep)

    return sweeps()


def suggested_search(
    sample: Sample,
    k: int = 2,
    model: str = "rfa",
    *,
    robust: bool = False,
    continuum_order: int | None = None,
) -> str:
    """The search to use when none is asked for: thorough where that takes only seconds.

    It goes by the size of the problem and not by a clock, so that results repeat.
    """
    check_model(model)
    # Seconds for a sweep on one core of today: for the components, and for the pixels.
    sweep = k * (1.2e-4 + 4e-7 * len(sample.wavelength)) + (5 + k) * 1e-9 * sample.flux.size
    sweep *= (2 if robust else 1) * (3 if continuum_order else 1)
    seconds = usual_sweeps(MODELS[model], k) * sweep
    return "thorough" if k <= _THOROUGH_K and seconds <= _THOROUGH_SECONDS else "quick"


def covered_bins(sample: Sample) -> Array:
    return np.asarray(np.isfinite(sample.flux).any(axis=0))


def largest_k(sample: Sample, covered: Array) -> int:
    return int(min(len(sample) - 1, covered.sum() - 1, MAX_K))
