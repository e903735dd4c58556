"""A library's models on a sample's grid, kept between calls."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from starmix.arrays import Array, frozen
from starmix.populations.library import Library
from starmix.populations.light import bin_spectra, broaden

YOUNGEST, OLDEST = 0.01, 14.0  # Gyr


@dataclass(frozen=True, eq=False)
class Templates:
    """The S models of a library that a galaxy may hold, by rising age."""

    ages: Array  # (S,)
    metallicities: Array  # (S,)
    flux: Array  # (S, T) per solar mass; NaN in bins that the library does not span
    spanned: Array  # (T,) bool


def templates(
    library: Library, wavelength: Array, widths: Array, *, broadening: float = 0.0
) -> Templates:
    """The models of 0.01–14 Gyr, or all of them if the library has none of those."""
    flux = binned_grid(library, wavelength, widths, broadening=broadening)
    allowed = library.present & (library.ages >= YOUNGEST * 0.999) & (library.ages <= OLDEST * 1.01)
    columns, rows = np.nonzero((allowed if allowed.any() else library.present).T)
    chosen = flux[rows, columns]
    return Templates(
        library.ages[columns], library.metallicities[rows], chosen, np.isfinite(chosen).all(axis=0)
    )


def binned_grid(
    library: Library, wavelength: Array, widths: Array, *, broadening: float = 0.0
) -> Array:
    """(M, A, T) every model of the library on this grid."""
    grid = np.array([wavelength, np.broadcast_to(widths, np.shape(wavelength))], float)
    return _binned_grid(library, grid.tobytes(), broadening)


@lru_cache(maxsize=6)
def _binned_grid(library: Library, grid: bytes, broadening: float) -> Array:
    wavelength, widths = np.frombuffer(grid).reshape(2, -1)
    rows = []
    for flux in library.flux:  # a metallicity at a time, to bound the memory
        native = library.wavelength
        if broadening:
            native, flux = broaden(native, flux, broadening, wavelength)
        rows.append(bin_spectra(native, flux, wavelength, widths))
    return frozen(rows)
