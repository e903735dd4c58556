"""Positions on the sky, as headers and catalogues write them."""

import re
from typing import Any

import numpy as np

Coordinates = tuple[float, float]  # right ascension and declination, J2000 degrees

_SEXAGESIMAL = re.compile(
    r"([-+]?)\s*(\d{1,3})[\s:hd°]+(\d{1,2}(?:\.\d*)?)(?:[\s:m'′]+(\d{1,2}(?:\.\d*)?))?[ms'\"″]*"
)
# Turns B1950 into J2000, to within an arcsecond.
_PRECESSION = np.array(
    [
        [0.9999256782, -0.0111820611, -0.0048579477],
        [0.0111820610, 0.9999374784, -0.0000271765],
        [0.0048579479, -0.0000271474, 0.9999881997],
    ]
)


def coordinates(ra: Any, dec: Any, unit: str = "", equinox: float = 2000) -> Coordinates | None:
    """From numbers, in degrees unless `unit` names hours or radians, or from sexagesimal text.

    None if they are missing or impossible, or of an equinox other than 2000 and 1950.
    """
    unit = unit.lower()
    radians = np.degrees(1) if re.search(r"\brad(ian)?s?\b", unit) else 1
    hours = 15 if re.search(r"\b(h|hrs?|hours?|hourangle)\b", unit) and "deg" not in unit else 1
    ra, dec = _angle(ra, radians * hours, 15), _angle(dec, radians, 1)
    if not (0 <= ra <= 360 and -90 <= dec <= 90) or ra == dec == 0:
        return None
    if equinox == 1950:
        alpha, delta = np.radians([ra, dec])
        flat = np.cos(delta)
        x, y, z = _PRECESSION @ [flat * np.cos(alpha), flat * np.sin(alpha), np.sin(delta)]
        return float(np.degrees(np.arctan2(y, x)) % 360), float(np.degrees(np.arcsin(z)))
    return (float(ra), float(dec)) if equinox == 2000 else None


def _angle(value: Any, decimal_unit: float, sexagesimal_unit: float) -> float:
    try:
        return float(value) * decimal_unit
    except (TypeError, ValueError):
        found = _SEXAGESIMAL.fullmatch(str(value).strip().replace("−", "-"))
    if not found:
        return np.nan
    size = float(found[2]) + float(found[3]) / 60 + float(found[4] or 0) / 3600
    return size * sexagesimal_unit * (-1 if found[1] == "-" else 1)
