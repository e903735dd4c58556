"""From the solver's units to those that are reported."""

import numpy as np

from starmix.arrays import Array
from starmix.results.matching import young_to_old
from starmix.spectra.normalise import window_mask
from starmix.spectra.sample import Sample


def window_bins(sample: Sample, covered: Array) -> Array:
    """The indices of the covered bins in which light is counted."""
    bins = np.flatnonzero(covered)
    return bins[window_mask(sample.wavelength[bins], sample.window)]


def component_scales(sample: Sample, f: Array, covered: Array) -> Array:
    """(K,) divisors that give unit mean absolute flux in the window, and a positive mean."""
    inside = f[:, window_bins(sample, covered)]
    scales = np.abs(inside).mean(axis=1)
    return np.where(inside.sum(axis=1) < 0, -1, 1) * np.maximum(scales, 1e-150)


def component_order(sample: Sample, f: Array, covered: Array) -> Array:
    """Young to old, by the bundled SSPs, so that a1 does not depend on the library in use."""
    scaled = f / component_scales(sample, f, covered)[:, None]
    return young_to_old(sample.wavelength, sample.widths, scaled, covered)
