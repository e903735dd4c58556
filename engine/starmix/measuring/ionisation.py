"""What ionises the gas, from the BPT diagram or, with fewer lines, the WHAN diagram.

Throughout, x = log₁₀([NII] 6583 / Hα) and y = log₁₀([OIII] 5007 / Hβ).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from starmix.arrays import Array

IONISATIONS = ("none", "star formation", "composite", "LINER", "Seyfert", "broad lines", "unknown")
NO_GAS, STAR_FORMATION, COMPOSITE, LINER, SEYFERT, BROAD_LINES, UNKNOWN = IONISATIONS

# Cid Fernandes et al. 2010, 2011. The two limits of x stand in for the curves below.
WHAN_STAR_FORMATION = -0.32
WHAN_COMPOSITE = -0.10
WHAN_SEYFERT = 6.0  # Å of Hα
WHAN_RETIRED = 3.0  # Å of Hα, which old stars can ionise
DETECTED = 3.0  # σ


def kauffmann(x: Array | float) -> Array:
    """The y below which stars alone ionise the gas (Kauffmann et al. 2003); −∞ past its end."""
    return _hyperbola(x, 0.05, 1.30)


def kewley(x: Array | float) -> Array:
    """The y that no starburst can exceed (Kewley et al. 2001); −∞ past its end."""
    return _hyperbola(x, 0.47, 1.19)


def seyfert_liner(x: Array | float) -> Array:
    """The y above which a nucleus is a Seyfert (Cid Fernandes et al. 2010)."""
    return 1.01 * np.asarray(x) + 0.48


def _hyperbola(x: Array | float, end: float, top: float) -> Array:
    return np.where(np.less(x, end), 0.61 / np.minimum(np.subtract(x, end), -1e-9) + top, -np.inf)


def ionisation_of(columns: Mapping[str, Any]) -> str:
    """From the fluxes and equivalent widths of narrow lines, and their errors."""

    def seen(line: str, sigmas: float = DETECTED) -> bool:
        return columns[f"{line}_flux"] > sigmas * columns[f"{line}_flux_err"]

    def weak(line: str) -> bool:
        return columns[f"{line}_gas_ew"] + 2 * columns[f"{line}_gas_ew_err"] < WHAN_RETIRED

    halpha, nii = columns["halpha_flux"], columns["nii_flux"]
    most_nii = max(nii, 0) + 2 * columns["nii_flux_err"]
    if math.isnan(halpha + nii):
        # Hα may be lost in a gap, as when it saturates, but dust only raises it over Hβ.
        if seen("hbeta") and most_nii < 10**WHAN_STAR_FORMATION * 2.86 * columns["hbeta_flux"]:
            return STAR_FORMATION
        quiet = weak("oii") and not any(map(seen, ("oii", "oiii", "hbeta", "halpha")))
        return NO_GAS if quiet else UNKNOWN
    if not seen("halpha"):
        if seen("nii") and weak("halpha"):
            return LINER
        return NO_GAS if weak("halpha") else UNKNOWN
    retired = columns["halpha_gas_ew"] < WHAN_RETIRED
    if not seen("nii", 2):
        return STAR_FORMATION if most_nii < 10**WHAN_STAR_FORMATION * halpha else UNKNOWN
    x = math.log10(nii / halpha)
    if seen("oiii") and seen("hbeta"):
        y = math.log10(columns["oiii_flux"] / columns["hbeta_flux"])
        stars, mixed, hard = map(bool, (y < kauffmann(x), y < kewley(x), y > seyfert_liner(x)))
    else:
        stars, mixed = x < WHAN_STAR_FORMATION, x < WHAN_COMPOSITE
        lacks_oiii = not (seen("oiii") or math.isnan(columns["oiii_flux"]))
        hard = columns["halpha_gas_ew"] > WHAN_SEYFERT and not lacks_oiii
    if stars:
        return STAR_FORMATION
    if retired:
        return LINER
    return COMPOSITE if mixed else SEYFERT if hard else LINER
