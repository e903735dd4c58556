"""2dFGRS, 6dFGS and GAMA, from the fibre spectrographs of the AAT and the UK Schmidt."""

from starmix.formats.coordinates import coordinates
from starmix.formats.file_table import fits_table
from starmix.formats.fits_file import Hdu, Header
from starmix.formats.hints import Hints
from starmix.formats.images import image_spectra, labelled_stack, stack_spectra
from starmix.formats.raw_spectrum import RawSpectrum
from starmix.formats.table_spectra import table_spectra

_RELIABLE = 3  # the least quality of a redshift that these surveys use


def read_fibres(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """Each observation of a 2dF or 6dF galaxy: rows of flux, variance and sky."""
    primary = hdus[0].header
    spectra = [hdu for hdu in hdus if _is_observation(hdu)]
    if not spectra:
        tables = [hdu for hdu in hdus if hdu.is_table] if _is_6df(primary) else []
        raw_spectra = table_spectra(fits_table(tables[0], hdus[0]), hints) if tables else []
        return [_graded(raw, "6dFGS", primary.number("QUALITY")) for raw in raw_spectra]
    survey = "6dFGS" if any(_is_6df(hdu.header) for hdu in spectra) else "2dFGRS"
    joined = [hdu for hdu in spectra if hdu.name.endswith("VR")]
    spectra = joined or spectra
    raw_spectra = []
    for hdu in spectra:
        stack = labelled_stack(hdu, ["flux", "variance", "sky", "wavelength"], survey)
        raw_spectra += stack_spectra(stack, Header(b""), hints)
    qualities = [hdu.header.number("QUALITY", 0) for hdu in spectra]
    rated = [
        q if d.redshift is not None else -1 for d, q in zip(raw_spectra, qualities, strict=True)
    ]
    best = rated.index(max(rated))
    arms = len({hdu.name for hdu in spectra}) > 1  # V and R alone keep one name, to be spliced
    for number, (raw, quality) in enumerate(zip(raw_spectra, qualities, strict=True), 1):
        if rated[number - 1] < min(_RELIABLE, rated[best]):
            raw.redshift, quality = raw_spectra[best].redshift, qualities[best]
            raw.redshift_source = f"header Z of observation {best + 1}"
        raw.part = f"observation {number}" if len(raw_spectra) > 1 and not arms else ""
        raw.flux_unit = raw.flux_unit or "counts"
        raw.aliases += [primary.text("NAME"), primary.text("SEQNUM")]
        if survey == "2dFGRS":
            raw.coordinates = coordinates(primary.get("RA"), primary.get("DEC"), "rad", 1950)
        _graded(raw, survey, quality)
    return raw_spectra


def read_gama(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    """AAOmega spectra, whose rows the header labels."""
    header = hdus[0].header
    if header.text("ORIGIN") != "GAMA" or not hdus[0].is_image:
        return []
    raw_spectra = image_spectra(hdus, hints)
    for raw in raw_spectra:
        calibrated = header.text("ROW3").lower().endswith("nocalib") and not hints.flux_column
        raw.flux_unit = raw.flux_unit or ("1e-17 erg/s/cm2/A" if calibrated else "counts")
        raw.format = "GAMA"
    return raw_spectra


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


def _graded(raw: RawSpectrum, survey: str, quality: float | None) -> RawSpectrum:
    raw.format = survey
    if raw.redshift is not None and quality is not None and quality < _RELIABLE:
        raw.warn(f"The survey rates its redshift as unreliable (quality {quality:.0f}).")
    return raw
