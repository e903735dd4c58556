"""Is a spectrum of unknown redshift plainly not at rest?

A small shift changes the continuum much as age does, so only the lines can tell.
"""

from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from starmix.arrays import Array
from starmix.libraries.degrade import bin_spectra
from starmix.libraries.library import SOLAR_Z, popstar
from starmix.libraries.templates import grid_key

_REDSHIFTS = np.expm1(np.arange(0, 0.5, 0.001))
_AT_REST = 0.003  # a smaller shift moves no line out of its band
# Air Å, and typical equivalent widths in a star-forming galaxy.
_EMISSION = {
    3727: 15,
    3869: 2,
    4102: 1,
    4340: 3,
    4861: 6,
    4959: 2,
    5007: 6,
    6563: 25,
    6584: 8,
    6724: 8,
}
_CONTINUUM = 80.0  # Å, the sigma of the smoothing
_LEAST_CORRELATION, _LEAD = 0.5, 0.15


def apparent_redshift(wavelength: Array, widths: Array, flux: Array) -> float:
    """The redshift at which a galaxy's lines fit clearly better than at rest; else 0."""
    seen = np.isfinite(flux)
    templates = _templates(grid_key(wavelength, widths))[..., seen]
    with np.errstate(all="ignore"):
        features = _features(flux, widths)[seen]
        norms = np.linalg.norm(templates, axis=-1) * np.linalg.norm(features)
        correlation = np.nan_to_num(templates @ features / norms).max(axis=1)
    best = int(correlation.argmax())
    needed = max(correlation[_REDSHIFTS <= _AT_REST].max() + _LEAD, _LEAST_CORRELATION)
    return float(_REDSHIFTS[best]) if correlation[best] > needed else 0.0


def _features(flux: Array, widths: Array) -> Array:
    """Flux over its continuum, less 1; compressed, so that no one spike decides."""
    seen, bins = np.isfinite(flux), _CONTINUUM / np.median(widths)
    smooth = gaussian_filter1d(np.where(seen, flux, 0), bins) / gaussian_filter1d(1.0 * seen, bins)
    return np.nan_to_num(np.tanh(5 * (flux / smooth - 1)))


@lru_cache(maxsize=2)
def _templates(grid: bytes) -> Array:
    """(redshifts, 4, T) an old and a young galaxy, each with and without emission."""
    wavelength, widths = np.frombuffer(grid).reshape(2, -1)
    native, library = np.arange(1500.0, 10_000, 2), popstar()
    stars = [np.interp(native, library.wavelength, library.spectrum(a, SOLAR_Z)) for a in (0.5, 8)]
    lines = sum(w * np.exp(-0.5 * ((native - c) / 3) ** 2) / 7.5 for c, w in _EMISSION.items())
    rest = np.vstack([stars, np.multiply(stars, 1 + lines)])
    shifted = np.array(
        [bin_spectra(native * (1 + z), rest, wavelength, widths) for z in _REDSHIFTS]
    )
    with np.errstate(all="ignore"):
        return _features(shifted, widths)
