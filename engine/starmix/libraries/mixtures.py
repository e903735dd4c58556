"""Many SSPs at once, of any age and metallicity, as light to be mixed."""

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import SOLAR_Z, YOUNG_AGE, Library

_OLD_AGE = 3.5  # Gyr


def spans_young_and_old(library: Library) -> bool:
    """Whether the library has, at a galaxy's metallicity, ages on both sides of the question."""
    nearest_solar = np.abs(np.log(library.metallicities / SOLAR_Z)).argmin()
    ages = library.ages[library.present[nearest_solar]]
    return bool(ages[0] <= YOUNG_AGE / 2 and ages[-1] >= _OLD_AGE)


def blends(library: Library, models: Array, ages: Array, metallicities: Array) -> Array:
    """(n, T) `models` (M, A, T) between their nodes, linear in log age and log Z.

    Unlike `Library.blend`, this moves a value outside the grid to its edge.
    """
    total = np.zeros((len(ages), models.shape[-1]))
    for row, shares in enumerate(_shares(library.metallicities, metallicities).T):
        present = library.present[row]
        if shares.any():
            total += shares[:, None] * _shares(library.ages[present], ages) @ models[row, present]
    return total


def _shares(nodes: Array, values: Array) -> Array:
    """(n, nodes) the weight of each node in each value."""
    position = np.interp(np.log(values), np.log(nodes), np.arange(len(nodes)))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(nodes))), 0)
