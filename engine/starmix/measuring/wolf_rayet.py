"""The blue bump of Wolf-Rayet stars: broad N III and C III near 4645 Å, and He II 4686."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from starmix.arrays import Array
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.gas_kinematics import Profile
from starmix.measuring.gas_lines import FIRST_MEMBERS, NAMES, gaussians
from starmix.measuring.normal_equations import inverse
from starmix.measuring.starlight_models import to_velocity
from starmix.measuring.starlight_pixels import Observed

_WINDOW = to_velocity(np.array([4490.0, 4610.0, 4720.0, 4820.0]))  # the bump is in the middle part
_LEAST_COVER = np.array([0.4, 0.8, 0.4]) * np.diff(_WINDOW)  # of each part
_BUMPS = to_velocity(np.array([[4645.0], [4686.0]]))
_BUMP_SIGMA = 650.0  # km/s
# The nebula's own [FeIII], He II, [FeIII], [ArIV] with He I, and [ArIV].
_NEBULAR = to_velocity(np.array([[4658.05], [4685.71], [4701.5], [4712.0], [4740.1]]))
_HBETA = FIRST_MEMBERS[NAMES.index("hbeta")]
_CONTINUUM_ERROR = 0.3  # Å
_DETECTED = 2.3  # σ
_LEAST_HBETA = 10.0  # Å
_WIDEST_NEBULAR = 400.0  # km/s, beyond which the narrow lines and the bump are one


def blue_bump(pixels: Observed, stars: Array, noise: Array, narrow: Profile) -> tuple[float, float]:
    """Its equivalent width in Å and the error; NaN where it is not covered or resolved."""
    ends = pixels.centre.searchsorted(_WINDOW + narrow.velocity)
    near, sigma = slice(ends[0], ends[-1]), float(narrow.sigmas[_HBETA])
    if math.hypot(sigma, pixels.width / 2) > _WIDEST_NEBULAR:
        return np.nan, np.nan
    for part, least in zip(map(slice, ends, ends[1:]), _LEAST_COVER, strict=True):
        if (pixels.high[part] - pixels.low[part]) @ pixels.good[part] < least:
            return np.nan, np.nan
    low, high = pixels.low[near] - narrow.velocity, pixels.high[near] - narrow.velocity
    shape = stars[near] * (len(low) / stars[near].sum())
    design = np.concatenate(
        [
            gaussians(low, high, _BUMPS, np.hypot(_BUMP_SIGMA, sigma)),
            [shape, shape * (low - _BUMPS.sum() / 2) / 1e4],
            gaussians(low, high, _NEBULAR, sigma),
        ]
    )
    design /= noise[near]
    covariance = inverse(design @ design.T)
    solution = covariance @ (design @ (pixels.flux[near] / noise[near]))
    if solution[2] < 3 * np.sqrt(covariance[2, 2]):
        return np.nan, np.nan
    per_flux = 4665.0 / SPEED_OF_LIGHT / solution[2]
    error = np.hypot(np.sqrt(covariance[:2, :2].sum()) * per_flux, _CONTINUUM_ERROR)
    return float(solution[:2].sum() * per_flux), float(error)


def is_wolf_rayet(columns: Mapping[str, Any]) -> bool:
    """Whether the bump is detected in a galaxy whose gas shows stars of a few million years."""
    hbeta = columns["hbeta_gas_ew"]
    young = (columns["halpha_gas_ew"] / 5 if np.isnan(hbeta) else hbeta) > _LEAST_HBETA
    return bool(young and columns["wr_bump_ew"] > _DETECTED * columns["wr_bump_ew_err"])
