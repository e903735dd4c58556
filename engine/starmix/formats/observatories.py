"""IUE, HST and JWST extractions, and ESO phase 3 and other FITS tables."""

import numpy as np

from starmix.formats.file_table import fits_table
from starmix.formats.fits_file import Hdu
from starmix.formats.hints import Hints
from starmix.formats.images import combine
from starmix.formats.layout import NoSpectrumError
from starmix.formats.metadata import Keywords, annotate
from starmix.formats.raw_spectrum import RawSpectrum, Segment
from starmix.formats.table_spectra import table_spectra

_DO_NOT_USE = 1  # JWST's other bits are advice
_SIDE_TABLES = ("ASDF", "PROVENANCE", "INT_TIMES", "HDRTAB", "FIBERMAP")


def read_iue(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """NEWSIPS files: a row for each aperture (MXLO) or order (MXHI), with a start and a step."""
    needed = {"WAVELENGTH", "DELTAW", "NPOINTS"}
    table = next((hdu for hdu in hdus if needed <= hdu.fields.keys()), None)
    if table is None:
        return []
    fields, rows = table.fields, list(range(table.shape[0]))
    notes = []
    if "APERTURE" in fields and len(rows) > 1:
        apertures = table.column("APERTURE").tolist()
        rows = [apertures.index("LARGE") if "LARGE" in apertures else 0]
        notes.append(f"Of its apertures, {apertures[rows[0]]} is used.")
    flux_name = (hints.flux_column or ("FLUX" if "FLUX" in fields else "ABS_CAL")).upper()
    if flux_name not in fields:
        raise NoSpectrumError(f"It has no column {flux_name}. Its columns are {', '.join(fields)}.")
    flux, start, step, count = map(table.column, (flux_name, "WAVELENGTH", "DELTAW", "NPOINTS"))
    sigma = table.column("SIGMA") if "SIGMA" in fields and flux_name == "FLUX" else None
    quality = table.column("QUALITY") if "QUALITY" in fields else np.zeros(flux.shape)
    first = table.column("STARTPIX") - 1 if "STARTPIX" in fields else np.zeros(len(flux), int)
    segments = []
    for row in rows:
        used = (row, slice(first[row], first[row] + count[row]))
        axis = float(start[row]) + float(step[row]) * np.arange(len(flux[used]))
        error = None if sigma is None else sigma[used]
        segments.append(Segment(axis, flux[used], error, quality[used] != 0))
    errors = "" if sigma is None else ", error from SIGMA"
    notes.append(f"Columns: flux from {flux_name}{errors}, mask from QUALITY.")
    unit = fields[flux_name].unit or "erg/s/cm2/A"
    raw = RawSpectrum(segments, "IUE", "Angstrom", unit, medium="vacuum", notes=notes)
    raw.aliases += [hdus[0].header.text(key) for key in ("LOBJECT", "LTARGET")]
    return [annotate(raw, Keywords(table.header, hdus[0].header))]


def read_tables(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """Every table that holds a spectrum. NoSpectrumError says why the first does not."""
    raw_spectra: list[RawSpectrum] = []
    refusals = []
    layout = None
    for hdu in hdus:
        if not hdu.is_table or hdu.name in _SIDE_TABLES:
            continue
        # After a spectrum, a table of another layout is its calibration or its lines.
        if layout is not None and layout != list(hdu.fields):
            continue
        try:
            raw_spectra += _table(hdu, hdus[0], hints)
            layout = list(hdu.fields)
        except NoSpectrumError as refusal:
            refusals.append(refusal)
    if refusals and not raw_spectra:
        raise refusals[0]
    if len({raw.galaxy for raw in raw_spectra}) != 1:
        return raw_spectra
    for raw in raw_spectra:  # one galaxy goes by its file's name
        raw.aliases, raw.galaxy = [raw.galaxy, *raw.aliases], ""
    return (
        raw_spectra if any(raw.part for raw in raw_spectra) else combine(raw_spectra, "extension")
    )


def _table(hdu: Hdu, primary: Hdu, hints: Hints) -> list[RawSpectrum]:
    table = fits_table(hdu, primary)
    keywords = table.keywords
    telescope = keywords.text("TELESCOP").upper()
    bits = None
    if telescope == "JWST":
        table.format, bits = "JWST x1d", _DO_NOT_USE
    elif telescope == "HST":
        serious = keywords.number("SDQFLAGS")
        table.format, bits = "HST x1d", None if serious is None else int(serious)
    elif keywords.text("PRODCATG").startswith("SCIENCE.SPECTRUM"):
        table.format = "ESO phase 3"
    raw_spectra = table_spectra(table, hints, bits)
    axis_ucd = next((c.ucd for c in table.columns if c.ucd.startswith("em.wl")), "")
    source = hdu.header.text("SRCNAME") or hdu.header.text("SOURCEID")
    for raw in raw_spectra:
        if table.format == "ESO phase 3" and axis_ucd and not raw.medium:
            raw.medium = "vacuum"  # air would be marked obs.atmos
        if source and not raw.galaxy:
            raw.galaxy, raw.aliases = source, [hdu.header.text("SOURCEID")]
        if "DQ_WGT" in hdu.fields and len(raw.segments) == hdu.shape[0]:
            # COS sums exposures: a flag in one of them leaves the pixel good if it has weight.
            weights = hdu.column("DQ_WGT")
            raw.segments = [
                segment._replace(bad=~(row[: len(segment.flux)] > 0))
                for segment, row in zip(raw.segments, weights, strict=True)
            ]
    return raw_spectra
