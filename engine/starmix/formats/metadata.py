"""Redshift, frame, medium and names, from a FITS header or the keywords above a table."""

import re
from collections.abc import Mapping
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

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
_LABEL_KEYS = ("OBJNAME", "OBJECT", "TARGNAME", "TARGET", "TARGETID", "SRCNAME", "OBJNO", "OBJID")
_SLIT_KEYS = ("MDFROW", "SLITID", "SLITNO", "SLITNUM", "SLIT_ID", "FIBERID", "FIBER", "FIBRE")
# The object's own position comes before the telescope's.
_POSITION_KEYS = (
    "PLUG_RA", "SRCRA", "OBJRA", "RAOBJ", "RA_OBJ", "CAT-RA", "RA_TARG", "TARG_RA", "LTARGRA",
    "RA", "RA_DEG", "RAJ2000", "OBJCTRA", "OBSRA", "TCSRA",
)  # fmt: skip
_RESOLVING_POWER_KEYS = ("SPEC_RES", "SPECRES", "SPEC_RP", "RESPOWER", "RESOLVING_POWER")
_DOUBTED_BELOW = 3  # NQ and QOP, on the scale of the AAT's surveys
_IN_VACUUM = re.compile(r"HST|JWST|IUE|FUSE|GALEX|SDSS|LAMOST|MANGA|DESI\b|EUCLID|SPITZER")
_SAME = 0.002  # redshifts that differ by less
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

    @cached_property
    def own(self) -> "Keywords":
        """Those of the first header, which belongs to one extension."""
        return Keywords(*self._headers[:1])

    def get(self, key: str) -> Any:
        if key not in self._found:  # every spectrum of a file asks for the same keywords
            self._found[key] = None
            for header in self._headers:
                if (value := header.get(key)) is not None and str(value) != "":
                    self._found[key] = value
                    break
        return self._found[key]

    def text(self, *keys: str) -> str:
        for key in keys:
            if (value := self.get(key)) is not None:
                return str(value).strip()
        return ""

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


def annotate(raw: RawSpectrum, keywords: Keywords, aperture: int | None = None) -> RawSpectrum:
    """Fill in from the keywords whatever the reader has not set."""
    if raw.redshift is None:
        _find_redshift(raw, keywords)
    if not raw.rest_frame:
        _doppler_correction(raw, keywords, aperture)
    _find_frame(raw, keywords)
    raw.label = raw.label or keywords.own.text(*_LABEL_KEYS)
    raw.slit = raw.slit or keywords.own.text(*_SLIT_KEYS)
    raw.coordinates = raw.coordinates or _position(keywords)
    for key in _RESOLVING_POWER_KEYS:
        raw.resolution = raw.resolution or resolution_of(keywords.number(key))
    raw.medium = raw.medium or stated_medium(keywords)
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
    many = keywords.text("EXP_TYPE").endswith(("MSASPEC", "WFSS"))  # JWST's target is a field
    for key in ("SRCRA",) if many else _POSITION_KEYS:
        if (ra := keywords.get(key)) is not None:
            dec = keywords.get(key.replace("RA", "DEC"))
            year = int(equinox[0]) if equinox else 2000
            if found := coordinates(ra, dec, keywords.comment(key), year):
                return found
    return None


def _doppler_correction(raw: RawSpectrum, keywords: Keywords, aperture: int | None) -> None:
    """What IRAF's dopcor has taken out. It leaves a survey's redshift in the header.

    Each run adds a card, with the redshift or the velocity that it was given but no unit.
    """
    numbered = (f"DOPCOR{n:02d}" for n in range(1, 100))
    keys = [key for key in ("DOPCOR", "DEREDSHF") if keywords.text(key)][:1]
    keys += takewhile(keywords.text, numbered)
    stretch, doubtful = 1.0, []
    for key in keys:
        record = keywords.text(key)
        found = re.search(r"[-+]?\d*\.?\d+\.?(?:[eE][-+]?\d+)?", record)
        if not found or not _lists(record[found.end() :], aperture):
            continue
        value = float(found[0])
        stated = raw.redshift is not None and abs(stretch * (1 + value) - 1 - raw.redshift) < _SAME
        heliocentric = abs(abs(keywords.number("VHELIO") or np.inf) - abs(value)) < 0.01
        if "km/s" in record or heliocentric or (abs(value) >= 1 and not stated):
            speed = np.clip(value / LIGHT_KM_S, -0.999, 0.999)
            stretch *= np.sqrt((1 + speed) / (1 - speed))
            sure = (
                "km/s" in record or heliocentric or raw.redshift is not None or not 1 <= value < 7
            )
            doubtful += [] if sure else [f"{key} = {value:g} is taken as km/s"]
        elif _could_be_redshift(value, stretch - 1, raw.redshift):
            stretch *= 1 + value
        else:
            doubtful.append(f"{key} = {value:g} is taken as km/s")
    for doubt in doubtful:
        raw.warn(f"IRAF's {doubt}. If it is a redshift, set the frame to 'rest'.")
    shift = float(stretch - 1)
    if abs(shift) < _SMALLEST_SHIFT or not is_redshift(shift):
        return
    if raw.redshift is None:
        raw.redshift, raw.redshift_source = shift, f"header {keys[-1]}"
    left = (1 + raw.redshift) / stretch - 1
    if abs(left) > max(_SAME, abs(shift)):  # as by a correction to another standard of rest
        raw.notes.append(f"IRAF took {shift:.5f} of its redshift {raw.redshift:.5f} out.")
        raw.redshift = float(left)
        return
    raw.rest_frame = True
    raw.notes.append(f"The axis was de-redshifted by IRAF, by z = {shift:.5f} ({', '.join(keys)}).")
    if abs(left) > _SAME:
        raw.warn("IRAF has taken out a redshift other than the one in its header.")


def _could_be_redshift(value: float, removed: float, stated: float | None) -> bool:
    """Whether a dopcor card is a redshift, and not the Earth's velocity at a turning point."""
    if value < 0:  # a small blueshift, or an earlier run undone
        return -value < 0.02 + removed
    return stated is None or value < 0.02 or value < 1.5 * stated


def _lists(record: str, aperture: int | None) -> bool:
    """Whether a dopcor card, which ends in 'all' or a list such as 1,3-5, is for this aperture."""
    listed = re.search(r"(?:^|\s)([\d,-]+)\s*$", record)
    ranges = re.findall(r"(\d+)(?:-(\d+))?", listed[1]) if listed and aperture is not None else []
    return not ranges or any(int(a) <= (aperture or 0) <= int(b or a) for a, b in ranges)


def _find_frame(raw: RawSpectrum, keywords: Keywords) -> None:
    frame = keywords.text("FRAME", "SPECSYS").lower()
    if keywords.truth("RESTFRAM", "REST_FRAME", "RESTFRAME") or frame.startswith(
        ("rest", "source")
    ):
        raw.rest_frame = True


def stated_medium(keywords: Keywords) -> str:
    vacuum = keywords.truth("VACUUM")
    if vacuum is not None:
        return "vacuum" if vacuum else "air"
    said = keywords.text("AIRORVAC", "MEDIUM", "VACAIR", "WAVETYPE").lower()
    return "vacuum" if said.startswith("vac") else "air" if said.startswith("air") else ""
