"""The solver: seeded starts climb side by side, and the best one is the result."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.climb import TOLERANCE, Climb
from starmix.inference.problem import Problem
from starmix.inference.projection import project
from starmix.inference.sites import MEAN, VARIANCE
from starmix.inference.starts import starting_vectors
from starmix.inference.state import State

MAX_SWEEPS = 3000

# In a sample of over twice this size, the starts compete on this many spectra.
_SUBSAMPLE = 256
# A start is given up when it trails the leader by this many times its recent gain.
_HOPELESS = 20.0


class Sweep(NamedTuple):
    state: State  # the best so far
    converged: bool  # true only in the last


def default_restarts(k: int) -> int:
    """Local optima multiply with K."""
    return min(2 * k - 1, 7)


def solve(
    problem: Problem,
    *,
    seed: int = 0,
    restarts: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    tolerance: float = TOLERANCE,
) -> Iterator[Sweep]:
    """The leading state after each sweep. Its bound never falls."""
    rng = np.random.default_rng(seed)
    count = 1 + (default_restarts(problem.k) if restarts is None else restarts)
    size, n = max(_SUBSAMPLE, 10 * problem.k), len(problem.data.y)
    if n <= 2 * size:
        starts = starting_vectors(problem, count, rng)
    else:
        small = replace(problem, data=problem.data.rows(np.sort(rng.choice(n, size, False))))
        race = _race(small, starting_vectors(small, count, rng), 300, 100 * TOLERANCE)
        starts = [_enlarged(deque(race, maxlen=1)[0].state, problem)]
    yield from _race(problem, starts, max_sweeps, tolerance)


def _race(
    problem: Problem, starts: list[Array], max_sweeps: int, tolerance: float
) -> Iterator[Sweep]:
    climbs = [Climb(problem, start, tolerance) for start in starts]
    for sweep in range(1, max_sweeps + 1):
        for climb in climbs:
            if not climb.converged:
                climb.sweep()
        leader = max(climbs, key=lambda climb: climb.state.bound)
        climbs = [
            climb
            for climb in climbs
            if climb is leader or (not climb.converged and _has_hope(climb, leader))
        ]
        finished = leader.converged and (len(climbs) == 1 or sweep == max_sweeps)
        yield Sweep(leader.state, finished)
        if finished:
            return


def _has_hope(climb: Climb, leader: Climb) -> bool:
    return climb.state.bound + _HOPELESS * climb.recent_gain > leader.state.bound


def _enlarged(state: State, problem: Problem) -> Array:
    """A subsample's posterior as a start for the whole sample."""
    messages, noise = state.parameters.messages.copy(), state.parameters.noise
    messages[1] += np.log(len(problem.data.y) / len(state.psi))
    if not problem.model.shared_noise:
        f, u = state.components[MEAN], state.components[VARIANCE]
        psi = project(problem, f, u, hierarchy.centre(noise), tolerance=1.0).psi
        noise = hierarchy.around(-np.log(psi), 2 / problem.data.y.shape[1])
    return state.parameters._replace(messages=messages, noise=noise).flat()
