"""The small symmetric matrices of linear fits."""

import numpy as np

from starmix.arrays import Array


def plus_diagonal(matrix: Array, diagonal: Array | float) -> Array:
    total = matrix.astype(float, order="C")
    total.ravel()[:: len(total) + 1] += diagonal
    return total


def inverse(gram: Array) -> Array:
    """The covariance of amplitudes. One that no pixel bears on gets a huge variance."""
    return np.linalg.inv(plus_diagonal(gram, 1e-6 * gram.diagonal() + 1e-16))
