"""What a column, an image row or an extension holds, by its name."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from starmix.formats.units import parse_axis_unit, parse_flux_unit

ERRORS = ("sigma", "variance", "ivar")
MASKS = ("mask", "good")

# A name has the first role of which it holds a word. Words come best first.
_WORDS = {
    "other": "sky bestfit best model fit continuum cont background bkg bkgd bg back wdisp disp "
    "dispersion resolution res fwhm lsf syn synth synthetic template residual resid snr sn gross "
    "exptime npixels npix pixel pix index idx row order sporder transmission throughput calib "
    "sensitivity response arc subtracted normalization width delta deltaw dlam dwave dlambda "
    "poisson rnoise flat ormask or lower upper min max wgt epsilon skyflux unnamed telluric "
    "reconstruction",
    "mask": "mask andmask pixmask dq flag flags quality qual bad badpix bpm masked fibermask "
    "masks imputed",
    "good": "good goodpix gpm valid ok",
    "ivar": "ivar invvar ivariance inversevariance invvariance weight weights wht invar ivars",
    "variance": "variance var stat varianz variances",
    "sigma": "error err errs errors sigma sig uncertainty uncert unc noise stddev std stdev sd rms "
    "eflux dflux ferr fluxerr fluxerror errflux staterror e σ df dy yerr sigmaflux fehler "
    "sigmas uncertainties",
    "flux": "flux flam flambda fnu nufnu fλ fν fluxdensity spec spectrum sci science data fluxes "
    "intensity counts count adu net f fl mag abmag magnitude signal surfbright fluss flujo y "
    "spectra",
    "wavelength": "wavelength wavelengths wave lambda lam wl wav wavelen wvl wlen λ loglam "
    "loglambda logwave logwavelength lnlam lnlambda awav spectralaxis spectral waves restwave "
    "obswave restwl lambdas wellenlange frequency freq nu ν angstrom angstroms w ll x",
}
_RANKS = {role: {w: i for i, w in enumerate(words.split())} for role, words in _WORDS.items()}
_RANKS["flux"] |= dict.fromkeys(("flam", "flambda", "fnu"), 0)
_WHOLE_ONLY = frozenset(("w", "x", "y", "ll", "stat"))
_JOINED = {
    r"^(?:spec|spectrum) (?=(?:lambda|wave|wavelength|loglam)$)": "",
    r"\b(?:spec|spectrum|obj|object|source) (?:id|no|num|number|name|z)$": "index",
    r"\bf (lambda|lam|λ|nu|ν)\b": r"f\1",
    r"\b(nu|ν|lambda|λ) f(nu|ν|lambda|λ)\b": "nufnu",
    r"\b(log|ln)(?: ?10)? (lam|lambda|wave|wavelength|λ|wl)\b": r"\1lam",
    r"\binv(?:erse)? var(?:iance)?\b": "ivar",
    r"\b(?:pixel|pix) (mask|flags?|quality)\b": r"\1",
    r"\b(bad|good) pix(?:els?)?\b": r"\1",
    r"\bstat(?:istical)? (err|error)\b": "error",
    r"\bsky (?:sub|subtracted)\b|\bflux density\b": "flux",
    r"\bstandard deviation\b": "sigma",
    r"\bsurf bright\b": "surfbright",
    r"\bspectral axis\b": "spectralaxis",
    r"\bs n\b": "snr",
    r"\brestframe\b": "rest",
}
_VARIANTS = re.compile(  # words that tell versions of one spectrum apart, and not galaxies
    "obs|observed|rest|frame|air|vac|vacuum|raw|reduced|corr|corrected|tell|cal|calibrated|nocalib|"
    "norm|normalized|normalised|values?|opt|box|dered|dereddened|in|of|per|unit|the|and|smooth|"
    "smoothed|nosky|orig|abs|sb|grid|axis|array|1d|total"
)
_BRACKETS = re.compile(r"^(.+?)\s*(?:\((.*)\)|\[(.*)\]|\{(.*)\}|\s/\s*(.+)|\sin\s(.+))\s*$")
_UTYPES = {
    "spectralaxis.value": "wavelength",
    "fluxaxis.value": "flux",
    "fluxaxis.accuracy.staterror": "sigma",
    "fluxaxis.quality": "mask",
}


class Role(NamedTuple):
    kind: str  # a key of _WORDS, or "" if the name says nothing
    rank: float = 0  # lower is a likelier choice among names of one kind
    owner: str = ""  # the rest of the name: an arm, or a galaxy of a wide table
    unit: str = ""
    words: frozenset[str] = frozenset()


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role:
    name, unit = split_unit(heading)
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)).casefold()
    text = " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", text)))
    for pattern, joined in _JOINED.items():
        text = re.sub(pattern, joined, text)
    words = [part for word in text.split() for part in _without_number(word)]
    for kind, ranks in _RANKS.items():
        # A lone letter is a role only at the start: e_flux and F_OBS, but not NGC_1_E.
        found = [
            word
            for i, word in enumerate(words)
            if word in ranks
            and (len(words) == 1 or word not in _WHOLE_ONLY)
            and (i == 0 or len(word) > 1 or not word.isascii())
        ]
        if found:
            return _role(kind, min(found, key=ranks.__getitem__), words, unit)
    return Role("", 0, " ".join(words), unit, frozenset(words))


def role_by_standard(ucd: str, utype: str) -> str:
    """The role that IVOA metadata gives a column, or ""."""
    utype, atoms = utype.lower(), ucd.lower().split(";")
    if utype.startswith(("spec:", "ssa:", "spectrum.", "sdm:")):
        for ending, kind in _UTYPES.items():
            if utype.endswith(ending) and "background" not in utype:
                return kind
    if atoms[0] == "stat.error" and any(atom.startswith("phot.") for atom in atoms):
        return "sigma"
    if atoms[0].startswith("phot.fl") and "spect.continuum" not in atoms:
        return "flux"
    return "wavelength" if atoms[0] in ("em.wl", "em.freq") and "stat" not in ucd else ""


def split_unit(heading: str) -> tuple[str, str]:
    """'wavelength (nm)' as its name and its unit."""
    heading = heading.strip()[:200]
    if not (found := _BRACKETS.match(heading)):
        return heading, ""
    name, inside = found[1], next(group for group in found.groups()[1:] if group is not None)
    if parse_axis_unit(inside) or parse_flux_unit(inside):
        qualifiers = re.findall(r"\b(?:air|vac|vacuum|rest|obs)\b", inside.lower())
        return " ".join([name, *qualifiers]), inside
    if re.search(r"[\d/]", inside) and not inside.isdigit():  # as of a variance
        return name, inside
    return heading, ""


def _without_number(word: str) -> list[str]:
    numbered = re.fullmatch(r"([a-z]{3,})(\d+)", word)
    known = numbered and any(numbered[1] in ranks for ranks in _RANKS.values())
    return list(numbered.groups()) if numbered and known else [word]


def _role(kind: str, word: str, words: list[str], unit: str) -> Role:
    rest = [w for w in words if not any(w in _RANKS[k] and len(w) > 1 for k in (kind, "flux"))]
    rest = [w for i, w in enumerate(rest) if w != word and (i or w != "f")]
    parse = parse_axis_unit if kind == "wavelength" else parse_flux_unit
    if rest and parse(rest[-1]) and (kind == "wavelength" or len(rest[-1]) > 1):
        unit = unit or rest[-1]
        rest.pop()
    if kind == "wavelength":
        logarithm = next((w for w in words if w.startswith(("log", "lnl"))), "")
        if logarithm and not unit.lower().startswith(("log", "ln")):
            unit = f"{'log10' if logarithm.startswith('log') else 'ln'}({unit})"
        elif word in ("frequency", "freq", "nu", "ν"):
            unit = unit or "Hz"
        elif word.startswith("angstrom"):
            unit = unit or "Å"
    elif kind == "flux":
        implied = {"fν": "fnu", "mag": "abmag", "magnitude": "abmag", "count": "counts"}
        for w in words:
            named = implied.get(w, w)
            if named == "nufnu" or (not unit and named in ("fnu", "abmag", "counts", "adu")):
                unit = named
    owner = [w for w in rest if not _VARIANTS.fullmatch(w)]
    rank = _RANKS[kind][word] + 100 * len(owner) + 20 * (len(rest) - len(owner))
    return Role(kind, rank, " ".join(owner), unit, frozenset(words))
