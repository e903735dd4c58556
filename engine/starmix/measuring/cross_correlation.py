"""How well a spectrum's lines match a galaxy's, at every redshift at once.

The spectrum is put on a logarithmic grid, as departures y from its running median with weights w.
An archetype t at one shift lowers χ² by (Σ w y t)² / Σ w t², if its amplitude is positive. The
score of a redshift is that gain for the best starlight plus that for the best gas.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.measuring.redshift_templates import FIRST, PIXELS, STEP, archetypes, running_median
from starmix.spectra.frames import Pixels
from starmix.spectra.indices import MAD
from starmix.spectra.rebin import pixel_edges

REDSHIFTS = (-0.01, 1.5)  # that are searched
_MARGIN = 4  # shifts beyond these, so that a peak at either end has two sides
SHIFTS = np.arange(
    int(np.log1p(REDSHIFTS[0]) / STEP) - _MARGIN, int(np.log1p(REDSHIFTS[1]) / STEP) + _MARGIN
)
_OBSERVED = (1500.0, 23_500.0)  # Å that an archetype can reach
_FEWEST_PIXELS = 40
_MISMATCH = 0.03  # of the continuum: no archetype follows a galaxy more closely
_CLIP = 3.0  # sigmas; emission and cosmic rays must not decide the match of the starlight
_SOFT = 2.5  # sigmas, above which emission counts by its logarithm, so that several lines beat one


class Flattened(NamedTuple):
    """A spectrum less its continuum, on the grid of the archetypes; zero in a gap."""

    start: int  # its first pixel on that grid
    sigmas: Array  # y √w
    sensitivity: Array  # √w

    def without_strongest_line(self) -> "Flattened":
        top, low = self.sigmas.argmax(), np.flatnonzero(self.sigmas < 1)
        first, last = low[low < top - 2].max(initial=0), low[low > top + 2].min(initial=10**9)
        kept = np.ones(len(self.sigmas), bool)
        kept[first : last + 1] = False
        return Flattened(self.start, self.sigmas * kept, self.sensitivity * kept)


def residuals(pixels: Pixels) -> Flattened | None:
    """None if there are too few pixels."""
    gridded = _on_grid(pixels)
    if gridded is None:
        return None
    start, flux, variance = gridded
    seen = np.isfinite(flux)
    continuum = running_median(flux)
    level = np.maximum(continuum, 2 * np.sqrt(running_median(variance)))
    noise = np.sqrt(variance + (_MISMATCH * level) ** 2)
    # Where a stretch is rougher than its errors say, as under the sky's bands, it counts less.
    noise *= np.maximum(MAD * running_median(np.abs(flux - continuum) / noise), 1)
    sigmas = np.where(seen, (flux - continuum) / noise, 0)
    return Flattened(start, sigmas, np.where(seen, level / noise, 0))


def scores(spectrum: Flattened) -> Array:
    """At each of `SHIFTS`, in units of the variance of chance matches."""
    start, sigmas, sensitivity = spectrum
    stop = start + len(sigmas)
    reach = max(PIXELS, stop - SHIFTS[0]) - min(start - SHIFTS[-1], 0)  # so that no shift wraps
    data = np.zeros((4, 512 * -(-reach // 512)), np.float32)  # NumPy transforms four rows at once
    data[0, start:stop] = sensitivity * sigmas.clip(-_CLIP, _CLIP)
    data[1, start:stop] = sensitivity * _SOFT * np.arcsinh(np.maximum(sigmas, -_CLIP) / _SOFT)
    data[2, start:stop] = sensitivity**2
    absorbed, emitted, weights, _ = np.fft.rfft(data, norm="ortho")  # else in double precision
    stars, gas, squares = _transforms(data.shape[1])
    products = np.concatenate([absorbed * stars, emitted * gas, weights * squares])
    sums = np.fft.irfft(products, norm="ortho")
    overlap, norm = np.hstack([sums[:, SHIFTS[0] :], sums[:, : SHIFTS[-1] + 1]]).reshape(
        2, -1, len(SHIFTS)
    )
    # Where hardly a line falls on the spectrum, the norm is rounding error.
    matches = overlap / np.sqrt(np.maximum(norm, 0) + (1e-3 * norm.max(axis=1)[:, None] + 1e-20))
    return _best_gain(matches[: len(stars)]) + _best_gain(matches[len(stars) :])


def _on_grid(pixels: Pixels) -> tuple[int, Array, Array] | None:
    """The first grid pixel, and the weighted mean flux and its variance from there on."""
    wavelength, flux, error = pixels
    good = np.isfinite(flux) & (wavelength > _OBSERVED[0]) & (wavelength < _OBSERVED[1])
    if np.count_nonzero(flux[good]) < _FEWEST_PIXELS:
        return None
    low, high = (np.log(np.maximum(edge[good], _OBSERVED[0])) for edge in pixel_edges(wavelength))
    unit = np.abs(flux[good]).mean()  # squares of physical fluxes can underflow
    flux = flux[good] / unit
    sigma = _scatter(flux) if error is None else error[good] / unit
    weight = 1 / np.maximum(sigma, 1e-4) ** 2
    start, stop = int((low[0] - FIRST) / STEP), int((high[-1] - FIRST) / STEP) + 1
    grid = FIRST + STEP * (np.arange(start, stop + 1) - 0.5)
    # Running sums up to each edge of the grid, which are flat across gaps.
    pixel = np.minimum(high.searchsorted(grid), len(high) - 1)
    beyond = ((high[pixel] - grid) / (high[pixel] - low[pixel])).clip(0, 1)
    total, mean = (
        np.diff(values.cumsum()[pixel] - beyond * values[pixel])
        for values in (weight, weight * flux)
    )
    total[total <= 1e-9 * total.max()] = np.nan
    return start, mean / total, 1 / total


def _scatter(flux: Array) -> Array:
    """The local noise of a spectrum without errors, from pixels two apart."""
    steps = np.abs(2 * flux[2:-2] - flux[:-4] - flux[4:]) * MAD / np.sqrt(6)
    return running_median(np.concatenate([steps[:2], steps, steps[-2:]]))


@lru_cache(maxsize=8)
def _transforms(size: int) -> list[Array]:
    """The conjugate transforms of the stars, of the gas, and of the squares of both."""
    rows = *archetypes(), np.vstack(archetypes()) ** 2
    return [np.fft.rfft(t, size).conj().astype(np.complex64) for t in rows]


def _best_gain(sigmas: Array) -> Array:
    negative = np.minimum(sigmas, 0).ravel()
    chance = 2 * (negative @ negative) / len(negative)
    return np.maximum(sigmas.max(axis=0), 0).astype(float) ** 2 / max(chance, 1)
