"""The archetypes of starlight and of gas that a redshift is found with."""

from functools import cache

import numpy as np

from starmix.arrays import Array
from starmix.libraries.bundled import miuscat
from starmix.libraries.degrade import bin_spectra
from starmix.libraries.library import SOLAR_Z, popstar

STEP = 2e-4 * np.log(10)  # in ln λ: 138 km/s
FIRST, PIXELS = np.log(1500.0), 3968  # the archetypes span 1500–9320 Å

_WINDOW, _STRIDE = 64, 16  # pixels of a running median, and between two of them
_POPULATIONS = ((0.1, 0.008), (0.6, SOLAR_Z), (2.0, SOLAR_Z), (11.0, 0.03))  # Gyr and Z
_JOIN = 3700.0  # Å; PopStar continues MIUSCAT to the blue
# Interstellar lines, which the models lack, and their depths in a galaxy that forms stars.
_ULTRAVIOLET = {2343.5: 0.3, 2373.7: 0.2, 2382.0: 0.3, 2585.9: 0.3, 2599.4: 0.35, 2795.5: 0.3}
_ULTRAVIOLET |= {2802.7: 0.3, 2852.1: 0.1}
# Air Å, and equivalent widths relative to Hα's: a spiral, a dwarf, a starburst, a LINER, a Seyfert.
_NARROW = {
    3726.0: (0.20, 0.30, 0.10, 0.9, 0.40),
    3728.8: (0.25, 0.40, 0.13, 1.0, 0.45),
    3868.8: (0.00, 0.05, 0.07, 0.1, 0.25),
    4101.7: (0.02, 0.03, 0.05, 0.0, 0.03),
    4340.5: (0.05, 0.08, 0.11, 0.0, 0.08),
    4861.3: (0.17, 0.22, 0.26, 0.1, 0.22),
    4958.9: (0.03, 0.16, 0.42, 0.1, 0.65),
    5006.8: (0.09, 0.48, 1.26, 0.4, 1.95),
    5875.6: (0.02, 0.03, 0.04, 0.0, 0.02),
    6300.3: (0.03, 0.04, 0.02, 0.2, 0.12),
    6548.0: (0.14, 0.05, 0.02, 0.5, 0.33),
    6562.8: (1.00, 1.00, 1.00, 1.0, 1.00),
    6583.5: (0.42, 0.15, 0.05, 1.5, 1.00),
    6716.4: (0.17, 0.21, 0.09, 0.6, 0.30),
    6730.8: (0.13, 0.15, 0.07, 0.5, 0.28),
}
_BROAD = {1549.1: 0.3, 1908.7: 0.15, 2798.0: 0.2, 4101.7: 0.05, 4340.5: 0.1, 4861.3: 0.3, 6562.8: 1}


def running_median(values: Array) -> Array:
    """A smooth median of the finite values, over 8,800 km/s; zero if there are none."""
    padded = np.full(len(values) + _WINDOW, np.nan)
    padded[_WINDOW // 2 : -_WINDOW // 2] = values
    shape, step = (len(values) // _STRIDE + 1, _WINDOW), padded.itemsize
    windows = np.sort(np.ndarray(shape, float, padded, strides=(_STRIDE * step, step)))
    counts = np.isfinite(windows).sum(axis=1)
    (filled,) = counts.nonzero()
    if not len(filled):
        return np.zeros(len(values))
    return np.interp(
        np.arange(len(values), dtype=float), filled * _STRIDE, windows[filled, counts[filled] // 2]
    )


@cache
def archetypes() -> tuple[Array, Array]:
    """The stars (S, PIXELS) and the gas (G, PIXELS), as departures from their continuum."""
    wavelength = np.exp(FIRST + STEP * np.arange(PIXELS))
    stars = [_starlight(wavelength, age, z) for age, z in _POPULATIONS]
    stars[0] *= 1 - _lines(_ULTRAVIOLET, 1.2)
    gas = [
        _lines(dict(zip(_NARROW, row, strict=True)), 0.9)
        for row in zip(*_NARROW.values(), strict=True)
    ]
    quasar = _lines(_BROAD, 9.0) + _lines({4958.9: 0.15, 5006.8: 0.45}, 1.5)
    gas.append(quasar - running_median(quasar))
    return np.array([flux / running_median(flux) - 1 for flux in stars]), np.array(gas)


def _starlight(wavelength: Array, age: float, z: float) -> Array:
    fine, coarse = (
        bin_spectra(models.wavelength, models.spectrum(age, z), wavelength, 3 * STEP * wavelength)
        for models in (miuscat(), popstar())
    )
    shared = (wavelength < _JOIN) & np.isfinite(fine)
    return np.where(wavelength < _JOIN, coarse * fine[shared].sum() / coarse[shared].sum(), fine)


def _lines(heights: dict[float, float], sigma: float) -> Array:
    """Gaussians of `sigma` pixels."""
    centres = (np.log(list(heights)) - FIRST) / STEP
    distance = (np.arange(PIXELS) - centres[:, None]) / sigma
    return np.array(list(heights.values())) @ np.exp(-0.5 * np.minimum(distance**2, 100))
