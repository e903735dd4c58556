"""A spectrum as the fits of stars and gas see it: on a velocity axis, scaled, with a noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from starmix.arrays import Array
from starmix.measuring.starlight_models import CONTINUUM, to_velocity
from starmix.spectra.frames import Pixels
from starmix.spectra.indices import MAD
from starmix.spectra.rebin import pixel_edges

_BIN = 138.0  # km/s; finer pixels cost time and tell no more about the stars
_COARSE = 500.0  # km/s
_NOISE_PIXELS = 100  # over which the noise of a spectrum without errors is taken as even
_LEAST_NOISE = 1e-4  # of the typical flux


@dataclass(frozen=True, eq=False)
class Observed:
    """The pixels in the range of the fit. A gap has zero flux and infinite error."""

    span: slice  # of the spectrum's own pixels
    unit: float  # of flux and error, in the spectrum's own unit
    wavelength: Array
    centre: Array  # c ln λ, km/s
    low: Array
    high: Array
    good: Array
    flux: Array
    error: Array
    has_errors: bool

    @cached_property
    def width(self) -> float:
        """Of a typical pixel, in km/s."""
        return median(self.high - self.low)

    @property
    def coarse(self) -> bool:
        """Whether Hα and [NII] share pixels."""
        return self.width > _COARSE

    def with_noise_of(self, residual: Array) -> Self:
        return replace(self, error=_local_scatter(residual, self.good))


@dataclass(frozen=True, eq=False)
class PixelRuns:
    """Runs of whole pixels, so that their errors stay independent."""

    centre: Array
    low: Array
    high: Array
    along: Array  # −0.6 at [OII], 1.1 at Hα, and 0 among the lines that fix a dispersion
    width: float
    flux: Array
    variance: Array
    used: Array
    gas: Array  # (G, n) what the gas that was subtracted may be wrong by, at one σ
    members: Array  # the good pixels
    owners: Array  # the bin of each member
    shares: Array  # of each member in its bin
    ionised: bool = False  # the gas is too bright for old stars alone

    def mean(self, values: Array) -> Array:
        return np.bincount(self.owners, values[self.members] * self.shares)

    def variance_of(self, error: Array) -> Array:
        return np.bincount(self.owners, (error[self.members] * self.shares) ** 2)


def observed(pixels: Pixels, limits: tuple[float, float], fewest: int) -> Observed | None:
    """None if fewer than `fewest` pixels within the limits have a flux."""
    wavelength = np.asarray(pixels.wavelength, float)
    first, stop = wavelength.searchsorted(limits)
    good = np.isfinite(pixels.flux[first:stop])
    if pixels.error is not None:
        good &= (pixels.error[first:stop] > 0) & (pixels.error[first:stop] < np.inf)
    (kept,) = good.nonzero()
    if len(kept) < fewest:
        return None
    span, good = slice(first + kept[0], first + kept[-1] + 1), good[kept[0] : kept[-1] + 1]
    flux = np.where(good, pixels.flux[span], 0.0)
    unit = median(np.abs(flux[good])) or float(np.abs(flux).max())
    if not unit:
        return None
    flux, centre = (flux / unit).clip(-1e6, 1e6), to_velocity(wavelength[span])
    if pixels.error is None:
        steps = np.pad(2 * flux[2:-2] - flux[:-4] - flux[4:], 2, "reflect") / np.sqrt(6)
        error = _local_scatter(steps, good)
    else:
        error = np.where(good, (pixels.error[span] / unit).clip(_LEAST_NOISE, 1e6), np.inf)
    edges = pixel_edges(centre, hole=1.75)
    has_errors = pixels.error is not None
    return Observed(span, unit, wavelength[span], centre, *edges, good, flux, error, has_errors)


def binned(pixels: Observed) -> PixelRuns:
    (members,) = pixels.good.nonzero()
    low, high = pixels.low[members], pixels.high[members]
    cell = ((pixels.centre[members] - low[0]) / _BIN).astype(int)
    bounds = np.concatenate([[True], cell[1:] > cell[:-1], [True]]).nonzero()[0]
    starts, widths = bounds[:-1], high - low
    owners = np.arange(len(starts)).repeat(bounds[1:] - starts)
    shares = widths / np.bincount(owners, widths)[owners]
    low, high = low[starts], high[bounds[1:] - 1]
    return PixelRuns(
        centre=(low + high) / 2,
        low=low,
        high=high,
        along=((low - to_velocity(4500.0)) / 1e5).astype(np.float32),
        width=max(pixels.width, _BIN),
        flux=np.bincount(owners, pixels.flux[members] * shares),
        variance=np.bincount(owners, (pixels.error[members] * shares) ** 2),
        used=np.ones(len(starts), bool),
        gas=np.empty((0, len(starts))),
        members=members,
        owners=owners,
        shares=shares,
    )


def within(centre: Array, starts: Array, stops: Array) -> Array:
    """Whether each of the ascending centres lies in any of the intervals."""
    inside = np.zeros(len(centre), bool)
    for start, stop in centre.searchsorted([starts, stops]).T.tolist():
        inside[start:stop] = True
    return inside


def median(values: Array) -> float:
    """Of at most some hundreds of the values, evenly spaced, which is enough for a scale."""
    some = values[:: len(values) // 400 + 1].copy()
    some.sort()
    return float(some[len(some) // 2])


def block_sums(values: Array, size: int) -> Array:
    blocks = values.shape[-1] // size
    return values[..., : blocks * size].reshape(*values.shape[:-1], blocks, size) @ np.ones(size)


def high_pass(values: Array, weight: Array, bins: PixelRuns) -> Array:
    """Each row of `values` less its running weighted mean, which leaves the lines."""
    half = max(round(CONTINUUM / bins.width / 2), 3)
    running = np.zeros((len(values) + 1, len(weight) + 2 * half + 1))
    running[0, half + 1 : -half], running[1:, half + 1 : -half] = weight, values * weight
    running = running.cumsum(axis=1)
    sums = running[:, 2 * half + 1 :] - running[:, : len(weight)]
    return values - sums[1:] / (sums[0] + 1e-9 * weight.max())


def _local_scatter(residual: Array, good: Array) -> Array:
    places = np.flatnonzero(good)
    blocks = max(len(places) // _NOISE_PIXELS, 1)
    rows = places[: len(places) // blocks * blocks].reshape(blocks, -1)
    middle = rows.shape[1] // 2
    scatter = MAD * np.partition(np.abs(residual[rows]), middle, axis=1)[:, middle]
    # Padding and interpolated stretches have no scatter, but are not the best data.
    scatter = np.maximum(scatter, max(0.5 * median(scatter), _LEAST_NOISE))
    return np.where(good, np.interp(np.arange(len(good)), rows[:, middle], scatter), np.inf)
