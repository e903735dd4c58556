"""Anderson acceleration of the sweeps, with momentum where they lead away from a saddle."""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import kernel
from starmix.inference.matrices import solve_positive
from starmix.inference.priors import PRECISION
from starmix.inference.sites import VARIANCE, P
from starmix.inference.state import State

_MEMORY = 6


@kernel
def _fill_scales(
    sites: Array,
    prior: Array,
    noise_curvature: Array,
    messages: Array,
    centres: Array,
    precisions: Array,
    noise: Array,
) -> None:
    """Roughly the bound's curvature in each parameter, which makes their changes comparable."""
    _, size, bins = sites.shape
    for k in range(size):
        informed = 0.0
        for t in range(bins):
            from_data = sites[P, k, t] * sites[VARIANCE, k, t]
            messages[0, k, t] = sites[P, k, t] * from_data
            messages[1, k, t] = 2 * min(from_data, 1.0) * sites[VARIANCE, k, t]
            informed += min(from_data, 1.0)
        centres[0, k], precisions[0, k] = informed * prior[PRECISION, k], 0.5 * informed
    for n in range(len(noise_curvature)):
        noise[0, n] = noise_curvature[n] + 0.01
    centres[0, -1] = precisions[0, -1] = noise[0, -1] = 1.0


@kernel
def _anderson(updates: Array, changes: Array, count: int, scales: Array) -> tuple[Array, bool]:
    """The mix of recent updates whose changes best cancel, and whether it lies ahead."""
    slots, length = updates.shape
    last, older = (count - 1) % slots, min(count, slots) - 1
    differences, mix = np.empty((older, length)), np.empty(older)
    overlaps = np.empty((older, older))
    for i in range(older):
        slot, along = (count - 2 - i) % slots, 0.0
        for e in range(length):
            differences[i, e] = changes[last, e] - changes[slot, e]
            along += scales[e] * differences[i, e] * changes[last, e]
        mix[i] = along
        for j in range(i + 1):
            total = 0.0
            for e in range(length):
                total += scales[e] * differences[i, e] * differences[j, e]
            overlaps[i, j] = total * (1 + 1e-6 * (i == j))
    result = updates[last].copy()
    if not solve_positive(overlaps, mix):
        return result, False
    for i in range(older):
        slot = (count - 2 - i) % slots
        for e in range(length):
            result[e] -= mix[i] * (updates[last, e] - updates[slot, e])
    ahead = 0.0
    for e in range(length):
        step = result[e] - updates[last, e] + 0.9 * changes[last, e]
        ahead += scales[e] * step * changes[last, e]
    return result, ahead > 0 and math.isfinite(ahead)


class Extrapolation:
    """Remembers the last few updates, and guesses where they lead."""

    def __init__(self, length: int) -> None:
        self._updates, self._changes = np.empty((2, _MEMORY, length))
        self._scales = np.zeros(length)
        self._count = self._receding = 0

    def forget(self) -> None:
        self._count = self._receding = 0

    def remember(self, state: State, update: Array) -> None:
        slot = self._count % _MEMORY
        self._updates[slot] = update
        np.subtract(update, state.vector, out=self._changes[slot])
        self._count += 1

    def guess(self, state: State) -> Array | None:
        """Parameters beyond the last update that was remembered, if there was one before it."""
        if self._count < 2:
            return None
        scales = state.problem.unpack(self._scales)
        _fill_scales(state.components, state.prior, state.noise_scores[1], *scales)
        vector, ahead = _anderson(self._updates, self._changes, self._count, self._scales)
        if ahead:
            self._receding = 0
            return vector
        # The nearest fixed point is behind: a saddle. Gather speed away from it.
        self._receding += 1
        last, before = (self._updates[(self._count - age) % _MEMORY] for age in (1, 2))
        return last + (self._receding + 1) / (self._receding + 3) * (last - before)
