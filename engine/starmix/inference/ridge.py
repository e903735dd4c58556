"""The bound along the K × K ridge, to second order. The paper has no such expansion.

Mixing the components, F → (I + E) F, and unmixing the weights leaves the reconstruction as it is.
Only the priors, the entropies and the limits at zero tell one E from another, so the appendix's
updates cross this ridge in thousands of tiny steps. Here the bound is expanded to second order in
E, and in the m_k and log ρ_k that must follow it. ridge_step.py takes a step from the expansion.

A step is (K, K + 2): row k holds E_kj for each j, then the changes of m_k and of log ρ_k.
"""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference.hierarchy import member_precision, member_slope
from starmix.inference.jit import Cube, Matrix, Tensor, helper, kernel
from starmix.inference.marginals import LATENT_MEAN, LATENT_VARIANCE, MEAN, VARIANCE, Sums
from starmix.inference.matrices import invert
from starmix.inference.models import POSITIVE
from starmix.inference.moments import CENTRE, PRECISION
from starmix.inference.priors import LEAST_CURVATURE

# The planes of a side's (K + 4, K, K) totals. The first K are Σ Var²_k G_kj G_kl, and these follow:
# Σ (b − G x)_k x_j,  Σ (p_k − G_kk) x_k x_j,  Σ Var_k G_kj  and  Σ Var²_k G_kj.
_RESIDUAL, _SPREAD, _VARIANCE, _VARIANCE_SQUARED = -4, -3, -2, -1
# The planes of its (3, K, rows) limits: the change that takes a value to zero, the stiffness that a
# further change meets, and work space for what is left of the first after a step.
CLEARANCE, STIFFNESS, POSITION = range(3)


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
            limits[CLEARANCE, k, r] = q[MEAN, k, r] / free
            limits[STIFFNESS, k, r] = free * free / inverse[k, k, r]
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
