"""Wavelength intervals that are left out of a fit, in air Å."""

from collections.abc import Iterable

import numpy as np

from starmix.arrays import Array

Interval = tuple[float, float]

_MOST_MASKED = 0.3  # of a bin that is kept

# Rest frame. Hδ and Hγ stay, since their absorption is the mark of a young population.
EMISSION_LINES: dict[str, Interval] = {
    "[OII]": (3716.0, 3739.0),
    "Hβ": (4853.0, 4869.0),
    "[OIII] 4959": (4949.0, 4969.0),
    "[OIII] 5007": (4994.0, 5020.0),
    "[OI]": (6291.0, 6309.0),
    "Hα and [NII]": (6532.0, 6600.0),
    "[SII]": (6703.0, 6745.0),
}

# Observed frame.
SKY_LINES: dict[str, Interval] = {
    "[OI] 5577": (5567.0, 5588.0),
    "NaD": (5884.0, 5902.0),
    "[OI] 6300": (6293.0, 6308.0),
    "[OI] 6364": (6357.0, 6371.0),
    "telluric B": (6862.0, 6925.0),
    "telluric A": (7586.0, 7695.0),
}


def masked_bins(wavelength: Array, widths: Array, intervals: Iterable[Interval]) -> Array:
    """Whether masks take so much of a bin that it goes from every spectrum alike.

    Left to each spectrum's pixels, such a bin would be half covered in some and not in others.
    """
    ends = np.reshape(list(intervals), (-1, 2, 1))
    low, high = wavelength - widths / 2, wavelength + widths / 2
    overlap = np.minimum(high, ends[:, 1]) - np.maximum(low, ends[:, 0])
    return (overlap > _MOST_MASKED * widths).any(axis=0)


def touched(edges: tuple[Array, Array], intervals: Iterable[Interval]) -> Array:
    """Whether each pixel, given by its ascending lower and upper edges, reaches into a mask."""
    low, high = edges
    hit = np.zeros(len(low), bool)
    for start, stop in intervals:
        hit[high.searchsorted(start + 1e-6, "right") : low.searchsorted(stop - 1e-6)] = True
    return hit
