"""The emission lines that are fitted, and their profile on pixels."""

from functools import cache
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.starlight_models import to_velocity
from starmix.measuring.starlight_pixels import Observed


class GasLine(NamedTuple):
    """Lines of one amplitude. In the model that is subtracted, a faint one leans on a parent."""

    members: dict[float, float]  # air Å, and flux over the amplitude
    parent: str = ""
    ratio: float = 0.0  # the usual amplitude over the parent's
    spread: float = 0.0  # its σ


# Case B ratios to Hε (Storey & Hummer 1995). H8 includes He I 3889.
_HIGH_BALMER = {
    3970.07: 1.0, 3888.9: 1.25, 3835.38: 0.46, 3797.90: 0.33, 3770.63: 0.25, 3750.15: 0.19,
    3734.37: 0.15, 3721.94: 0.12, 3711.97: 0.1, 3703.85: 0.1, 3697.15: 0.07, 3691.56: 0.06,
}  # fmt: skip
LINES = {
    "halpha": GasLine({6562.80: 1}),
    "nii": GasLine({6583.45: 1, 6548.05: 0.34}),
    "oiii": GasLine({5006.84: 1, 4958.91: 0.335}),
    "oii": GasLine({3726.03: 0.44, 3728.82: 0.56}),
    "sii_6716": GasLine({6716.44: 1}, "halpha", 0.2, 0.4),
    "sii_6731": GasLine({6730.82: 1}, "sii_6716", 0.75, 0.25),
    "hbeta": GasLine({4861.33: 1}, "halpha", 0.25, 0.08),
    "hgamma": GasLine({4340.47: 1}, "hbeta", 0.44, 0.04),
    "hdelta": GasLine({4101.73: 1}, "hgamma", 0.53, 0.04),
    "hepsilon": GasLine(_HIGH_BALMER, "hdelta", 0.59, 0.05),
    "neiii": GasLine({3868.76: 1, 3967.47: 0.30}, "oiii", 0.08, 0.06),
    "hei": GasLine({5875.62: 1}, "hbeta", 0.11, 0.04),
    "oi": GasLine({6300.30: 1, 6363.78: 0.32}, "halpha", 0.04, 0.15),
    "hei_faint": GasLine(
        {4471.48: 1, 4026.19: 0.45, 4921.93: 0.27, 5015.68: 0.55}, "hei", 0.3, 0.08
    ),
    "hei_red": GasLine({6678.15: 1, 7065.2: 0.85}, "hei", 0.28, 0.08),
    "oiii_4363": GasLine({4363.21: 1}, "oiii", 0.01, 0.015),
    "ni": GasLine({5199.0: 1}, "nii", 0.02, 0.05),
    "sii_4069": GasLine({4068.60: 1}, "sii_6716", 0.05, 0.06),
    "siii": GasLine({6312.06: 1}, "oiii", 0.004, 0.004),
    "ariii": GasLine({7135.79: 1}, "halpha", 0.02, 0.025),
    "oii_red": GasLine({7319.5: 1, 7330.2: 0.8}, "halpha", 0.008, 0.012),
}
NAMES = list(LINES)
MAIN_LINES = 7  # the first few, which fix the velocity and the width
BALMER = np.isin(NAMES, ["halpha", "hbeta", "hgamma", "hdelta", "hepsilon"])

# Every member of every line.
WAVELENGTHS = np.array([member for line in LINES.values() for member in line.members])
CENTRES = to_velocity(WAVELENGTHS)
STRENGTHS = np.array([s for line in LINES.values() for s in line.members.values()], np.float32)
OWNERS = np.repeat(np.arange(len(LINES)), [len(line.members) for line in LINES.values()])
FIRST_MEMBERS = OWNERS.searchsorted(np.arange(len(LINES)))
MAIN = slice(FIRST_MEMBERS[MAIN_LINES])
BRIGHT_CENTRES = np.append(
    CENTRES[MAIN], CENTRES[FIRST_MEMBERS[MAIN_LINES : NAMES.index("oi") + 1]]
)
_ALL = slice(None)


@cache
def underlying_errors(absorption_seen: bool) -> Array:
    """By how much the starlight under each line may be wrong, as an equivalent width in km/s."""
    angstroms = np.where(BALMER, 0.25 if absorption_seen else 2.5, 0.15)
    angstroms[NAMES.index("oii")] = 0.6
    return angstroms * SPEED_OF_LIGHT / WAVELENGTHS[FIRST_MEMBERS]


class Windows:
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
        (self.pixels,) = np.bincount(self.index.ravel()).nonzero()
        first = self.index[:, :1]
        self._place = self.index + (self.pixels.searchsorted(first) - first)

    def profiles(self, centres: Array, sigmas: Array, members: Array | slice = _ALL) -> Array:
        """(..., members, window) for centres and σ of shape (..., members)."""
        offset = (centres - self.centres[members]).astype(np.float32)[..., None]
        sigma = sigmas.astype(np.float32)[..., None]
        profiles = gaussians(self.low[members], self.high[members], offset, sigma)
        profiles *= self.inside[members]
        return profiles

    def design(self, values: Array, rows: Array, members: Array | slice = _ALL) -> Array:
        """Sums `values` (..., members, window) into `rows` (..., members) on the shared pixels."""
        size = len(self.pixels)
        cells = rows[..., None] * size + self._place[members]
        count = (int(rows.max()) + 1) * size
        return np.bincount(cells.ravel(), values.ravel(), count).reshape(-1, size)


def gaussians(low: Array, high: Array, centre: Array | float, sigma: Array | float) -> Array:
    """The mean, between each pair of edges, of Gaussians of unit area."""
    areas = _erf((high - centre) / sigma)
    areas -= _erf((low - centre) / sigma)
    areas *= 0.5 / (high - low)
    return areas


def _erf(x: Array) -> Array:
    """erf(x / √2), to 4·10⁻⁴ and ten times sooner than SciPy's."""
    return np.tanh(x * (0.7978846 + 0.0356774 * x * x))
