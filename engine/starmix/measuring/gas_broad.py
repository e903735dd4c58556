"""The broad lines of an active nucleus."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.gas import Profile
from starmix.measuring.gas_lines import CENTRES, OWNERS, STRENGTHS, gaussians
from starmix.measuring.starlight_models import to_velocity
from starmix.measuring.starlight_pixels import Bins
from starmix.spectra.masks import Interval

_SIGMAS = np.array([600.0, 850.0, 1200.0, 1700.0, 2400.0, 3400.0])  # km/s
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
    def intervals(self) -> list[Interval]:
        """Where it and its fellows lie. Those of a faint nucleus are lost in the starlight."""
        reach = 3 * self.sigma / SPEED_OF_LIGHT
        lines = _MASKED if self.ew > 3 * dict(_TRIED)[self.wavelength] else dict(_TRIED)
        return [(line * (1 - reach), line * (1 + reach)) for line in lines]


def find_broad_line(bins: Bins, stars: Array, narrow: Profile) -> BroadLine | None:
    """Broad Hα, or Hβ where Hα is not covered, over the narrow lines and a tilted continuum."""
    for wavelength, least_ew in _TRIED:
        centre = float(to_velocity(wavelength)) + narrow.velocity
        ends = centre + np.array([-_REACH, -3000, 3000, _REACH])
        start, left, right, stop = bins.centre.searchsorted(ends)
        if min(left - start, stop - right) >= 2 and (right - left) * bins.width > 3500:
            found = _fit(bins, slice(start, stop), stars, centre, narrow)
            ew = found[0] * wavelength / SPEED_OF_LIGHT
            if ew < least_ew:
                return None
            return BroadLine(wavelength, ew, found[1], narrow.velocity, found[2])
    return None


def _fit(
    bins: Bins, near: slice, stars: Array, centre: float, narrow: Profile
) -> tuple[float, float, float]:
    """Equivalent width and σ in km/s, and flux; zeros if there is no broad line."""
    low, high, flux = bins.low[near], bins.high[near], bins.flux[near]
    members = np.flatnonzero((narrow.centres > low[0]) & (narrow.centres < high[-1]))
    centres, sigmas = narrow.centres[members, None], narrow.sigmas[members, None]
    grouped = (np.unique(OWNERS[members])[:, None] == OWNERS[members]) * STRENGTHS[members]
    own = int(np.abs(CENTRES[members] + narrow.velocity - centre).argmin())
    cores, wings = grouped @ gaussians(low, high, centres, np.array([sigmas, 1.8 * sigmas]))
    along = (bins.centre[near] - centre) / _REACH
    shape = stars[near] / stars[near].mean()
    root = 1 / np.sqrt(bins.variance[near] + (0.03 * flux) ** 2 + 1e-4)
    others = np.vstack([cores, wings, shape * along, shape]) * root
    trials = gaussians(low, high, centre, _SIGMAS[:, None]) * root
    gram = others @ others.T
    columns = np.vstack([trials, flux * root])
    follow = np.linalg.solve(gram + np.diag(1e-6 * gram.diagonal() + 1e-16), others @ columns.T)
    columns -= follow.T @ others
    norm = np.einsum("sn,sn->s", columns[:-1], columns[:-1]) + 1e-30
    snr = columns[:-1] @ columns[-1] / np.sqrt(norm) * (2 * sigmas[own, 0] < _SIGMAS)
    best = int(snr.argmax())
    broad = snr[best] / np.sqrt(norm[best])
    rest = follow[:, -1] - broad * follow[:, best]
    misfit = (columns[-1] @ columns[-1] - snr[best] ** 2) / max(len(flux) - len(others) - 1, 1)
    row = int(grouped[:, own].argmax())
    in_narrow = rest[row] + rest[row + len(cores)]
    seen = snr[best] > _LEAST_SNR * np.sqrt(max(misfit, 1)) and broad > _LEAST_SHARE * in_narrow
    return (broad / max(rest[-1], 0.02), _SIGMAS[best], broad) if seen else (0.0, 0.0, 0.0)
