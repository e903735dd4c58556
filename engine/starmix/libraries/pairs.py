"""The exhaustive search: every pair of templates against one spectrum.

All vectors are divided by the errors. With unit templates u_i and u_j, c = u_i·u_j and b = u·y,
the best mix lowers χ² from y·y by b_i² + (b_j - c b_i)²/(1 - c²), provided that neither of its
amounts is negative. Otherwise one template alone is best.
"""

from typing import NamedTuple

import numba
import numpy as np

from starmix.arrays import Array

ALIKE = 1e-11  # templates with 1 - c below this are one template
_ROUNDING = 1e-13  # of y·y: a gain this small is arithmetic, not a second population


class BestPair(NamedTuple):
    gain: float  # y·y - χ²
    single_gain: float  # the same for the best template alone
    screen: int
    pair: Array  # (2,) template indices, the lower first
    amounts: Array  # (2,) multiples of those templates


def search_pairs(templates: Array, screens: Array, y: Array) -> BestPair:
    """Fit y (T,) with every pair of `templates` (S, T), times each of `screens` (V, T)."""
    found = []
    for screen in screens:
        dimmed = templates * screen
        gram = dimmed @ dimmed.T
        scale = 1 / np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
        b = dimmed @ y * scale
        found.append((*_best_pair(gram, scale, b), max(b.max(), 0) ** 2))
    best = max(range(len(found)), key=lambda v: found[v][0])
    gain, i, j, _ = found[best]
    chosen = templates[sorted({i, j})] * screens[best]
    lengths = np.maximum(np.linalg.norm(chosen, axis=1), np.finfo(float).tiny)
    amounts = np.linalg.lstsq((chosen / lengths[:, None]).T, y)[0].clip(0) / lengths
    single_gain = max(entry[3] for entry in found)
    return BestPair(gain, single_gain, best, np.array([i, j]), np.append(0, amounts)[-2:])


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _best_pair(gram: Array, scale: Array, b: Array) -> tuple[float, int, int]:
    first = second = int(b.argmax())
    best = max(b[first], 0.0) ** 2 * (1 + _ROUNDING)
    for i in range(len(b)):
        for j in range(i + 1, len(b)):
            c = gram[i, j] * scale[i] * scale[j]
            beyond = b[j] - c * b[i]
            better = beyond**2 > (best - b[i] ** 2) * (1 - c * c)
            if better and beyond > 0 and b[i] > c * b[j] and c < 1 - ALIKE:
                best, first, second = b[i] ** 2 + beyond**2 / (1 - c * c), i, j
    return best, first, second
