"""The solver: seeded starts climb side by side, and the best one is the result."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.approximation import Approximation
from starmix.inference.climb import TOLERANCE, Climb
from starmix.inference.marginals import MEAN, VARIANCE
from starmix.inference.problem import Problem
from starmix.inference.projection import project
from starmix.inference.starts import default_restarts, starting_vectors

MAX_SWEEPS = 3000

# In a sample of over twice this size, the starts compete on this many spectra.
_SUBSAMPLE, _SUBSAMPLE_PIXELS = 256, 150_000
# A start is given up when it trails the leader by this many times its last three sweeps' gain.
_HOPELESS = 10.0
# Or when it has slowed to so many nats a sweep, as close to the leader: the two share an optimum.
_JOINED = 0.05


class Start(NamedTuple):
    """A climb as it stands."""

    q: Approximation
    trace: tuple[float, ...]  # its bound after each of its sweeps


class Sweep(NamedTuple):
    q: Approximation  # the best so far
    converged: bool  # true only in the last
    starts: tuple[Start, ...]  # in a large sample, on the subsample where they competed


def solve(
    problem: Problem,
    *,
    seed: int = 0,
    restarts: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    tolerance: float = TOLERANCE,
) -> Iterator[Sweep]:
    """The leading q after each sweep. Its bound never falls."""
    rng = np.random.default_rng(seed)
    count = default_restarts(problem.model, problem.k) if restarts is None else restarts
    n, bins = problem.data.y.shape
    size = max(min(_SUBSAMPLE, _SUBSAMPLE_PIXELS // bins), 64, 10 * problem.k)
    if n <= 2 * size:
        yield from _race(problem, starting_vectors(problem, count, rng), max_sweeps, tolerance)
        return
    small = replace(problem, data=problem.data.rows(np.sort(rng.choice(n, size, False))))
    heat = deque(_race(small, starting_vectors(small, count, rng), 300, 100 * TOLERANCE), 1)[0]
    for sweep in _race(problem, [_enlarged(heat.q, problem)], max_sweeps, tolerance):
        yield sweep._replace(starts=heat.starts)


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
        psi = project(problem, f, u, hierarchy.centre(noise), tolerance=1.0).psi
        noise = hierarchy.around(-np.log(psi), 2 / problem.data.y.shape[1])
    return q.parameters._replace(messages=messages, noise=noise).flat()
