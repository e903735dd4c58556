"""Starlight and gas, fitted to one spectrum at its own resolution."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.libraries.library import Library
from starmix.libraries.quantities import MEASURED_QUANTITIES
from starmix.measuring.gas_properties import gas_columns
from starmix.measuring.ionisation import UNKNOWN
from starmix.measuring.starlight_and_gas import FEWEST_BINS, Parts, fit_parts
from starmix.measuring.starlight_models import StarlightModels, starlight_models
from starmix.measuring.starlight_pixels import binned, median, observed
from starmix.measuring.starlight_properties import Found, dispersion, goodness, populations
from starmix.spectra.frames import Pixels
from starmix.spectra.masks import EMISSION_LINES, Interval

COLUMNS: Mapping[str, Any] = MappingProxyType(
    {
        key + suffix: np.nan
        for key, quantity in MEASURED_QUANTITIES.items()
        for suffix in ("", *quantity.errors)
    }
    | {"ionisation": UNKNOWN, "wolf_rayet": False, "measure_note": ""}
)

_WIDEST_PIXEL = 3200.0  # km/s, about 50 Å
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
    seen = observed(pixels, models.range, FEWEST_BINS)
    if seen and seen.width > _WIDEST_PIXEL:
        return _no_fit(pixels, "The pixels are too wide to fit stars or gas.")
    try:
        parts = fit_parts(models, seen, binned(seen)) if seen else None
        if parts is None:
            start, stop = models.range
            return _no_fit(pixels, f"Too little of {start:.0f}–{stop:.0f} Å has a flux to fit.")
        columns = dict(COLUMNS) | gas_columns(parts, resolution)
        columns |= _stars_and_notes(models, parts, columns, resolution)
    except np.linalg.LinAlgError:
        return _no_fit(pixels, "The fit of stars and gas has no solution. Check flux and errors.")

    pixels_fitted, stars, gas = parts.pixels, parts.stars, parts.gas
    calibration = np.interp(pixels_fitted.centre, parts.bins.centre, stars.calibration)
    arrays = np.full((4, len(pixels.wavelength)), np.nan)
    arrays[:, pixels_fitted.span] = parts.starlight, gas.model, parts.gas_error, calibration
    arrays[:3] *= pixels_fitted.unit
    arrays[3] /= median(stars.calibration)
    arrays.flags.writeable = False
    velocity = stars.kinematics.velocity if parts.lines_seen else gas.kinematics.profile.velocity
    starlight, emission, error, calibration = arrays
    unfitted = tuple(sorted(parts.unfitted))
    return SpectrumFit(
        starlight,
        emission,
        error,
        calibration,
        unfitted,
        float(velocity),
        MappingProxyType(columns),
    )


def _stars_and_notes(
    models: StarlightModels, parts: Parts, gas: Mapping[str, Any], resolution: float | None
) -> dict[str, Any]:
    stars, bins = parts.stars, parts.bins
    found: list[Found] = [({"stellar_lines_snr": parts.lines_snr}, [])]
    if parts.pixels.has_errors:
        found.append((goodness(stars, bins), []))
    if parts.broad and parts.broad.bright:
        found.append(({}, ["No stellar properties: a broad-line nucleus outshines the stars."]))
    elif parts.lines_seen:
        found += [dispersion(stars, models, bins, resolution), populations(stars, models, bins)]
    elif any(
        gas[f"{line}_gas_ew"] - 3 * gas[f"{line}_gas_ew_err"] > _STRONG_GAS
        for line in ("halpha", "hbeta", "oii")
    ):
        found.append(({}, ["No stellar dispersion: no absorption line is detected."]))
        found.append(populations(stars, models, bins))
    else:
        found.append(({}, ["No stellar properties: no absorption line is detected."]))
    if gas["ionisation"] == UNKNOWN:
        absent = np.isnan(gas["halpha_flux"] + gas["nii_flux"])
        why = "are not both covered" if absent else "are too noisy"
        found.append(({}, [f"No ionisation: Hα and [NII] {why}."]))
    note = " ".join(note for _, notes in found for note in notes)
    return {key: v for values, _ in found for key, v in values.items()} | {"measure_note": note}


def _no_fit(pixels: Pixels, reason: str) -> SpectrumFit:
    nothing = frozen(np.full(len(pixels.wavelength), np.nan))
    columns = MappingProxyType({**COLUMNS, "measure_note": reason})
    unfitted = tuple(EMISSION_LINES.values())
    return SpectrumFit(nothing, nothing, nothing, nothing, unfitted, 0.0, columns)
