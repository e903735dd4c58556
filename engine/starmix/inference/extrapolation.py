"""Anderson acceleration of the updates, with momentum where they lead away from a saddle."""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.approximation import Approximation
from starmix.inference.hierarchy import EXPECTED_CURVATURE
from starmix.inference.jit import Cube, Matrix, Vector, kernel
from starmix.inference.marginals import VARIANCE, P
from starmix.inference.matrices import solve_positive
from starmix.inference.moments import PRECISION
from starmix.inference.problem import Problem

_MEMORY = 6  # updates that are extrapolated from; older ones describe another part of the bound
_RIDGE = 1e-6  # keeps nearly parallel updates from being mixed with huge weights
_LEAST_ADVANCE = 0.1  # of the plain update, for an extrapolation to count as lying ahead


class Extrapolation:
    """Remembers the last few updates, and guesses where they lead."""

    def __init__(self, problem: Problem, length: int) -> None:
        self._updates, self._changes = np.empty((2, _MEMORY, length))
        self._scales = np.zeros(length)
        self._named_scales = problem.unpack(self._scales)
        self._count = self._receding = 0

    def forget(self) -> None:
        self._count = self._receding = 0

    def remember(self, q: Approximation, update: Array) -> None:
        slot = self._count % _MEMORY
        self._updates[slot] = update
        np.subtract(update, q.vector, out=self._changes[slot])
        self._count += 1

    def guess(self, q: Approximation) -> Array | None:
        """Parameters beyond the last update that was remembered, if there was one before it."""
        if self._count < 2:
            return None
        last, older = (self._count - 1) % _MEMORY, min(self._count, _MEMORY) - 1
        _fill_scales(q.components, q.prior, q.noise_scores, *self._named_scales[:4])
        if (slopes := q.weights.continuum_slopes) and self._named_scales.continuum is not None:
            self._named_scales.continuum[:, 0] = slopes.curvature.diagonal()
        overlaps, mix = np.empty((older, older)), np.empty(older)
        _fill_overlaps(self._changes, last, self._scales, overlaps, mix)
        if solve_positive(overlaps, mix):
            vector = self._updates[last].copy()
            advance = _mix(self._updates, self._changes, last, self._scales, mix, vector)
            if 0 < advance < math.inf:
                self._receding = 0
                return vector
        # The nearest fixed point is behind: a saddle. Gather speed, by Nesterov's schedule.
        self._receding += 1
        speed = (self._receding + 1) / (self._receding + 3)
        return self._updates[last] + speed * (self._updates[last] - self._updates[last - 1])


@kernel
def _fill_scales(
    q: Cube,
    prior: Matrix,
    noise_scores: Matrix,
    messages: Cube,
    centres: Matrix,
    precisions: Matrix,
    noise: Matrix,
) -> None:
    """Roughly the bound's curvature in each parameter, which makes their changes comparable."""
    _, size, bins = q.shape
    for k in range(size):
        informed = 0.0
        for t in range(bins):
            from_data = q[P, k, t] * q[VARIANCE, k, t]
            messages[0, k, t] = q[P, k, t] * from_data
            messages[1, k, t] = 2 * min(from_data, 1.0) * q[VARIANCE, k, t]
            informed += min(from_data, 1.0)
        centres[0, k], precisions[0, k] = informed * prior[PRECISION, k], 0.5 * informed
    for n in range(noise_scores.shape[1]):
        noise[0, n] = noise_scores[EXPECTED_CURVATURE, n] + 0.01  # the vague prior's
    centres[0, -1] = precisions[0, -1] = noise[0, -1] = 1.0


@kernel
def _fill_overlaps(
    changes: Matrix, last: int, scales: Vector, overlaps: Matrix, along: Vector
) -> None:
    """The normal equations for the mix of recent changes that best cancels the last."""
    new = changes[last]
    for i in range(len(along)):
        one = changes[last - 1 - i]
        for j in range(i + 1):
            other, overlap, total = changes[last - 1 - j], 0.0, 0.0
            for e in range(len(new)):
                weighted = scales[e] * (new[e] - one[e])
                overlap += weighted * (new[e] - other[e])
                total += weighted * new[e]
            overlaps[i, j], along[i] = overlap, total
        overlaps[i, i] *= 1 + _RIDGE


@kernel
def _mix(
    updates: Matrix, changes: Matrix, last: int, scales: Vector, mix: Vector, vector: Vector
) -> float:
    """Apply that mix to the last update, in `vector`. Positive if the result lies ahead."""
    for i in range(len(mix)):
        share, older = mix[i], updates[last - 1 - i]
        for e in range(len(vector)):
            vector[e] -= share * (updates[last, e] - older[e])
    advance = 0.0
    for e in range(len(vector)):
        step = vector[e] - updates[last, e] + (1 - _LEAST_ADVANCE) * changes[last, e]
        advance += scales[e] * step * changes[last, e]
    return advance
