"""The level of each spectrum: its mean flux in the normalisation window."""

import numpy as np

from starmix.arrays import Array

WINDOW = (4000.0, 6000.0)  # Å, where light is measured unless a preparation says otherwise

_LEAST_SHARE = 0.25  # of the window's bins; the mean of fewer says little of the window's
_REFERENCE_ROWS = 2000


def window_mask(wavelength: Array, window: tuple[float, float]) -> Array:
    """The bins in the window, or all bins if the grid misses it."""
    inside = (wavelength >= window[0]) & (wavelength <= window[1])
    return inside if inside.any() else np.ones(len(wavelength), bool)


def misses_window(
    wavelength: Array, flux: Array, window: tuple[float, float], *, reference: Array | None = None
) -> Array:
    """(N,) whether a spectrum has too little of the window to be normalised there."""
    inside = _as_slice(window_mask(wavelength, window))
    observed = np.isfinite(flux[:, inside])
    usable = observed.any(axis=0) if reference is None else np.isfinite(reference[inside])
    return observed.sum(axis=1) < _LEAST_SHARE * usable.sum() + 1e-9


def levels(
    wavelength: Array,
    flux: Array,
    window: tuple[float, float],
    *,
    reference: Array | None = None,
) -> Array:
    """(N,) positive levels, each proportional to its row of `flux` (N, T).

    A level is the mean over the observed bins of the window, or the mean absolute flux where the
    mean is under half of that, as for noise. A spectrum that misses the window is scaled to a
    `reference` (T,) of level 1 where they overlap: by default, the median of the other spectra.
    """
    flux = np.atleast_2d(flux)
    inside = flux[:, _as_slice(window_mask(wavelength, window))]
    level = _mean_level(inside)
    given = reference is not None
    waiting = misses_window(wavelength, flux, window, reference=reference) | ~(level > 0)
    # Those that are placed extend the reference to others, which overlap only them.
    while waiting.any() and (reference is not None or not waiting.all()):
        if reference is None:
            reference = _median_shape(flux, level, np.flatnonzero(~waiting))
        rows = np.flatnonzero(waiting)
        both = np.isfinite(flux[rows]) & np.isfinite(reference)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = _mean_level(np.where(both, flux[rows], np.nan))
            ratio /= _mean_level(np.where(both, reference, np.nan))
        placed = (ratio > 0) & (ratio < np.inf)
        if not placed.any():
            break
        level[rows[placed]], waiting[rows[placed]] = ratio[placed], False
        if given:  # a level must not then depend on the other rows
            break
        if waiting.any():
            further = _median_shape(flux, level, rows[placed])
            reference = np.where(np.isfinite(reference), reference, further)
    alone = waiting & ~(level > 0)
    level[alone] = _mean_level(flux[alone])
    return np.where(level > 0, level, 1.0)


def _as_slice(run: Array) -> slice:
    first = int(run.argmax())
    return slice(first, first + int(run.sum()))


def _mean_level(flux: Array) -> Array:
    """Zero for a row with no flux."""
    observed = np.isfinite(flux)
    values = np.where(observed, flux, 0.0)
    count = np.maximum(observed.sum(axis=1), 1)
    mean = values.sum(axis=1) / count
    absolute = np.abs(values, out=values).sum(axis=1) / count
    return np.where(mean < absolute / 2, absolute, mean)


def _median_shape(flux: Array, level: Array, rows: Array) -> Array:
    rows = rows[:: -(-len(rows) // _REFERENCE_ROWS)]
    return median_of(flux[rows] / level[rows, None])


def median_of(shapes: Array) -> Array:
    """(T,) the median of the rows; NaN in a bin that none covers."""
    seen = np.isfinite(shapes).any(axis=0)
    median = np.full(shapes.shape[1], np.nan)
    median[seen] = np.nanmedian(shapes[:, seen], axis=0)
    return median
