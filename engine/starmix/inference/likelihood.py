"""The data's part of the bound, pixel by pixel.

The paper gives the clean flux x a factor of its own (§A1.4). Here q(x | a, s) is kept exact, which
integrates x out. With ψ_n = 1 / ⟨τ_n⟩, and r = y − Σ_k a f, pixel (n, t) then adds

    −½ log 2π(σ² + ψ_n) − ½ w ⟨r²⟩,    w = 1 / (σ² + ψ_n).

A gap has σ² = ∞ and y = 0, and adds nothing. In a robust fit a latent z ~ Gamma(ν/2, ν/2) divides
both variances. Its best q makes the second term −½ (ν + 1) log(1 + w ⟨r²⟩ / ν), and the weight
w ⟨z⟩, of which w is then called the base.
"""

import math

import numpy as np

from starmix.inference.hierarchy import EXPECTED_CURVATURE, OBSERVED_CURVATURE, SHARE, SLOPE
from starmix.inference.jit import Matrix, Vector, kernel
from starmix.inference.moments import LOG_2PI

# ν. A 20σ spike then pulls like half a σ, while clean spectra give almost the Gaussian fit.
STUDENT_DOF = 10.0

_MANTISSAS = 1000  # each is under 2, so the product of so many cannot overflow


def pixel_constant(dof: float) -> float:
    """The log normaliser of a unit Gaussian, or of a Student-t if dof is not zero."""
    if not dof:
        return -0.5 * LOG_2PI
    return math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - 0.5 * math.log(dof * math.pi)


@kernel
def weigh(y: Matrix, variance: Matrix, psi: Vector, w: Matrix, wy: Matrix) -> None:
    """w = 1 / (σ² + ψ), and w y."""
    for n in range(len(y)):
        scatter = psi[n]
        for t in range(y.shape[1]):
            precision = 1 / (variance[n, t] + scatter)
            w[n, t], wy[n, t] = precision, precision * y[n, t]


@kernel
def reweight(y: Matrix, base: Matrix, squares: Matrix, dof: float, w: Matrix, wy: Matrix) -> float:
    """w = base ⟨z⟩, with ⟨z⟩ = (ν + 1) / (ν + base ⟨r²⟩). Returns a row's largest Σ (Δ⟨z⟩)²."""
    worst = 0.0
    for n in range(len(y)):
        change = 0.0
        for t in range(y.shape[1]):
            new = base[n, t] * (dof + 1) / (dof + base[n, t] * squares[n, t])
            step = (new - w[n, t]) / (base[n, t] + 1e-300)
            change += step * step
            w[n, t], wy[n, t] = new, new * y[n, t]
        worst = max(worst, change)
    return worst


@kernel
def fill_tails(base: Matrix, squares: Matrix, dof: float, tails: Matrix) -> None:
    """1 + base ⟨r²⟩ / ν."""
    for n in range(len(base)):
        for t in range(base.shape[1]):
            tails[n, t] = 1 + base[n, t] * squares[n, t] * (1 / dof)


@kernel
def add_squared_residuals(y: Matrix, model: Matrix, squares: Matrix) -> None:
    for n in range(len(y)):
        for t in range(y.shape[1]):
            squares[n, t] += (y[n, t] - model[n, t]) * (y[n, t] - model[n, t])


@kernel
def score(
    base: Matrix, w: Matrix, squares: Matrix, psi: Vector, totals: Vector, scores: Matrix
) -> None:
    """Each spectrum's −½ Σ w ⟨r²⟩, and the scores of its log τ, as hierarchy.py defines them.

    With the share d = ψ / (σ² + ψ), the slope in log τ is ½ Σ d (1 − w ⟨r²⟩).
    """
    for n in range(len(squares)):
        chi2, share, share2, excess, excess2 = 0.0, 0.0, 0.0, 0.0, 0.0
        scatter = psi[n]
        for t in range(squares.shape[1]):
            d, deviation = scatter * base[n, t], w[n, t] * squares[n, t]
            chi2 += deviation
            share += d
            share2 += d * d
            excess += d * deviation
            excess2 += d * d * deviation
        totals[n] = -0.5 * chi2
        scores[SLOPE, n], scores[SHARE, n] = 0.5 * (share - excess), share
        scores[EXPECTED_CURVATURE, n] = 0.5 * share2
        scores[OBSERVED_CURVATURE, n] = 0.5 * (share - share2 - excess) + excess2


@kernel
def add_logs(values: Matrix, factor: float, totals: Vector) -> None:
    """Add factor Σ log v, over each row's positive values, to its total.

    Exponents are added and mantissas multiplied, which is many times faster than a log of each.
    """
    for n in range(len(values)):
        for start in range(0, values.shape[1], _MANTISSAS):
            part = values[n, start : start + _MANTISSAS]
            exponent, mantissa = 0, 1.0
            for t in range(len(part)):
                bits = np.float64(part[t] if part[t] > 0 else 1.0).view(np.int64)
                exponent += int(bits >> 52) - 1023
                mantissa *= np.int64((bits & 0xFFFFFFFFFFFFF) | (1023 << 52)).view(np.float64)
            totals[n] += factor * (math.log(mantissa) + exponent * math.log(2))


@kernel
def fill_products(mean: Matrix, variance: Matrix, out: Matrix) -> None:
    """The rows ⟨x_k⟩⟨x_j⟩ for j ≤ k, then the K rows ⟨x_k²⟩, then the K rows Var x_k."""
    size, row = len(mean), 0
    for k in range(size):
        for j in range(k + 1):
            for r in range(out.shape[1]):
                out[row, r] = mean[k, r] * mean[j, r]
            row += 1
        square, spread = len(out) - 2 * size + k, len(out) - size + k
        for r in range(out.shape[1]):
            out[square, r] = mean[k, r] * mean[k, r] + variance[k, r]
            out[spread, r] = variance[k, r]
