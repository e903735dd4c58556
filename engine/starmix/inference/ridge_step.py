"""A trust-region Newton step along the ridge, from the expansion in ridge.py."""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import kernel
from starmix.inference.matrices import invert, solve_positive
from starmix.inference.sites import MEAN, VARIANCE


@kernel
def _add_walls(
    step: Array, sites: Array, walls: Array, of_weights: bool, slope: Array, curvature: Array
) -> float:
    """Add the quadratic penalty of each site that the step pushes past zero; return its cost."""
    _, size, rows = walls.shape
    sign, cost = -1.0 if of_weights else 1.0, 0.0
    across, along = (1, size) if of_weights else (size, 1)
    position = np.empty(rows)
    for k in range(size):
        for r in range(rows):
            position[r] = walls[0, k, r]
        for j in range(size):
            rate = sign * step[k * across + j * along]
            for r in range(rows):
                position[r] += rate * sites[MEAN, j, r]
        for r in range(rows):
            if position[r] >= 0:
                continue
            cost += 0.5 * walls[1, k, r] * position[r] ** 2
            for j in range(size):
                index, force = k * across + j * along, walls[1, k, r] * sites[MEAN, j, r]
                slope[index] -= sign * force * walls[0, k, r]
                for l in range(size):  # noqa: E741
                    curvature[index, k * across + l * along] += force * sites[MEAN, l, r]
    return cost


@kernel
def best_step(
    slope: Array,
    curvature: Array,
    weights: Array,
    weight_walls: Array,
    components: Array,
    component_walls: Array,
    walled: bool,
    radius: float,
) -> tuple[Array, float]:
    """The best step within a trust radius, and its length: about the relative change it makes.

    Its K + 2 rows are E, then the changes of m and of log ρ.
    """
    size, n = components.shape[1], len(slope)
    power = np.full(size, 1e-20)
    for k in range(size):
        for t in range(components.shape[2]):
            power[k] += components[MEAN, k, t] ** 2 + components[VARIANCE, k, t]
    metric, step = np.empty(n), np.zeros(n)
    for k in range(size):
        for j in range(size):
            metric[k * size + j] = 1 + power[j] / power[k]
        metric[size * size + k] = 0.1 * components.shape[2] / power[k]
        metric[size * size + size + k] = 0.1

    damping = 1e-2
    local_slope, local_curvature = slope.copy(), curvature.copy()
    value, length = 0.0, 0.0
    for _ in range(12 if walled else 1):
        target = step
        for _ in range(60):
            matrix, target = local_curvature.copy(), local_slope.copy()
            for i in range(n):
                matrix[i, i] += damping * metric[i]
            if solve_positive(matrix, target):
                length = 0.0
                for i in range(n):
                    length += metric[i] * target[i] ** 2
                if length <= radius * radius:
                    break
            damping *= 3
            target = step
        gain, cost = 0.0, 0.0
        for _ in range(8):
            local_slope, local_curvature = slope.copy(), curvature.copy()
            if walled:
                cost = _add_walls(
                    target, weights, weight_walls, walled, local_slope, local_curvature
                )
                cost += _add_walls(
                    target, components, component_walls, not walled, local_slope, local_curvature
                )
            gain = -cost - value
            for i in range(n):
                gain += slope[i] * target[i]
                for j in range(n):
                    gain -= 0.5 * curvature[i, j] * target[i] * target[j]
            if gain >= 0:
                break
            for i in range(n):
                target[i] = step[i] + 0.4 * (target[i] - step[i])
        if gain >= 0:
            step, value = target, value + gain
        if cost == 0 or 0 <= gain < 0.01 * value:
            break
    length = 0.0
    for i in range(n):
        length += metric[i] * step[i] ** 2
    return step.reshape(size + 2, size), math.sqrt(length)


@kernel
def mixed_sums(
    step: Array, gram: Array, b: Array, p: Array, components: Array
) -> tuple[Array, Array, Array]:
    """The per-bin G, b and p that the weights would give once unmixed by (I + E)⁻¹."""
    size, bins = b.shape
    inverse = np.empty((size, size, 1))
    for k in range(size):
        for j in range(size):
            inverse[k, j, 0] = step[k, j] + (k == j)
    invert(inverse)
    half, new_gram = np.zeros((size, size, bins)), np.zeros((size, size, bins))
    new_b, new_p = np.zeros((size, bins)), np.empty((size, bins))
    for k in range(size):
        for j in range(size):
            factor = inverse[j, k, 0]
            for t in range(bins):
                new_b[k, t] += factor * b[j, t]
            for m in range(size):
                for t in range(bins):
                    half[k, m, t] += factor * gram[j, m, t]
        for j in range(size):
            for m in range(size):
                factor = inverse[m, j, 0]
                for t in range(bins):
                    new_gram[k, j, t] += factor * half[k, m, t]
        # The weights' variances go inversely as their component's power.
        before, after = 1e-30, 1e-30
        for t in range(bins):
            mixed = components[MEAN, k, t]
            for j in range(size):
                mixed += step[k, j] * components[MEAN, j, t]
            before += components[MEAN, k, t] ** 2 + components[VARIANCE, k, t]
            after += mixed**2 + components[VARIANCE, k, t]
        for t in range(bins):
            new_p[k, t] = new_gram[k, k, t] + max(p[k, t] - gram[k, k, t], 0.0) * before / after
    return new_gram, new_b, new_p
