"""The data's part of the bound, pixel by pixel.

The paper gives the clean flux x a factor of its own (§A1.4). Here q(x | a, s) is kept exact, which
integrates x out. With ψ_n = 1 / ⟨τ_n⟩, and r = y − Σ_k a f, pixel (n, t) then adds

    −½ log 2π(σ² + ψ_n) − ½ w ⟨r²⟩,    w = 1 / (σ² + ψ_n).

A gap has σ² = ∞ and y = 0, and adds nothing. In a robust fit a latent z ~ Gamma(ν/2, ν/2) divides
both variances. Its best q makes the second term −½ (ν + 1) log(1 + w ⟨r²⟩ / ν), and the weight
w ⟨z⟩.

The kernels take a block of spectra, with a row for each and a column for each bin. Besides:

    squares   ⟨r²⟩, which only a robust fit keeps
    g         (2, rows, T) ⟨g⟩ above ⟨g²⟩ of the smooth factors of continuum.py, or empty
    a, v      (K, rows) the mean and variance of the weights
    f, u      (K, T) and of the components
    tile      (2, TILE_ROWS, T or more) work space
    work      more of it, with a row for each sum, `padded`
    gram, b, p   the `Sums` that result, of each spectrum or each bin

Each kernel works out w again, a tile at a time, so that what it writes stays in cache.
"""

import math
from functools import cache

import numpy as np

from starmix.inference.hierarchy import EXPECTED_CURVATURE, OBSERVED_CURVATURE, SHARE, SLOPE
from starmix.inference.jit import Cube, Matrix, Vector, helper, inline, kernel
from starmix.inference.moments import LOG_2PI
from starmix.inference.thin_products import add_product, coefficients, padded, set_overlaps, three

# ν. A 20σ spike then pulls like half a σ, while clean spectra give almost the Gaussian fit.
STUDENT_DOF = 10.0

TILE_ROWS = 3  # a multiple of three, for thin_products.py, that stays in the fastest cache
_MANTISSAS = 1000  # each is under 2, so the product of so many cannot overflow


@cache
def pixel_constant(dof: float) -> float:
    """The log normaliser of a unit Gaussian, or of a Student-t if dof is not zero."""
    if not dof:
        return -0.5 * LOG_2PI
    return math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - 0.5 * math.log(dof * math.pi)


@kernel
def weigh(
    y: Matrix,
    variance: Matrix,
    psi: Vector,
    dof: float,
    squares: Matrix,
    g: Cube,
    first: int,
    w: Matrix,
    wy: Matrix,
) -> None:
    """w and w y of the spectra from `first` on. With smooth factors, w ⟨g²⟩ and w y ⟨g⟩.

    In a robust fit ⟨z⟩ = (ν + 1) / (ν + w ⟨r²⟩), so w ⟨z⟩ = (ν + 1) / (ν (σ² + ψ) + ⟨r²⟩).
    """
    bins = y.shape[1]
    for i in range(len(w)):
        n, scatter = first + i, psi[first + i]
        if dof:
            for t in range(bins):
                weight = (dof + 1) / (dof * (variance[n, t] + scatter) + squares[n, t])
                w[i, t], wy[i, t] = weight, weight * y[n, t]
        else:
            for t in range(bins):
                weight = 1 / (variance[n, t] + scatter)
                w[i, t], wy[i, t] = weight, weight * y[n, t]
        for t in range(bins if len(g) else 0):
            w[i, t] *= g[1, n, t]
            wy[i, t] *= g[0, n, t]


@kernel
def sum_over_bins(
    y: Matrix,
    variance: Matrix,
    psi: Vector,
    dof: float,
    squares: Matrix,
    g: Cube,
    f: Matrix,
    products: Matrix,
    tile: Cube,
    work: Matrix,
    gram: Cube,
    b: Matrix,
    p: Matrix,
) -> None:
    """Each spectrum's G = Σ_t w f fᵀ, b = Σ_t w y f and p = Σ_t w (f² + u) (§A1.3)."""
    linear, sums = work[: len(f)], work[len(f) :]
    for first in range(0, len(y), TILE_ROWS):
        last = min(first + TILE_ROWS, len(y))
        w, wy = tile[0, : last - first], tile[1, : last - first]
        weigh(y, variance, psi, dof, squares, g, first, w, wy)
        set_overlaps(f, wy, linear[:, first:last])
        set_overlaps(products, w, sums[:, first:last])
    _unpack(linear, sums, gram, b, p)


@kernel
def sum_over_spectra(
    y: Matrix,
    variance: Matrix,
    psi: Vector,
    dof: float,
    squares: Matrix,
    g: Cube,
    a: Matrix,
    products: Matrix,
    tile: Cube,
    work: Matrix,
    gram: Cube,
    b: Matrix,
    p: Matrix,
) -> None:
    """Each bin's G = Σ_n w a aᵀ, b = Σ_n w y a and p = Σ_n w (a² + v) (§A1.1)."""
    linear, sums = work[: padded(len(a))], work[padded(len(a)) :]
    for i in range(len(work)):
        for t in range(work.shape[1]):
            work[i, t] = 0.0
    for first in range(0, len(y), TILE_ROWS):
        last = min(first + TILE_ROWS, len(y))
        w, wy = tile[0, : last - first], tile[1, : last - first]
        weigh(y, variance, psi, dof, squares, g, first, w, wy)
        add_product(a[:, first:last], wy, linear)
        add_product(products[:, first:last], w, sums)
    _unpack(linear, sums, gram, b, p)


@helper
def _unpack(linear: Matrix, sums: Matrix, gram: Cube, b: Matrix, p: Matrix) -> None:
    """Fill b from the `linear` sums, and G and p from the weighted sums of `fill_products`."""
    size, rows = b.shape
    for k in range(size):
        for j in range(size):
            pair = max(k, j) * (max(k, j) + 1) // 2 + min(k, j)
            for r in range(rows):
                gram[k, j, r] = sums[pair, r]
        for r in range(rows):
            b[k, r], p[k, r] = linear[k, r], sums[size * (size + 1) // 2 + k, r]


@kernel
def renew_squares(
    y: Matrix,
    variance: Matrix,
    psi: Vector,
    dof: float,
    squares: Matrix,
    g: Cube,
    a: Matrix,
    v: Matrix,
    f: Matrix,
    u: Matrix,
    tile: Cube,
    before: Matrix,
    tolerance: float,
) -> bool:
    """Set the ⟨r²⟩. True if each spectrum's Σ (Δ⟨z⟩)² since `before` is under the tolerance."""
    settled = True
    for n in range(len(y)):
        _set_squares(y, g, a, v, f, u, n, tile, squares[n])
        if settled and _change_of_z(variance[n], psi[n], dof, before[n], squares[n]) >= tolerance:
            settled = False
    return settled


@inline
def _set_squares(
    y: Matrix, g: Cube, a: Matrix, v: Matrix, f: Matrix, u: Matrix, n: int, tile: Cube, out: Vector
) -> None:
    """⟨r²⟩ = (y − ⟨g⟩ m)² + m² Var g + ⟨g²⟩ s, which without a smooth factor is (y − m)² + s."""
    bins, m, s = y.shape[1], tile[0, 0], tile[0, 1]
    _set_model(a, v, f, u, n, m, s)
    for t in range(bins if len(g) else 0):
        s[t] = g[1, n, t] * s[t] + (g[1, n, t] - g[0, n, t] * g[0, n, t]) * m[t] * m[t]
        m[t] *= g[0, n, t]
    for t in range(bins):
        out[t] = (y[n, t] - m[t]) * (y[n, t] - m[t]) + s[t]


@inline
def _set_model(a: Matrix, v: Matrix, f: Matrix, u: Matrix, n: int, m: Vector, s: Vector) -> None:
    """Spectrum n's model m = Σ_k a f and its variance s = Σ_k (a² + v) u + v f², by three k."""
    for k in range(0, len(f), 3):
        k0, k1, k2 = three(k, len(f))
        a0, a1, a2 = coefficients(a.T, n, k)
        v0, v1, v2 = coefficients(v.T, n, k)
        for t in range(f.shape[1]):
            f0, f1, f2 = f[k0, t], f[k1, t], f[k2, t]
            m[t] = (m[t] if k else 0.0) + a0 * f0 + a1 * f1 + a2 * f2
            s[t] = (
                (s[t] if k else 0.0)
                + ((a0 * a0 + v0) * u[k0, t] + v0 * f0 * f0)
                + ((a1 * a1 + v1) * u[k1, t] + v1 * f1 * f1)
                + ((a2 * a2 + v2) * u[k2, t] + v2 * f2 * f2)
            )


@inline
def _change_of_z(variance: Vector, psi: float, dof: float, before: Vector, after: Vector) -> float:
    """A spectrum's Σ (Δ⟨z⟩)² between two values of ⟨r²⟩."""
    change = 0.0
    for t in range(len(variance)):
        total = variance[t] + psi
        step = (dof + 1) * total * (before[t] - after[t])
        step /= (dof * total + before[t]) * (dof * total + after[t])
        change += step * step if total < math.inf else 0.0
    return change


@kernel
def score(
    y: Matrix,
    variance: Matrix,
    psi: Vector,
    dof: float,
    squares: Matrix,
    g: Cube,
    a: Matrix,
    v: Matrix,
    f: Matrix,
    u: Matrix,
    tile: Cube,
    totals: Vector,
    scores: Matrix,
) -> None:
    """Each spectrum's log likelihood less its pixels' constants, and the scores of its log τ.

    With the share d = ψ / (σ² + ψ), the slope in log τ is ½ Σ d (1 − w ⟨z⟩⟨r²⟩). hierarchy.py
    defines the other scores.
    """
    bins = y.shape[1]
    w, tails, z_squares = tile[1, 0, :bins], tile[1, 1, :bins], tile[1, 2]  # the last is ⟨z⟩⟨r²⟩
    for n in range(len(psi)):
        scatter = psi[n]
        if dof:
            for t in range(bins):
                tails[t] = 1 + squares[n, t] / (dof * (variance[n, t] + scatter))
                z_squares[t] = squares[n, t] * (1 + 1 / dof) / tails[t]
        else:
            _set_squares(y, g, a, v, f, u, n, tile, z_squares)
        chi2, share, share2, excess, excess2 = 0.0, 0.0, 0.0, 0.0, 0.0
        for t in range(bins):
            w[t] = weight = 1 / (variance[n, t] + scatter)
            d, deviation = scatter * weight, weight * z_squares[t]
            chi2 += deviation
            share += d
            share2 += d * d
            excess += d * deviation
            excess2 += d * d * deviation
        scores[SLOPE, n], scores[SHARE, n] = 0.5 * (share - excess), share
        scores[EXPECTED_CURVATURE, n] = 0.5 * share2
        scores[OBSERVED_CURVATURE, n] = 0.5 * (share - share2 - excess) + excess2
        deviance = (dof + 1) * sum_logs(tails) if dof else chi2
        totals[n] = 0.5 * (sum_logs(w) - deviance)


@kernel
def sum_logs(values: Vector) -> float:
    """Σ log v over the positive values.

    Exponents are added and mantissas multiplied, which is many times faster than a log of each.
    """
    total = 0.0
    for start in range(0, len(values), _MANTISSAS):
        part = values[start : start + _MANTISSAS]
        exponent, mantissa = 0, 1.0
        for t in range(len(part)):
            bits = np.float64(part[t] if part[t] > 0 else 1.0).view(np.int64)
            exponent += int(bits >> 52) - 1023
            mantissa *= np.int64((bits & 0xFFFFFFFFFFFFF) | (1023 << 52)).view(np.float64)
        total += math.log(mantissa) + exponent * math.log(2)
    return total


@kernel
def fill_products(mean: Matrix, variance: Matrix, out: Matrix) -> None:
    """The rows ⟨x_k⟩⟨x_j⟩ for j ≤ k, then the K rows ⟨x_k²⟩."""
    size, row = len(mean), 0
    for k in range(size):
        for j in range(k + 1):
            for r in range(out.shape[1]):
                out[row, r] = mean[k, r] * mean[j, r]
            row += 1
        for r in range(out.shape[1]):
            out[len(out) - size + k, r] = mean[k, r] * mean[k, r] + variance[k, r]
