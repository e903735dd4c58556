"""Linear algebra on matrices too small for LAPACK's overhead."""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import kernel


@kernel
def invert(matrices: Array) -> None:
    """Invert (K, K, rows) positive definite matrices in place, by Gauss-Jordan elimination."""
    size, _, rows = matrices.shape
    factor = np.empty(rows)
    for k in range(size):
        for r in range(rows):
            factor[r] = 1 / max(matrices[k, k, r], 1e-200)
            matrices[k, k, r] = 1.0
        for j in range(size):
            for r in range(rows):
                matrices[k, j, r] *= factor[r]
        for i in range(size):
            if i == k:
                continue
            for r in range(rows):
                factor[r] = matrices[i, k, r]
                matrices[i, k, r] = 0.0
            for j in range(size):
                for r in range(rows):
                    matrices[i, j, r] -= factor[r] * matrices[k, j, r]


@kernel
def solve_positive(matrix: Array, vector: Array) -> bool:
    """Solve in place by Cholesky; false if the matrix is not positive definite."""
    n = len(vector)
    for i in range(n):
        for j in range(i + 1):
            total = matrix[i, j]
            for m in range(j):
                total -= matrix[i, m] * matrix[j, m]
            if j == i and not total > 0:
                return False
            matrix[i, j] = math.sqrt(total) if j == i else total / matrix[j, j]
        for m in range(i):
            vector[i] -= matrix[i, m] * vector[m]
        vector[i] /= matrix[i, i]
    for i in range(n - 1, -1, -1):
        for m in range(i + 1, n):
            vector[i] -= matrix[m, i] * vector[m]
        vector[i] /= matrix[i, i]
    return True
