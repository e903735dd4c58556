"""Linear algebra on matrices too small for LAPACK's overhead."""

import math

from starmix.inference.jit import Cube, Matrix, Vector, kernel


@kernel
def invert(matrices: Cube) -> None:
    """Invert (K, K, rows) matrices with positive pivots in place, by Gauss-Jordan elimination."""
    size, _, rows = matrices.shape
    for k in range(size):
        for r in range(rows):
            matrices[k, k, r] = 1 / max(matrices[k, k, r], 1e-200)
        for i in range(size):
            if i == k:
                continue
            for r in range(rows):
                matrices[i, k, r] *= -matrices[k, k, r]
            for j in range(size):
                for r in range(rows if j != k else 0):
                    matrices[i, j, r] += matrices[i, k, r] * matrices[k, j, r]
        for j in range(size):
            for r in range(rows if j != k else 0):
                matrices[k, j, r] *= matrices[k, k, r]


@kernel
def solve_positive(matrix: Matrix, vector: Vector) -> bool:
    """Solve in place by Cholesky, from the lower triangle; false if not positive definite."""
    n = len(vector)
    for i in range(n):
        for j in range(i + 1):
            total = matrix[i, j]
            for m in range(j):
                total -= matrix[i, m] * matrix[j, m]
            if j < i:
                matrix[i, j] = total / matrix[j, j]
                vector[i] -= matrix[i, j] * vector[j]
            elif total > 0:
                matrix[i, i] = math.sqrt(total)
                vector[i] /= matrix[i, i]
            else:
                return False
    for i in range(n - 1, -1, -1):
        for m in range(i + 1, n):
            vector[i] -= matrix[m, i] * vector[m]
        vector[i] /= matrix[i, i]
    return True
