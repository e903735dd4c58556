"""The posterior of two populations over continuous age, Z and dust, by annealed sampling.

A grid's nodes lie further apart than a good spectrum's errors, so intervals read off the nodes
would be too narrow. A point here is (log age, Z, log age, Z, dust), with Z and dust counted in
grid steps, under a flat prior. The two amounts are integrated out: for unit templates with
c = u_1·u_2 and b = u·y, their sum (b_1 + b_2)/(1 + c) and half difference (b_1 - b_2)/2(1 - c)
are independent Gaussians, and neither is negative while the second is under half the first.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from starmix.arrays import Array
from starmix.libraries.pairs import ALIKE

_PARTICLES, _MOVES = 240, 8
_SINGLE_PARTICLES, _SINGLE_MOVES = 160, 4
_MOST_STAGES = 24  # reached only far above any real S/N, where it leaves the intervals wide
_LOG_LIKELIHOOD, _GAIN, _TOTAL, _EXCESS, _SPREAD, _NORM = range(6)  # the last takes two columns


class Draws(NamedTuple):
    points: Array  # (n, 5)
    amounts: Array  # (2, n) of each population, the younger first
    gain: float  # the greatest y·y - χ² among them
    single_gain: float  # the same for one population


def draw_posterior(grid: Array, log_ages: Array, y: Array) -> Draws:
    """Sample two-population fits to y (R,), whose noise is 1, from models `grid` (V, M, A, R)."""
    rng = np.random.default_rng(0)
    screens, metallicities = grid.shape[:2]
    low = np.array([log_ages[0], 0, log_ages[0], 0, 0])
    high = np.array([log_ages[-1], metallicities - 1, log_ages[-1], metallicities - 1, screens - 1])

    def score(points: Array) -> Array:
        return _score(points, low, high, grid, log_ages, y)

    points = rng.uniform(low, high, (4 * _PARTICLES, 5))
    swap = points[:, 0] > points[:, 2]
    points[swap] = points[swap][:, [2, 3, 0, 1, 4]]
    points, terms = _anneal(score, points, _PARTICLES, _MOVES, rng)
    alone = rng.uniform(low, high, (4 * _SINGLE_PARTICLES, 5))[:, [0, 1, 0, 1, 4]]
    _, single = _anneal(score, alone, _SINGLE_PARTICLES, _SINGLE_MOVES, rng)

    from scipy.special import log_ndtr, ndtri_exp  # slow to import

    total, excess, spread = terms[:, [_TOTAL, _EXCESS, _SPREAD]].T
    outside = (np.abs(excess) - total / 2) / spread
    near, far = log_ndtr(-outside), log_ndtr(-outside - total / spread)
    sigmas = ndtri_exp(near + np.log1p(np.expm1(far - near) * rng.uniform(size=len(total))))
    excess = np.clip(excess + np.copysign(spread, excess) * sigmas, -total / 2, total / 2)
    amounts = np.array([total / 2 + excess, total / 2 - excess]) / terms[:, _NORM:].T
    return Draws(points, amounts, terms[:, _GAIN].max(), single[:, _GAIN].max())


def _anneal(
    score: Callable[[Array], Array], points: Array, count: int, moves: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Sequential Monte Carlo from the prior, with differential-evolution moves."""
    terms = score(points)
    power = 0.0  # of the likelihood
    for _ in range(_MOST_STAGES):
        log_like = terms[:, _LOG_LIKELIHOOD] - terms[:, _LOG_LIKELIHOOD].max()
        steps = (1 - power) * 0.5 ** np.arange(0, 32, 0.5)
        weights = np.exp(np.maximum(steps[:, None] * log_like, -700))
        effective = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)
        choice = int(np.argmax(effective >= min(0.45 * count, effective[-1])))
        power += steps[choice]
        running = np.cumsum(weights[choice])
        kept = np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])
        points, terms = points[kept], terms[kept]

        rounds = moves * (2 if choice == 0 else 1)
        others = rng.integers(count, size=(rounds, 2, count))
        lengths = np.exp(rng.uniform(-3, 0.3, (rounds, count, 1)))
        slack = rng.standard_exponential((rounds, count)) / power
        for (one, other), length, allowed in zip(others, lengths, slack, strict=True):
            proposed = points + length * (points[one] - points[other])
            theirs = score(proposed)
            taken = theirs[:, _LOG_LIKELIHOOD] + allowed > terms[:, _LOG_LIKELIHOOD]
            np.copyto(points, proposed, where=taken[:, None])
            np.copyto(terms, theirs, where=taken[:, None])
        if choice == 0:
            break
    return points, terms


@numba.njit(cache=True, nogil=True)
def interpolate(points: Array, grid: Array, log_ages: Array) -> Array:
    """(2, n, R) the two populations at each point."""
    models = np.empty((2, len(points), grid.shape[3]))
    for n, point in enumerate(points):
        for k in range(2):
            _blend(grid, log_ages, point[2 * k], point[2 * k + 1], point[4], models[k, n])
    return models


@numba.njit(cache=True, nogil=True, inline="always")
def _blend(grid: Array, log_ages: Array, log_age: float, z: float, av: float, out: Array) -> None:
    a = max(int(np.searchsorted(log_ages, log_age)) - 1, 0)
    older = (
        0.0 if log_age <= log_ages[a] else (log_age - log_ages[a]) / (log_ages[a + 1] - log_ages[a])
    )
    m, v = int(z), int(av)
    out[:] = 0.0
    for corner in range(8):
        dv, dm, da = corner >> 2, corner >> 1 & 1, corner & 1
        share = (av - v if dv else 1 - av + v) * (z - m if dm else 1 - z + m)
        share *= older if da else 1 - older
        if share > 0:
            for r in range(len(out)):
                out[r] += share * grid[v + dv, m + dm, a + da, r]


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _score(points: Array, low: Array, high: Array, grid: Array, log_ages: Array, y: Array) -> Array:
    terms = np.ones((len(points), _NORM + 2))
    one, two = np.empty(len(y)), np.empty(len(y))
    for n in range(len(points)):
        terms[n, _LOG_LIKELIHOOD] = -1e300
        allowed = points[n, 0] <= points[n, 2]
        for k in range(5):
            allowed &= low[k] <= points[n, k] <= high[k]
        if not allowed:
            continue
        _blend(grid, log_ages, points[n, 0], points[n, 1], points[n, 4], one)
        _blend(grid, log_ages, points[n, 2], points[n, 3], points[n, 4], two)
        norm1 = norm2 = c = b1 = b2 = 0.0
        for r in range(len(y)):
            norm1 += one[r] * one[r]
            norm2 += two[r] * two[r]
            c += one[r] * two[r]
            b1 += one[r] * y[r]
            b2 += two[r] * y[r]
        norm1, norm2 = math.sqrt(norm1), math.sqrt(norm2)
        c, b1, b2 = min(c / (norm1 * norm2), 1 - ALIKE), b1 / norm1, b2 / norm2
        if not b1 + b2 > 0:  # also where the grid lacks a model
            continue
        total, excess = (b1 + b2) / (1 + c), (b1 - b2) / (2 * (1 - c))
        spread = 1 / math.sqrt(2 * (1 - c))
        width, outside = total / spread, (abs(excess) - total / 2) / spread
        gain = (b1 + b2) * total / 2 + (excess / spread) ** 2 - max(outside, 0.0) ** 2
        if outside > 5:  # the mean, over the shares, of the likelihood relative to its peak
            mean = -math.expm1(-outside * width) / (outside * width)
        else:
            mass = math.erfc(outside / 2**0.5) - math.erfc((outside + width) / 2**0.5)
            mean = mass * math.sqrt(math.pi / 2) * math.exp(max(outside, 0.0) ** 2 / 2) / width
        terms[n, _LOG_LIKELIHOOD] = gain / 2 + math.log(max(mean, 1e-300))
        terms[n, _GAIN], terms[n, _TOTAL] = gain, total
        terms[n, _EXCESS], terms[n, _SPREAD] = excess, spread
        terms[n, _NORM], terms[n, _NORM + 1] = norm1, norm2
    return terms
