"""A Newton step along the ridge: finding it from the expansion of ridge.py, and taking it.

The step is only a proposal. The solver keeps it if the true bound rises.
"""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import Cube, Matrix, Vector, helper, kernel
from starmix.inference.marginals import MEAN, VARIANCE, Sums
from starmix.inference.matrices import invert, solve_positive
from starmix.inference.models import GAUSSIAN
from starmix.inference.ridge import CLEARANCE, POSITION, STIFFNESS, Side

# The search for a step. These trade its quality against its time, and cannot harm the bound.
_FIRST_DAMPING, _DAMPING_GROWTH, _MAX_DAMPINGS = 1e-2, 3.0, 60  # from negligible to 10²⁶ nats
_MAX_ROUNDS = 12  # of finding which values the step takes to zero, and solving again
_SHORTENING, _MAX_SHORTENINGS = 0.4, 8  # of a step that takes too many there
_WORTH_A_ROUND = 0.01  # the last round's share of the gain
_PRIOR_LENGTH = 0.1  # in a step's squared length m and log ρ count so much: they are safer than E


def best_step(
    expansion: Array, weights: Side, components: Side, radius: float
) -> tuple[Array, float]:
    """The best step within a trust radius, and its length: about the relative change it makes."""
    size, n = len(components.local), expansion.shape[1]
    step, work = np.zeros(n), np.empty((2, n + 3, n))
    limited = weights.form != GAUSSIAN, components.form != GAUSSIAN
    sides = weights.q, weights.limits, components.q, components.limits
    length = _search(expansion, *sides, *limited, radius, work, step)
    return step.reshape(size, size + 2), length


def unmixed_sums(step: Array, sums: Sums, components: Array) -> Sums:
    """The bins' sums that the weights would give, once unmixed by U = (I + E)⁻¹: UᵀG U and Uᵀb."""
    size, bins = sums.b.shape
    new, work = Sums.empty(size, bins), np.empty((size, size, bins))
    _unmix(step, components, *sums, np.empty((size, size, 1)), work, *new)
    return new


@kernel
def move_groups(step: Matrix, centres: Matrix, precisions: Matrix) -> None:
    """Move the m_k and the log ρ_k by the step, and the centre of each group with them."""
    size = len(step)
    for k in range(size):
        centres[0, k] += step[k, size]
        centres[0, size] += step[k, size] / size
        precisions[0, k] += step[k, size + 1]
        precisions[0, size] += step[k, size + 1] / size


@kernel
def _search(
    expansion: Matrix,
    weights: Cube,
    weight_limits: Cube,
    components: Cube,
    component_limits: Cube,
    weights_limited: bool,
    components_limited: bool,
    radius: float,
    work: Cube,
    step: Vector,
) -> float:
    """Solve, find which values the step takes past zero, penalise those, and solve again."""
    n = len(step)
    penalised, target = work[0], work[0, n + 1]
    matrix, metric, trial = work[1], work[1, n + 1], work[1, n + 2]
    _fill_metric(components, metric)
    _copy(expansion, penalised)
    damping, value, gain, cost = _FIRST_DAMPING, 0.0, 0.0, 0.0
    for _ in range(_MAX_ROUNDS):
        for i in range(n):
            target[i] = step[i]
        damping = _damped_step(penalised, metric, radius, damping, matrix, trial, target)
        for _ in range(_MAX_SHORTENINGS):
            cost = 0.0
            if weights_limited:
                cost += _cost_of_limits(target, weights, weight_limits, -1.0)
            if components_limited:
                cost += _cost_of_limits(target, components, component_limits, 1.0)
            gain = _quadratic(expansion, target) - cost - value
            for i in range(n):
                if gain >= 0:
                    step[i] = target[i]
                else:
                    target[i] = step[i] + _SHORTENING * (target[i] - step[i])
            if gain >= 0:
                value += gain
                break
        if cost == 0 or 0 <= gain < _WORTH_A_ROUND * value:
            break
        _copy(expansion, penalised)
        if weights_limited:
            _add_limits(weights, weight_limits, -1.0, penalised)
        if components_limited:
            _add_limits(components, component_limits, 1.0, penalised)
    length = 0.0
    for i in range(n):
        length += metric[i] * step[i] * step[i]
    return math.sqrt(length)


@helper
def _copy(source: Matrix, target: Matrix) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@helper
def _fill_metric(components: Cube, metric: Vector) -> None:
    """Each entry's weight in a step's squared length: its relative effect on either side."""
    _, size, bins = components.shape
    width = size + 2
    for k in range(size):
        power = 1e-20
        for t in range(bins):
            power += components[MEAN, k, t] * components[MEAN, k, t] + components[VARIANCE, k, t]
        metric[k * width + size] = power
    for k in range(size):
        for j in range(size):
            metric[k * width + j] = 1 + metric[j * width + size] / metric[k * width + size]
    for k in range(size):
        metric[k * width + size] = _PRIOR_LENGTH * bins / metric[k * width + size]
        metric[k * width + size + 1] = _PRIOR_LENGTH


@helper
def _damped_step(
    expansion: Matrix,
    metric: Vector,
    radius: float,
    damping: float,
    matrix: Matrix,
    trial: Vector,
    step: Vector,
) -> float:
    """Levenberg-Marquardt: raise the damping until the step is within the radius. Returns it."""
    n = len(step)
    for _ in range(_MAX_DAMPINGS):
        for i in range(n):
            for j in range(i + 1):
                matrix[i, j] = expansion[i, j]
            matrix[i, i] += damping * metric[i]
            trial[i] = expansion[n, i]
        if solve_positive(matrix, trial):
            length = 0.0
            for i in range(n):
                length += metric[i] * trial[i] * trial[i]
            if length <= radius * radius:
                for i in range(n):
                    step[i] = trial[i]
                break
        damping *= _DAMPING_GROWTH
    return damping


@helper
def _quadratic(expansion: Matrix, step: Vector) -> float:
    """slope · step − ½ step · curvature · step."""
    n, value = len(step), 0.0
    for i in range(n):
        value += expansion[n, i] * step[i]
        for j in range(n):
            value -= 0.5 * expansion[i, j] * step[i] * step[j]
    return value


@helper
def _cost_of_limits(step: Vector, q: Cube, limits: Cube, sign: float) -> float:
    """Find how far the step pushes each value past zero. Returns the quadratic penalty of that.

    Components change by E, and weights by −Eᵀ: the sign says which these are.
    """
    _, size, rows = limits.shape
    cost = 0.0
    across, along = (1, size + 2) if sign < 0 else (size + 2, 1)
    for k in range(size):
        position = limits[POSITION, k]
        for r in range(rows):
            position[r] = limits[CLEARANCE, k, r]
        for j in range(size):
            rate = sign * step[k * across + j * along]
            for r in range(rows):
                position[r] += rate * q[MEAN, j, r]
        for r in range(rows):
            beyond = min(position[r], 0.0)
            cost += 0.5 * limits[STIFFNESS, k, r] * beyond * beyond
    return cost


@helper
def _add_limits(q: Cube, limits: Cube, sign: float, expansion: Matrix) -> None:
    """Add that penalty to the expansion, for the values that were found to be past zero."""
    _, size, rows = limits.shape
    slope = expansion[expansion.shape[1]]
    across, along = (1, size + 2) if sign < 0 else (size + 2, 1)
    for k in range(size):
        for r in range(rows):
            if limits[POSITION, k, r] >= 0:
                continue
            for j in range(size):
                index, force = k * across + j * along, limits[STIFFNESS, k, r] * q[MEAN, j, r]
                slope[index] -= sign * force * limits[CLEARANCE, k, r]
                for i in range(j + 1):  # only the lower triangle is read
                    expansion[index, k * across + i * along] += force * q[MEAN, i, r]


@kernel
def _unmix(
    step: Matrix,
    components: Cube,
    gram: Cube,
    b: Matrix,
    p: Matrix,
    inverse: Cube,
    work: Cube,
    new_gram: Cube,
    new_b: Matrix,
    new_p: Matrix,
) -> None:
    size, bins = b.shape
    for k in range(size):
        for j in range(size):
            inverse[k, j, 0] = step[k, j] + (k == j)
    invert(inverse)
    _times_transposed(inverse, b, new_b)
    for k in range(size):
        _times_transposed(inverse, gram[k], work[k])
    for k in range(size):
        for j in range(size):
            for t in range(bins):
                new_gram[k, j, t] = 0.0
            for i in range(size):
                for t in range(bins):
                    new_gram[k, j, t] += inverse[i, k, 0] * work[i, j, t]
    _unmix_variances(step, components, gram, p, new_gram, new_p)


@helper
def _times_transposed(u: Cube, x: Matrix, out: Matrix) -> None:
    """out = Uᵀ x."""
    for k in range(len(x)):
        for t in range(x.shape[1]):
            out[k, t] = 0.0
        for j in range(len(x)):
            for t in range(x.shape[1]):
                out[k, t] += u[j, k, 0] * x[j, t]


@helper
def _unmix_variances(
    step: Matrix, components: Cube, gram: Cube, p: Matrix, new_gram: Cube, new_p: Matrix
) -> None:
    """p − G_kk is due to the weights' variances, which go inversely as their component's power."""
    size, bins = p.shape
    for k in range(size):
        mixed = new_p[k]  # until its power is known
        for t in range(bins):
            mixed[t] = components[MEAN, k, t]
        for j in range(size):
            for t in range(bins):
                mixed[t] += step[k, j] * components[MEAN, j, t]
        before, after = 1e-30, 1e-30
        for t in range(bins):
            f, u = components[MEAN, k, t], components[VARIANCE, k, t]
            before += f * f + u
            after += mixed[t] * mixed[t] + u
        for t in range(bins):
            new_p[k, t] = new_gram[k, k, t] + max(p[k, t] - gram[k, k, t], 0.0) * before / after
