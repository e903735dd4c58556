"""Where the solver's starts ended, and what that says of the optimum that was kept."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from starmix.arrays import Array, frozen

# Two starts reached one optimum if their bounds are this close, in nats, and their weights too.
SAME_BOUND, SAME_WEIGHTS = 1.0, 0.1
# Residuals are correlated along wavelength, which the bound does not know, so an optimum this many
# nats below the best is not ruled out.
RIVAL_NATS = 25.0


@dataclass(frozen=True, eq=False)
class Optima:
    """Empty for a fit that was stored without its starts."""

    bounds: Array = field(default_factory=lambda: frozen([]))  # (S,) each start's last bound
    shifts: Array = field(default_factory=lambda: frozen([]))  # (S,) see `largest_shift`
    search: str = "quick"

    @classmethod
    def of(cls, bounds: Sequence[float], fractions: Sequence[Array], search: str) -> "Optima":
        """From each start's bound and its (N, K) a1, a2, …"""
        best = fractions[int(np.argmax(bounds))]
        return cls(frozen(bounds), frozen([largest_shift(own, best) for own in fractions]), search)

    @property
    def deficits(self) -> Array:
        """(S,) how many nats each start ended below the best."""
        return self.bounds.max(initial=-np.inf) - self.bounds

    @property
    def agreeing(self) -> int:
        return int(((self.deficits < SAME_BOUND) & (self.shifts < SAME_WEIGHTS)).sum())

    def notes(self) -> list[str]:
        notes = []
        remedy = " A thorough search looks further." if self.search == "quick" else ""
        if self.agreeing == 1 < len(self.bounds):
            notes.append(
                f"Only 1 of {len(self.bounds)} starts reached this optimum, "
                f"so a better one may exist.{remedy}"
            )
        rivals = np.flatnonzero((self.deficits < RIVAL_NATS) & (self.shifts >= SAME_WEIGHTS))
        if len(rivals):
            nearest = rivals[self.deficits[rivals].argmin()]
            notes.append(
                f"A rival optimum lies only {self.deficits[nearest]:.1f} nats lower and has "
                f"different weights: by up to {self.shifts[nearest]:.2f} of a galaxy's light. "
                "The errors of a1, a2, … do not include this."
            )
        return notes


def largest_shift(one: Array, other: Array) -> float:
    """The largest difference between two (N, K) sets of weights, in whatever order and sign."""
    one, other = one[:, :, None], other[:, None, :]
    distance = np.minimum(np.abs(one - other).max(axis=0), np.abs(one + other).max(axis=0))
    for _ in range(len(distance)):  # the closest pairs are matched first
        k, j = np.unravel_index(distance.argmin(), distance.shape)
        shift = float(distance[k, j])
        distance[k] = distance[:, j] = np.inf
    return shift
