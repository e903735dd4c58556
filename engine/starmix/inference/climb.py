"""The ascent from one start. A sweep tries bold updates first, and keeps the first that gains."""

import math
from collections.abc import Iterator

import numpy as np

from starmix.arrays import Array
from starmix.inference.approximation import Approximation
from starmix.inference.hierarchy import EXPECTED_CURVATURE
from starmix.inference.jit import Cube, Matrix, Vector, kernel
from starmix.inference.marginals import VARIANCE, P
from starmix.inference.matrices import solve_positive
from starmix.inference.moments import PRECISION
from starmix.inference.problem import Problem

# Converged: so many sweeps in a row have together gained less than the tolerance, in nats.
PATIENCE = 6
TOLERANCE = 1e-3

# The trust radius of the ridge step, as a relative change of a component. It grows to thrice a step
# that gained, and falls to a quarter of one that lost. Beyond ½, I + E could become singular.
_FIRST_RADIUS, _LEAST_RADIUS, _MAX_RADIUS = 0.1, 1e-4, 0.5
_GROWTH, _SHRINKAGE = 3.0, 0.25
# Of the hyperparameters' step, when bold updates lose. The last cannot lose.
_CAUTIOUS_FRACTIONS = (1.0, 0.25, 0.04, 0.0)

_MEMORY = 6  # updates that are extrapolated from; older ones describe another part of the bound
_RIDGE = 1e-6  # keeps nearly parallel updates from being mixed with huge weights
_LEAST_ADVANCE = 0.1  # of the plain update, for an extrapolation to count as lying ahead


class Climb:
    def __init__(self, problem: Problem, start: Array, tolerance: float = TOLERANCE) -> None:
        self.q = Approximation(problem, start)
        self.converged = False
        self.bounds = [self.q.bound]  # at the start, and after each sweep
        self._tolerance = tolerance
        self._radius = _FIRST_RADIUS
        self._extrapolation = Extrapolation(problem, len(start))

    def gain(self, sweeps: int) -> float:
        """How far the bound rose in the last so many sweeps."""
        if len(self.bounds) <= sweeps:
            return math.inf
        return self.bounds[-1] - self.bounds[-1 - sweeps]

    def sweep(self) -> None:
        q = self.q
        for vector in self._candidates(q):
            trial = Approximation(q.problem, vector, q.weights.q)
            if q.bound < trial.bound < math.inf:
                self.q = trial
                break
        self.bounds.append(self.q.bound)
        self.converged = self.q is q or self.gain(PATIENCE) < self._tolerance

    def _candidates(self, q: Approximation) -> Iterator[Array]:
        """Each is asked for only if the one before lowered the bound."""
        update, length = q.bold_update(self._radius)
        self._radius = min(max(self._radius, _GROWTH * length), _MAX_RADIUS)
        self._extrapolation.remember(q, update)
        beyond = self._extrapolation.guess(q)
        if beyond is not None:
            yield beyond
            self._extrapolation.forget()
            self._extrapolation.remember(q, update)
        yield update

        self._extrapolation.forget()
        self._radius = max(_SHRINKAGE * length, _LEAST_RADIUS)
        yield q.bold_update(self._radius)[0]
        for fraction in _CAUTIOUS_FRACTIONS:
            yield q.cautious_update(fraction)


class Extrapolation:
    """Anderson acceleration of the updates, with momentum where they lead away from a saddle."""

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
        _fill_scales(q.components, q.prior, q.noise_scores, *self._named_scales)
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
