"""File names: their stems, and those of the files that hold another's errors or redshifts."""

import re

_SUFFIXES = re.compile(
    r"(\.(fits?|fts|fz|txt|text|dat|[ect]sv|ecsv|asc|ascii|vot|xml|cxt|tab|tbl|spec|sed|mxlo|mxhi"
    r"|np[yz]|h5|hdf5?|parquet|pq|xlsx))?"
    r"(\.(gz|bz2|xz|fz))?$",
    re.IGNORECASE,
)
# Endings of a flux file's stem, and those of the file of its errors, with their kind.
_ERRORS = {"err": "sigma", "error": "sigma", "sig": "sigma", "sigma": "sigma", "noise": "sigma"}
_ERRORS |= {"e": "sigma", "var": "variance", "variance": "variance", "ivar": "ivar"}
_FLUXES = ("f", "flux", "spec", "sci")


def split_suffix(filename: str) -> tuple[str, str]:
    """A file's name without, and with only, the endings that tell its format."""
    stem = _SUFFIXES.sub("", filename, count=1) or filename
    return stem, filename[len(stem) :]


def error_filenames(filename: str) -> list[tuple[str, str]]:
    """The names that a file of its errors may have, each with the kind of error."""
    stem, suffix = split_suffix(filename)
    ending = re.search(rf"([_.-])({'|'.join(_FLUXES)})$", stem, re.IGNORECASE)
    bases = [stem + mark for mark in "_.-"] + ([stem[: ending.start(2)]] if ending else [])
    case = str.upper if ending and ending[2].isupper() else str.lower
    names = [(base + case(word) + suffix, kind) for base in bases for word, kind in _ERRORS.items()]
    return names + [(f"{stem[:-1]}E{suffix}", "sigma")] * stem.endswith("F")


def flux_filenames(filename: str) -> list[str]:
    """The names of the files whose errors this one may be."""
    stem, suffix = split_suffix(filename)
    ending = re.search(rf"[_.-]({'|'.join(_ERRORS)})$", stem, re.IGNORECASE)
    if not ending:
        return [f"{stem[:-1]}F{suffix}"] * stem.endswith("E")
    case = str.upper if ending[1].isupper() else str.lower
    stems = [stem[: ending.start(1)] + case(word) for word in _FLUXES] + [stem[: ending.start()]]
    return [other + suffix for other in stems]


def companion_filenames(filename: str) -> list[str]:
    """The names of all the files beside this one on which its reading may depend."""
    errors = [name for name, _ in error_filenames(filename)]
    desi = re.sub(r"^(redrock|zbest)", "", filename)
    coadds = [kind + desi for kind in ("coadd", "spectra") if desi != filename]
    return [*errors, *flux_filenames(filename), *redrock_filenames(filename), *coadds]


def redrock_filenames(filename: str) -> list[str]:
    """The names that the redshifts of a DESI file may have."""
    rest = re.sub(r"^(coadd|spectra)", "", filename).removesuffix(".gz")
    return [kind + rest + packed for kind in ("redrock", "zbest") for packed in ("", ".gz")]
