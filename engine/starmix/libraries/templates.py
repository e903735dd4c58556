"""A library's models on a sample's grid, kept between calls."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from starmix.arrays import Array, frozen
from starmix.libraries.degrade import bin_spectra, broaden
from starmix.libraries.library import Library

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
    flux = binned_grid(library, wavelength, widths, broadening=broadening)
    columns, rows = np.nonzero((library.present & galactic_ages(library)).T)
    chosen = flux[rows, columns]
    return Templates(
        library.ages[columns], library.metallicities[rows], chosen, np.isfinite(chosen.sum(axis=0))
    )


def galactic_ages(library: Library) -> Array:
    """(A,) the ages of 0.01–14 Gyr, or all of them if the library has none of those."""
    allowed = (library.ages >= YOUNGEST * 0.999) & (library.ages <= OLDEST * 1.01)
    return allowed if library.present[:, allowed].any() else np.ones(len(allowed), bool)


def binned_grid(
    library: Library, wavelength: Array, widths: Array, *, broadening: float = 0.0
) -> Array:
    """(M, A, T) every model of the library on this grid."""
    return _binned_grid(library, grid_key(wavelength, widths), broadening)


def grid_key(wavelength: Array, widths: Array) -> bytes:
    """A grid as a cache can hold it; `np.frombuffer(key).reshape(2, -1)` gives it back."""
    return np.array([wavelength, np.broadcast_to(widths, np.shape(wavelength))], float).tobytes()


@lru_cache(maxsize=6)
def _binned_grid(library: Library, grid: bytes, broadening: float) -> Array:
    wavelength, widths = np.frombuffer(grid).reshape(2, -1)
    rows = []
    for flux in library.flux:  # a metallicity at a time, to bound the memory
        native = library.wavelength
        if broadening:
            native, flux = broaden(native, flux, broadening, wavelength)
        rows.append(bin_spectra(native, flux, wavelength, widths))
    binned = np.array(rows)
    for m, a in np.argwhere(~library.present):  # fill ages that only other metallicities have
        if library.present[m, :a].any() and library.present[m, a:].any():
            binned[m, a] = library.blend(library.ages[a], library.metallicities[m], binned)
    return frozen(binned)


def principal_shapes(spectra: Array, count: int) -> Array:
    """(R, T) at most `count` orthonormal rows that best span the shapes of `spectra` (N, T)."""
    some = spectra[np.random.default_rng(0).permutation(len(spectra))[:500]]
    some = some / np.maximum(np.linalg.norm(some, axis=1, keepdims=True), np.finfo(float).tiny)
    return np.linalg.svd(some, full_matrices=False)[2][:count]


def spanned_bins(library: Library, wavelength: Array, widths: Array) -> Array:
    """(T,) the bins that lie wholly within the library's wavelengths."""
    low, high = library.wavelength[[0, -1]]
    return (wavelength - widths / 2 >= low) & (wavelength + widths / 2 <= high)
