"""The one pass over the pixels that a sweep makes.

With the clean flux x integrated out, pixel (n, t) has weight w = z / (σ² + ψ_n), where ψ_n is
1 / ⟨τ_n⟩, and z is 1, or ⟨z⟩ of the Student-t scale mixture in a robust fit. A gap has σ² = ∞ and
y = 0. Spectra go through in blocks that stay in cache: each block's weights are solved, scored,
and added to the sums from which the components are then updated.
"""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference import ridge
from starmix.inference.jit import kernel
from starmix.inference.moments import LOG_2PI
from starmix.inference.sites import FIELDS, KL, MEAN, VARIANCE, solve

# The rows of the per-spectrum scores: the data term less the KL of the weights; its slope in
# log⟨τ⟩, with the expected and the observed curvature; and Σ_t ψ / (σ² + ψ).
SCORE, SLOPE, EXPECTED_CURVATURE, CURVATURE, SHARE = range(5)

_BLOCK_PIXELS = 16_384
_MAX_REWEIGHTINGS = 40


@kernel
def log_product(values: Array) -> float:
    """Σ log v over the positive values. Exponents are added and mantissas multiplied."""
    total = 0.0
    for start in range(0, len(values), 1000):
        part = values[start : start + 1000]
        exponent, mantissa = 0, 1.0
        for t in range(len(part)):
            bits = np.float64(part[t] if part[t] > 0 else 1.0).view(np.int64)
            exponent += (bits >> 52) - 1023
            mantissa *= np.int64((bits & 0xFFFFFFFFFFFFF) | (1023 << 52)).view(np.float64)
        total += math.log(mantissa) + exponent * math.log(2)
    return total


@kernel
def _project(y: Array, w: Array, f: Array, u: Array, gram: Array, b: Array, p: Array) -> None:
    """Per spectrum: G = Σ w f fᵀ, b = Σ w y f and p = Σ w ⟨f²⟩, where u is Var f."""
    size, bins = f.shape
    for i in range(len(y)):
        for k in range(size):
            along, square, spread = 0.0, 0.0, 0.0
            for t in range(bins):
                weighted = w[i, t] * f[k, t]
                along += weighted * y[i, t]
                square += weighted * f[k, t]
                spread += w[i, t] * u[k, t]
            b[k, i], gram[k, k, i], p[k, i] = along, square, square + spread
            for j in range(k):
                cross = 0.0
                for t in range(bins):
                    cross += w[i, t] * f[k, t] * f[j, t]
                gram[k, j, i] = gram[j, k, i] = cross


@kernel
def misfit(y: Array, f: Array, u: Array, sites: Array, out: Array) -> None:
    """⟨(y − Σ_k a f)²⟩ of each pixel."""
    size, bins = f.shape
    residual = np.empty(bins)
    for i in range(len(y)):
        for t in range(bins):
            residual[t], out[i, t] = y[i, t], 0.0
        for k in range(size):
            a, v = sites[MEAN, k, i], sites[VARIANCE, k, i]
            second = a * a + v
            for t in range(bins):
                residual[t] -= a * f[k, t]
                out[i, t] += second * u[k, t] + v * f[k, t] * f[k, t]
        for t in range(bins):
            out[i, t] += residual[t] * residual[t]


@kernel
def _reweight(base: Array, squares: Array, dof: float, w: Array) -> float:
    """Set w to base ⟨z⟩; return the largest Σ (Δz)² of a spectrum."""
    worst = 0.0
    for i in range(len(squares)):
        change = 0.0
        for t in range(squares.shape[1]):
            z = (dof + 1) / (dof + base[i, t] * squares[i, t])
            change += (z - w[i, t] / base[i, t]) ** 2 if base[i, t] > 0 else 0.0
            w[i, t] = base[i, t] * z
        worst = max(worst, change)
    return worst


@kernel
def _score(base: Array, w: Array, squares: Array, psi: Array, dof: float, scores: Array) -> None:
    """Fill the (5, rows) scores, less the constant of each pixel."""
    bins = squares.shape[1]
    tails = np.empty(bins)
    for i in range(len(squares)):
        chi2, share, share2, excess, excess2 = 0.0, 0.0, 0.0, 0.0, 0.0
        scatter = psi[i]
        for t in range(bins):
            part, deviation = scatter * base[i, t], w[i, t] * squares[i, t]
            chi2 += deviation
            share += part
            share2 += part * part
            excess += part * deviation
            excess2 += part * part * deviation
        if dof > 0:
            for t in range(bins):
                tails[t] = 1 + base[i, t] * squares[i, t] / dof
            chi2 = (dof + 1) * log_product(tails)
        scores[SCORE, i] = 0.5 * (log_product(base[i]) - chi2)
        scores[SLOPE, i] = 0.5 * (share - excess)
        scores[EXPECTED_CURVATURE, i] = 0.5 * share2
        scores[CURVATURE, i] = 0.5 * (share - share2 - excess) + excess2
        scores[SHARE, i] = share


@kernel
def _gather(y: Array, w: Array, sites: Array, gram: Array, b: Array, spread: Array) -> None:
    """Per bin, add Σ w a aᵀ (its lower triangle), Σ w y a and Σ w Var a."""
    size, bins = b.shape
    for i in range(len(y)):
        for k in range(size):
            a, v = sites[MEAN, k, i], sites[VARIANCE, k, i]
            for t in range(bins):
                b[k, t] += a * w[i, t] * y[i, t]
                spread[k, t] += v * w[i, t]
            for j in range(k + 1):
                product = a * sites[MEAN, j, i]
                for t in range(bins):
                    gram[k, j, t] += product * w[i, t]


def pixel_constant(dof: float) -> float:
    """The log normaliser of a unit Gaussian, or of a Student-t if dof is not zero."""
    if not dof:
        return -0.5 * LOG_2PI
    return math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - 0.5 * math.log(dof * math.pi)


@kernel
def sweep_spectra(
    y: Array,
    variance: Array,
    psi: Array,
    f: Array,
    u: Array,
    form: int,
    dof: float,
    first: int,
    last: int,
    weights: Array,
    scores: Array,
    walls: Array,
    for_update: bool,
) -> tuple[Array, Array, Array, Array]:
    """Solve and score the weights of spectra first..last, given components of moments f and u.

    Writes those columns of `weights` (sites, read as a first guess), `scores` and `walls`. With
    `for_update`, returns the per-bin sums of `_gather` and the weights' curvature along the ridge.
    """
    size, bins = f.shape
    bin_gram, bin_b = np.zeros((size, size, bins)), np.zeros((size, bins))
    bin_spread, curvature = np.zeros((size, bins)), np.zeros((2, size, size, size, size))
    prior = np.zeros((2, size))
    for k in range(size):
        prior[1, k] = 1.0
    block = min(max(16, _BLOCK_PIXELS // bins // 16 * 16), 128, last - first)
    base, all_squares = np.empty((block, bins)), np.empty((block, bins))
    w = np.empty((block, bins)) if dof > 0 else base

    for start in range(first, last, block):
        rows = min(block, last - start)
        flux, squares = y[start : start + rows], all_squares[:rows]
        sites, gram = np.empty((FIELDS, size, rows)), np.empty((size, size, rows))
        b, p = np.empty((size, rows)), np.empty((size, rows))
        for field in range(KL):
            for k in range(size):
                for i in range(rows):
                    sites[field, k, i] = weights[field, k, start + i]
        for i in range(rows):
            scatter, stated = psi[start + i], variance[start + i]
            for t in range(bins):
                base[i, t] = 1 / (stated[t] + scatter)
        if dof > 0:
            misfit(flux, f, u, sites, squares)
            _reweight(base, squares, dof, w)
        for _ in range(_MAX_REWEIGHTINGS):
            _project(flux, w, f, u, gram, b, p)
            solve(form, prior, gram, b, p, sites)
            misfit(flux, f, u, sites, squares)
            if dof == 0 or _reweight(base, squares, dof, w) < 1e-7:
                break

        block_scores, block_walls = np.empty((5, rows)), np.zeros((2, size, rows))
        _score(base, w, squares, psi[start : start + rows], dof, block_scores)
        if for_update:
            _gather(flux, w, sites, bin_gram, bin_b, bin_spread)
            ridge.add_curvature(gram, sites, curvature, block_walls)
        for k in range(size):
            for i in range(rows):
                block_scores[SCORE, i] -= sites[KL, k, i]
                walls[0, k, start + i] = block_walls[0, k, i]
                walls[1, k, start + i] = block_walls[1, k, i]
            for field in range(FIELDS):
                for i in range(rows):
                    weights[field, k, start + i] = sites[field, k, i]
        for field in range(5):
            for i in range(rows):
                scores[field, start + i] = block_scores[field, i]

    for k in range(size):
        for j in range(k):
            for t in range(bins):
                bin_gram[j, k, t] = bin_gram[k, j, t]
    return bin_gram, bin_b, bin_spread, curvature
