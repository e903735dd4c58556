"""A Newton step along the K × K ridge. The paper has no such step.

Mixing the components, F → (I + E) F, and unmixing the weights leaves the reconstruction as it is.
Only the priors, the entropies and the limits at zero tell one E from another, so the appendix's
updates cross this ridge in thousands of tiny steps. Here the bound is expanded to second order in
E, and in the m_k and log ρ_k that must follow it. The expansion only proposes a step: the solver
keeps it if the true bound rises.

A step is (K, K + 2): row k holds E_kj for each j, then the changes of m_k and of log ρ_k.
"""

import math
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference.hierarchy import member_precision, member_slope
from starmix.inference.jit import Cube, Matrix, Tensor, Vector, helper, kernel
from starmix.inference.marginals import LATENT_MEAN, LATENT_VARIANCE, MEAN, VARIANCE, Sums
from starmix.inference.matrices import invert, solve_positive
from starmix.inference.models import GAUSSIAN, POSITIVE
from starmix.inference.moments import CENTRE, PRECISION
from starmix.inference.priors import LEAST_CURVATURE

# The planes of a side's (K + 4, K, K) totals. The first K are Σ Var²_k G_kj G_kl, and these follow:
# Σ (b − G x)_k x_j,  Σ (p_k − G_kk) x_k x_j,  Σ Var_k G_kj  and  Σ Var²_k G_kj.
_RESIDUAL, _SPREAD, _VARIANCE, _VARIANCE_SQUARED = -4, -3, -2, -1
# The planes of its (3, K, rows) limits: the change that takes a value to zero, the stiffness that a
# further change meets, and work space for what is left of the first after a step.
_CLEARANCE, _STIFFNESS, _POSITION = range(3)

# The search for a step. These trade its quality against its time, and cannot harm the bound.
_FIRST_DAMPING, _DAMPING_GROWTH, _MAX_DAMPINGS = 1e-2, 3.0, 60  # from negligible to 10²⁶ nats
_MAX_ROUNDS = 12  # of finding which values the step takes to zero, and solving again
_SHORTENING, _MAX_SHORTENINGS = 0.4, 8  # of a step that takes too many there
_WORTH_A_ROUND = 0.01  # the last round's share of the gain
_PRIOR_LENGTH = 0.1  # in a step's squared length m and log ρ count so much: they are safer than E


class Side(NamedTuple):
    """What the weights, or the components, add to the expansion."""

    form: int
    q: Array
    local: Array  # (K, rows) Λ, the precision that the prior and the limit at zero add
    resistance: Array  # (K, K, rows) W = (G⁻¹ + Λ⁻¹)⁻¹, the lower triangle
    limits: Array
    totals: Array

    @classmethod
    def of(cls, form: int, sums: Sums, q: Array) -> "Side":
        size, rows = sums.b.shape
        local, resistance = np.empty((size, rows)), sums.gram.copy()
        limits, totals = np.empty((3, size, rows)), np.empty((size + 4, size, size))
        _describe_side(*sums, q, local, resistance, limits, totals)
        return cls(form, q, local, resistance, limits, totals)

    def stiffness(self, levers: Array) -> Array:
        """Σ W_km φ_ka φ_mb by (k, a, m, b). A step moves value k by Σ_a step_ka φ_ka.

        The φ_k are the row's K means, and then the (L, K, rows) `levers`.
        """
        size = len(self.local)
        stiffness = np.empty((size, size + len(levers)) * 2)
        _sum_stiffness(self.resistance, self.q, levers, stiffness)
        return stiffness


def expand(
    weights: Side, components: Side, prior: Array, centres: Array, precisions: Array
) -> Array:
    """The bound's curvature in a step's n entries, above its slope: (n + 1, n).

    Both sides are optimal for the other, so the slope of their priors and entropies is minus that
    of the data term.
    """
    size, bins = components.local.shape
    levers, n = np.empty((2, size, bins)), size * (size + 2)
    expansion = np.zeros((n + 1, n))
    curvature, slope = expansion[:n].reshape((size, size + 2) * 2), expansion[n].reshape(size, -1)
    _expand_priors(components.q, components.local, prior, levers, slope, curvature)
    curvature += components.stiffness(levers)
    stiffness = weights.stiffness(levers[:0])
    _expand_mixing(stiffness, weights.totals, components.totals, prior, slope, curvature)
    _expand_groups(components.form, bins, prior, centres, precisions, slope, curvature)
    return expansion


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
    inverse = np.empty((size, size, 1))
    _fill_mixing(step, inverse)
    invert(inverse)
    unmix = inverse[..., 0].T
    gram = unmix @ unmix.dot(sums.gram.reshape(size, -1)).reshape(size, size, bins)
    mixed, p = step[:, :size].dot(components[MEAN]), np.empty((size, bins))
    _unmix_variances(components, mixed, sums.gram, sums.p, gram, p)
    return Sums(gram, unmix.dot(sums.b), p)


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
def _describe_side(
    gram: Cube,
    b: Matrix,
    p: Matrix,
    q: Cube,
    local: Matrix,
    resistance: Cube,
    limits: Cube,
    totals: Cube,
) -> None:
    _sum_residuals(gram, b, p, q, local, totals)
    _sum_variances(gram, q, totals)
    _add_local_precision(q, resistance, local)
    invert(resistance)
    _resist(q, local, resistance, limits)


@helper
def _sum_residuals(gram: Cube, b: Matrix, p: Matrix, q: Cube, work: Matrix, totals: Cube) -> None:
    size, rows = b.shape
    for k in range(size):
        for r in range(rows):
            work[k, r] = b[k, r]
        for j in range(size):
            for r in range(rows):
                work[k, r] -= gram[k, j, r] * q[MEAN, j, r]
        for j in range(size):
            residual, spread = 0.0, 0.0
            for r in range(rows):
                residual += work[k, r] * q[MEAN, j, r]
                spread += (p[k, r] - gram[k, k, r]) * q[MEAN, k, r] * q[MEAN, j, r]
            totals[_RESIDUAL, k, j], totals[_SPREAD, k, j] = residual, spread


@helper
def _sum_variances(gram: Cube, q: Cube, totals: Cube) -> None:
    """The variances follow G_kk, which softens the other side's change."""
    size, _, rows = gram.shape
    for k in range(size):
        for j in range(size):
            once, twice = 0.0, 0.0
            for r in range(rows):
                once += q[VARIANCE, k, r] * gram[k, j, r]
                twice += q[VARIANCE, k, r] * gram[k, j, r] * q[VARIANCE, k, r]
            totals[_VARIANCE, k, j], totals[_VARIANCE_SQUARED, k, j] = once, twice
            for i in range(j + 1):
                total = 0.0
                for r in range(rows):
                    total += q[VARIANCE, k, r] * gram[k, j, r] * q[VARIANCE, k, r] * gram[k, i, r]
                totals[k, j, i] = totals[k, i, j] = total


@helper
def _add_local_precision(q: Cube, gram: Cube, local: Matrix) -> None:
    """Λ = 1 / Var − G_kk, kept where G + Λ can be inverted without cancelling."""
    for k in range(len(local)):
        for r in range(local.shape[1]):
            own = 1 / (q[VARIANCE, k, r] + 1e-100) - gram[k, k, r]
            local[k, r] = min(max(own, 1e-12 * gram[k, k, r]), 1e6 * gram[k, k, r]) + 1e-30
            gram[k, k, r] += local[k, r]


@helper
def _resist(q: Cube, local: Matrix, inverse: Cube, limits: Cube) -> None:
    """Turn C = (G + Λ)⁻¹ into W = Λ − Λ C Λ. A value follows a change by the share 1 − Λ_k C_kk."""
    size, rows = local.shape
    for k in range(size):
        for r in range(rows):
            free = max(1 - local[k, r] * inverse[k, k, r], 1e-6)
            limits[_CLEARANCE, k, r] = q[MEAN, k, r] / free
            limits[_STIFFNESS, k, r] = free * free / inverse[k, k, r]
        for m in range(k + 1):
            for r in range(rows):
                inverse[k, m, r] = local[k, r] * ((m == k) - inverse[k, m, r] * local[m, r])


@kernel
def _sum_stiffness(resistance: Cube, q: Cube, levers: Cube, stiffness: Tensor) -> None:
    size, count = stiffness.shape[:2]
    for k in range(size):
        for m in range(k + 1):
            for a in range(count):
                one = q[MEAN, a] if a < size else levers[a - size, k]
                for b in range(count):
                    if b < a and (a < size or k == m):  # by symmetry
                        total = stiffness[k, b, m, a]
                    else:
                        other, total = q[MEAN, b] if b < size else levers[b - size, m], 0.0
                        for r in range(len(one)):
                            total += resistance[k, m, r] * one[r] * other[r]
                    stiffness[k, a, m, b] = stiffness[m, b, k, a] = total


@kernel
def _expand_priors(
    q: Cube, local: Matrix, prior: Matrix, levers: Cube, slope: Matrix, curvature: Tensor
) -> None:
    """The terms of ⟨log N(s | m, 1/ρ)⟩ in m and log ρ, and how far each moves a value's anchor."""
    size, bins = local.shape
    for k in range(size):
        m, rho = prior[CENTRE, k], prior[PRECISION, k]
        in_m, in_rho, m_m, m_rho, rho_rho = 0.0, 0.0, 0.0, 0.0, LEAST_CURVATURE
        for t in range(bins):
            deviation, spare = q[LATENT_MEAN, k, t] - m, rho * q[LATENT_VARIANCE, k, t]
            anchored = min(rho / local[k, t], 1.0)  # by the prior, and not by the limit at zero
            levers[0, k, t], levers[1, k, t] = -anchored, anchored * deviation
            in_m += rho * deviation
            in_rho += 0.5 * (1 - rho * deviation * deviation - spare)
            m_m += rho * (1 - anchored)
            m_rho -= rho * deviation * (1 - anchored)
            spare = min(spare, 1.0)
            rho_rho += rho * deviation * deviation * (0.5 - anchored)
            rho_rho += 0.5 * spare * (1 - spare * anchored)
        slope[k, size], slope[k, size + 1] = in_m, in_rho
        curvature[k, size, k, size], curvature[k, size + 1, k, size + 1] = m_m, rho_rho
        curvature[k, size, k, size + 1] = curvature[k, size + 1, k, size] = m_rho


@kernel
def _expand_mixing(
    stiffness: Tensor,
    weights: Cube,
    components: Cube,
    prior: Matrix,
    slope: Matrix,
    curvature: Tensor,
) -> None:
    """The terms in E, from the weights' stiffness and both sides' totals.

    The weights change by (−E + E²)ᵀ a, which swaps their indices and turns their slope into
    curvature as well.
    """
    size = len(slope)
    for k in range(size):
        for j in range(size):
            own = weights[_RESIDUAL, j, k] - weights[_SPREAD, j, k] + components[_VARIANCE, j, k]
            slope[k, j] = own - components[_RESIDUAL, k, j]
            with_rho = prior[PRECISION, j] * components[_VARIANCE_SQUARED, j, k]
            curvature[k, j, j, size + 1] += with_rho
            curvature[j, size + 1, k, j] += with_rho
            for i in range(size):
                curvature[k, i, i, j] += own
                curvature[i, j, k, i] += own
                curvature[k, j, k, i] -= 2 * weights[k, j, i]
                curvature[k, j, i, j] -= 2 * components[j, k, i]
                for m in range(size):
                    curvature[k, j, m, i] += stiffness[j, k, i, m]


@kernel
def _expand_groups(
    form: int,
    bins: int,
    prior: Matrix,
    centres: Matrix,
    precisions: Matrix,
    slope: Matrix,
    curvature: Tensor,
) -> None:
    """The hierarchical priors' terms. The m_k of positive components stay at zero."""
    size = len(slope)
    m, rho = size, size + 1
    of_m, of_rho = member_precision(centres), member_precision(precisions)
    for k in range(size):
        slope[k, m] += member_slope(centres, k)
        slope[k, rho] += member_slope(precisions, k)
        for j in range(size):
            curvature[k, m, j, m] += of_m * ((j == k) - 1 / size)
            curvature[k, rho, j, rho] += of_rho * ((j == k) - 1 / size)
    for k in range(size):
        if form != POSITIVE:  # Var m, at its optimum, adds to every squared deviation
            slope[k, rho] -= 0.5 / (1 + of_m / (bins * prior[PRECISION, k]))
            continue
        for j in range(size):
            for a in range(size + 2):
                curvature[k, m, j, a] = curvature[j, a, k, m] = 0.0
        slope[k, m], curvature[k, m, k, m] = 0.0, 1.0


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
            _copy(expansion, penalised)
            cost = 0.0
            if weights_limited:
                cost += _add_limits(target, weights, weight_limits, -1.0, penalised)
            if components_limited:
                cost += _add_limits(target, components, component_limits, 1.0, penalised)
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
def _add_limits(step: Vector, q: Cube, limits: Cube, sign: float, expansion: Matrix) -> float:
    """Add the quadratic penalty of each value that the step pushes past zero. Returns its cost.

    Components change by E, and weights by −Eᵀ: the sign says which these are.
    """
    _, size, rows = limits.shape
    cost = 0.0
    across, along = (1, size + 2) if sign < 0 else (size + 2, 1)
    for k in range(size):
        position = limits[_POSITION, k]
        for r in range(rows):
            position[r] = limits[_CLEARANCE, k, r]
        for j in range(size):
            rate = sign * step[k * across + j * along]
            for r in range(rows):
                position[r] += rate * q[MEAN, j, r]
        for r in range(rows):
            if position[r] >= 0:
                continue
            cost += 0.5 * limits[_STIFFNESS, k, r] * position[r] * position[r]
            for j in range(size):
                index, force = k * across + j * along, limits[_STIFFNESS, k, r] * q[MEAN, j, r]
                expansion[len(step), index] -= sign * force * limits[_CLEARANCE, k, r]
                for i in range(size):
                    expansion[index, k * across + i * along] += force * q[MEAN, i, r]
    return cost


@kernel
def _fill_mixing(step: Matrix, mixing: Cube) -> None:
    for k in range(len(step)):
        for j in range(len(step)):
            mixing[k, j, 0] = step[k, j] + (k == j)


@kernel
def _unmix_variances(
    components: Cube, change: Matrix, gram: Cube, p: Matrix, new_gram: Cube, new_p: Matrix
) -> None:
    """p − G_kk is due to the weights' variances, which go inversely as their component's power."""
    size, bins = p.shape
    for k in range(size):
        before, after = 1e-30, 1e-30
        for t in range(bins):
            f, u = components[MEAN, k, t], components[VARIANCE, k, t]
            before += f * f + u
            after += (f + change[k, t]) * (f + change[k, t]) + u
        for t in range(bins):
            new_p[k, t] = new_gram[k, k, t] + max(p[k, t] - gram[k, k, t], 0.0) * before / after
