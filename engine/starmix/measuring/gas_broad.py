"""The broad lines of an active nucleus."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.gas_kinematics import Profile
from starmix.measuring.gas_lines import OWNERS, STRENGTHS, gaussians
from starmix.measuring.normal_equations import inverse
from starmix.measuring.starlight_models import to_velocity
from starmix.measuring.starlight_pixels import PixelRuns, median
from starmix.spectra.masks import Interval

_SIGMAS = np.array([850.0, 1100.0, 1400.0, 1800.0, 2300.0, 3000.0, 4000.0])  # km/s
_WIDEST_NARROW = 220.0  # km/s
_OUTFLOW = 380.0  # km/s, the σ of a wind, which the forbidden lines share
_REACH = 11_000.0  # km/s
_LEAST_SNR = 6.0
_LEAST_SHARE = 0.3  # of the narrow line's flux; the wings of a starburst's lines hold less
# The lines to try, in order, with the equivalent width in Å that misfit starlight cannot reach.
_TRIED = ((6562.80, 10.0), (4861.33, 8.0))
_MASKED = (6562.80, 5875.62, 4861.33, 4685.71, 4340.47, 4101.73)


class BroadLine(NamedTuple):
    wavelength: float
    ew: float  # Å
    sigma: float  # km/s
    velocity: float
    flux: float  # over velocity, in the units of the bins

    def on(self, low: Array, high: Array) -> Array:
        return self.flux * gaussians(
            low, high, to_velocity(self.wavelength) + self.velocity, self.sigma
        )

    @property
    def bright(self) -> bool:
        """Whether the nucleus's continuum and fainter lines matter beside the stars."""
        return self.ew > 3 * dict(_TRIED)[self.wavelength]

    @property
    def intervals(self) -> list[Interval]:
        reach = 3 * self.sigma / SPEED_OF_LIGHT
        lines = _MASKED if self.bright else dict(_TRIED)
        return [(line * (1 - reach), line * (1 + reach)) for line in lines]


def find_broad_line(bins: PixelRuns, stars: Array, narrow: Profile) -> BroadLine | None:
    """Broad Hα, or Hβ where Hα is not covered, over the narrow lines and a tilted continuum."""
    for wavelength, least_ew in _TRIED:
        centre = float(to_velocity(wavelength)) + narrow.velocity
        ends = [-_REACH, -3000, -1.1 * bins.width, 1.1 * bins.width, 3000, _REACH]
        start, left, below, above, right, stop = bins.centre.searchsorted(np.add(centre, ends))
        covered = above - below >= 2 and (right - left) * bins.width > 3500
        if covered and min(left - start, stop - right) >= 2:
            found = _fit(bins, slice(start, stop), stars, centre, narrow)
            ew = found[0] * wavelength / SPEED_OF_LIGHT
            if ew < least_ew:
                return None
            return BroadLine(wavelength, ew, found[1], narrow.velocity, found[2])
    return None


def _fit(
    bins: PixelRuns, near: slice, stars: Array, centre: float, narrow: Profile
) -> tuple[float, float, float]:
    """Equivalent width and σ in km/s, and flux; zeros if there is no broad line."""
    low, high, flux = bins.low[near], bins.high[near], bins.flux[near]
    centres = narrow.centres
    members = (centres > low[0]) & (centres < high[-1])
    centres, owners = centres[members, None], OWNERS[members]
    # A broad line may have widened the narrow ones' fit.
    sigma = min(np.exp(narrow.log_sigma), np.hypot(_WIDEST_NARROW, bins.width))
    widths = np.array([[[sigma]], [[np.hypot(1.5 * sigma, _OUTFLOW)]]])
    grouped = (np.bincount(owners).nonzero()[0][:, None] == owners) * STRENGTHS[members]
    cores, wings = grouped @ gaussians(low, high, centres, widths)
    shape = stars[near] * (len(flux) / stars[near].sum())
    root = 1 / np.sqrt(bins.variance[near] + (0.03 * flux) ** 2 + 1e-4)
    tilt = shape * (bins.centre[near] - centre) / _REACH
    others = np.concatenate([cores, wings, [tilt, shape]]) * root
    trials, data = gaussians(low, high, centre, _SIGMAS[:, None]) * root, flux * root

    used = np.ones(len(others), bool)
    while True:  # narrow lines in absorption could carve a broad one into any shape
        best, broad, snr, rest, misfit = _best_trial(trials, others * used[:, None], data)
        negative = rest[:-2] < 0
        if snr < _LEAST_SNR / 2 or not negative.any():
            break
        used[:-2] &= ~negative
    own = grouped[:, np.abs(centres[:, 0] - centre).argmin()].argmax() + np.array([0, len(grouped)])
    if snr < _LEAST_SNR * max(misfit, 1) ** 0.25 or broad < _LEAST_SHARE * rest[own].sum():
        return 0.0, 0.0, 0.0
    # Where a spectrum fades out, its shoulder is no line: a line stands over both of its sides.
    level, edge = flux / shape, len(flux) // 6
    sides = max(median(level[: edge + 1]), median(level[-edge - 1 :]))
    top = median(level[np.abs(bins.centre[near] - centre) < max(1500, bins.width)])
    unexplained = (misfit - 1) * len(flux) > 1.5 * snr**2  # as by a narrow line out of place
    if unexplained or top - sides < 0.15 * broad / _SIGMAS[best]:
        return 0.0, 0.0, 0.0
    used[len(grouped) : -2] = False  # the wings were the broad line's own core
    best, broad, _, rest, _ = _best_trial(trials, others * used[:, None], data)
    return broad / max(rest[-1], 0.02), _SIGMAS[best], broad


def _best_trial(
    trials: Array, others: Array, data: Array
) -> tuple[int, float, float, Array, float]:
    """Which trial best joins the others: its flux and S/N, their amplitudes, and reduced χ²."""
    rows = np.concatenate([trials, data[None]])
    follow = inverse(others @ others.T) @ (others @ rows.T)
    rows -= follow.T @ others
    norm = np.sqrt(np.vecdot(rows, rows)) + 1e-15
    snr = rows[:-1] @ rows[-1] / norm[:-1]
    best = int(snr.argmax())
    flux = snr[best] / norm[best]
    misfit = (norm[-1] ** 2 - snr[best] ** 2) / max(len(data) - len(others) - 1, 1)
    return best, flux, snr[best], follow[:, -1] - flux * follow[:, best], misfit
