"""2dFGRS, 6dFGS and GAMA, from the fibre spectrographs of the AAT and the UK Schmidt."""

from starmix.formats.draft import Draft
from starmix.formats.fits_file import Hdu, Header
from starmix.formats.hints import Hints
from starmix.formats.images import image_drafts, labelled_stack, stack_drafts
from starmix.formats.table import fits_table
from starmix.formats.tables import table_drafts

_RELIABLE = 3  # the least quality of a redshift that these surveys use


def read_fibres(hdus: list[Hdu], hints: Hints) -> list[Draft]:
    """Each observation of a 2dF or 6dF galaxy: rows of flux, variance and sky."""
    primary = hdus[0].header
    spectra = [hdu for hdu in hdus if _is_observation(hdu)]
    if not spectra:
        tables = [hdu for hdu in hdus if hdu.is_table] if _is_6df(primary) else []
        drafts = table_drafts(fits_table(tables[0], hdus[0]), hints) if tables else []
        return [_graded(draft, "6dFGS", primary.number("QUALITY")) for draft in drafts]
    survey = "6dFGS" if any(_is_6df(hdu.header) for hdu in spectra) else "2dFGRS"
    joined = [hdu for hdu in spectra if hdu.name.endswith("VR")]
    spectra = joined or spectra
    drafts = []
    for hdu in spectra:
        stack = labelled_stack(hdu, ["flux", "variance", "sky", "wavelength"], survey)
        drafts += stack_drafts(stack, Header(b""), hints)
    qualities = [hdu.header.number("QUALITY", 0) for hdu in spectra]
    rated = [q if d.redshift is not None else -1 for d, q in zip(drafts, qualities, strict=True)]
    best = rated.index(max(rated))
    arms = len({hdu.name for hdu in spectra}) > 1  # V and R alone keep one name, to be spliced
    for number, (draft, quality) in enumerate(zip(drafts, qualities, strict=True), 1):
        if rated[number - 1] < min(_RELIABLE, rated[best]):
            draft.redshift, quality = drafts[best].redshift, qualities[best]
            draft.redshift_source = f"header Z of observation {best + 1}"
        draft.part = f"observation {number}" if len(drafts) > 1 and not arms else ""
        draft.flux_unit = draft.flux_unit or "counts"
        draft.aliases += [primary.text("NAME"), primary.text("SEQNUM")]
        _graded(draft, survey, quality)
    return drafts


def read_gama(hdus: list[Hdu], hints: Hints) -> list[Draft]:
    """AAOmega spectra, whose rows the header labels."""
    header = hdus[0].header
    if header.text("ORIGIN") != "GAMA" or not hdus[0].is_image:
        return []
    drafts = image_drafts(hdus, hints)
    for draft in drafts:
        calibrated = header.text("ROW3").lower().endswith("nocalib") and not hints.flux_column
        draft.flux_unit = draft.flux_unit or ("1e-17 erg/s/cm2/A" if calibrated else "counts")
        _graded(draft, "GAMA", header.number("NQ"))
    return drafts


def _is_6df(header: Header) -> bool:
    return header.get("NAME_V") is not None or header.get("NAME_R") is not None


def _is_observation(hdu: Hdu) -> bool:
    if not hdu.is_image or len(hdu.shape) != 2 or hdu.shape[0] not in (2, 3, 4):
        return False
    header = hdu.header
    if header.get("ROW1") is not None:
        return False
    graded = header.get("Z") is not None and header.number("QUALITY") is not None
    named = hdu.name.startswith("SPECTRUM") and hdu.shape[0] > 2
    return header.get("ABEMMA") is not None or _is_6df(header) or (named and graded)


def _graded(draft: Draft, survey: str, quality: float | None) -> Draft:
    draft.format = survey
    if draft.redshift is not None and quality is not None and quality < _RELIABLE:
        draft.warn(f"The survey rates its redshift as unreliable (quality {quality:.0f}).")
    return draft
