"""Narrow emission lines, fitted to what the starlight leaves.

Fluxes here are integrals over velocity, in the units of `Observed`.
"""

from dataclasses import dataclass, replace

import numpy as np

from starmix.arrays import Array
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.gas_kinematics import GasMotion
from starmix.measuring.gas_lines import (
    BALMER,
    FIRST_MEMBERS,
    LINES,
    MAIN,
    NAMES,
    OWNERS,
    STRENGTHS,
    Windows,
)
from starmix.measuring.normal_equations import inverse, plus_diagonal
from starmix.measuring.starlight_pixels import Observed
from starmix.spectra.masks import Interval

_PROFILE_ERROR = 0.02  # of a line's flux
_PIXEL_ERROR = 0.003  # of the emission in a pixel
_BLENDED = [NAMES.index("halpha"), NAMES.index("nii")]
_BLEND_ERROR = 0.06  # of their sum, in coarse pixels
_HGAMMA = NAMES.index("hgamma")
_MOST_HIDDEN = 100.0  # km/s of equivalent width, about 1.5 Å
# The equivalent widths in km/s, at one σ, of Balmer emission that could lie unseen.
_UNSEEN = np.array([{"hgamma": 150, "hdelta": 80, "hepsilon": 50}.get(name, 0) for name in NAMES])
_MISSED_REACH = 1000.0  # km/s
_SIDEBANDS = np.array([[-3000], [-2400], [-1800], [1800], [2400], [3000]])  # km/s
_LEAST_COVER = 0.6  # of a line's flux
# Gaussians to which light may move from the core: offset and width in units of its σ; the prior
# σ of the share that moves in all lines alike, and in one line alone; and the S/N at which a line
# may so differ from the others.
_DEPARTURES = np.array(
    [
        (-0.8, 0.7, 0.15, 0.15, 10),
        (0.8, 0.7, 0.15, 0.15, 10),
        (0.0, 0.5, 0.10, 0.05, 100),
        (-1.6, 1.0, 0.06, 0.05, 25),
        (1.6, 1.0, 0.06, 0.05, 25),
        (-1.2, 2.2, 0.05, 0.02, 50),
        (1.2, 2.2, 0.05, 0.02, 50),
        (-2.0, 4.5, 0.03, 0.01, 100),
        (2.0, 4.5, 0.03, 0.01, 100),
    ]
)
_TIED = [(row, line) for row, line in enumerate(LINES.values()) if line.parent]
_PARENTS = np.array([NAMES.index(line.parent) for _, line in _TIED])
_SPREADS = np.array([line.spread for _, line in _TIED])
_CONTRASTS = np.array(
    [
        np.eye(len(LINES))[row] - line.ratio * np.eye(len(LINES))[parent]
        for (row, line), parent in zip(_TIED, _PARENTS, strict=True)
    ]
)


@dataclass(frozen=True, eq=False)
class Gas:
    kinematics: GasMotion
    flux: Array  # (L,) each line on its own; NaN where it is not covered
    flux_error: Array
    tied_flux: Array  # (L,) with faint lines leaning on their parents, as in the model
    tied_error: Array
    covariance: Array  # (L, L) of the tied fluxes
    continuum: Array  # (L,) the starlight beside each line
    model: Array  # on the pixels; zero if no gas is detected


class LineFit:
    """The lines at a known velocity and width. Fluxes and profiles are then linear in the data."""

    def __init__(
        self, pixels: Observed, kinematics: GasMotion, residual: Array, noise: Array, floor: Array
    ) -> None:
        self._pixels, self._kinematics, self._noise, self._floor = pixels, kinematics, noise, floor
        centres, sigmas = kinematics.profile.centres, kinematics.profile.sigmas
        reach = min(12 * sigmas[0], 3.5 * sigmas.max() + 900)
        windows = Windows(pixels, centres, reach if kinematics.detected else 4 * sigmas.max())
        self._windows, near = windows, windows.pixels
        self._cores = windows.profiles(centres, sigmas)
        widths = (windows.high - windows.low) * pixels.good[windows.index]
        self._cover = np.vecdot(self._cores, widths)
        self._lines = windows.design(self._cores * STRENGTHS[:, None], OWNERS)
        self._root = 1 / np.hypot(noise[near], _PIXEL_ERROR * residual[near])
        lines, data = self._lines * self._root, residual[near] * self._root
        self._gram = lines @ lines.T
        self._covariance = inverse(self._gram)
        self._scaled = lines
        if not kinematics.detected:
            return
        flux, error = self._covariance @ (lines @ data), np.sqrt(self._covariance.diagonal())
        flux = np.where((flux > 2 * error) & (self._cover[FIRST_MEMBERS] > 0.1), flux, 0)
        self._departures = self._departures_of(flux, flux / error)
        # The departures are integrated out: each line's row becomes what they cannot mimic.
        scaled = self._departures * self._root.astype(np.float32)
        gram = plus_diagonal(scaled @ scaled.T, 1)
        self._follow = np.linalg.inv(gram).astype(np.float32) @ self._departures
        overlap = lines.astype(np.float32) @ scaled.T
        self._unlike = self._lines - overlap @ self._follow
        self._scaled = self._unlike * self._root
        gram = self._scaled @ lines.T
        self._gram = (gram + gram.T) / 2
        self._covariance = inverse(self._gram)

    def _departures_of(self, flux: Array, snr: Array) -> Array:
        """Rows of zero area and unit prior, so that each line's amplitude stays its whole flux."""
        profile, windows = self._kinematics.profile, self._windows
        offset, width, shared, alone, least_snr = _DEPARTURES.T[:, :, None]
        (members,) = flux[OWNERS].nonzero()
        if not len(members):
            return np.zeros((1, len(windows.pixels)), np.float32)
        owners, sigmas = OWNERS[members], profile.sigmas[members]
        moved = windows.profiles(
            profile.centres[members] + offset * sigmas, width * sigmas, members
        )
        moved -= self._cores[members]
        moved *= (flux[owners] * STRENGTHS[members]).astype(np.float32)[:, None]
        found = [windows.design(moved, np.arange(len(moved))[:, None], members) * shared]
        if (strong := snr > least_snr).any():
            kind, member = strong[:, owners].nonzero()
            rows = strong.cumsum().reshape(strong.shape)[kind, owners[member]] - 1
            found.append(windows.design(moved[kind, member] * alone[kind], rows, members[member]))
        return np.concatenate(found, dtype=np.float32)

    def solve(self, residual: Array, starlight: Array, *, widening: float = 1.0) -> Gas:
        """`widening` is how many times larger the noise is than it seemed at first."""
        near = self._windows.pixels
        pull = self._scaled @ (residual[near] * self._root)
        flux = self._covariance @ pull
        beside = self._windows.centres[FIRST_MEMBERS] + _SIDEBANDS
        continuum = np.interp(beside, self._pixels.centre, starlight).sum(axis=0) / len(beside)
        floor = np.hypot(self._floor * continuum, _PROFILE_ERROR * flux)
        # Very bright gas hides the absorption that would have fixed the starlight under it.
        hidden = min(0.04 * np.abs(flux[_HGAMMA]), _MOST_HIDDEN * continuum[_HGAMMA])
        floor = np.hypot(floor, hidden * BALMER * (self._cover[FIRST_MEMBERS[_HGAMMA]] > 0.5))
        error = np.hypot(widening * np.sqrt(np.abs(self._covariance.diagonal())), floor)
        if self._pixels.coarse:
            error[_BLENDED] = np.hypot(error[_BLENDED], _BLEND_ERROR * flux[_BLENDED].sum())
        covered = self._cover[FIRST_MEMBERS] > _LEAST_COVER
        model, (tied, tied_error) = np.zeros(len(residual)), np.zeros((2, len(LINES)))
        covariance = self._covariance
        if self._kinematics.detected:
            covariance = inverse(self._gram + _ties(np.where(covered, flux, 0), error))
            tied = np.maximum(covariance @ pull, 0)
            tied_error = np.minimum(floor, 0.5 * tied)
            cores = tied @ self._lines
            left = ((residual[near] - cores) * self._root**2).astype(np.float32)
            model[near] = cores + self._departures @ left @ self._follow
            covariance = plus_diagonal(widening**2 * covariance, tied_error**2)
            tied_error = np.sqrt(np.abs(covariance.diagonal()))
        flux[~covered] = error[~covered] = np.nan
        return Gas(self._kinematics, flux, error, tied, tied_error, covariance, continuum, model)

    def model_error(self, gas: Gas) -> Array:
        error = np.zeros(len(gas.model))
        if gas.kinematics.detected:
            variance = np.einsum("ln,ln->n", gas.covariance @ self._unlike, self._unlike)
            variance += np.einsum("dn,dn->n", self._follow, self._departures)
            near = self._windows.pixels
            error[near] = np.sqrt(np.abs(variance) + (_PROFILE_ERROR / 2 * gas.model[near]) ** 2)
        return error

    @property
    def covers_balmer(self) -> bool:
        """Whether Hα or Hβ would have shown gas that fills the higher lines."""
        return bool((self._cover[FIRST_MEMBERS][BALMER][:2] > _LEAST_COVER).any())

    def balmer_doubt(self, gas: Gas) -> Array:
        """(2, pixels) how far Hα, and the rest of its series, may move when the stars do."""
        doubt, rows = 0.3 * gas.tied_flux * BALMER, np.zeros((2, len(gas.model)))
        if not self._kinematics.detected:
            doubt = _UNSEEN * gas.continuum
        rows[:, self._windows.pixels] = doubt[0] * self._lines[0], doubt[1:] @ self._lines[1:]
        return rows

    def checked(self, gas: Gas, residual: Array, starlight: Array) -> tuple[Gas, list[Interval]]:
        """The gas, with any flux that it misses added to its errors; and where to mask it.

        That is at a bright line that a gap cuts, and at one that leaves far more than the noise.
        """
        pixels, index, profile = self._pixels, self._windows.index, self._kinematics.profile
        model, seen = gas.model[index], pixels.good[index] & self._windows.inside
        allowed = self._noise[index] ** 2 + (0.1 * starlight[index]) ** 2 + (0.03 * model) ** 2
        own = self._cores * (gas.tied_flux[OWNERS] * STRENGTHS)[:, None]
        cut = (self._cover < _LEAST_COVER) & (seen * own**2 > allowed).any(axis=1)
        left = residual[index] - model
        far = seen & (left**2 > 25 * allowed)
        missed = far.sum(axis=1) * pixels.width > max(200, 0.9 * pixels.width)  # not a cosmic ray
        missed[MAIN.stop :] = False
        if not (cut.any() or missed.any()):
            return gas, []
        lost = (missed * np.abs(far * left).sum(axis=1))[FIRST_MEMBERS] * pixels.width
        reach = 4 * profile.sigmas + pixels.width / 2 + _MISSED_REACH * missed
        ends = np.exp(np.array([profile.centres - reach, profile.centres + reach]) / SPEED_OF_LIGHT)
        intervals = [(start, stop) for start, stop in ends.T[cut | missed].tolist()]
        return replace(gas, flux_error=np.hypot(gas.flux_error, lost)), intervals


def _ties(flux: Array, error: Array) -> Array:
    """The precision of a prior that holds each faint line near its usual ratio to its parent."""
    sd = _SPREADS * np.hypot(np.maximum(flux, 0), error)[_PARENTS]
    return _CONTRASTS.T / sd**2 @ _CONTRASTS
