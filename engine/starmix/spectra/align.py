"""A sample on another grid."""

from dataclasses import replace

import numpy as np

from starmix.arrays import Array
from starmix.spectra.rebin import rebin
from starmix.spectra.sample import Sample, checked_grid, positive
from starmix.spectra.values import sealed

_ROWS = 2000  # rebinned at once, to bound the memory


def align(sample: Sample, wavelength: Array, widths: Array) -> Sample:
    """The sample on this grid: copied where bins coincide, rebinned elsewhere, else NaN."""
    wavelength = checked_grid(wavelength)
    widths = positive(widths, len(wavelength), "The widths")
    nearest = np.searchsorted(sample.wavelength, wavelength - 1e-4 * widths)
    nearest = np.minimum(nearest, len(sample.wavelength) - 1)
    same = np.abs(sample.wavelength[nearest] - wavelength) <= 1e-4 * widths
    same &= np.abs(sample.widths[nearest] - widths) <= 0.02 * widths
    if np.array_equal(sample.wavelength, wavelength) and np.array_equal(sample.widths, widths):
        return sample

    flux = sample.flux.take(nearest, axis=1)
    error = None if sample.error is None else sample.error.take(nearest, axis=1)
    edges = sample.wavelength - sample.widths / 2, sample.wavelength + sample.widths / 2
    for start in () if same.all() else range(0, len(sample), _ROWS):
        rows = slice(start, start + _ROWS)
        flux[rows, ~same], sigma = rebin(
            sample.wavelength,
            sample.flux[rows],
            wavelength[~same],
            widths[~same],
            None if sample.error is None else sample.error[rows],
            edges=edges,
        )
        if error is not None:
            error[rows, ~same] = sigma
    return replace(
        sample,
        wavelength=wavelength,
        widths=widths,
        flux=sealed(flux),
        error=None if error is None else sealed(error),
    )
