"""Ages, metallicities and units, as file names and headings write them."""

import re
from typing import NamedTuple

import numpy as np


class Stated(NamedTuple):
    """A number as it was written, and its unit if that was written too."""

    value: float
    unit: str | None = None


# "0p5" is 0.5 in a file name.
_NUMBER = r"[-+]?(?:\d+(?:[.,p]\d+)?|\.\d+)(?:[ed][-+]?\d+)?"
_START = r"(?<![a-z])"
_FILLER = r"[\s_:=]*"
_AGE_NAME = r"(?:log(?:10)?[\s_(]*(?:age|t)|age|time|t)"
_TIME = r"(?:[gm]?y(?:ea)?rs?)"
_NAMED_AGE = re.compile(
    rf"{_START}{_AGE_NAME}(?:[\s_/(\[]*(?:in )?{_TIME})?[)\]]*"
    rf"{_FILLER}({_NUMBER})(?:[\s_]*{_TIME})?"
)
_AGE_WITH_UNIT = re.compile(rf"(?<![\d.])({_NUMBER[5:]})[\s_]*{_TIME}(?![a-z])")
_SUN = r"(?:z[\s_]?(?:sun|sol(?:ar)?|☉)|solar)"
_RATIO = r"(?:\[?(?:z|m|fe)[/_]h\]?|feh|mh|zh)"
_Z_NAME = rf"(?:log(?:10)?[\s_(]*)?(?:{_RATIO}|z\s*/\s*{_SUN}|{_SUN}|metallicity|metals?|met|z)"
_NAMED_Z = re.compile(rf"{_START}{_Z_NAME}\)?{_FILLER}([mp]?{_NUMBER})(?:[\s_]*{_SUN})?")
_Z_WITH_UNIT = re.compile(rf"(?<![\d.])({_NUMBER[5:]})[\s_]*{_SUN}")
_ROLES = {
    "wavelength": r"(?:wave|wl|lam|λ|w\b|ang)",
    "age": rf"{_AGE_NAME}(?:{_TIME})?(?![a-z])",
    "z": rf"{_Z_NAME}(?![a-z])",
    "flux": r"(?:flux|lum|sed|spec|[fl][\s_(]*(?:lam|nu|λ|ν|\b))",
    "file": r"(?:file|path)",
}
_MILES = re.compile(r"[a-z]{2,}\d\.\d\dz([mp])(\d\.\d+)t(\d+\.\d+)(_it)?")
# The Z of the BaSTI isochrones, by the [M/H] in a MILES name. Their solar Z has [M/H] = +0.06.
_BASTI_Z = {
    -2.27: 0.0001, -1.79: 0.0003, -1.49: 0.0006, -1.26: 0.001, -0.96: 0.002, -0.66: 0.004,
    -0.35: 0.008, -0.25: 0.01, 0.06: 0.0198, 0.15: 0.024, 0.26: 0.03, 0.40: 0.04,
}  # fmt: skip


def to_number(text: str) -> float:
    text = re.sub(r"^m", "-", text).removeprefix("p")
    return float(re.sub("[p,]", ".", text).replace("d", "e"))


def role(heading: str) -> str | None:
    """What a column holds, by its heading."""
    text = heading.lower().strip()
    return next((key for key, pattern in _ROLES.items() if re.match(pattern, text)), None)


def age_unit(text: str) -> str | None:
    text = text.lower()
    unit = "gyr" if "gy" in text else "myr" if "my" in text else None
    unit = unit or ("yr" if re.search("y(ea)?r", text) else None)
    if "log" in text:
        return "log-gyr" if unit == "gyr" else "log-yr" if unit == "yr" else "log"
    return unit


def z_unit(text: str) -> str | None:
    text = text.lower()
    if re.search(_RATIO, text):
        return "log-solar"
    if re.search(_SUN, text):
        return "log-solar" if "log" in text else "solar"
    return "log" if "log" in text else None


def wavelength_unit(heading: str) -> str | None:
    units = {
        "nm": "nm|nanomet[a-z]+",
        "um": "[uµμ]m|microns?",
        "angstrom": "a|aa|å|ang[a-z]*|ångström",
        "m": "m",
    }
    words = re.split(r"[\s_()\[\]/,]+", heading.lower())
    return next((u for u, form in units.items() if any(re.fullmatch(form, w) for w in words)), None)


def flux_unit(heading: str) -> str | None:
    text = heading.lower()
    if re.search(r"[fl][\s_(]*(nu|ν)|hz|jy", text):
        return "fnu"
    return "flam" if re.search(r"lam|λ|/\s*(a|å|ang|nm|um)", text) else None


def find_age(text: str) -> Stated | None:
    text = _plain(text)
    match = _NAMED_AGE.search(text) or _AGE_WITH_UNIT.search(text)
    return match and Stated(to_number(match[1]), age_unit(match[0]))


def find_z(text: str) -> Stated | None:
    text = _plain(text)
    match = _NAMED_Z.search(text) or _Z_WITH_UNIT.search(text)
    if not match:
        return None
    if re.fullmatch(r"0\d+", match[1]):  # z004 is Z = 0.004
        return Stated(float(f"0.{match[1]}"), "z")
    signed = match[1][0] in "mp+"
    return Stated(to_number(match[1]), z_unit(match[0]) or ("log-solar" if signed else None))


def miles_name(name: str) -> tuple[Stated, Stated] | None:
    """The age and Z of a MILES or E-MILES model, such as Ebi1.30Zm0.40T10.0000_iTp0.00."""
    match = _MILES.search(name.lower())
    if not match:
        return None
    age, metals = Stated(float(match[3]), "gyr"), to_number(match[1] + match[2])
    if not match[4]:  # Padova isochrones
        return age, Stated(0.019 * 10**metals, "z")
    log_z = np.interp(metals, list(_BASTI_Z), np.log(list(_BASTI_Z.values())))
    return age, Stated(float(np.exp(log_z)), "z")


def from_name(name: str, pattern: str | None) -> tuple[Stated | None, Stated | None] | None:
    """The age and Z in a file's name, or else its folder's; None if it is not of the pattern."""
    parts = name.replace("\\", "/").split("/")
    if pattern is None:
        age, z = miles_name(parts[-1]) or _from_words(parts[-1])
        folder = parts[-2].lower() if len(parts) > 1 else ""
        # Only a folder named for nothing else, such as z0.02: a chance match would go unseen.
        age = age or (find_age(folder) if _NAMED_AGE.fullmatch(folder) else None)
        return age, z or (find_z(folder) if _NAMED_Z.fullmatch(folder) else None)
    expression = re.escape(pattern.lower()).replace(r"\*", "[^/]*?")
    for key in ("age", "z"):
        expression = expression.replace(rf"\{{{key}\}}", f"(?P<{key}>[mp]?{_NUMBER})")
    match = re.fullmatch(expression, "/".join(parts[-1 - pattern.count("/") :]).lower())
    if not match:
        return None
    found = match.groupdict()
    age = Stated(to_number(found["age"])) if "age" in found else None
    return age, find_z(f"z={found['z']}") if "z" in found else None


def _from_words(name: str) -> tuple[Stated | None, Stated | None]:
    # In a name, a hyphen after a word parts it from its number, unless the word is a logarithm.
    name = re.sub(rf"{_START}(?<!log)(?<!log_)(age|t)-", r"\1_", name.lower())
    return find_age(name), find_z(name)


def _plain(text: str) -> str:
    return text[:500].lower().replace("−", "-")
