"""What a file is, so that it can be used for what it is wherever it was given."""

import os
import re
from typing import Any, Literal

from starmix.formats.archives import is_archive, open_archive
from starmix.formats.catalog import is_catalog
from starmix.formats.fits_file import open_fits
from starmix.formats.recognise import tables_in
from starmix.formats.sources import Source

Kind = Literal["spectra", "catalog", "fit", "work", "scan", "verdicts", "library"]

KIND_NAMES: dict[Kind, str] = {
    "spectra": "a file of spectra",
    "catalog": "a catalogue",
    "fit": "a fit",
    "work": "saved work",
    "scan": "the catalogue of a scan",
    "verdicts": "an export of verdicts",
    "library": "an SSP library",
}
_START = 32_000  # bytes of a text file


def file_kind(path: str | os.PathLike[str] | Source) -> Kind:
    """What the file holds. It never raises: what is damaged or unknown is "spectra", and reading
    it as such says why it cannot be used.
    """
    source = path if isinstance(path, Source) else Source(os.fspath(path))
    try:
        return _kind(source)
    except Exception:  # whatever a damaged file makes a parser raise
        return "spectra"


def _kind(source: Source) -> Kind:
    if not os.path.isfile(source.path):
        return "spectra"
    if re.search(r"\.ised(_ascii)?(\.gz)?$", source.filename, re.IGNORECASE):
        return "library"
    data: Any = source.head(_START)
    if is_archive(data):
        return (
            "work"
            if data[:2] == b"PK" and "work.json" in open_archive(source.path).members
            else "spectra"
        )
    if data.startswith(b"SIMPLE"):
        hdus = open_fits(data := source.read())
        names = {hdu.name for hdu in hdus}
        if "FIT_TRACE" in names or "SSP_ABOUT" in names:
            return "fit" if "FIT_TRACE" in names else "library"
        if any(hdu.is_image and hdu.name != "PROVENANCE" for hdu in hdus) or "COADD" in names:
            return "spectra"
        start = b"".join(hdu.header.raw for hdu in hdus[:2])
    else:
        start, data = data, data[: data.rfind(b"\n") + 1] if len(data) == _START else data
    if b"starmix_catalogue" in start:
        return "scan"
    if b"verdicts_version" in start:
        return "verdicts"
    return "catalog" if is_catalog(tables_in(data, keep_cells=True)) else "spectra"
