"""Whether a spectrum has emission lines, and their velocity and width."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.measuring.gas_lines import (
    CENTRES,
    FIRST_MEMBERS,
    MAIN,
    MAIN_LINES,
    OWNERS,
    STRENGTHS,
    Windows,
)
from starmix.measuring.normal_equations import inverse, plus_diagonal
from starmix.measuring.starlight_pixels import Observed

_SIGMAS = (15.0, 650.0)  # km/s; the widest is a narrow line in a coarse spectrograph
_SEARCH = np.reshape(np.meshgrid(np.arange(-630.0, 631.0, 90.0), [80, 220]), (2, -1, 1))  # v and σ
_WITH_THE_STARS = np.array([[[0.0]], [[120.0]]])  # coarse pixels cannot tell Hα from [NII] by place
_DETECTED = 25.0  # Σ (S/N)² of the main lines, at the best place of the search
_SHAPE_ERROR = 0.02  # of a line's peak: how far from a Gaussian it is taken to be
_ALONG = (CENTRES - CENTRES[0]) / 1e5  # 0 at Hα, −1.7 at [OII]
_MAIN_FIRST = FIRST_MEMBERS[:MAIN_LINES]
_TRENDS = _ALONG[_MAIN_FIRST] ** np.array([[0], [1]])
_PRIOR = np.array([300, 0.7, 25, 0.12]) ** -2.0  # of each field of a Profile
# The lines as they are, shifted and widened: each change, and the rows of a design that hold them.
_SHIFT, _WIDENING = 2.0, 0.02
_SHIFTED, _WIDENED = np.array([[0], [_SHIFT], [0]]), np.exp([[0.0], [0.0], [_WIDENING]])
_ROWS = np.arange(3)[:, None] * MAIN_LINES + OWNERS[MAIN]


class Profile(NamedTuple):
    """At Hα, in km/s. The slopes allow for a spectrograph's resolution and wavelength errors."""

    velocity: float
    log_sigma: float
    velocity_slope: float = 0.0
    log_sigma_slope: float = -0.1

    @property
    def centres(self) -> Array:
        return CENTRES + self.velocity + self.velocity_slope * _ALONG

    @property
    def sigmas(self) -> Array:
        return np.exp(self.log_sigma + self.log_sigma_slope * _ALONG)


class GasMotion(NamedTuple):
    profile: Profile
    detected: bool
    log_sigma_error: float = np.nan


def find_gas(
    pixels: Observed,
    residual: Array,
    starlight: Array,
    noise: Array,
    expected: Profile,
    floor: Array,
) -> GasMotion:
    """The lines' own velocity and width, or the `expected` ones if no line is seen.

    `floor` is each line's `underlying_errors`.
    """
    windows = Windows(pixels, CENTRES[MAIN] + expected.velocity, 1000.0)
    velocity, sigma = _WITH_THE_STARS if pixels.coarse else _SEARCH
    shapes = windows.profiles(windows.centres + velocity, sigma) * STRENGTHS[MAIN, None]
    weight = noise[windows.index] ** -2
    pull, norm = (
        np.add.reduceat(np.vecdot(values, weights.astype(np.float32)), _MAIN_FIRST, 1, float)
        for values, weights in ((shapes, weight * residual[windows.index]), (shapes**2, weight))
    )
    floor = floor[:MAIN_LINES] * np.interp(CENTRES[_MAIN_FIRST], pixels.centre, starlight)
    chi2 = np.maximum(pull, 0) ** 2 / (norm + 1e-30)
    best = int(chi2.sum(axis=1).argmax())
    if (chi2 / (1 + norm * floor**2))[best].sum() < _DETECTED:
        return GasMotion(expected, False)
    start = Profile(expected.velocity + velocity[best, 0], np.log(sigma[best, 0]))
    return _polished(pixels, residual, noise, start)


def _polished(pixels: Observed, residual: Array, noise: Array, start: Profile) -> GasMotion:
    """Gauss-Newton steps on the main lines, with their fluxes solved at each."""
    reach = 500 + 3.5 * np.exp(start.log_sigma)
    windows = Windows(pixels, start.centres[MAIN], reach)
    peak = np.zeros(len(residual))
    heights = residual[windows.index].max(axis=1).repeat(windows.index.shape[1])
    np.maximum.at(peak, windows.index.ravel(), heights)
    root = 1 / np.hypot(noise[windows.pixels], _SHAPE_ERROR * peak[windows.pixels])
    data = residual[windows.pixels] * root
    values, usual = np.array(start), np.array(Profile(start.velocity, np.log(120.0)))
    leeway = 60 if pixels.coarse else 400
    least = start.velocity - leeway, np.log(_SIGMAS[0]), -250, -0.45
    most = start.velocity + leeway, np.log(_SIGMAS[1]), 250, 0.2
    for _ in range(8):
        profile = Profile(*values)
        centres, sigmas = profile.centres[MAIN], profile.sigmas[MAIN]
        shapes = windows.profiles(centres + _SHIFTED, sigmas * _WIDENED)
        design = windows.design(shapes * STRENGTHS[MAIN, None], _ROWS) * root
        lines, shifted, widened = design.reshape(3, MAIN_LINES, -1)
        of_fluxes = inverse(lines @ lines.T)
        flux = of_fluxes @ (lines @ data)
        seen = np.maximum(flux, 0) * _TRENDS
        by = seen @ (shifted - lines) / _SHIFT, seen @ (widened - lines) / _WIDENING
        slopes = np.array([by[0][0], by[1][0], by[0][1], by[1][1]])
        slopes -= slopes @ lines.T @ of_fluxes @ lines
        covariance = np.linalg.inv(plus_diagonal(slopes @ slopes.T, _PRIOR))
        step = covariance @ (slopes @ (data - flux @ lines) - _PRIOR * (values - usual))
        change = max(abs(step[0]) / sigmas[0], abs(step[1]), abs(step[3]))
        values += step * min(1, 0.6 / (change + 1e-9))
        values = np.minimum(np.maximum(values, least), most)
        if change < 0.12:
            break
    return GasMotion(Profile(*values), True, float(np.sqrt(covariance[1, 1])))
