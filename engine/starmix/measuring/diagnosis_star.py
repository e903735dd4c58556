"""Is a spectrum that of one star? A galaxy's lines are those of hot and cool stars at once."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from starmix.arrays import Array
from starmix.libraries.bundled import single_stars
from starmix.spectra.frames import Pixels
from starmix.spectra.rebin import rebin

if TYPE_CHECKING:
    from starmix.measuring.spectrum_fit import SpectrumFit

_FEWEST_BINS = 80
_CONTINUUM = 17  # bins
_NEIGHBOURS = 10  # each typical star is also tried half way to the ones most like it
_FLOOR = 0.01  # rms between the lines of two like stars
# The fit of starlight is the more flexible, so at high S/N a star may fit somewhat worse than it.
_LINES_SNR, _WORST_RATIO = (10.0, 25.0, 70.0), (0.8, 1.0, 1.3)
_LEFT_UNEXPLAINED = 0.3  # of the lines' variance, where there is no such fit


def misfit_as_star(pixels: Pixels, fit: "SpectrumFit | None") -> float:
    """Under 1 if some single star follows its lines as well as any population of stars does."""
    bins, stars = _typical_stars()
    grid = bins, np.gradient(bins)
    flux, error = rebin(pixels.wavelength, pixels.flux, *grid, pixels.error)
    population = (
        np.ones(len(bins)) if fit is None else rebin(pixels.wavelength, fit.starlight, *grid)[0]
    )
    seen = np.isfinite(flux + population)
    if seen.sum() < _FEWEST_BINS:
        return np.inf
    near, around = (_smoothing(width, seen) for width in (3, _CONTINUUM))
    level = flux[seen] @ around
    noise = 0.0 if error is None else error[seen] ** 2 @ near**2 / level**2
    weight = 1 / (noise + _FLOOR**2) * (level > 0)

    def lines(spectra: Array) -> Array:
        return np.nan_to_num(spectra[..., seen] @ near / (spectra[..., seen] @ around) - 1)

    observed, tried = lines(flux), lines(stars)
    depth = ((tried * weight) @ observed / (tried**2 @ weight)).clip(0.8, 1.2)
    as_star = ((depth[:, None] * tried - observed) ** 2 @ weight).min()
    as_galaxy = (lines(population) - observed) ** 2 @ weight
    if fit is None:
        return float(as_star / (_LEFT_UNEXPLAINED * as_galaxy))
    worst = np.interp(fit.columns["stellar_lines_snr"], _LINES_SNR, _WORST_RATIO)
    return float(as_star / (worst * as_galaxy))


def _smoothing(width: int, seen: Array) -> Array:
    """(S, S) the matrix of a running mean over the bins that are seen."""
    distance = np.subtract.outer(*[np.flatnonzero(seen)] * 2) / (width + 1)
    kernel = np.cos(np.pi * distance.clip(-0.5, 0.5)) ** 2
    return kernel / kernel.sum(axis=0)


@cache
def _typical_stars() -> tuple[Array, Array]:
    bins, flux = single_stars()
    flat = flux / (flux @ _smoothing(_CONTINUUM, np.ones(len(bins), bool)))
    nearest = ((flat[:, None] - flat) ** 2).sum(axis=2).argsort(axis=1)[:, :_NEIGHBOURS]
    return bins, np.sqrt(flux[:, None] * flux[nearest]).reshape(-1, len(bins))
