"""Units as astronomers write them.

Headers rarely follow a standard ("1.0E-17 erg/cm/s/Ang", "ERG/CM2/S/A"), and astropy refuses
those or reads A as ampere. So a flux unit is known by which units it names, not by their powers.
"""

import re
import unicodedata
import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.spectra.values import FLUX_UNIT

LIGHT = 2.99792458e18  # Å/s
_PLANCK = 6.62607015e-27  # erg s

_LENGTHS = {  # in Å
    r"a|aa|ang|angs|[aå]ngstr(?:o|oe|ö|e)ms?|å": 1.0,
    r"nm|nanomet(?:er|re)s?": 10.0,
    r"[uμ]m|mum|microns?|micromet(?:er|re)s?": 1e4,
    r"mm": 1e7,
    r"cm": 1e8,
    r"m|met(?:er|re)s?": 1e10,
}
_FREQUENCIES = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "mu": 1e-6, "micro": 1e-6}
_PREFIXES |= {"n": 1e-9, "nano": 1e-9, "k": 1e3, "M": 1e6}
_COUNTS = re.compile(r"counts?|cts?|cnts?|adus?|dn|electrons?|e|fn|cps|uncalibrated")
_SCALE = re.compile(
    r"(?:(?P<lead>\d*\.?\d+)\s*[x×*]\s*)?10\s*(?:(?:\^|\*\*)\s*[({]?|[({]|(?=[-+]))\s*"
    r"(?P<power>[-+]?\d+)\s*[)}]?|(?P<plain>\d*\.?\d+\.?(?:[ed][-+]?\d+)?)|e(?P<bare>[-+]\d+)",
    re.IGNORECASE,
)


class AxisUnit(NamedTuple):
    label: str
    kind: str  # "length", "frequency", "log10" or "ln"
    factor: float = 1.0  # to Å or Hz

    def to_angstrom(self, axis: Array) -> Array:
        if self.kind == "frequency":
            return LIGHT / (axis * self.factor)
        if self.kind == "length":
            return axis if self.factor == 1 else axis * self.factor
        return np.exp(axis * (np.log(10) if self.kind == "log10" else 1)) * self.factor


class FluxUnit(NamedTuple):
    kind: str  # "flam", "fnu", "nufnu", "photlam", "abmag", "counts" or "relative"
    factor: float = 1.0  # to cgs, with wavelengths in Å
    label: str = FLUX_UNIT  # of the converted flux

    def to_flam(self, wavelength: Array) -> Array | float:
        """What a flux in this unit is multiplied by. Magnitudes must be made linear first."""
        if self.kind in ("fnu", "abmag"):
            return self.factor * LIGHT / wavelength**2
        if self.kind == "nufnu":
            return self.factor / wavelength
        if self.kind == "photlam":
            return self.factor * _PLANCK * LIGHT / wavelength
        return self.factor


ANGSTROM = AxisUnit("Å", "length")
COUNTS = FluxUnit("counts", label="counts")
RELATIVE = FluxUnit("relative", label="relative")
_NAMED_FLUXES = {
    "flam": FluxUnit("flam"),
    "flambda": FluxUnit("flam"),
    "fnu": FluxUnit("fnu"),
    "nufnu": FluxUnit("nufnu"),
    "photlam": FluxUnit("photlam"),
    "abmag": FluxUnit("abmag", 10 ** (-0.4 * 48.6)),
    "magab": FluxUnit("abmag", 10 ** (-0.4 * 48.6)),
    "maggies": FluxUnit("fnu", 3631e-23),
    "nanomaggies": FluxUnit("fnu", 3631e-32),
    **dict.fromkeys(("arbitrary", "relative", "normalized", "normalised"), RELATIVE),
}


@lru_cache(maxsize=256)
def parse_axis_unit(text: str) -> AxisUnit | None:
    """The unit of a spectral axis, or None if the text names none."""
    text = _plain(text).lower()
    if logarithm := re.match(r"(log10|log|ln|dex)(?![a-z])(.*)", text):
        inner = parse_axis_unit(logarithm[2].strip(" ()[]_")) or ANGSTROM
        kind = "ln" if logarithm[1] == "ln" else "log10"
        return AxisUnit(f"{kind}({inner.label})", kind, inner.factor)
    if re.fullmatch(r"1 ?/ ?cm|cm\W*-1\W?", text):
        return AxisUnit("1/cm", "frequency", LIGHT / 1e8)
    scale, rest = _split_scale(text)
    words = [word for word in _words(rest) if word not in ("air", "vac", "vacuum", "rest", "obs")]
    if len(words) != 1 or re.search(r"[\d/]", rest):
        return None
    if words[0] in _FREQUENCIES:
        return AxisUnit(text.replace("hz", "Hz"), "frequency", scale * _FREQUENCIES[words[0]])
    if length := _length(words[0]):
        return ANGSTROM if scale * length == 1 else AxisUnit(text, "length", scale * length)
    return None


@lru_cache(maxsize=256)
def parse_flux_unit(text: str) -> FluxUnit | None:
    """The unit of a flux density, or None if the text names none."""
    scale, rest = _split_scale(_plain(text))
    words = _words(rest.lower())
    if not words:
        return None
    if re.search(r"[\w)]\.[\w(]", rest) and (standard := _standard_unit(text)):
        return standard
    if named := _NAMED_FLUXES.get("".join(words)) or _NAMED_FLUXES.get(words[0]):
        return named._replace(factor=named.factor * scale)
    per_area = "sr" in words or "arcsec" in words
    jansky = re.search(r"(?<![^\W\d])([^\W\d]*?)(?i:jy|jansky)", rest)
    if jansky:
        # Capitals throughout leave mJy and MJy alike; only a surface brightness is in the latter.
        prefix = jansky[1] if "Jy" in rest or (per_area and jansky[1] == "M") else jansky[1].lower()
        if prefix not in _PREFIXES:
            return None
        unit = FluxUnit("fnu", scale * _PREFIXES[prefix] * 1e-23)
    elif any(
        re.fullmatch(r"ergs?|m?w|watts?|j|ph|photons?|l_?(?:sun|o|sol)|sollum", w) for w in words
    ):
        unit = _energy_unit(scale, rest.lower(), words)
    elif any(_COUNTS.fullmatch(word) for word in words):
        return COUNTS
    else:
        return _standard_unit(text)
    return unit._replace(label=f"{FLUX_UNIT} per solid angle") if per_area else unit


def guess_axis_unit(axis: Array) -> AxisUnit:
    """The unit that puts unlabelled values nearest the optical."""
    values = axis[(axis > 0) & (axis < np.inf)]
    low, high = (values.min(), values.max()) if len(values) else (np.nan, np.nan)
    if low > 1e10:
        return AxisUnit("Hz", "frequency")
    if high < 1e-3:
        return AxisUnit("m", "length", 1e10)
    if low > 2.95 and high < 4.45:
        return AxisUnit("log10(Å)", "log10")
    if low < 30 and high < 1000:
        return AxisUnit("µm", "length", 1e4)
    if low < 850 and high < 2600:
        return AxisUnit("nm", "length", 10.0)
    return ANGSTROM


def _standard_unit(text: str) -> FluxUnit | None:
    """By astropy, for the standards' own spellings, such as 10kg.nm**-1.s**-3."""
    from astropy import units as u

    for standard in ("vounit", "cds", "generic"):
        with warnings.catch_warnings(action="ignore"):
            unit = u.Unit(text, format=standard, parse_strict="silent")
        if unit is None:  # VOUnit's spelling of "unknown"
            return None
        for kind, cgs in (("flam", "erg/(s cm2 AA)"), ("fnu", "erg/(s cm2 Hz)")):
            if unit.is_equivalent(cgs):
                return FluxUnit(kind, float(unit.to(cgs)))
    return None


def _energy_unit(scale: float, text: str, words: list[str]) -> FluxUnit:
    joules = next((1e4 if w == "mw" else 1e7 for w in words if re.fullmatch("m?w|watts?|j", w)), 1)
    lengths = [length for word in words if (length := _length(word))]
    area = next((length for length in lengths if length >= 1e8), None)
    if area:
        lengths.remove(area)
        if not lengths and re.search(r"m\W*3", text):
            lengths = [area]
    factor = scale * joules * (1e8 / (area or 1e8)) ** 2
    photons = any(word.startswith("ph") for word in words)
    if frequency := next((_FREQUENCIES[word] for word in words if word in _FREQUENCIES), None):
        unit = FluxUnit("fnu", factor / frequency)
    elif lengths:
        unit = FluxUnit("photlam" if photons else "flam", factor / lengths[0])
    else:
        return COUNTS if photons else FluxUnit("relative", factor, text.strip())
    return unit if area else unit._replace(label="luminosity per Å")


def _plain(text: str) -> str:
    """Without superscripts, LaTeX, or the several code points of Å, µ and minus."""
    text = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[⁻⁺])", "^", text)).replace("−", "-")
    text = re.sub(r"\\(?:mathrm|rm|,|;)|\$", " ", text).replace("\\mu ", "μ").replace("\\", "")
    return text.replace("0.1nm", "Angstrom").strip(" '\"")[:200]


def _split_scale(text: str) -> tuple[float, str]:
    if trailing := re.fullmatch(r"(.*[^\W\d_].*?)\s+[x×*]\s*(1[\d.]*[eE^*].*)", text):
        text = f"{trailing[2]} {trailing[1]}"
    found = _SCALE.match(text.lstrip(" x×*(["))
    if not found:
        return 1.0, text
    if found["plain"]:
        scale = float(found["plain"].lower().replace("d", "e"))
    else:
        scale = float(f"{found['lead'] or 1}e{found['power'] or found['bare']}")
    return (scale if 0 < scale < np.inf else 1.0), found.string[found.end() :]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", text)


def _length(word: str) -> float | None:
    return next((size for names, size in _LENGTHS.items() if re.fullmatch(names, word)), None)
