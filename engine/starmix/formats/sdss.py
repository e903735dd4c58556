"""SDSS and BOSS spec files, SDSS spSpec files, and LAMOST, which follows them."""

from typing import Any

import numpy as np

from starmix.formats.coordinates import coordinates
from starmix.formats.file_table import fits_table
from starmix.formats.fits_file import Hdu
from starmix.formats.hints import Hints
from starmix.formats.images import labelled_stack, stack_spectra
from starmix.formats.metadata import is_redshift
from starmix.formats.raw_spectrum import RawSpectrum, Segment
from starmix.formats.table_spectra import SDSS_BAD_BITS, sdss_resolution, table_spectra

_UNIT = "1e-17 erg/s/cm2/A"
_SPSPEC_CLASSES = {1: "STAR", 2: "GALAXY", 3: "QSO", 4: "QSO", 6: "STAR"}
_HARMLESS_WARNINGS = 16  # MANY_OUTLIERS, which a high S/N alone can set


def read_spec(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """The coadd, with the pipeline's redshift. Single exposures are passed over."""
    if len(hdus) < 2 or not {"FLUX", "LOGLAM", "IVAR"} <= hdus[1].fields.keys():
        return []
    coadd = hdus[1]
    if coadd.fields["FLUX"].repeat != 1 or _is_lamost(hdus):
        return []
    if hints.wavelength_column or hints.flux_column or hints.error_column or hints.mask_column:
        raw = table_spectra(fits_table(coadd, hdus[0]), hints, SDSS_BAD_BITS)[0]
    else:
        raw = _coadd(coadd)
    raw.format, raw.medium = "SDSS spec", "vacuum"
    raw.flux_unit = coadd.fields["FLUX"].unit or _UNIT
    raw.resolution = sdss_resolution(coadd.column("WDISP")) if "WDISP" in coadd.fields else None
    raw.coordinates = coordinates(*map(hdus[0].header.get, ("PLUG_RA", "PLUG_DEC")))
    summary = next((h for h in hdus[2:5] if h.shape[:1] == (1,) and "Z" in h.fields), None)
    if summary:
        _describe(raw, summary)
    elif is_redshift(redshift := hdus[0].header.number("Z", hdus[0].header.number("REDSHIFT"))):
        raw.redshift, raw.redshift_source = redshift, "header"
    return [raw]


def read_spspec(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """Rows of flux, continuum-subtracted flux, error and mask, up to DR7."""
    header = hdus[0].header
    rows = hdus[0].shape[0] if len(hdus[0].shape) == 2 else 0
    if rows not in (4, 5) or header.get("COEFF0") is None or "SDSS" not in header.text("TELESCOP"):
        return []
    labels = ["flux", "continuum-subtracted", "error", "mask"]
    (raw,) = stack_spectra(labelled_stack(hdus[0], labels, "SDSS spSpec"), header, hints)
    raw.flux_unit, raw.medium = _UNIT, "vacuum"
    raw.classed_as(_SPSPEC_CLASSES.get(header.number("SPEC_CLN"), ""))
    status = header.number("Z_STATUS")
    if status in (0, 1):  # not measured, or failed
        _drop_redshift(raw, f"Z_STATUS is {status:.0f}")
    elif header.number("Z_CONF", 1) < 0.35:
        raw.warn("The survey has little confidence in its redshift (Z_CONF).")
    return [raw]


def read_lamost(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """Five image rows up to DR7; later a one-row table, or one for each arm."""
    if not _is_lamost(hdus):
        return []
    header = hdus[0].header
    if hdus[0].is_image and len(hdus[0].shape) == 2:
        labels = ["flux", "ivar", "wavelength", "andmask", "ormask"]
        raw_spectra = stack_spectra(labelled_stack(hdus[0], labels, "LAMOST"), header, hints)
    else:
        coadds = [hdu for hdu in hdus if hdu.is_table and hdu.name.startswith("COADD")]
        raw_spectra = [
            d for hdu in coadds for d in table_spectra(fits_table(hdu, hdus[0]), hints, -1)
        ]
        for arm in raw_spectra[1:]:
            raw_spectra[0].segments += arm.segments
    for raw in raw_spectra[:1]:
        raw.format, raw.medium = "LAMOST", "vacuum"
        raw.notes.append("LAMOST's flux calibration is only relative.")
        raw.classed_as(header.text("CLASS"))
    return raw_spectra[:1]


def _is_lamost(hdus: list[Hdu]) -> bool:
    header = hdus[0].header
    return "LAMOST" in (header.text("TELESCOP") + header.text("ORIGIN")).upper()


def _coadd(hdu: Hdu) -> RawSpectrum:
    """The usual columns, without the cost of looking for them."""
    bad = (
        hdu.column("AND_MASK").astype(int) & SDSS_BAD_BITS != 0
        if "AND_MASK" in hdu.fields
        else None
    )
    segment = Segment(hdu.column("LOGLAM"), hdu.column("FLUX"), hdu.column("IVAR"), bad)
    note = "Columns: wavelength from loglam, flux from flux, error (inverse variance) from ivar."
    return RawSpectrum([segment], "", "log10", error_kind="ivar", notes=[note])


def _describe(raw: RawSpectrum, summary: Hdu) -> None:
    fields = summary.fields

    def cell(name: str, default: Any = None) -> Any:
        return summary.column(name).ravel()[0].item() if name in fields else default

    redshift, flags = cell("Z"), cell("ZWARNING", 0)
    if is_redshift(redshift):
        raw.redshift, raw.redshift_source = redshift, f"{summary.name or 'HDU 2'} column Z"
        if flags and np.isfinite(flags):
            if int(flags) & ~_HARMLESS_WARNINGS:
                raw.warn("The survey doubts its redshift (ZWARNING).")
            raw.notes.append(f"ZWARNING is {flags}.")
        galaxy = cell("Z_NOQSO", 0)
        if galaxy and abs(galaxy - redshift) > 0.005 and cell("CLASS_NOQSO") == "GALAXY":
            raw.notes.append(f"If it is a galaxy, the survey's redshift is {galaxy:.5f} (Z_NOQSO).")
    raw.classed_as(cell("CLASS", ""))
    raw.coordinates = raw.coordinates or coordinates(cell("PLUG_RA"), cell("PLUG_DEC"))
    if {"PLATE", "MJD", "FIBERID"} <= fields.keys():
        raw.aliases.append(f"{cell('PLATE')}-{cell('MJD')}-{cell('FIBERID')}")
    raw.aliases += [str(cell(k)) for k in ("SPECOBJID", "BESTOBJID", "CATALOGID") if k in fields]


def _drop_redshift(raw: RawSpectrum, reason: str) -> None:
    raw.redshift = None
    raw.notes.append(f"The header's redshift is not used: {reason}.")
