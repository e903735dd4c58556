"""Where the solver's starts ended, and what that says of the optimum that was kept."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from starmix.arrays import Array, frozen
from starmix.inference.search import RETURNS, SAME_BOUND

SAME_WEIGHTS = 0.1  # of a galaxy's light: a larger change would alter what is said of it
# Residuals are correlated along wavelength, which the bound does not know, so an optimum this many
# nats below the best is not ruled out.
RIVAL_NATS = 25.0
CLOSE_NATS = 5.0  # a lead that decides nothing: a bound is not the evidence itself


@dataclass(frozen=True, eq=False)
class Optima:
    """The ends of the starts, then any optima that they passed. Empty if none were stored."""

    bounds: Array = field(default_factory=lambda: frozen([]))
    shifts: Array = field(default_factory=lambda: frozen([]))  # from the best: `largest_shift`
    starts: int = 0
    search: str = "quick"

    @classmethod
    def of(
        cls, bounds: Sequence[float], fractions: Sequence[Array], starts: int, search: str
    ) -> "Optima":
        """From the bound and the (N, K) a1, a2, … of each."""
        best = fractions[int(np.argmax(bounds[:starts]))]
        shifts = [largest_shift(own, best) for own in fractions]
        return cls(frozen(bounds), frozen(shifts), starts, search)

    @property
    def deficits(self) -> Array:
        """How many nats below the best each start ended."""
        return self.bounds.max(initial=-np.inf) - self.bounds[: self.starts]

    @property
    def agreeing(self) -> int:
        same_weights = self.shifts[: self.starts] < SAME_WEIGHTS
        return int(((self.deficits < SAME_BOUND) & same_weights).sum())

    @property
    def spread(self) -> float:
        """How many nats below the best the median start ended."""
        return float(np.median(self.deficits)) if self.starts else np.nan

    @property
    def settled(self) -> bool:
        """Whether a thorough search kept coming back to the best."""
        return self.search == "thorough" and self.agreeing >= RETURNS

    @property
    def summary(self) -> str:
        """Such as "5 of 8 (quick search)"."""
        return (
            f"{self.agreeing} of {self.starts} ({self.search} search)"
            if self.starts
            else "not stored"
        )

    def notes(self) -> list[str]:
        notes, quick = [], self.search == "quick"
        if self.starts > 1 and self.agreeing < (2 if quick else RETURNS):
            notes.append(
                f"Only {self.agreeing} of {self.starts} starts reached this optimum, so a better "
                f"one may exist. Try {'a thorough search' if quick else 'other seeds'}."
            )
        below = self.bounds.max(initial=-np.inf) - self.bounds
        rivals = np.flatnonzero((below < RIVAL_NATS) & (self.shifts >= SAME_WEIGHTS))
        if len(rivals):
            nearest = rivals[below[rivals].argmin()]
            close = below[nearest] < CLOSE_NATS
            notes.append(
                f"A rival optimum lies {below[nearest]:.1f} nats lower, and its weights differ by "
                f"up to {self.shifts[nearest]:.2f}. The data "
                f"{'hardly tell the two apart' if close else 'clearly prefer this fit'}. "
                "The errors of a1, a2, … are those of this optimum alone."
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
