"""The solver: seeded starts climb side by side, and the best one is the result."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.approximation import Approximation
from starmix.inference.climb import TOLERANCE, Climb, Start, Sweep
from starmix.inference.continuum import Continuum
from starmix.inference.marginals import MEAN, VARIANCE
from starmix.inference.models import MODELS
from starmix.inference.problem import Problem
from starmix.inference.projection import project
from starmix.inference.search import search_on
from starmix.inference.starts import Starts, default_restarts

MAX_SWEEPS = 3000

# In a sample of over twice this size, the starts compete on this many spectra.
_SUBSAMPLE, _SUBSAMPLE_PIXELS = 256, 150_000
_HEAT_SWEEPS, _HEAT_TOLERANCE = 300, 0.1  # enough to tell the winner, which then goes on
# A start is given up when it trails the leader by this many times its last three sweeps' gain.
_HOPELESS = 10.0
# Or when it has slowed to so many nats a sweep, as close to the leader: the two share an optimum.
_JOINED = 0.05
# By then the weights have settled, and only the components' tilt still drifts.
_ESTIMATE_SWEEPS = 20


def solve(
    problem: Problem,
    *,
    seed: int = 0,
    restarts: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    tolerance: float = TOLERANCE,
    thorough: bool = False,
) -> Iterator[Sweep]:
    """The leading q after each sweep. Its bound never falls."""
    rng = np.random.default_rng(seed)
    count = default_restarts(problem.model, problem.k) if restarts is None else restarts
    for done, sweep in enumerate(_quick(problem, count, rng, max_sweeps, tolerance), 1):
        if thorough and sweep.converged and done < max_sweeps:
            yield sweep._replace(converged=False)
            yield from search_on(sweep, Starts(problem, rng), max_sweeps - done)
        else:
            yield sweep


def _quick(
    problem: Problem, restarts: int, rng: np.random.Generator, max_sweeps: int, tolerance: float
) -> Iterator[Sweep]:
    n, bins = problem.data.y.shape
    size = max(min(_SUBSAMPLE, _SUBSAMPLE_PIXELS // bins), 64, 10 * problem.k)
    if n <= 2 * size:
        yield from _race(problem, Starts(problem, rng).first(restarts), max_sweeps, tolerance)
        return
    small = problem.rows(np.sort(rng.choice(n, size, False)))
    heat = deque(
        _race(small, Starts(small, rng).first(restarts), _HEAT_SWEEPS, _HEAT_TOLERANCE), 1
    )[0]
    for sweep in _race(problem, [_enlarged(heat.q, problem)], max_sweeps, tolerance):
        yield sweep._replace(starts=heat.starts)


def with_continuum(problem: Problem, basis: Array) -> Problem:
    """The problem in which each spectrum also has a smooth factor: see continuum.py.

    The first estimate of the weights is VB-FA's, from a fixed start. It is the same for every
    model and seed, so that their bounds can be compared.
    """
    n = len(problem.data.y)
    centred = Continuum.neutral(basis, n)._replace(held=np.ones((n, 1)))
    first = replace(problem, model=MODELS["fa"], continuum=centred)
    q = deque(solve(first, restarts=0, max_sweeps=_ESTIMATE_SWEEPS), 1)[0].q
    assert q.parameters.continuum is not None
    continuum = Continuum.uncorrelated(basis, q.parameters.continuum, q.weights.q[MEAN].T)
    return replace(problem, continuum=continuum)


def _race(
    problem: Problem, starts: list[Array], max_sweeps: int, tolerance: float
) -> Iterator[Sweep]:
    entered = climbs = [Climb(problem, start, tolerance) for start in starts]
    for sweep in range(1, max_sweeps + 1):
        for climb in climbs:
            if not climb.converged:
                climb.sweep()
        leader = max(climbs, key=lambda climb: climb.q.bound)
        climbs = [
            climb
            for climb in climbs
            if climb is leader or (not climb.converged and _has_hope(climb, leader))
        ]
        finished = leader.converged and (len(climbs) == 1 or sweep == max_sweeps)
        standing = tuple(Start(climb.q, tuple(climb.bounds[1:])) for climb in entered)
        yield Sweep(leader.q, finished, standing)
        if finished:
            return


def _has_hope(climb: Climb, leader: Climb) -> bool:
    deficit = leader.q.bound - climb.q.bound
    has_joined = deficit < _JOINED and climb.gain(1) < _JOINED
    return deficit < _HOPELESS * climb.gain(3) and not has_joined


def _enlarged(q: Approximation, problem: Problem) -> Array:
    """A subsample's posterior as a start for the whole sample."""
    messages, noise = q.parameters.messages.copy(), q.parameters.noise
    messages[1] *= np.sqrt(len(problem.data.y) / len(q.psi))
    if not problem.model.shared_noise:
        f, u = q.components[MEAN], q.components[VARIANCE]
        flat = replace(problem, data=problem.flattened(), continuum=None)
        psi = project(flat, f, u, hierarchy.centre(noise), tolerance=1.0).psi
        noise = hierarchy.around(-np.log(psi), 2 / problem.data.y.shape[1])
    factors = problem.continuum.start if problem.continuum else None
    return q.parameters._replace(messages=messages, noise=noise, continuum=factors).flat()
