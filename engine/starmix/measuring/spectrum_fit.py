"""Starlight and gas, fitted to one spectrum at its own resolution."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.libraries.library import Library
from starmix.libraries.quantities import GAS_LINES, MEASURED_QUANTITIES
from starmix.measuring import starlight_properties as properties
from starmix.measuring.gas import Gas, LineFit, Profile, find_gas
from starmix.measuring.gas_broad import BroadLine, find_broad_line
from starmix.measuring.gas_lines import CENTRES, FIRST_MEMBERS, NAMES, WAVELENGTHS
from starmix.measuring.ionisation import BROAD_LINES, UNKNOWN, ionisation_of
from starmix.measuring.starlight import Starlight, first_kinematics, refine
from starmix.measuring.starlight_models import StarlightModels, starlight_models, to_velocity
from starmix.measuring.starlight_pixels import Bins, Observed, binned, median, observed, within
from starmix.measuring.wolf_rayet import blue_bump, is_wolf_rayet
from starmix.spectra.frames import Pixels
from starmix.spectra.indices import measure_index
from starmix.spectra.masks import EMISSION_LINES, Interval

COLUMNS: Mapping[str, Any] = MappingProxyType(
    {
        key + suffix: np.nan
        for key, quantity in MEASURED_QUANTITIES.items()
        for suffix in ("", *quantity.errors)
    }
    | {"ionisation": UNKNOWN, "wolf_rayet": False, "measure_note": ""}
)

_FEWEST_BINS = 20
_WIDEST_PIXEL = 3200.0  # km/s, about 50 Å
_FIRST_MASK = 330.0  # km/s on each side of a line, until the gas is known
_MOST_STEPS = 4
_MISSED_REACH = 1000.0  # km/s
_STRONG_GAS = 10.0  # Å of Hα or a like line, which shows that a featureless continuum is stars


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    """Arrays are on the pixels that were fitted, and are NaN outside the range of the fit."""

    starlight: Array
    gas: Array  # the narrow lines; zero where none is detected
    gas_error: Array
    calibration: Array  # the smooth factor on the dust-free stars, with a median of 1
    unfitted: tuple[Interval, ...]  # rest-frame Å where emission may remain in flux − gas
    velocity: float  # km/s of the stars, or of the gas where only that is seen
    columns: Mapping[str, Any]  # every one of COLUMNS


def fit_spectrum(
    pixels: Pixels, library: Library, *, resolution: float | None = None
) -> SpectrumFit:
    """Fit rest-frame air pixels, which may be some hundreds of km/s from rest.

    `resolution` is the instrument's σ in km/s. What cannot be measured is NaN, and the column
    `measure_note` says why.
    """
    try:
        models = starlight_models(library)
    except InputError as problem:
        return _no_fit(pixels, str(problem))
    seen = observed(pixels, models.range, _FEWEST_BINS)
    if seen is not None and seen.width > _WIDEST_PIXEL:
        return _no_fit(pixels, "The pixels are too wide to fit stars or gas.")
    bins = None if seen is None else binned(seen)
    if seen is None or bins is None or _without_lines(bins, 0.0).used.sum() < _FEWEST_BINS:
        start, stop = models.range
        return _no_fit(pixels, f"Too little of {start:.0f}–{stop:.0f} Å has a flux to fit.")
    try:
        return _described(pixels, models, _fit(models, seen, bins), resolution)
    except np.linalg.LinAlgError:
        return _no_fit(pixels, "The fit of stars and gas has no solution. Check flux and errors.")


@dataclass(frozen=True, eq=False)
class _Parts:
    pixels: Observed
    bins: Bins  # less the gas
    stars: Starlight
    starlight: Array
    bare: Array  # the stars without dust or any other factor
    noise: Array  # with what correlation and misfit add
    gas: Gas
    gas_error: Array
    cut: Array  # whether each member of a line is bright, and cut by a gap
    missed: Array  # whether it leaves far more than the noise
    broad: BroadLine | None


def _fit(models: StarlightModels, pixels: Observed, raw: Bins) -> _Parts:
    """Stars with the lines masked; gas over those; stars with the gas taken off; gas again."""
    start = first_kinematics(models, _without_lines(raw, 0.0))
    masked = _without_lines(raw, start.velocity)
    stars = refine(models, masked, start, rough=True)
    if not pixels.has_errors:
        pixels = pixels.with_noise_of(pixels.flux - stars.on(models, raw, pixels)[0])
        raw = replace(raw, variance=raw.variance_of(pixels.error))
        stars = refine(models, replace(masked, variance=raw.variance), stars, rough=True)

    starlight = np.interp(pixels.centre, raw.centre, stars.model)
    noise, residual = _noise(pixels, stars, starlight), pixels.flux - starlight
    sigma = np.clip(np.sqrt(max(stars.kinematics.variance, 0) + models.sigma**2), 80, 250)
    expected = Profile(stars.kinematics.velocity, np.log(sigma))
    kinematics = find_gas(pixels, residual, starlight, noise, expected)
    broad = find_broad_line(raw, stars.stars, kinematics.profile)
    nucleus: Array | float = 0.0
    if broad:
        raw = replace(raw, used=~within(raw.centre, *to_velocity(np.array(broad.intervals)).T))
        nucleus = broad.on(pixels.low, pixels.high)
        kinematics = find_gas(pixels, residual - nucleus, starlight, noise, expected)
    lines = LineFit(pixels, kinematics, residual - nucleus, noise)

    bins = raw
    if kinematics.detected:
        gas = lines.solve(residual - nucleus, starlight)
        emission = raw.mean(gas.model)
        bins = replace(
            raw,
            flux=raw.flux - emission,
            variance=raw.variance + (0.2 * emission) ** 2,
            gas=raw.mean(lines.balmer_doubt(gas)),
            ionised=bool((gas.tied_flux[:4] > 300 * gas.continuum[:4]).any()),
        )
    first_excess = stars.excess
    for _ in range(_MOST_STEPS):
        last, stars = stars, refine(models, bins, stars)
        if stars.settled and 0.5 < stars.excess / last.excess < 1.7:
            break
    starlight, bare = stars.on(models, raw, pixels)
    widening = np.sqrt(stars.excess / first_excess)
    residual = pixels.flux - starlight - nucleus
    gas = lines.solve(residual, starlight, widening=widening)
    error, (cut, missed) = lines.model_error(gas), lines.untrusted(gas, residual, starlight)
    missed &= broad is None
    return _Parts(
        pixels, bins, stars, starlight, bare, noise * widening, gas, error, cut, missed, broad
    )


def _without_lines(bins: Bins, velocity: float) -> Bins:
    centres = CENTRES[FIRST_MEMBERS[:13]].tolist() + CENTRES[[2, 4]].tolist()
    centres, reach = np.add(centres, velocity), _FIRST_MASK + bins.width / 2
    return replace(bins, used=~within(bins.centre, centres - reach, centres + reach))


def _noise(pixels: Observed, stars: Starlight, starlight: Array) -> Array:
    return np.sqrt((pixels.error**2 + (0.01 * starlight) ** 2) * stars.excess)


def _described(
    pixels: Pixels, models: StarlightModels, parts: _Parts, resolution: float | None
) -> SpectrumFit:
    seen, stars, gas = parts.pixels, parts.stars, parts.gas
    columns = dict(COLUMNS) | _gas_columns(parts, resolution)
    columns["stellar_lines_snr"] = properties.lines_snr(stars, parts.bins)
    columns |= properties.goodness(stars, parts.bins, seen.has_errors)
    lines_seen = columns["stellar_lines_snr"] > properties.LINES_SEEN
    found = []
    if parts.broad and parts.broad.bright:
        found.append(({}, ["No stellar properties: a broad-line nucleus outshines the stars."]))
    elif lines_seen:
        found.append(properties.dispersion(stars, models, parts.bins, resolution))
        found.append(properties.populations(stars, models, parts.bins))
    elif any(
        columns[f"{line}_gas_ew"] - 3 * columns[f"{line}_gas_ew_err"] > _STRONG_GAS
        for line in ("halpha", "hbeta", "oii")
    ):
        found.append(({}, ["No stellar dispersion: no absorption line is detected."]))
        found.append(properties.populations(stars, models, parts.bins))
    else:
        found.append(({}, ["No stellar properties: no absorption line is detected."]))
    for values, _ in found:
        columns |= values
    columns["measure_note"] = " ".join(note for _, notes in found for note in notes)

    def placed(values: Array) -> Array:
        whole = np.full(len(pixels.wavelength), np.nan)
        whole[seen.span] = values
        return frozen(whole)

    calibration = np.interp(seen.centre, parts.bins.centre, stars.calibration)
    gas_velocity = gas.kinematics.profile.velocity if gas.kinematics.detected else 0.0
    return SpectrumFit(
        starlight=placed(parts.starlight * seen.unit),
        gas=placed(gas.model * seen.unit),
        gas_error=placed(parts.gas_error * seen.unit),
        calibration=placed(calibration / median(stars.calibration)),
        unfitted=_unfitted(parts),
        velocity=float(stars.kinematics.velocity if lines_seen else gas_velocity),
        columns=MappingProxyType(columns),
    )


def _gas_columns(parts: _Parts, resolution: float | None) -> dict[str, Any]:
    pixels, gas, profile = parts.pixels, parts.gas, parts.gas.kinematics.profile
    per_velocity = WAVELENGTHS[FIRST_MEMBERS] / SPEED_OF_LIGHT
    flux, error = gas.flux * per_velocity, gas.flux_error * per_velocity
    # A width over a continuum that may be zero has no meaning.
    least = 0.2 * median(parts.bins.variance) ** 0.5
    continuum = np.where(gas.continuum > least, gas.continuum, np.nan)
    columns: dict[str, Any] = {}
    for line in GAS_LINES:
        rows = [NAMES.index(n) for n in (("sii_6716", "sii_6731") if line == "sii" else (line,))]
        total = float(sum(flux[row] for row in rows))
        spread = float(sum(error[row] ** 2 for row in rows)) ** 0.5
        columns[f"{line}_flux"] = total * pixels.unit
        columns[f"{line}_flux_err"] = spread * pixels.unit
        columns[f"{line}_gas_ew"] = total / float(continuum[rows[0]])
        columns[f"{line}_gas_ew_err"] = spread / float(continuum[rows[0]])
    columns["ionisation"] = BROAD_LINES if parts.broad else ionisation_of(columns)
    if gas.kinematics.detected:
        columns["v_gas"] = float(profile.velocity)
        observed_variance = np.exp(2 * profile.log_sigma)
        variance = observed_variance - (resolution or 0.0) ** 2
        spread = 2 * observed_variance * np.hypot(gas.kinematics.log_sigma_error, 0.03)
        if variance > spread and pixels.width < 3 * observed_variance**0.5:
            columns["sigma_gas"] = float(np.sqrt(variance))
            columns["sigma_gas_err"] = float(spread / (2 * np.sqrt(variance)))
    if parts.broad:
        columns["broad_ew"] = float(parts.broad.ew)
        columns["broad_fwhm"] = float(2.355 * parts.broad.sigma)
        return columns

    clean = np.where(pixels.good, pixels.flux - gas.model, np.nan)
    index, index_error = measure_index("hdelta_a", pixels.wavelength, clean, pixels.error)
    row = NAMES.index("hdelta")
    of_gas = gas.tied_error[row] * per_velocity[row] / continuum[row]
    columns["hdelta_a_stars"] = index
    columns["hdelta_a_stars_err"] = float(np.hypot(index_error, np.nan_to_num(of_gas)))
    bump = blue_bump(pixels, parts.bare, parts.noise, profile)
    columns["wr_bump_ew"], columns["wr_bump_ew_err"] = bump
    columns["wolf_rayet"] = is_wolf_rayet(columns)
    return columns


def _unfitted(parts: _Parts) -> tuple[Interval, ...]:
    profile, untrusted = parts.gas.kinematics.profile, parts.cut | parts.missed
    reach = 4 * profile.sigmas + parts.pixels.width / 2 + _MISSED_REACH * parts.missed
    ends = np.exp(np.array([profile.centres - reach, profile.centres + reach]) / SPEED_OF_LIGHT)
    intervals = [*ends.T[untrusted], *(parts.broad.intervals if parts.broad else ())]
    return tuple(sorted((float(start), float(stop)) for start, stop in intervals))


def _no_fit(pixels: Pixels, reason: str) -> SpectrumFit:
    nothing = frozen(np.full(len(pixels.wavelength), np.nan))
    columns = MappingProxyType({**COLUMNS, "measure_note": reason})
    unfitted = tuple(EMISSION_LINES.values())
    return SpectrumFit(nothing, nothing, nothing, nothing, unfitted, 0.0, columns)
