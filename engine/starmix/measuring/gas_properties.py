"""The columns that describe the gas."""

import math
from typing import Any

import numpy as np

from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.libraries.quantities import GAS_LINES
from starmix.measuring.gas_kinematics import GasMotion
from starmix.measuring.gas_lines import FIRST_MEMBERS, NAMES, WAVELENGTHS
from starmix.measuring.ionisation import BROAD_LINES, ionisation_of
from starmix.measuring.starlight_and_gas import Parts
from starmix.measuring.starlight_pixels import median
from starmix.measuring.wolf_rayet import blue_bump, is_wolf_rayet
from starmix.spectra.indices import measure_index

_PER_VELOCITY = WAVELENGTHS[FIRST_MEMBERS] / SPEED_OF_LIGHT  # Å in 1 km/s
_ROWS = {name: slice(n, n + 1) for n, name in enumerate(NAMES) if name in GAS_LINES}
_ROWS["sii"] = slice(NAMES.index("sii_6716"), NAMES.index("sii_6731") + 1)
_DISPERSION_ERROR = 0.03


def gas_columns(parts: Parts, resolution: float | None) -> dict[str, Any]:
    pixels, gas = parts.pixels, parts.gas
    flux, error = (gas.flux * _PER_VELOCITY).tolist(), (gas.flux_error * _PER_VELOCITY).tolist()
    # A width over a continuum that may be zero has no meaning.
    least = 0.2 * median(parts.bins.variance) ** 0.5
    continuum = np.where(gas.continuum > least, gas.continuum, np.nan).tolist()
    columns: dict[str, Any] = {}
    for line, rows in _ROWS.items():
        total, spread = sum(flux[rows]), math.hypot(*error[rows])
        for key, factor in (("flux", pixels.unit), ("gas_ew", 1 / continuum[rows.start])):
            columns[f"{line}_{key}"], columns[f"{line}_{key}_err"] = total * factor, spread * factor
    if gas.kinematics.detected:
        columns |= _kinematics(gas.kinematics, pixels.width, resolution)
    if broad := parts.broad:
        columns |= {"broad_ew": float(broad.ew), "broad_fwhm": float(2.355 * broad.sigma)}
    columns["ionisation"] = BROAD_LINES if broad else ionisation_of(columns)
    if broad and broad.bright:  # its broad Hδ and He II would pass for the stars' own
        return columns

    clean = np.where(pixels.good, pixels.flux - gas.model, np.nan)
    index, spread = measure_index("hdelta_a", pixels.wavelength, clean, pixels.error)
    row = NAMES.index("hdelta")
    of_gas = gas.tied_error[row] * _PER_VELOCITY[row] / max(gas.continuum[row], least)
    columns |= {"hdelta_a_stars": index, "hdelta_a_stars_err": float(np.hypot(spread, of_gas))}
    bump = blue_bump(pixels, parts.bare, parts.noise, gas.kinematics.profile)
    columns["wr_bump_ew"], columns["wr_bump_ew_err"] = bump
    columns["wolf_rayet"] = not broad and is_wolf_rayet(columns)
    return columns


def _kinematics(found: GasMotion, pixel: float, resolution: float | None) -> dict[str, float]:
    columns, sigma = {"v_gas": float(found.profile.velocity)}, np.exp(found.profile.log_sigma)
    variance = sigma**2 - (resolution or 0.0) ** 2
    spread = 2 * sigma**2 * np.hypot(found.log_sigma_error, _DISPERSION_ERROR)
    if variance > spread and pixel < 3 * sigma:
        columns["sigma_gas"] = float(np.sqrt(variance))
        columns["sigma_gas_err"] = float(spread / (2 * np.sqrt(variance)))
    return columns
