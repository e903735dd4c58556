"""Thin matrix products, for kernels to call between one loop over pixels and the next.

BLAS would have to be called from Python, where threads wait for each other. Both products take
three rows by three at once, so that each value that is read is used three times.
"""

from starmix.arrays import Array
from starmix.inference.jit import Matrix, helper, inline

Triple = tuple[float, float, float]


@inline
def padded(rows: int) -> int:
    """How many rows `add_product` needs in its output."""
    return rows + -rows % 3


@inline
def three(first: int, count: int) -> tuple[int, int, int]:
    """Three indices from `first` on. Beyond the end, the last is repeated."""
    return first, min(first + 1, count - 1), min(first + 2, count - 1)


@inline
def coefficients(c: Array, i: int, j: int) -> Triple:
    """Three entries of row i from column j on. Beyond the edges they are zero."""
    width = c.shape[1] if i < len(c) else 0
    return (
        c[i, j] if j < width else 0.0,
        c[i, j + 1] if j + 1 < width else 0.0,
        c[i, j + 2] if j + 2 < width else 0.0,
    )


@inline
def _plus(sums: Triple, factor: float, x: Triple) -> Triple:
    return sums[0] + factor * x[0], sums[1] + factor * x[1], sums[2] + factor * x[2]


@helper
def set_overlaps(x: Matrix, w: Matrix, out: Array) -> None:
    """out = x wᵀ."""
    for n in range(0, len(w), 3):
        n0, n1, n2 = three(n, len(w))
        for i in range(0, len(x), 3):
            i0, i1, i2 = three(i, len(x))
            first = second = third = 0.0, 0.0, 0.0
            for t in range(x.shape[1]):
                column = w[n0, t], w[n1, t], w[n2, t]
                first = _plus(first, x[i0, t], column)
                second = _plus(second, x[i1, t], column)
                third = _plus(third, x[i2, t], column)
            out[i0, n0], out[i0, n1], out[i0, n2] = first
            out[i1, n0], out[i1, n1], out[i1, n2] = second
            out[i2, n0], out[i2, n1], out[i2, n2] = third


@helper
def add_product(c: Array, x: Matrix, out: Matrix) -> None:
    """out += c x. The rows of `out` must be `padded`."""
    for i in range(0, len(c), 3):
        for j in range(0, len(x), 3):
            j0, j1, j2 = three(j, len(x))
            c0, c1, c2 = coefficients(c, i, j), coefficients(c, i + 1, j), coefficients(c, i + 2, j)
            for t in range(x.shape[1]):
                x0, x1, x2 = x[j0, t], x[j1, t], x[j2, t]
                out[i, t] += c0[0] * x0 + c0[1] * x1 + c0[2] * x2
                out[i + 1, t] += c1[0] * x0 + c1[1] * x1 + c1[2] * x2
                out[i + 2, t] += c2[0] * x0 + c2[1] * x1 + c2[2] * x2
