"""Narrow emission lines, fitted to what the starlight leaves.

Fluxes here are integrals over velocity, in the units of `Observed`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.gas_lines import (
    BALMER,
    CENTRES,
    FIRST_MEMBERS,
    LINES,
    MAIN_LINES,
    NAMES,
    OWNERS,
    STRENGTHS,
    WAVELENGTHS,
    gaussians,
)
from starmix.measuring.starlight_pixels import Observed

WIDEST = 650.0  # km/s, the σ of a narrow line in a coarse spectrograph
_NARROWEST = 15.0
_SEARCH = np.reshape(np.meshgrid(np.arange(-630.0, 631.0, 90.0), [80, 220]), (2, -1, 1))  # v and σ
_DETECTED = 25.0  # Σ (S/N)² of the main lines, at the best place of the search
_PROFILE_ERROR = 0.02  # of a line's height
# Å of equivalent width by which the starlight under a line may be wrong.
_UNDERLYING = np.where(BALMER, 0.25, 0.15) * SPEED_OF_LIGHT / WAVELENGTHS[FIRST_MEMBERS]
_UNDERLYING[NAMES.index("oii")] *= 4
_LEAST_COVER = 0.6  # of a line's flux
# Gaussians to which light may move from the core: offset and width in units of its σ; the prior
# σ of the share that moves in all lines alike, and in one line alone; and the S/N at which a line
# may so differ from the others.
_DEPARTURES = np.array(
    [
        (-0.8, 0.7, 0.15, 0.15, 10),
        (0.8, 0.7, 0.15, 0.15, 10),
        (-1.6, 1.0, 0.06, 0.05, 25),
        (1.6, 1.0, 0.06, 0.05, 25),
        (-1.2, 2.2, 0.05, 0.02, 50),
        (1.2, 2.2, 0.05, 0.02, 50),
        (-2.0, 4.5, 0.03, 0.01, 100),
        (2.0, 4.5, 0.03, 0.01, 100),
    ]
)
_ALONG = (CENTRES - CENTRES[0]) / 1e5  # 0 at Hα, −1.7 at [OII]
_MAIN = slice(FIRST_MEMBERS[MAIN_LINES])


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


class Kinematics(NamedTuple):
    profile: Profile
    detected: bool
    log_sigma_error: float = np.nan


@dataclass(frozen=True, eq=False)
class Gas:
    kinematics: Kinematics
    flux: Array  # (L,) each line on its own; NaN where it is not covered
    flux_error: Array
    tied_flux: Array  # (L,) with faint lines leaning on their parents, as in the model
    tied_error: Array
    covariance: Array  # (L, L) of the tied fluxes
    continuum: Array  # (L,)
    model: Array  # on the pixels; zero if no gas is detected


class _Windows:
    """An equal number of pixels around each of some centres, and the pixels that they share."""

    def __init__(self, pixels: Observed, centres: Array, reach: float) -> None:
        half = min(int(reach / pixels.width) + 2, 400)
        index = pixels.centre.searchsorted(centres)[:, None] + np.arange(-half, half)
        self.index = np.minimum(np.maximum(index, 0), len(pixels.centre) - 1)
        self.inside = self.index == index
        # From each centre, so that single precision is enough.
        self.centres = centres
        self.low = (pixels.low[self.index] - centres[:, None]).astype(np.float32)
        self.high = (pixels.high[self.index] - centres[:, None]).astype(np.float32)
        self.pixels = np.flatnonzero(np.bincount(self.index.ravel()))
        self._place = self.pixels.searchsorted(self.index[:, :1]) + self.index - self.index[:, :1]

    def profiles(self, centres: Array, sigmas: Array) -> Array:
        """(..., members, window) for centres and σ of shape (..., members)."""
        offset, sigma = (
            np.asarray(values, np.float32)[..., None] for values in (centres - self.centres, sigmas)
        )
        return gaussians(self.low, self.high, offset, sigma) * self.inside

    def design(self, values: Array, rows: Array, members: Array | slice = slice(None)) -> Array:
        """Sums `values` (..., members, window) into `rows` (..., members) on the shared pixels."""
        size = len(self.pixels)
        cells = rows[..., None] * size + self._place[members]
        count = (int(rows.max()) + 1) * size
        return np.bincount(cells.ravel(), values.ravel(), count).reshape(-1, size)


def find_gas(
    pixels: Observed, residual: Array, starlight: Array, noise: Array, expected: Profile
) -> Kinematics:
    """The lines' own velocity and width, or the `expected` ones if no line is seen."""
    windows = _Windows(pixels, CENTRES[_MAIN] + expected.velocity, 1000.0)
    velocity, sigma = _SEARCH
    shapes = windows.profiles(windows.centres + velocity, sigma) * STRENGTHS[_MAIN, None]
    weighted = shapes * noise[windows.index] ** -2.0
    lines = FIRST_MEMBERS[:MAIN_LINES]
    pull = np.add.reduceat(np.einsum("gmw,mw->gm", weighted, residual[windows.index]), lines, 1)
    norm = np.add.reduceat(np.einsum("gmw,gmw->gm", weighted, shapes), lines, 1) + 1e-30
    floor = _UNDERLYING[:MAIN_LINES] * np.interp(CENTRES[lines], pixels.centre, starlight)
    chi2 = np.maximum(pull, 0) ** 2 / norm
    best = int(chi2.sum(axis=1).argmax())
    if (chi2 / (1 + norm * floor**2))[best].sum() < _DETECTED:
        return Kinematics(expected, False)
    start = Profile(expected.velocity + velocity[best, 0], np.log(sigma[best, 0]))
    return _polished(pixels, residual, noise, start)


def _polished(pixels: Observed, residual: Array, noise: Array, start: Profile) -> Kinematics:
    """Gauss-Newton steps on the main lines, with their fluxes solved at each."""
    reach = 500 + 3.5 * np.exp(start.log_sigma)
    windows = _Windows(pixels, start.centres[_MAIN], reach)
    data = residual[windows.pixels]
    root = 1 / np.hypot(noise[windows.pixels], _PROFILE_ERROR * data)
    values, usual = np.array(start), np.array(Profile(start.velocity, np.log(120.0)))
    least = start.velocity - 400, np.log(_NARROWEST), -250, -0.45
    most = start.velocity + 400, np.log(WIDEST), 250, 0.2
    prior = np.diag(np.array([300, 0.7, 25, 0.12]) ** -2.0)
    rows = np.arange(3)[:, None] * MAIN_LINES + OWNERS[_MAIN]
    along = _ALONG[FIRST_MEMBERS[:MAIN_LINES]]
    for _ in range(8):
        profile = Profile(*values)
        centres, sigmas = profile.centres[_MAIN], profile.sigmas[_MAIN]
        shapes = windows.profiles(
            centres + np.array([[0], [2.0], [0]]), sigmas * np.exp([[0], [0], [0.02]])
        )
        design = windows.design(shapes * STRENGTHS[_MAIN, None], rows) * root
        lines, shifted, widened = design.reshape(3, MAIN_LINES, -1)
        inverse = _inverse(lines @ lines.T)
        flux = inverse @ (lines @ (data * root))
        seen = np.maximum(flux, 0) * np.array([along**0, along])
        by = seen @ (shifted - lines) / 2.0, seen @ (widened - lines) / 0.02
        slopes = np.array([by[0][0], by[1][0], by[0][1], by[1][1]])
        slopes -= slopes @ lines.T @ inverse @ lines
        covariance = np.linalg.inv(slopes @ slopes.T + prior)
        step = covariance @ (slopes @ (data * root - flux @ lines) - prior @ (values - usual))
        change = max(abs(step[0]) / sigmas[0], abs(step[1]), abs(step[3]))
        values += step * min(1, 0.6 / (change + 1e-9))
        values = np.minimum(np.maximum(values, least), most)
        if change < 0.12:
            break
    return Kinematics(Profile(*values), True, float(np.sqrt(covariance[1, 1])))


class LineFit:
    """The lines at a known velocity and width. Fluxes and profiles are then linear in the data."""

    def __init__(
        self, pixels: Observed, kinematics: Kinematics, residual: Array, noise: Array
    ) -> None:
        self._pixels, self._kinematics, self._noise = pixels, kinematics, noise
        centres, sigmas = kinematics.profile.centres, kinematics.profile.sigmas
        reach = min(12 * sigmas[0], 3.5 * sigmas.max() + 900)
        windows = _Windows(pixels, centres, reach if kinematics.detected else 4 * sigmas.max())
        self._windows, near = windows, windows.pixels
        self._cores = windows.profiles(centres, sigmas)
        widths = (windows.high - windows.low) * pixels.good[windows.index]
        self._cover = np.einsum("mw,mw->m", self._cores, widths)
        self._lines = windows.design(self._cores * STRENGTHS[:, None], OWNERS)
        self._root = 1 / np.hypot(noise[near], 0.5 * _PROFILE_ERROR * residual[near])
        lines, data = self._lines * self._root, residual[near] * self._root
        self._gram = lines @ lines.T
        self._covariance = _inverse(self._gram)
        self._scaled = lines
        if not kinematics.detected:
            return
        flux, error = self._covariance @ (lines @ data), np.sqrt(self._covariance.diagonal())
        flux = np.where((flux > 2 * error) & (self._cover[FIRST_MEMBERS] > 0.1), flux, 0)
        self._departures = self._departures_of(flux, flux / error).astype(np.float32)
        # The departures are integrated out: each line's row becomes what they cannot mimic.
        scaled = self._departures * self._root.astype(np.float32)
        gram = (scaled @ scaled.T).astype(float) + np.eye(len(scaled))
        self._follow = np.linalg.inv(gram).astype(np.float32) @ self._departures
        overlap = lines.astype(np.float32) @ scaled.T
        self._unlike = self._lines - overlap @ self._follow
        self._scaled = self._unlike * self._root
        gram = self._scaled @ lines.T
        self._gram = (gram + gram.T) / 2
        self._covariance = _inverse(self._gram)

    def _departures_of(self, flux: Array, snr: Array) -> Array:
        """Rows of zero area and unit prior, so that each line's amplitude stays its whole flux."""
        profile = self._kinematics.profile
        offset, width, shared, alone, least_snr = _DEPARTURES.T[:, :, None]
        moved = self._windows.profiles(
            profile.centres + offset * profile.sigmas, width * profile.sigmas
        )
        moved = (moved - self._cores) * (flux[OWNERS] * STRENGTHS).astype(np.float32)[:, None]
        rows, members = np.indices(moved.shape[:2])
        found = [self._windows.design(moved, rows) * shared]
        if (strong := snr > least_snr).any():
            own = strong[:, OWNERS]
            rows = (np.cumsum(strong) - 1).reshape(strong.shape)[:, OWNERS]
            values = (moved * alone[..., None])[own]
            found.append(self._windows.design(values, rows[own], members[own]))
        return np.vstack(found)

    def solve(self, residual: Array, starlight: Array, *, widening: float = 1.0) -> Gas:
        """`widening` is how many times larger the noise is than it seemed at first."""
        near = self._windows.pixels
        pull = self._scaled @ (residual[near] * self._root)
        flux = self._covariance @ pull
        continuum = np.interp(self._windows.centres[FIRST_MEMBERS], self._pixels.centre, starlight)
        floor = np.hypot(_UNDERLYING * continuum, _PROFILE_ERROR * flux)
        error = np.hypot(widening * np.sqrt(np.abs(self._covariance.diagonal())), floor)
        covered = self._cover[FIRST_MEMBERS] > _LEAST_COVER
        model, (tied, tied_error) = np.zeros(len(residual)), np.zeros((2, len(LINES)))
        covariance = self._covariance
        if self._kinematics.detected:
            covariance = _inverse(self._gram + _ties(np.where(covered, flux, 0), error))
            tied = np.maximum(covariance @ pull, 0)
            tied_error = np.minimum(floor, 0.5 * tied)
            left = (residual[near] - tied @ self._lines) * self._root**2
            profiles = (self._departures @ left.astype(np.float32)) @ self._follow
            model[near] = tied @ self._lines + profiles
            covariance = widening**2 * covariance + np.diag(tied_error**2)
            tied_error = np.sqrt(np.abs(covariance.diagonal()))
        flux, error = np.where(covered, [flux, error], np.nan)
        return Gas(self._kinematics, flux, error, tied, tied_error, covariance, continuum, model)

    def model_error(self, gas: Gas) -> Array:
        error = np.zeros(len(gas.model))
        if gas.kinematics.detected:
            variance = np.einsum("ln,ln->n", gas.covariance @ self._unlike, self._unlike)
            variance += np.einsum("dn,dn->n", self._follow, self._departures)
            near = self._windows.pixels
            error[near] = np.sqrt(np.abs(variance) + (_PROFILE_ERROR / 2 * gas.model[near]) ** 2)
        return error

    def balmer_doubt(self, gas: Gas) -> Array:
        """(2, pixels) how far Hα, and the rest of its series, may move when the stars do."""
        doubt, rows = 0.3 * gas.tied_flux * BALMER, np.zeros((2, len(gas.model)))
        rows[:, self._windows.pixels] = doubt[0] * self._lines[0], doubt[1:] @ self._lines[1:]
        return rows

    def untrusted(self, gas: Gas, residual: Array, starlight: Array) -> tuple[Array, Array]:
        """Which members are bright and cut by a gap; and which leave far more than the noise."""
        index = self._windows.index
        model, seen = gas.model[index], self._pixels.good[index] & self._windows.inside
        allowed = self._noise[index] ** 2 + (0.1 * starlight[index]) ** 2 + (0.03 * model) ** 2
        cut = (self._cover < _LEAST_COVER) & (self._cover > 0.02)
        cut &= (seen * model**2 > allowed).any(axis=1)
        far = seen & ((residual[index] - model) ** 2 > 25 * allowed)
        missed = far.sum(axis=1) * self._pixels.width > max(200, 0.9 * self._pixels.width)
        return cut, missed & (np.arange(len(CENTRES)) < _MAIN.stop)


def _ties(flux: Array, error: Array) -> Array:
    """The precision of a prior that holds each faint line near its usual ratio to its parent."""
    sd = _SPREADS * np.hypot(np.maximum(flux, 0), error)[_PARENTS]
    return _CONTRASTS.T / sd**2 @ _CONTRASTS


_TIED = [(row, line) for row, line in enumerate(LINES.values()) if line.parent]
_PARENTS = np.array([NAMES.index(line.parent) for _, line in _TIED])
_SPREADS = np.array([line.spread for _, line in _TIED])
_CONTRASTS = np.array(
    [
        np.eye(len(LINES))[row] - line.ratio * np.eye(len(LINES))[parent]
        for (row, line), parent in zip(_TIED, _PARENTS, strict=True)
    ]
)


def _inverse(gram: Array) -> Array:
    """A line that no pixel covers gets a huge variance and zero flux."""
    return np.linalg.inv(gram + np.diag(1e-6 * gram.diagonal() + 1e-16))
