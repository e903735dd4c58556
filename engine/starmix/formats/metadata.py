"""Redshift, frame, medium and names, from a FITS header or the keywords above a table."""

import re
from collections.abc import Mapping
from typing import Any

from starmix.formats.coordinates import Coordinates, coordinates
from starmix.formats.fits_file import Header
from starmix.formats.raw_spectrum import RawSpectrum
from starmix.spectra.spectrum import REDSHIFTS

LIGHT_KM_S = 299_792.458

_REDSHIFT_KEYS = (
    "REDSHIFT", "Z", "Z_HELIO", "ZHELIO", "Z_SPEC", "ZSPEC", "SPEC_Z", "SPECZ",
    "Z_OBJ", "OBJ_Z", "Z_BEST", "ZBEST", "Z_SYS", "ZSYS", "REDSHFT", "ZSOURCE",
)  # fmt: skip
_NAME_KEYS = (
    "OBJECT", "TARGNAME", "TARGET", "OBJNAME", "NAME", "TARGETID", "SRCNAME", "SPECNAME",
    "CATAID", "DESIG", "OBSID", "TARGETNAME",
)  # fmt: skip
# The object's own position comes before the telescope's.
_POSITION_KEYS = (
    "PLUG_RA", "SRCRA", "OBJRA", "RAOBJ", "RA_OBJ", "CAT-RA", "RA_TARG", "TARG_RA", "LTARGRA",
    "RA", "RA_DEG", "RAJ2000", "OBJCTRA", "OBSRA", "TCSRA",
)  # fmt: skip
_RESOLVING_POWER_KEYS = ("SPEC_RES", "SPECRES", "SPEC_RP", "RESPOWER", "RESOLVING_POWER")
_DOUBTED_BELOW = 3  # NQ and QOP, on the scale of the AAT's surveys
_IN_VACUUM = re.compile(r"HST|JWST|IUE|FUSE|GALEX|SDSS|LAMOST|MANGA|DESI\b|EUCLID|SPITZER")
_SMALLEST_SHIFT = 4e-4  # a smaller Doppler correction is for the Earth's motion


class Keywords:
    """The first of several headers or mappings that has a keyword gives its value."""

    def __init__(self, *headers: Header | Mapping[str, Any]) -> None:
        self._found: dict[str, Any] = {}
        self._headers = [
            header
            if isinstance(header, Header)
            else {str(key).upper(): value for key, value in header.items()}
            for header in headers
        ]

    def get(self, key: str) -> Any:
        if key not in self._found:  # every spectrum of a file asks for the same keywords
            values = (header.get(key) for header in self._headers)
            self._found[key] = next((v for v in values if v is not None and str(v) != ""), None)
        return self._found[key]

    def text(self, *keys: str) -> str:
        return next((str(v).strip() for key in keys if (v := self.get(key)) is not None), "")

    def number(self, key: str) -> float | None:
        value = self.get(key)
        try:
            return None if isinstance(value, bool) else float(value)
        except (TypeError, ValueError):
            return None

    def comment(self, key: str) -> str:
        cards = (header for header in self._headers if isinstance(header, Header))
        return next(filter(None, (header.comment(key) for header in cards)), "")

    def truth(self, *keys: str) -> bool | None:
        truths = {"t": True, "true": True, "yes": True, "1": True}
        truths |= {"f": False, "false": False, "no": False, "0": False}
        return truths.get(self.text(*keys).lower())


def is_redshift(value: float | None) -> bool:
    """Whether it is a measurement, and no sentinel such as -9 or 9.999."""
    return value is not None and REDSHIFTS[0] <= value <= REDSHIFTS[1] and not 9.98 < value < 10


def resolution_of(power: float | None) -> float | None:
    """The instrument's sigma in km/s, from a resolving power λ/FWHM."""
    return LIGHT_KM_S / 2.3548 / power if power and 20 <= power < 1e6 else None


def annotate(raw: RawSpectrum, keywords: Keywords) -> RawSpectrum:
    """Fill in from the keywords whatever the reader has not set."""
    if raw.redshift is None:
        _find_redshift(raw, keywords)
    _find_frame(raw, keywords)
    raw.coordinates = raw.coordinates or _position(keywords)
    for key in _RESOLVING_POWER_KEYS:
        raw.resolution = raw.resolution or resolution_of(keywords.number(key))
    raw.medium = raw.medium or _medium(keywords)
    if not raw.medium and _IN_VACUUM.search(keywords.text("TELESCOP", "INSTRUME").upper()):
        raw.medium = "vacuum"
        raw.notes.append("Vacuum wavelengths are assumed, as is the custom for this telescope.")
    raw.flux_unit = raw.flux_unit or keywords.text("BUNIT", "UNITS_FLUX", "FLUX_UNIT")
    raw.axis_unit = raw.axis_unit or keywords.text("UNITS_WAVE", "WAVE_UNIT", "WAVELENGTH_UNIT")
    if keywords.text("FLUXCAL").upper() == "UNCALIBRATED":
        raw.flux_unit = "counts"
    if keywords.truth("CONTNORM"):
        raw.warn("The continuum has been divided out, so weights and ages will be wrong.")
    if not raw.galaxy:
        raw.aliases += [name for key in _NAME_KEYS if (name := keywords.text(key))]
    return raw


def _find_redshift(raw: RawSpectrum, keywords: Keywords) -> None:
    for key in _REDSHIFT_KEYS:
        value = keywords.number(key)
        if key == "Z" and (keywords.get("AGE") is not None or keywords.get("IMF") is not None):
            continue  # a model's metallicity
        if is_redshift(value):
            raw.redshift, raw.redshift_source = value, f"header {key}"
            quality = keywords.number("NQ") or keywords.number("QOP")
            if quality and quality < _DOUBTED_BELOW:
                raw.warn(f"The survey rates its redshift as unreliable (quality {quality:.0f}).")
            return
        if value is not None:
            raw.notes.append(f"The header's {key} = {value:g} is not a redshift.")


def _position(keywords: Keywords) -> Coordinates | None:
    equinox = re.search(r"\d{4}", keywords.text("EQUINOX"))
    for key in _POSITION_KEYS:
        if (ra := keywords.get(key)) is not None:
            dec = keywords.get(key.replace("RA", "DEC"))
            year = int(equinox[0]) if equinox else 2000
            if found := coordinates(ra, dec, keywords.comment(key), year):
                return found
    return None


def _find_frame(raw: RawSpectrum, keywords: Keywords) -> None:
    # IRAF's dopcor shifts the axis, and leaves a survey's Z in the header.
    for key in ("DOPCOR", "DOPCOR01", "DEREDSHF"):
        record = keywords.text(key)
        if found := re.search(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?", record):
            shift = float(found[0]) / (LIGHT_KM_S if "km/s" in record else 1)
            if shift > _SMALLEST_SHIFT and is_redshift(shift):
                raw.rest_frame = True
                raw.notes.append(f"The axis was de-redshifted by IRAF ({key} = {record}).")
                if raw.redshift is None:
                    raw.redshift, raw.redshift_source = shift, f"header {key}"
    frame = keywords.text("FRAME", "SPECSYS").lower()
    if keywords.truth("RESTFRAM", "REST_FRAME", "RESTFRAME") or frame.startswith(
        ("rest", "source")
    ):
        raw.rest_frame = True


def _medium(keywords: Keywords) -> str:
    vacuum = keywords.truth("VACUUM")
    if vacuum is not None:
        return "vacuum" if vacuum else "air"
    said = keywords.text("AIRORVAC", "MEDIUM", "WAVETYPE").lower()
    return "vacuum" if said.startswith("vac") else "air" if said.startswith("air") else ""
