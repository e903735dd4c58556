"""A spectrum's redshift: measured where none is stated, and checked where one is."""

from typing import Any, NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.cross_correlation import REDSHIFTS, SHIFTS, Flattened, residuals, scores
from starmix.measuring.redshift_templates import STEP
from starmix.spectra.frames import Pixels, in_air
from starmix.spectra.masks import SKY_LINES, touched
from starmix.spectra.notes import NO_REDSHIFT, WARNING
from starmix.spectra.rebin import pixel_edges
from starmix.spectra.spectrum import Spectrum

STATUSES = ("confirmed", "offset", "conflict", "unchecked", "measured", "unknown")
CONFIRMED, OFFSET, CONFLICT, UNCHECKED, MEASURED, UNKNOWN = STATUSES
COLUMNS: dict[str, Any] = {
    "z_stated": np.nan,
    "z_used": np.nan,
    "z_measured": np.nan,
    "z_measured_err": np.nan,
    "z_confidence": np.nan,
    "z_status": UNCHECKED,
}

# In km/s. Rotation and wavelength calibration move lines by up to the first. Rounding a redshift
# to two decimals moves them by up to 1,500.
_AGREEING, _NEAR, _SLIGHT = 150.0, 300.0, 2500.0
_SIGNIFICANT = 22.0  # a score that pure noise rarely reaches at any redshift
_STRONG = 100.0
_SECURE_LEAD = 0.3  # over the next peak, as a share of the score
_SECURE_MARGIN = 10.0  # over the score of any redshift that is not near
_SUPPORT = 12.0  # the score that is left without the strongest line, which alone could be any
_PLAIN_LEAD = 0.5  # that overrules a stated redshift
_LOCAL_LEAD = 0.2  # over the other peaks near a stated redshift, such as [NII] taken for Hα
_RIVAL = 0.6  # of the best score, which a peak at the stated redshift needs to confirm it
_SAME_PEAK = 6  # shifts
_ARCHETYPE_ERROR = 0.12  # of the width of a peak
# Errors tell of the sky's other lines. Where there are none, all of them are masked.
_SKY = [SKY_LINES[name] for name in ("[OI] 5577", "telluric B", "telluric A")]


class Peak(NamedTuple):
    """A match, in the frame of the file's wavelengths."""

    redshift: float
    error: float
    score: float
    lead: float  # the share of its score that the best other peak lacks


class Frame(NamedTuple):
    """How a spectrum reaches its rest frame."""

    shift: float  # the redshift that is taken out of the file's wavelengths
    trusted: bool  # whether lines can be fitted there
    guess: float | None  # the best match, secure or not
    columns: dict[str, Any]
    notes: tuple[str, ...]


def stated_frame(spectrum: Spectrum) -> Frame:
    """The frame as the file has it, without a look at the lines."""
    return _frame(spectrum, UNKNOWN if spectrum.frame_unknown else UNCHECKED, None)


def find_frame(spectrum: Spectrum, *, check: bool = True) -> Frame:
    """The frame that the lines support. Without `check`, a stated redshift is taken on trust."""
    if not (check or spectrum.frame_unknown):
        return stated_frame(spectrum)
    matches = _Matches.of(spectrum)
    if matches is None:
        return stated_frame(spectrum)
    best = matches.peak(matches.places[0])
    if spectrum.frame_unknown:
        return _frame(spectrum, MEASURED if matches.secure(_SECURE_LEAD) else UNKNOWN, best)
    return _frame(spectrum, *_checked(matches, best, _stated_shift(spectrum)))


class _Matches(NamedTuple):
    spectrum: Flattened
    score: Array  # at each of SHIFTS
    places: Array  # of its peaks, the highest first
    pixel: float  # the spectrum's step in ln λ

    @classmethod
    def of(cls, spectrum: Spectrum) -> "_Matches | None":
        wavelength, flux = in_air(spectrum), spectrum.flux
        if not spectrum.rest_frame:
            sky = SKY_LINES.values() if spectrum.error is None else _SKY
            flux = np.where(touched(pixel_edges(wavelength), sky), np.nan, flux)
        lines = residuals(Pixels(wavelength, flux, spectrum.error))
        if lines is None:
            return None
        score = scores(lines)
        places = np.flatnonzero((score[1:-1] > score[:-2]) & (score[1:-1] >= score[2:])) + 1
        if not len(places):
            return None
        middle = len(wavelength) // 2
        pixel = float(np.log(wavelength[middle] / wavelength[middle - 1]))
        return cls(lines, score, places[np.argsort(-score[places])], pixel)

    def secure(self, lead: float) -> bool:
        """Whether the best peak has this lead, stands clear, and rests on more than one line."""
        place = self.places[0]
        best = self.peak(place)
        # A strong peak may be broad because stars and gas differ. A weak one is then just vague.
        near = max(_NEAR / SPEED_OF_LIGHT, self.pixel) / STEP
        reach = max(near, _SAME_PEAK) if best.score > _STRONG else near
        elsewhere = self.score[np.abs(SHIFTS - SHIFTS[place]) > reach].max(initial=0)
        if best.score < max(_SIGNIFICANT, elsewhere + _SECURE_MARGIN) or best.lead < lead:
            return False
        return bool(scores(self.spectrum.without_strongest_line())[place] >= _SUPPORT)

    def within(self, redshift: float, velocity: float) -> Array:
        distance = np.abs(SHIFTS[self.places] * STEP - np.log1p(redshift)) * SPEED_OF_LIGHT
        return self.places[distance <= velocity]

    def peak(self, place: int, rivals: Array | None = None) -> Peak:
        """The vertex of a parabola through three scores."""
        below, top, above = self.score[place - 1 : place + 2].tolist()
        curvature = 2 * top - below - above
        redshift = np.expm1(STEP * (SHIFTS[place] + (above - below) / (2 * curvature)))
        variance = (2 + _ARCHETYPE_ERROR**2 * top) / curvature * STEP**2 + (self.pixel / 10) ** 2
        rivals = self.places if rivals is None else rivals
        second = self.score[rivals[np.abs(rivals - place) > _SAME_PEAK]].max(initial=0)
        error = (1 + redshift) * np.sqrt(variance)
        return Peak(float(redshift), float(error), top, max(1 - float(second) / top, 0.0))


def _checked(matches: _Matches, best: Peak, stated: float) -> tuple[str, Peak]:
    """A stated redshift needs less evidence than a blind one, since few shifts can support it."""
    nearby = matches.within(stated, _SLIGHT)
    if len(nearby):
        local = matches.peak(nearby[0])
        if abs(_velocity(local.redshift, stated)) <= _NEAR:
            supported = local.score >= _RIVAL * best.score
        else:
            supported = local == best and matches.peak(nearby[0], nearby).lead >= _LOCAL_LEAD
        if supported and local.score >= _SIGNIFICANT:
            return CONFIRMED if _agrees(local, stated) else OFFSET, local
    # Past the searched range the true peak cannot be among the rivals, so the best may be chance.
    searched = REDSHIFTS[0] <= stated <= REDSHIFTS[1]
    plain = matches.secure(_PLAIN_LEAD if searched else (1 + _PLAIN_LEAD) / 2)
    return CONFLICT if plain else UNCHECKED, best


def _frame(spectrum: Spectrum, status: str, peak: Peak | None) -> Frame:
    stated = _stated_shift(spectrum)
    removed = (spectrum.redshift or 0.0) * spectrum.rest_frame  # by the file's maker
    columns = COLUMNS | {"z_status": status}
    if spectrum.redshift is not None:
        columns["z_stated"] = columns["z_used"] = spectrum.redshift
    if peak is None:
        unknown = status == UNKNOWN
        return Frame(stated, not unknown, None, columns, (NO_REDSHIFT,) * unknown)

    found, shift = peak.redshift * (1 + removed) + removed, stated
    columns["z_confidence"] = peak.lead
    if status not in (UNCHECKED, UNKNOWN):
        columns |= {"z_measured": found, "z_measured_err": peak.error * (1 + removed)}
    if status == OFFSET or (status == MEASURED and not _agrees(peak, 0.0)):
        shift, columns["z_used"] = peak.redshift, found
    elif status == MEASURED:
        columns["z_used"] = 0.0
    at_rest = abs(_velocity(peak.redshift, 0.0)) <= _NEAR
    trusted = at_rest if status == UNKNOWN else status != CONFLICT
    return Frame(
        shift, trusted, found, columns, _notes(spectrum, columns, _velocity(peak.redshift, stated))
    )


def _notes(spectrum: Spectrum, columns: dict[str, Any], velocity: float) -> tuple[str, ...]:
    found = f"z = {columns['z_measured']:.5f} ± {columns['z_measured_err']:.5f}"
    stated = "the rest frame" if spectrum.redshift is None else f"z = {spectrum.redshift:.5f}"
    if columns["z_status"] == MEASURED:
        how = "so it is taken to be at rest" if columns["z_used"] == 0 else "which is used"
        return (f"No redshift is stated. Its lines give {found}, {how}.",)
    if columns["z_status"] == OFFSET:
        return (f"Its lines lie {velocity:+,.0f} km/s from {stated}, so {found} is used.",)
    if columns["z_status"] == CONFLICT:
        return (
            f"{WARNING}The stated redshift conflicts with the lines: they give {found}, and not "
            f"{stated}. Correct it, or give --redshift measure to use the measured one.",
        )
    return (NO_REDSHIFT,) if columns["z_status"] == UNKNOWN else ()


def _stated_shift(spectrum: Spectrum) -> float:
    return 0.0 if spectrum.rest_frame else spectrum.redshift or 0.0


def _velocity(redshift: float, reference: float) -> float:
    return SPEED_OF_LIGHT * (redshift - reference) / (1 + reference)


def _agrees(peak: Peak, redshift: float) -> bool:
    near = abs(_velocity(peak.redshift, redshift)) <= _AGREEING
    return near or abs(peak.redshift - redshift) <= min(3 * peak.error, _NEAR / SPEED_OF_LIGHT)
