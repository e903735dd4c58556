"""What a file is, so that it can be used for what it is wherever it was given."""

import os
import re
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from starmix.errors import InputError
from starmix.formats import catalog_columns
from starmix.formats.file_table import FileTable
from starmix.formats.fits_file import open_fits
from starmix.formats.signatures import binary_format
from starmix.formats.sources import Source, is_archive, open_archive
from starmix.formats.tables import catalog_tables_in, spectrum_tables_in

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
USES: dict[Kind, str] = {
    "catalog": "It looks like a catalogue, which goes with --catalog.",
    "fit": "Open it with starmix.load, or give it alone to a command.",
    "work": "Open it with starmix.open_work, in the dashboard, or give it alone to a command.",
    "scan": "Open it in the Survey tab.",
    "verdicts": "Merge it with `starmix verdicts merge`.",
    "library": "Import it with `starmix library import`.",
}
_START = 32_000  # bytes of a text file
_LARGEST = 100_000_000  # bytes of a file of arrays, beyond which it is not opened to see


def file_kind(path: str | os.PathLike[str] | Source) -> Kind:
    """What the file holds.

    It never raises: what is damaged or unknown is "spectra", and reading it says what is wrong.
    """
    source = path if isinstance(path, Source) else Source(os.fspath(path))
    try:
        with np.errstate(all="ignore"):
            return _kind(source) if os.path.isfile(source.path) else "spectra"
    except Exception:  # whatever a damaged file makes a parser raise
        return "spectra"


def _kind(source: Source) -> Kind:
    if source.filename.lower().endswith(".starmix"):  # even if damaged, which opening it will say
        return "work"
    if re.search(r"\.ised(_ascii)?(\.gz)?$", source.filename, re.IGNORECASE):
        return "library"
    if source.filename.lower().endswith((".md", ".rst")):  # prose, which may have a table of files
        return "spectra"
    data: Any = source.head(_START)
    format, stamp = binary_format(data), data
    if is_archive(data) and not source.member:
        if format != "zip" or not (archive := open_archive(source.path)).is_one_file():
            return "spectra"
        if "work.json" in archive.members:
            return "work"
    if format == "FITS":
        hdus = open_fits(data := source.read())
        names = {hdu.name for hdu in hdus}
        if "FIT_TRACE" in names or "SSP_ABOUT" in names:
            return "fit" if "FIT_TRACE" in names else "library"
        if "COADD" in names or any(hdu.is_image and hdu.name != "PROVENANCE" for hdu in hdus):
            return "spectra"
        stamp = b"".join(hdu.header.raw for hdu in hdus[:2])
    elif format:
        data = source.read()
        stamp = data[-20 * _START :] if format == "Parquet" else b""
    elif len(data) == _START:
        whole = data.lstrip().startswith(b"<")  # a part of a VOTable is no XML
        data = source.read() if whole else data[: data.rfind(b"\n") // 4 * 4]
        data = data if whole or b"\0" in data else data[: data.rfind(b"\n")]
    if b"starmix_catalogue" in stamp:
        return "scan"
    if b"verdicts_version" in stamp:
        return "verdicts"
    tables = catalog_tables_in(data) if len(data) < _LARGEST or format == "FITS" else []
    if not any(map(lists_objects, tables)) or any(map(_has_axis, tables)):
        return "spectra"
    with suppress(InputError):  # text is parted in another way when it is read as pixels
        if not format and any(map(_has_axis, spectrum_tables_in(data))):
            return "spectra"
    return "catalog"


def lists_objects(table: FileTable) -> bool:
    """Whether its rows are different objects, with names or files."""
    keys = catalog_columns.find_keys(table)
    named = [
        c
        for c in keys.used
        if catalog_columns.is_known_heading(c.name) or c.ucd.startswith("meta.id")
    ]
    described = any(catalog_columns.is_known_heading(c.name) for c in table.columns)
    if not (named or (keys.used and described)):
        return False
    # Numbers under a comment that holds a word such as "object" are as likely to be pixels.
    known = sum(catalog_columns.is_known_heading(column.name) for column in table.columns)
    if known < 2 and all(column.numeric for column in table.columns):
        return False
    rows = list(zip(*(column.texts()[:1000] for column in keys.used), strict=True))
    return 4 * len(set(rows)) >= len(rows)


def _has_axis(table: FileTable) -> bool:
    for column in table.columns:
        if column.role.kind == "wavelength" and column.numeric:
            steps = np.diff(column.values.astype(float))
            in_order = len(steps) > 3 and max((steps > 0).mean(), (steps < 0).mean()) > 0.9
            fluxes = any(other.role.kind == "flux" for other in table.columns)
            if (
                column.values.ndim > 1
                or in_order
                or (fluxes and len(column.name) > 1 and not column.role.owner)
            ):
                return True
    return False
