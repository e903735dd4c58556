"""What a reader found in a file, and the one path from there to a Spectrum."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import guesses, limits
from starmix.formats.hints import MEASURE, NO_COLUMN, Hints
from starmix.formats.placeholders import filling, padding, sentinels, weak_pixels
from starmix.formats.units import (
    ANGSTROM,
    AxisUnit,
    FluxUnit,
    guess_axis_unit,
    parse_axis_unit,
    parse_flux_unit,
)
from starmix.spectra.frames import Pixels
from starmix.spectra.notes import IN_COUNTS, WARNING
from starmix.spectra.spectrum import Spectrum
from starmix.spectra.splice import arms_in, interleaved, merge, share_range, with_missing_bins
from starmix.spectra.values import sealed

NAMED_BY_USER = "Its name was given by the user."
SET_ASIDE = "Any stated redshift is set aside, so that one is measured."
_CONVERSIONS = {
    "fnu": "f_ν",
    "nufnu": "νf_ν",
    "photlam": "photons",
    "abmag": "AB magnitudes",
}
_NO_UNIT = ("unknown", "undefined", "none", "n/a", "unitless", "dimensionless")
_MOST_REPEATS = 30
_SEVERAL = 3  # times by which errors and scatter may differ without a warning
_REPEATS = (
    f"{WARNING}Most wavelengths repeat, and were averaged. If the table holds several "
    "galaxies, head the column of their names 'name'."
)
_WAVELENGTHS = (1e-2, 1e11)  # Å; from γ rays to radio waves


class Segment(NamedTuple):
    """An order, an arm or a whole spectrum, in the file's units."""

    axis: Array
    flux: Array
    error: Array | None = None
    bad: Array | None = None

    def take(self, index: Any) -> "Segment":
        """Some rows or pixels of each array."""
        error, bad = (None if values is None else values[index] for values in self[2:])
        return Segment(self.axis[index], self.flux[index], error, bad)


@dataclass
class RawSpectrum:
    segments: list[Segment]
    format: str
    axis_unit: str = ""
    flux_unit: str = ""
    error_kind: str = "sigma"
    error_unit: str = ""  # if it may differ from the flux's
    medium: str = ""
    redshift: float | None = None
    redshift_source: str = ""
    rest_frame: bool = False
    galaxy: str = ""  # its name, in a file of many galaxies
    part: str = ""  # tells apart the observations of one galaxy
    label: str = ""  # what its own row or extension calls the object
    slit: str = ""  # its slit or fibre, if the file has several
    is_piece: bool = False  # the file says that it is an order or an arm
    as_exported: bool = False  # it is Starmix's own bins, which need no mending
    rows_are_pixels: bool = False  # so that arms may follow one another
    resolution: float | None = None
    coordinates: tuple[float, float] | None = None
    survey_class: str = ""
    properties: dict[str, Any] = field(default_factory=dict)
    aliases: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.notes.append(WARNING + message)

    def classed_as(self, kind: str) -> None:
        """Record the class that a survey's pipeline gave it."""
        kind = kind.strip().upper()
        self.survey_class = kind if kind in ("GALAXY", "QSO", "STAR") else ""
        if kind in ("QSO", "STAR"):
            self.warn(f"The survey classes it as {kind}, not as a galaxy.")


def finish(raw: RawSpectrum, hints: Hints, stem: str, source: str) -> Spectrum:
    """The spectrum in Å and f_λ, with gaps, and with a note for all that was assumed."""
    limits.check_pixels(sum(len(segment.flux) for segment in raw.segments))
    if len(raw.segments) > limits.SEGMENTS:
        raise InputError(f"It has more than the limit of {limits.SEGMENTS} orders. Merge them.")
    notes = list(raw.notes)
    axis_unit = _axis_unit(raw, hints, notes)
    flux_unit = _flux_unit(raw, hints, axis_unit, notes)
    parts = [_converted(part, raw, hints, axis_unit, flux_unit) for part in raw.segments]
    pixels, origin = _one_spectrum(parts, raw, notes)

    medium = hints.medium or raw.medium or ("vacuum" if axis_unit.kind == "frequency" else "")
    if not medium:
        notes.append("The file does not say air or vacuum; air is assumed.")
    rest_frame = raw.rest_frame if hints.frame is None else hints.frame == "rest"
    redshift, redshift_source = raw.redshift, raw.redshift_source
    if isinstance(hints.redshift, float):
        redshift, redshift_source = hints.redshift, "user"
    elif hints.redshift == MEASURE:
        redshift, rest_frame = None, hints.frame == "rest"
        notes.append(SET_ASIDE)
    if rest_frame and redshift and redshift_source == "user" and hints.frame is None:
        notes.append(
            f"{WARNING}The redshift given does not shift it, since the file is already in the "
            "rest frame. If it is not, set the frame to 'observed'."
        )
    elif rest_frame:
        notes.append("It is already in the rest frame, so no redshift is applied to it.")
    notes += [NAMED_BY_USER] if hints.name else []
    name = hints.name or stem
    if raw.galaxy:
        name = f"{hints.name} {raw.galaxy}" if hints.name else raw.galaxy
    spectrum = Spectrum(
        f"{name} {raw.part}" if raw.part else name,
        *pixels,
        redshift,
        medium=medium or "air",
        rest_frame=rest_frame,
        redshift_source=redshift_source,
        unit=flux_unit.label if flux_unit else "",
        source=source,
        format=raw.format,
        aliases=[alias for alias in (raw.galaxy or stem, *raw.aliases) if alias],
        notes=notes + _pixel_notes(pixels) + ([] if raw.as_exported else _noise_notes(pixels)),
        properties=raw.properties,
        origin=origin,
        resolution=hints.resolution or raw.resolution,
        coordinates=raw.coordinates,
        survey_class=raw.survey_class,
    )
    if not _WAVELENGTHS[0] < spectrum.wavelength[0] < spectrum.wavelength[-1] < _WAVELENGTHS[1]:
        raise InputError(
            f"Its wavelengths would run from {spectrum.wavelength[0]:.3g} to "
            f"{spectrum.wavelength[-1]:.3g} Å. Check the wavelength column and its unit."
        )
    return spectrum


def _axis_unit(raw: RawSpectrum, hints: Hints, notes: list[str]) -> AxisUnit:
    unit = parse_axis_unit(hints.wavelength_unit or raw.axis_unit)
    if unit is None:
        unit = guess_axis_unit(np.concatenate([segment.axis for segment in raw.segments]))
        said = f"{raw.axis_unit!r} is not known" if raw.axis_unit else "is not stated"
        notes.append(
            f"The wavelength unit {said}; Å is assumed."
            if unit is ANGSTROM and not raw.axis_unit
            else f"{WARNING}The wavelength unit {said}. From the values it is taken as "
            f"{unit.label}; give the unit if that is wrong."
        )
    elif unit is not ANGSTROM:
        notes.append(f"Wavelengths were converted from {unit.label}.")
    return unit


def _flux_unit(raw: RawSpectrum, hints: Hints, axis: AxisUnit, notes: list[str]) -> FluxUnit | None:
    text = hints.flux_unit or raw.flux_unit
    unit = parse_flux_unit(text)
    if unit is None and axis.kind == "frequency":
        notes.append(
            f"{WARNING}The flux has no known unit. On a frequency axis it is taken as f_ν."
        )
        return FluxUnit("fnu", label="")
    if unit is None:
        notes.append(
            f"{WARNING}The flux unit {text!r} is not known, so the flux is taken as f_λ."
            if any(map(str.isalpha, text)) and text.strip().lower() not in _NO_UNIT
            else f"The flux unit is {repr(text) if text.strip() else 'not stated'}; f_λ is assumed."
        )
    elif unit.kind == "counts":
        notes.append(IN_COUNTS)
    elif unit.kind == "relative":
        notes.append(f"The flux, in {text!r}, is taken as proportional to f_λ.")
    elif unit.kind in _CONVERSIONS:
        notes.append(f"The flux was converted from {_CONVERSIONS[unit.kind]} ({text}) to f_λ.")
    elif unit.factor != 1:
        notes.append(f"The flux was converted from {text}.")
    return unit


def _converted(
    segment: Segment, raw: RawSpectrum, hints: Hints, axis_unit: AxisUnit, unit: FluxUnit | None
) -> Pixels:
    axis, flux = np.array(segment.axis, float), np.array(segment.flux, float)
    axis[axis == 0] = np.nan  # padding, which a logarithmic axis would put at 1 Å
    wavelength = axis_unit.to_angstrom(axis)
    bad = sentinels(flux) | padding(flux)
    if segment.bad is not None and hints.mask_column != NO_COLUMN:
        bad |= segment.bad
    error = None
    if segment.error is not None and hints.error_column != NO_COLUMN:
        error = np.array(segment.error, float)
        kind = hints.error_kind or raw.error_kind
        if kind == "ivar" and not (error > 0).any():
            bad[:] = True
        if kind == "sigma":
            bad |= sentinels(error) & (error > 0)
        else:
            error = np.sqrt(error) if kind == "variance" else 1 / np.sqrt(error)
    flux[bad] = np.nan
    if unit is not None:
        if unit.kind == "abmag":
            flux = 10 ** (-0.4 * flux)
            error = None if error is None else 0.4 * np.log(10) * flux * error
        factor = unit.to_flam(wavelength)
        flux *= factor
        if error is not None:
            own = None if hints.flux_unit else parse_flux_unit(raw.error_unit)
            physical = own is not None and own.label == unit.label and own.kind != "abmag"
            error *= own.to_flam(wavelength) if own and physical else factor
    return Pixels(sealed(wavelength), sealed(flux), None if error is None else sealed(error))


def _one_spectrum(parts: list[Pixels], raw: RawSpectrum, notes: list[str]) -> tuple[Pixels, str]:
    """The parts mended and merged. If that changed them, also the identity that they had before.

    Verdicts hang on the identity, so it must not follow our judgement of which pixels are real.
    """
    if raw.as_exported:
        return with_missing_bins(parts[0]), ""
    arms = parts
    notes += _order_notes(parts[0].wavelength) if len(parts) == 1 else []
    if raw.rows_are_pixels and len(parts) == 1:
        arms = [_without_pairs(arm, notes) for arm in arms_in(parts[0])]
        if len(arms) > 1 and share_range(arms[0].wavelength, arms[1].wavelength):
            notes.append(_REPEATS)
    mended = [_without_false_pixels(arm, notes) for arm in arms]
    notes[:] = dict.fromkeys(notes)
    changed = list(map(id, mended)) != list(map(id, parts))
    return _merged(mended, notes), Spectrum("", *_merged(parts, [])).identity if changed else ""


def _without_pairs(pixels: Pixels, notes: list[str]) -> Pixels:
    first = interleaved(pixels)
    if not len(first):
        return pixels
    notes.append("Pixels of two arms lie between each other, and were averaged in pairs.")
    wavelength = pixels.wavelength.copy()
    error = np.ones(len(wavelength)) if pixels.error is None else pixels.error
    better = np.where(error[first + 1] < error[first], first + 1, first)
    wavelength[first] = wavelength[first + 1] = pixels.wavelength[better]
    return pixels._replace(wavelength=wavelength)  # a Spectrum averages those at one wavelength


def _without_false_pixels(pixels: Pixels, notes: list[str]) -> Pixels:
    false = filling(pixels.flux)
    if false.any():
        notes.append("Runs of one constant, or of exactly linear values, are taken as gaps.")
    if pixels.error is not None and (weak := weak_pixels(pixels.flux, pixels.error)).any():
        notes.append("Pixels whose errors are many times those nearby are taken as gaps.")
        false |= weak
    return pixels._replace(flux=np.where(false, np.nan, pixels.flux)) if false.any() else pixels


def _merged(parts: list[Pixels], notes: list[str]) -> Pixels:
    if len(parts) == 1:
        return parts[0]
    placed = [part for part in parts if len(np.unique(part.wavelength[part.wavelength > 0])) > 1]
    cleaned = [Spectrum("a segment", *part) for part in placed or parts]
    cleaned.sort(key=lambda part: part.wavelength[0])
    notes.append(f"{len(cleaned)} orders, arms or segments were merged, and averaged in overlaps.")
    return merge([Pixels(part.wavelength, part.flux, part.error) for part in cleaned])


def _pixel_notes(pixels: Pixels) -> list[str]:
    notes = []
    gaps = np.isnan(pixels.flux)
    if pixels.error is not None and ((pixels.error > 0) & ~gaps).any():
        gaps |= ~((pixels.error > 0) & (pixels.error < np.inf))
    elif not gaps.all():
        notes.append("It has no errors, so a fit estimates its noise.")
    if gaps.any():
        notes.append(
            f"Gaps (flagged, padding or no value): {gaps.sum():,} of {len(gaps):,} pixels."
        )
    return notes


def _order_notes(wavelength: Array) -> list[str]:
    steps = wavelength[1:] - wavelength[:-1]
    if not ((steps == 0).any() or ((steps < 0).any() and (steps > 0).any())):
        return []
    placed = wavelength[wavelength > 0]
    repeats = len(placed) / max(len(np.unique(placed)), 1)
    if repeats > _MOST_REPEATS:
        raise InputError(
            f"Each wavelength comes {repeats:.0f} times. Check the wavelength column; if the "
            "table holds many galaxies, head the column of their names 'name'."
        )
    sorting = "The pixels were sorted, and those at one wavelength averaged."
    return [sorting, _REPEATS] if repeats > 1.9 else [sorting]


def _noise_notes(pixels: Pixels) -> list[str]:
    wavelength, flux, error = pixels
    ratio = 1.0 if error is None else guesses.error_to_scatter(wavelength, flux, error)
    if 1 / _SEVERAL < ratio < _SEVERAL:
        return []
    return [
        f"{WARNING}The errors are several times {'larger' if ratio > 1 else 'smaller'} than the "
        "scatter between pixels, so weights and intervals may be wrong. Check the error column "
        "and its kind.",
        f"The errors are at {'least' if ratio > 1 else 'most'} {ratio:.2g} times the scatter.",
    ]
