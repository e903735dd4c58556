"""SDSS and BOSS spec files, SDSS spSpec files, and LAMOST, which follows them."""

from typing import Any

import numpy as np

from starmix.formats.draft import Draft, Segment
from starmix.formats.fits_file import Hdu
from starmix.formats.hints import Hints
from starmix.formats.images import labelled_stack, stack_drafts
from starmix.formats.metadata import is_redshift
from starmix.formats.table import fits_table
from starmix.formats.tables import SDSS_BAD_BITS, table_drafts

_UNIT = "1e-17 erg/s/cm2/A"
_HARMLESS_WARNINGS = 16  # MANY_OUTLIERS, which a high S/N alone can set


def read_spec(hdus: list[Hdu], hints: Hints) -> list[Draft]:
    """The coadd, with the pipeline's redshift. Single exposures are passed over."""
    if len(hdus) < 2 or not {"FLUX", "LOGLAM", "IVAR"} <= hdus[1].fields.keys():
        return []
    coadd = hdus[1]
    if coadd.fields["FLUX"].repeat != 1 or _is_lamost(hdus):
        return []
    if hints.wavelength_column or hints.flux_column or hints.error_column or hints.mask_column:
        draft = table_drafts(fits_table(coadd, hdus[0]), hints, SDSS_BAD_BITS)[0]
    else:
        draft = _coadd(coadd)
    draft.format, draft.medium = "SDSS spec", "vacuum"
    draft.flux_unit = coadd.fields["FLUX"].unit or _UNIT
    summary = next((h for h in hdus[2:5] if h.shape[:1] == (1,) and "Z" in h.fields), None)
    if summary:
        _describe(draft, summary)
    elif is_redshift(redshift := hdus[0].header.number("Z", hdus[0].header.number("REDSHIFT"))):
        draft.redshift, draft.redshift_source = redshift, "header"
    return [draft]


def read_spspec(hdus: list[Hdu], hints: Hints) -> list[Draft]:
    """Rows of flux, continuum-subtracted flux, error and mask, up to DR7."""
    header = hdus[0].header
    rows = hdus[0].shape[0] if len(hdus[0].shape) == 2 else 0
    if rows not in (4, 5) or header.get("COEFF0") is None or "SDSS" not in header.text("TELESCOP"):
        return []
    labels = ["flux", "continuum-subtracted", "error", "mask"]
    (draft,) = stack_drafts(labelled_stack(hdus[0], labels, "SDSS spSpec"), header, hints)
    draft.flux_unit, draft.medium = _UNIT, "vacuum"
    status = header.number("Z_STATUS")
    if status in (0, 1):  # not measured, or failed
        _drop_redshift(draft, f"Z_STATUS is {status:.0f}")
    elif header.number("Z_CONF", 1) < 0.35:
        draft.warn("The survey has little confidence in its redshift (Z_CONF).")
    return [draft]


def read_lamost(hdus: list[Hdu], hints: Hints) -> list[Draft]:
    """Five image rows up to DR7; later a one-row table, or one for each arm."""
    if not _is_lamost(hdus):
        return []
    header = hdus[0].header
    if hdus[0].is_image and len(hdus[0].shape) == 2:
        labels = ["flux", "ivar", "wavelength", "andmask", "ormask"]
        drafts = stack_drafts(labelled_stack(hdus[0], labels, "LAMOST"), header, hints)
    else:
        coadds = [hdu for hdu in hdus if hdu.is_table and hdu.name.startswith("COADD")]
        drafts = [d for hdu in coadds for d in table_drafts(fits_table(hdu, hdus[0]), hints, -1)]
        for arm in drafts[1:]:
            drafts[0].segments += arm.segments
    for draft in drafts[:1]:
        draft.format, draft.medium = "LAMOST", "vacuum"
        draft.notes.append("LAMOST's flux calibration is only relative.")
        _check_class(draft, header.text("CLASS"))
    return drafts[:1]


def _is_lamost(hdus: list[Hdu]) -> bool:
    header = hdus[0].header
    return "LAMOST" in (header.text("TELESCOP") + header.text("ORIGIN")).upper()


def _coadd(hdu: Hdu) -> Draft:
    """The usual columns, without the cost of looking for them."""
    bad = (
        hdu.column("AND_MASK").astype(int) & SDSS_BAD_BITS != 0
        if "AND_MASK" in hdu.fields
        else None
    )
    segment = Segment(hdu.column("LOGLAM"), hdu.column("FLUX"), hdu.column("IVAR"), bad)
    note = "Columns: wavelength from loglam, flux from flux, error (inverse variance) from ivar."
    return Draft([segment], "", "log10", error_kind="ivar", notes=[note])


def _describe(draft: Draft, summary: Hdu) -> None:
    fields = summary.fields

    def cell(name: str, default: Any = None) -> Any:
        return summary.column(name).ravel()[0].item() if name in fields else default

    redshift, flags = cell("Z"), cell("ZWARNING", 0)
    if is_redshift(redshift):
        draft.redshift, draft.redshift_source = redshift, f"{summary.name or 'HDU 2'} column Z"
        if flags and np.isfinite(flags):
            if int(flags) & ~_HARMLESS_WARNINGS:
                draft.warn("The survey doubts its redshift (ZWARNING).")
            draft.notes.append(f"ZWARNING is {flags}.")
        galaxy = cell("Z_NOQSO", 0)
        if galaxy and abs(galaxy - redshift) > 0.005 and cell("CLASS_NOQSO") == "GALAXY":
            draft.notes.append(
                f"If it is a galaxy, the survey's redshift is {galaxy:.5f} (Z_NOQSO)."
            )
    _check_class(draft, cell("CLASS", ""))
    if {"PLATE", "MJD", "FIBERID"} <= fields.keys():
        draft.aliases.append(f"{cell('PLATE')}-{cell('MJD')}-{cell('FIBERID')}")
    draft.aliases += [str(cell(k)) for k in ("SPECOBJID", "BESTOBJID", "CATALOGID") if k in fields]


def _check_class(draft: Draft, kind: str) -> None:
    if kind.upper() in ("STAR", "QSO"):
        draft.warn(f"The survey classes it as {kind.upper()}, not as a galaxy.")


def _drop_redshift(draft: Draft, reason: str) -> None:
    draft.redshift = None
    draft.notes.append(f"The header's redshift is not used: {reason}.")
