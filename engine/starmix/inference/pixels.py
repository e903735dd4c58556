"""The one pass over the pixels that a sweep makes.

With the clean flux x integrated out, pixel (n, t) has weight w = z / (σ² + ψ_n), where ψ_n is
1 / ⟨τ_n⟩, and z is 1, or ⟨z⟩ of the Student-t scale mixture in a robust fit. A gap has σ² = ∞ and
y = 0. Spectra go through in blocks that stay in cache: each block's weights are solved, scored,
and added to the sums from which the components are then updated.
"""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy, ridge
from starmix.inference.jit import kernel
from starmix.inference.moments import LOG_2PI, log_product
from starmix.inference.sites import FIELDS, KL, MEAN, VARIANCE, solve

# The rows of the per-spectrum scores: the data term less the KL of the weights; its slope in
# log⟨τ⟩, with the expected and the observed curvature; and Σ_t ψ / (σ² + ψ).
SCORE, SLOPE, EXPECTED_CURVATURE, CURVATURE, SHARE = range(5)

# Matrix products of up to this many multiplications stay in cache, and BLAS starts no threads.
_BLOCK_WORK = 200_000
_MAX_REWEIGHTINGS = 40


@kernel
def _products(mean: Array, variance: Array, out: Array) -> None:
    """The rows x_k x_j for j ≤ k, then the rows Var x_k."""
    size, row = len(mean), 0
    for k in range(size):
        for j in range(k + 1):
            for r in range(out.shape[1]):
                out[row, r] = mean[k, r] * mean[j, r]
            row += 1
        for r in range(out.shape[1]):
            out[len(out) - size + k, r] = variance[k, r]


@kernel
def _unpack(sums: Array, gram: Array, p: Array) -> None:
    """Weighted sums of `_products` as G = Σ w x xᵀ and p = Σ w ⟨x²⟩."""
    size, row = len(p), 0
    for k in range(size):
        for j in range(k + 1):
            for r in range(sums.shape[1]):
                gram[k, j, r] = sums[row, r]
            for r in range(sums.shape[1]):
                gram[j, k, r] = sums[row, r]
            row += 1
        for r in range(sums.shape[1]):
            p[k, r] = gram[k, k, r] + sums[len(sums) - size + k, r]


@kernel
def _misfit(y: Array, f: Array, spreads: Array, sites: Array, model: Array, out: Array) -> None:
    """⟨(y − Σ_k a f)²⟩ of each pixel. `spreads` is Var f above ⟨f⟩²."""
    size, rows = len(f), len(y)
    mean, factors = np.empty((rows, size)), np.empty((rows, 2 * size))
    for i in range(rows):
        for k in range(size):
            a, v = sites[MEAN, k, i], sites[VARIANCE, k, i]
            mean[i, k], factors[i, k], factors[i, size + k] = a, a * a + v, v
    np.dot(mean, f, model)
    np.dot(factors, spreads, out)
    for i in range(rows):
        for t in range(y.shape[1]):
            out[i, t] += (y[i, t] - model[i, t]) * (y[i, t] - model[i, t])


@kernel
def _weigh(y: Array, variance: Array, psi: Array, base: Array, wy: Array) -> None:
    for i in range(len(y)):
        scatter = psi[i]
        for t in range(y.shape[1]):
            precision = 1 / (variance[i, t] + scatter)
            base[i, t], wy[i, t] = precision, precision * y[i, t]


@kernel
def _reweight(y: Array, base: Array, squares: Array, dof: float, w: Array, wy: Array) -> float:
    """Set w to base ⟨z⟩; return the largest Σ (Δz)² of a spectrum, if w was set before."""
    worst = 0.0
    for i in range(len(squares)):
        change = 0.0
        for t in range(squares.shape[1]):
            new = base[i, t] * (dof + 1) / (dof + base[i, t] * squares[i, t])
            step = (new - w[i, t]) / (base[i, t] + 1e-300)
            change += step * step
            w[i, t], wy[i, t] = new, new * y[i, t]
        worst = max(worst, change)
    return worst


@kernel
def _score(base: Array, w: Array, squares: Array, psi: Array, dof: float, scores: Array) -> None:
    """Fill the (5, rows) scores, less the weights' KL and the constant of each pixel."""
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
def _next_scatter(psi: Array, scores: Array, noise: Array, start: int) -> Array:
    """The ψ that each spectrum is about to get.

    Updating components and ψ from the same sums, unaware of each other, makes the two oscillate.
    """
    centre, tie, ahead = noise[0, -2], hierarchy.tie(noise), np.empty(len(psi))
    for i in range(len(psi)):
        curvature = hierarchy.precision_curvature(
            scores[SLOPE, i], scores[EXPECTED_CURVATURE, i], scores[CURVATURE, i], scores[SHARE, i]
        )
        slope = scores[SLOPE, i] - tie * (noise[0, start + i] - centre)
        ahead[i] = psi[i] * math.exp(-slope / (curvature + tie))
    return ahead


@kernel
def _add(part: Array, total: Array) -> None:
    for k in range(len(total)):
        for t in range(total.shape[1]):
            total[k, t] += part[k, t]


@kernel
def _store(block: Array, whole: Array, start: int) -> None:
    for field in range(len(block)):
        for k in range(block.shape[1]):
            target = whole[field, k, start:]
            for i in range(block.shape[2]):
                target[i] = block[field, k, i]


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
    noise: Array,
    first: int,
    last: int,
    guess: Array,
    weights: Array,
    scores: Array,
    walls: Array,
    for_update: bool,
) -> tuple[Array, Array, Array, Array]:
    """Solve and score the weights of spectra first..last, given components of moments f and u.

    Writes their columns of `weights`, `scores[0]` and `walls`. With `for_update`, returns each
    bin's G, b and p, and the weights' part in the ridge. If the `noise` group has a member for each
    spectrum, these sums anticipate its next update.
    """
    size, bins = f.shape
    count = size * (size + 3) // 2
    products, spreads = np.empty((count, bins)), np.empty((2 * size, bins))
    _products(f, u, products)
    prior = np.zeros((2, size))
    for k in range(size):
        prior[1, k] = 1.0
        for t in range(bins):
            spreads[k, t], spreads[size + k, t] = u[k, t], f[k, t] * f[k, t]
    bin_sums, bin_b = np.zeros((count, bins)), np.zeros((size, bins))
    ridge_sums = np.zeros((3, size, size, size, size))

    blocks = -((first - last) // min(max(_BLOCK_WORK // (count * bins), 8), 128))
    scratch = np.empty((5, (last - first) // blocks + 1, bins))
    for block in range(blocks):
        start = first + block * (last - first) // blocks
        stop = first + (block + 1) * (last - first) // blocks
        rows, flux, scatter = stop - start, y[start:stop], psi[start:stop]
        base, wy, squares = scratch[0, :rows], scratch[1, :rows], scratch[2, :rows]
        model, w = scratch[3, :rows], scratch[4 if dof > 0 else 0, :rows]
        sites, gram = np.empty((FIELDS, size, rows)), np.empty((size, size, rows))
        p = np.empty((size, rows))
        for field in range(KL):
            for k in range(size):
                source = guess[field, k, start:]
                for i in range(rows):
                    sites[field, k, i] = source[i]
        _weigh(flux, variance[start:stop], scatter, base, wy)
        if dof > 0:
            _misfit(flux, f, spreads, sites, model, squares)
            _reweight(flux, base, squares, dof, w, wy)
        for _ in range(_MAX_REWEIGHTINGS):
            _unpack(np.dot(products, w.T), gram, p)
            b = np.dot(f, wy.T)
            solve(form, prior, gram, b, p, sites)
            _misfit(flux, f, spreads, sites, model, squares)
            if dof == 0 or _reweight(flux, base, squares, dof, w, wy) < 1e-7:
                break

        block_scores = np.empty((1, 5, rows))
        _score(base, w, squares, scatter, dof, block_scores[0])
        for i in range(rows):
            kl, shrinkage = 0.0, 1.0
            for k in range(size):
                kl += sites[KL, k, i]
                shrinkage *= 1 + p[k, i]
                if shrinkage > 1e200 or k == size - 1:
                    kl, shrinkage = kl + 0.5 * math.log(shrinkage), 1.0
            block_scores[0, SCORE, i] -= kl
        _store(sites, weights, start)
        _store(block_scores, scores, start)
        if not for_update:
            continue

        block_walls = np.empty((2, size, rows))
        ridge.add_curvature(gram, sites, ridge_sums, block_walls)
        ridge.add_pull(gram, b, p, sites, ridge_sums)
        _store(block_walls, walls, start)
        if noise.shape[1] == len(psi) + 2:
            ahead = _next_scatter(scatter, block_scores[0], noise, start)
            _weigh(flux, variance[start:stop], ahead, base, wy)
            if dof > 0:
                _reweight(flux, base, squares, dof, w, wy)
        block_products = np.empty((count, rows))
        _products(sites[MEAN], sites[VARIANCE], block_products)
        _add(np.dot(block_products, w), bin_sums)
        _add(np.dot(sites[MEAN], wy), bin_b)

    bin_gram, bin_p = np.empty((size, size, bins)), np.empty((size, bins))
    _unpack(bin_sums, bin_gram, bin_p)
    return bin_gram, bin_b, bin_p, ridge_sums
