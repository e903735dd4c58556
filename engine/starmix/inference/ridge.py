"""The bound along the K×K ridge.

Mixing the components, F → (I + E) F, and unmixing the weights leaves the reconstruction as it is.
Only the priors, the entropies and the walls at zero tell one E from another, so ordinary updates
cross this ridge in thousands of tiny steps. Here the bound is expanded to second order in E. The
expansion only proposes a step: the solver keeps it if the true bound rises.
"""

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import kernel
from starmix.inference.matrices import invert
from starmix.inference.priors import (
    CENTRE,
    CENTRE_PULL,
    CENTRE_TIE,
    PRECISION,
    PRECISION_PULL,
    PRECISION_TIE,
)
from starmix.inference.sites import LATENT_MEAN, LATENT_VARIANCE, MEAN, VARIANCE


@kernel
def add_curvature(gram: Array, sites: Array, curvature: Array, walls: Array) -> tuple[Array, Array]:
    """Add one side's stiffness against a change δx = E x of its least-squares solutions.

    A prior or wall of local precision Λ resists with W = (G⁻¹ + Λ⁻¹)⁻¹: curvature[0][k, j, m, l]
    gains Σ W_km x_j x_l. The variances, which follow G_kk, soften the other side's change:
    curvature[1][k, j, k, l] gains −2 Σ Var² G_kj G_kl. `walls` (2, K, rows) gets the change at
    which each site would reach zero, and the stiffness that it would meet there.

    Returns W (its lower triangle) and Λ.
    """
    size, _, rows = gram.shape
    resistance, local = gram.copy(), np.empty((size, rows))
    for k in range(size):
        for r in range(rows):
            own = 1 / (sites[VARIANCE, k, r] + 1e-100) - gram[k, k, r]
            local[k, r] = min(max(own, 1e-12 * gram[k, k, r]), 1e6 * gram[k, k, r]) + 1e-30
            resistance[k, k, r] += local[k, r]
    invert(resistance)
    for k in range(size):
        for r in range(rows):
            free = max(1 - local[k, r] * resistance[k, k, r], 1e-6)
            walls[0, k, r] = sites[MEAN, k, r] / free
            walls[1, k, r] = free * free / resistance[k, k, r]
        for m in range(k + 1):
            for r in range(rows):
                resistance[k, m, r] *= -local[k, r] * local[m, r]
        for r in range(rows):
            resistance[k, k, r] += local[k, r]

    for j in range(size):
        for l in range(j + 1):  # noqa: E741
            for k in range(size):
                for m in range(k + 1):
                    total = 0.0
                    for r in range(rows):
                        total += resistance[k, m, r] * sites[MEAN, j, r] * sites[MEAN, l, r]
                    total *= (0.5 if j == l else 1.0) * (0.5 if k == m else 1.0)
                    curvature[0, k, j, m, l] += total
                    curvature[0, k, l, m, j] += total
                    curvature[0, m, j, k, l] += total
                    curvature[0, m, l, k, j] += total
                total = 0.0
                for r in range(rows):
                    total += sites[VARIANCE, k, r] ** 2 * gram[k, j, r] * gram[k, l, r]
                total *= 0.5 if j == l else 1.0
                curvature[1, k, j, k, l] -= 2 * total
                curvature[1, k, l, k, j] -= 2 * total
    return resistance, local


@kernel
def add_pull(gram: Array, b: Array, p: Array, sites: Array, sums: Array) -> None:
    """Add to sums[2][0, 0] the slope in E of the weights' priors and entropies.

    The weights are optimal, so that is the slope of the data term with its sign changed.
    """
    size, rows = b.shape
    force = np.empty(rows)
    for j in range(size):
        for r in range(rows):
            force[r] = b[j, r] - p[j, r] * sites[MEAN, j, r]
        for m in range(size):
            for r in range(rows if m != j else 0):
                force[r] -= gram[j, m, r] * sites[MEAN, m, r]
        for k in range(size):
            total = 0.0
            for r in range(rows):
                total += force[r] * sites[MEAN, k, r]
            sums[2, 0, 0, k, j] += total


@kernel
def _data_slope(gram: Array, b: Array, sites: Array) -> Array:
    """Σ_t (b − G f) fᵀ: the slope in E of the squared residuals, with the weights held."""
    size, bins = b.shape
    slope, residual = np.zeros((size, size)), b.copy()
    for k in range(size):
        for j in range(size):
            for t in range(bins):
                residual[k, t] -= gram[k, j, t] * sites[MEAN, j, t]
        for j in range(size):
            total = 0.0
            for t in range(bins):
                total += residual[k, t] * sites[MEAN, j, t]
            slope[k, j] = total
    return slope


@kernel
def _add_priors(
    gram: Array,
    sites: Array,
    resistance: Array,
    local: Array,
    prior: Array,
    slope: Array,
    curvature: Array,
) -> None:
    """Fill in the rows of the m_k and the log ρ_k, which must follow their components."""
    size, _, bins = gram.shape
    first = size * size
    # How far a unit change of each m_k, then each log ρ_k, moves a component from its anchor.
    lever = np.empty((2 * size, bins))
    for k in range(size):
        i_m, i_rho = first + k, first + size + k
        m, rho = prior[CENTRE, k], prior[PRECISION, k]
        for t in range(bins):
            deviation, variance = sites[LATENT_MEAN, k, t] - m, sites[LATENT_VARIANCE, k, t]
            anchored = min(rho / local[k, t], 1.0)
            lever[k, t], lever[size + k, t] = -anchored, anchored * deviation
            slope[i_m] += rho * deviation
            slope[i_rho] += 0.5 * (1 - rho * (deviation**2 + variance))
            spare = min(rho * variance, 1.0)
            curvature[i_m, i_m] += rho * (1 - anchored)
            curvature[i_rho, i_m] -= rho * deviation * (1 - anchored)
            curvature[i_rho, i_rho] += rho * deviation**2 * (0.5 - anchored)
            curvature[i_rho, i_rho] += 0.5 * spare * (1 - spare * anchored)
        for j in range(size):
            total = 0.0
            for t in range(bins):
                total += sites[VARIANCE, k, t] ** 2 * gram[k, j, t]
            curvature[i_rho, j * size + k] += rho * total
        slope[i_m] += prior[CENTRE_PULL, k]
        slope[i_rho] += prior[PRECISION_PULL, k]
        curvature[i_rho, i_rho] += 0.1
        for j in range(k + 1):
            curvature[i_m, first + j] += prior[CENTRE_TIE, k] * ((j == k) - 1 / size)
            curvature[i_rho, first + size + j] += prior[PRECISION_TIE, k] * ((j == k) - 1 / size)

    force = np.empty(bins)
    for i in range(2 * size):
        for m in range(size):
            high, low = max(i % size, m), min(i % size, m)
            for t in range(bins):
                force[t] = lever[i, t] * resistance[high, low, t]
            for j in range(size):
                total = 0.0
                for t in range(bins):
                    total += force[t] * sites[MEAN, j, t]
                curvature[first + i, m * size + j] += total
            for other in range(m, i + 1, size):
                total = 0.0
                for t in range(bins):
                    total += force[t] * lever[other, t]
                curvature[first + i, first + other] += total
    for i in range(first, first + 2 * size):
        for j in range(i):
            curvature[j, i] = curvature[i, j]


@kernel
def expand(
    gram: Array,
    b: Array,
    new: Array,
    weight_sums: Array,
    prior: Array,
    fixed_centre: bool,
) -> tuple[Array, Array, Array]:
    """The bound's slope and curvature in (E, m, log ρ), and the components' walls.

    The `new` sites are optimal for the weights, so the slope of everything but the residuals is
    minus that of the residuals. `weight_sums` are those of `add_curvature` and `add_pull`.
    """
    size, bins = b.shape
    before, after = weight_sums[2, 0, 0].copy(), _data_slope(gram, b, new)
    own, walls = np.zeros((2, size, size, size, size)), np.empty((2, size, bins))
    resistance, local = add_curvature(gram, new, own, walls)
    for k in range(size):
        for j in range(size):
            total = 0.0
            for t in range(bins):
                total += new[VARIANCE, k, t] * gram[k, j, t]
            before[j, k] += total

    count = size * (size + 2)
    slope, curvature = np.zeros(count), np.zeros((count, count))
    for k in range(size):
        for j in range(size):
            slope[k * size + j] = before[k, j] - after[k, j]
            for m in range(size):
                for l in range(size):  # noqa: E741
                    # The weights change by (−E + E²)ᵀ a, hence the swaps and the last two terms.
                    curvature[k * size + j, m * size + l] = (
                        own[0, k, j, m, l]
                        + weight_sums[1, k, j, m, l]
                        + weight_sums[0, j, k, l, m]
                        + own[1, j, k, l, m]
                        + (before[k, l] if j == m else 0.0)
                        + (before[m, j] if l == k else 0.0)
                    )
    _add_priors(gram, new, resistance, local, prior, slope, curvature)
    if fixed_centre:
        for i in range(size * size, size * size + size):
            slope[i] = 0.0
            for j in range(count):
                curvature[i, j] = curvature[j, i] = i == j
    return slope, curvature, walls
