"""The fixed reference of `p_young`: what old galaxies look like, and what a burst adds to them.

Real galaxies give the old spectrum, which no SSP library gets right to the last few per cent.
PopStar gives the ways in which age and metallicity change it, and the signature to look for, since
the settings were chosen with those. The library in use gives the bursts that are weighed by it.
"""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from starmix.arrays import Array
from starmix.libraries.bundled import atlas
from starmix.libraries.library import SOLAR_Z, YOUNG_AGE, Library, popstar
from starmix.libraries.mixtures import blends
from starmix.libraries.templates import YOUNGEST, binned_grid, spanned_bins
from starmix.measuring.young_settings import Settings
from starmix.spectra.dust import transmission
from starmix.spectra.masks import EMISSION_LINES, Interval, masked_bins
from starmix.spectra.normalise import WINDOW
from starmix.spectra.rebin import rebin

# The atlas's E and S0 galaxies with no emission and a light-weighted age over 7 Gyr.
OLD_GALAXIES = (
    "IC 4051", "NGC 474", "NGC 584", "NGC 3379", "NGC 4125", "NGC 4168", "NGC 4365", "NGC 4387",
    "NGC 4458", "NGC 4473", "NGC 4486", "NGC 4550", "NGC 4551", "NGC 4552", "NGC 4621", "NGC 4660",
    "NGC 4860", "NGC 4889", "NGC 4926",
)  # fmt: skip
BIN = 20.0  # Å
OPTICAL = (3640.0, 6700.0)  # where they were observed
ULTRAVIOLET = (2500.0, 4400.0)  # for spectra that lack most of that
LIMIT_AGE = 0.3  # Gyr, of the burst that `burst_limit` speaks of
LIMIT_SHARES = np.geomspace(0.01, 1, 25)

_OLDEST = 13.5  # Gyr
_A_STARS = 0.1  # Gyr, their youngest
_FILLED = (3200.0, OPTICAL[0])  # Å, over which the light of hot old stars fades from view
_SWAMPING = 0.5  # of the light
_DRAWS = 256
_OLD_SHAPES, _STARLIGHT_SHAPES = 2, 6
_DARKEST = 0.005  # of the level, before a logarithm


class Blur(NamedTuple):
    """A grid that a spectrum was binned on before, and that is too coarse to leave no trace."""

    width: float = BIN
    start: float = 0.0  # of any one bin


class Reference:
    """Arrays on T bins of 20 Å. All but `starlight` are logarithms of flux."""

    def __init__(self, library: Library, span: Interval, blur: Blur, settings: Settings) -> None:
        bins = np.arange(span[0] + BIN / 2, span[1], BIN)
        margin = BIN if blur == Blur() else BIN + 2 * blur.width
        for each in (library, popstar()):
            bins = bins[spanned_bins(each, bins, np.full(len(bins), margin))]
        # Emission lines are never read, so it does not matter whether they were subtracted.
        self.wavelength = bins[~masked_bins(bins, np.full(len(bins), BIN), EMISSION_LINES.values())]
        self.usable = len(self.wavelength) >= settings.least_bins
        if self.usable:
            self._blur, self._settings = blur, settings
            self._build(library)

    def polynomials(self, order: int) -> Array:
        """(order + 1, T) Legendre polynomials in ln λ."""
        x = np.log(self.wavelength)
        return legvander(np.interp(x, x[[0, -1]], (-1, 1)), order).T

    def _build(self, library: Library) -> None:
        settings = self._settings
        # Evenly spread points: random ones would move p_young with the seed.
        u = np.outer(np.sqrt([2, 3, 5, 7, 11, 13]), np.arange(1, _DRAWS + 1)) % 1
        z = SOLAR_Z * 10 ** np.vectorize(NormalDist(0, settings.metal_spread).inv_cdf)(u[:2])
        host_ages = np.interp(u[2], (0, 1), (settings.youngest_host, _OLDEST))
        # Hot and metal-poor old stars, which the SSPs lack, fill in the ultraviolet.
        hot = np.outer(u[5], np.interp(self.wavelength, _FILLED, (2 * settings.hot_light, 0)))
        hosts = np.log(self._populations(popstar(), host_ages, z[0]) + hot)
        simulated = hosts.mean(axis=0)
        self.variations = _principal(hosts - simulated, _OLD_SHAPES)
        self._add_real_galaxies(simulated)
        old = np.exp(self.old)

        def added(shares: Array, bursts: Array) -> Array:
            return np.log1p(shares[:, None] * (bursts / old - 1))

        # First any burst; then one so young and bright that it has hardly a line to be known by.
        log_ages = np.log([YOUNGEST, _A_STARS, YOUNG_AGE])
        any_age = np.exp(np.interp(u[3], (0, settings.very_young, 1), log_ages))
        very_young = np.exp(np.interp(u[3], (0, 1), log_ages[:2]))
        kinds = (any_age, settings.least_light ** u[4]), (very_young, _SWAMPING ** u[4])
        swamped = settings.very_young * np.log(_SWAMPING) / np.log(settings.least_light)
        self.log_priors = np.log([1 - swamped, swamped])
        self.bursts = np.array(  # (2, J, T)
            [added(shares, self._populations(library, ages, z[1])) for ages, shares in kinds]
        )
        standard = self._populations(library, np.array([LIMIT_AGE]), np.array([SOLAR_Z]))
        self.limit_bursts = added(LIMIT_SHARES, standard)

        usual = [self._populations(popstar(), ages, z[1]) for ages, _ in kinds]
        shares = kinds[0][1]
        faint = added(shares, usual[0])[shares <= settings.faint_light].mean(axis=0)
        self.signatures = np.array([faint, -self.old])
        self.typical = np.exp(self.old + faint)
        mixes = np.vstack([np.exp(hosts), np.exp(hosts - simulated) * old, *usual])[::4]
        self.starlight = _principal(self._untilted(mixes), _STARLIGHT_SHAPES)

        x = np.log(self.wavelength / self.wavelength[0])
        self.free = np.array([np.ones(len(x)), x, np.log(transmission(self.wavelength, 1.0))])
        self.ripples = _ripples(x, settings)

    def _add_real_galaxies(self, simulated: Array) -> None:
        departures = self._departures(simulated, self.variations)  # (R, T)
        self.real = simulated + departures
        seen, departures = np.isfinite(departures), np.nan_to_num(departures)
        # Where few were observed, the SSPs count as one more.
        total, count = departures.sum(axis=0), seen.sum(axis=0) + 1
        self.old = simulated + total / count
        self.old_without = simulated + (total - departures) / (count - seen)  # (R, T) by each
        scatter = (departures - total / count) * seen
        self.scatter = scatter * self._settings.real_scatter / np.sqrt(len(scatter))

    def _populations(self, library: Library, ages: Array, metallicities: Array) -> Array:
        """(n, T) SSPs, each with a mean of 1 in the window."""
        grid = self._first_grid()
        models = self._rebinned(binned_grid(library, *grid), grid)
        light = binned_grid(library, np.array([np.mean(WINDOW)]), np.diff(WINDOW))
        if np.isnan(light).all():
            light = models.mean(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            return blends(library, np.fmax(models / light, _DARKEST), ages, metallicities)

    def _departures(self, simulated: Array, variations: Array) -> Array:
        """(R, T) each real galaxy less the SSPs and its own smooth error. NaN if not observed."""
        grid = self._first_grid()
        spectra = [atlas()[name].observed for name in OLD_GALAXIES]
        binned = np.array([rebin(each.wavelength, each.flux, *grid)[0] for each in spectra])
        with np.errstate(all="ignore"):
            rows = np.log(self._rebinned(binned, grid)) - simulated
            rows -= (np.nansum(rows, axis=1) / np.isfinite(rows).sum(axis=1))[:, None]
        # What a change of age or metallicity explains is not taken for a smooth error.
        smooth = self.polynomials(self._settings.smooth_order)
        terms = np.vstack([100 * smooth[:1], 3 * smooth[1:], 30 * variations])
        weighted = terms * np.isfinite(rows)[:, None]
        sizes = np.linalg.solve(
            weighted @ terms.T + np.eye(len(terms)), weighted @ np.nan_to_num(rows)[..., None]
        )
        return rows - sizes[:, : len(smooth), 0] @ terms[: len(smooth)]

    def _first_grid(self) -> tuple[Array, Array]:
        width, start = self._blur
        first, last = (self.wavelength[[0, -1]] + (1 - BIN / 2, BIN / 2 - 1) - start) // width
        centres = start + width * (np.arange(first, last + 1) + 0.5)
        return centres, np.full(len(centres), width)

    def _rebinned(self, flux: Array, grid: tuple[Array, Array]) -> Array:
        return to_bins(*grid, flux, None, self.wavelength)[0]

    def _untilted(self, flux: Array) -> Array:
        smooth = self.polynomials(2)
        sizes = np.linalg.lstsq((smooth * self.typical).T, flux.T)[0]
        return flux / np.maximum(sizes.T @ smooth, 0.05)


def to_bins(
    wavelength: Array, widths: Array, flux: Array, error: Array | None, bins: Array
) -> tuple[Array, Array | None]:
    """Flux and error (..., T) in the reference's bins."""
    edges = wavelength - widths / 2, wavelength + widths / 2
    return rebin(wavelength, flux, bins, np.full(len(bins), BIN), error, edges=edges)


def blur_of(wavelength: Array, widths: Array) -> Blur:
    """The even grid most like these bins around 4000 Å, where the sharp features are."""
    nearest = np.abs(wavelength - 4000).argmin()
    width = round(float(widths[nearest]), 3)
    if width <= BIN / 2:
        return Blur()
    return Blur(width, round(float(wavelength[nearest] - width / 2), 3) % width)


reference = lru_cache(maxsize=8)(Reference)


def _principal(rows: Array, count: int) -> Array:
    """(count, T) the main shapes of `rows`, each times its rms weight."""
    _, sizes, shapes = np.linalg.svd(rows, full_matrices=False)
    return shapes[:count] * sizes[:count, None] / np.sqrt(len(rows))


def _ripples(x: Array, settings: Settings) -> Array:
    """The slowest modes of a process with an exponential kernel, at ln λ = x."""
    frequency = np.pi * np.arange(1, settings.ripple_modes + 1) / x[-1]
    power = 4 * settings.ripple_length / x[-1] / (1 + (frequency * settings.ripple_length) ** 2)
    return settings.ripple * np.sqrt(power)[:, None] * np.cos(np.outer(frequency, x))
