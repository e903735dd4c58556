"""IUE, HST and JWST extractions, PypeIt and DEEP2, and ESO phase 3 and other FITS tables."""

import re
from typing import Any

import numpy as np

from starmix.formats.column_roles import NoSpectrumError
from starmix.formats.file_table import fits_table
from starmix.formats.fits_file import Hdu
from starmix.formats.grouping import combine, is_piece
from starmix.formats.hints import NO_COLUMN, Hints
from starmix.formats.metadata import Keywords, annotate
from starmix.formats.raw_spectrum import RawSpectrum, Segment
from starmix.formats.roles import Role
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


def read_pypeit(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """spec1d files, with a table for each object or order, and coadded OneSpec files."""
    marks = ("DMODCLS", "VERSPYP", "PYP_SPEC")
    if not any(hdu.header.text(key) for hdu in hdus[:2] for key in marks):
        return []
    raw_spectra = []
    for hdu in hdus:
        if columns := _pypeit_columns(hdu):
            table = fits_table(hdu, hdus[0])
            stated = Hints(**columns) | hints
            for column in table.columns:
                if column.name.upper().endswith("MASK"):
                    column.role = Role("good")
            for raw in table_spectra(table, stated):
                raw.format, raw.medium, raw.axis_unit = "PypeIt", "vacuum", "Angstrom"
                flux = str(stated.flux_column).upper()
                fluxed = "FLAM" in flux or (
                    table.keywords.truth("FLUXED") if flux == "FLUX" else False
                )
                raw.flux_unit = {True: "1e-17 erg/s/cm2/A", False: "counts", None: raw.flux_unit}[
                    fluxed
                ]
                # The name on the mask, or else PypeIt's own less the order.
                name = hdu.header.text("MASKDEF_OBJNAME").replace("SERENDIP", "")
                raw.label = (
                    name or hdu.header.text("ECH_NAME") or re.sub(r"-ORDER\d+", "", hdu.name)
                )
                raw.aliases, raw.slit, raw.is_piece = [*raw.aliases, name], "", True
                raw_spectra.append(raw)
    raw_spectra = combine(raw_spectra, "extension")
    for raw in raw_spectra if len(raw_spectra) > 1 else ():
        raw.aliases = []  # the header's target is the mask, or the brightest object on the slit
    return raw_spectra


def _pypeit_columns(hdu: Hdu) -> dict[str, Any]:
    """The best extraction that has data: calibrated before counts, and optimal before boxcar."""
    ways = [
        (f"{way}_WAVE", f"{way}_{flux}", f"{way}_{flux}_IVAR", f"{way}_MASK")
        for flux in ("FLAM", "COUNTS")
        for way in ("OPT", "BOX")
    ]
    for names in [*ways, ("WAVE", "FLUX", "IVAR", "MASK")]:
        if hdu.fields.keys() >= set(names[:2]) and np.nan_to_num(hdu.column(names[1])).any():
            keys = ("wavelength_column", "flux_column", "error_column", "mask_column")
            return {key: name for key, name in zip(keys, names, strict=True) if name in hdu.fields}
    return {}


def read_deep2(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """DEEP2's spec1d files hold several extractions of the same photons, each blue and red."""
    for extraction in ("HORNE", "BXSPF", "HORNE-NL", "BXSPF-NL"):
        sides = [
            hdu
            for hdu in hdus
            if hdu.is_table and hdu.name in (f"{extraction}-B", f"{extraction}-R")
        ]
        if sides:
            stated = Hints(mask_column=NO_COLUMN) | hints  # its IVAR is zero in a bad pixel
            raw, *others = (table_spectra(fits_table(hdu, hdus[0]), stated)[0] for hdu in sides)
            raw.segments += [segment for other in others for segment in other.segments]
            raw.format, raw.flux_unit, raw.aliases = (
                "DEEP2",
                "counts",
                [sides[0].header.text("OBJNO")],
            )
            raw.notes.append(
                f"Of its extractions, {' and '.join(hdu.name for hdu in sides)} are used."
            )
            return [raw]
    return []


def read_tables(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """Every table that holds a spectrum. NoSpectrumError says why the first does not."""
    raw_spectra: list[RawSpectrum] = []
    refusals = []
    layout, tables = None, 0
    for hdu in hdus:
        if not hdu.is_table or hdu.name in _SIDE_TABLES:
            continue
        # After a spectrum, a table of another layout is its calibration or its lines.
        if layout is not None and layout != list(hdu.fields):
            continue
        try:
            raw_spectra += _table(hdu, hdus[0], hints)
            layout, tables = list(hdu.fields), tables + 1
        except NoSpectrumError as refusal:
            refusals.append(refusal)
    if refusals and not raw_spectra:
        raise refusals[0]
    if len({raw.galaxy for raw in raw_spectra}) == 1 and not raw_spectra[0].as_exported:
        for raw in raw_spectra:  # one galaxy goes by its file's name
            raw.aliases, raw.galaxy = [raw.galaxy, *raw.aliases], ""
    return combine(raw_spectra, "extension") if tables > 1 else raw_spectra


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
        raw.is_piece |= is_piece(hdu.name) or telescope in ("HST", "JWST")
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
