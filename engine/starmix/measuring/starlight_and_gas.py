"""The order in which stars and gas are fitted, each over what the other leaves."""

from dataclasses import dataclass, replace

import numpy as np

from starmix.arrays import Array
from starmix.measuring.gas import Gas, LineFit
from starmix.measuring.gas_broad import BroadLine, find_broad_line
from starmix.measuring.gas_kinematics import Profile, find_gas
from starmix.measuring.gas_lines import BRIGHT_CENTRES, underlying_errors
from starmix.measuring.starlight import Starlight, first_kinematics, lines_snr, refine
from starmix.measuring.starlight_models import StarlightModels, to_velocity
from starmix.measuring.starlight_pixels import Observed, PixelRuns, within
from starmix.spectra.masks import Interval

FEWEST_BINS = 20
_FIRST_MASK = 330.0  # km/s on each side of a line, until the gas is known
_LINES_SEEN = 4.0  # σ
_BREAKS_SEEN = 1.5  # σ; in coarse bins the breaks carry the age, and the lines only confirm it
_MOST_STEPS = 4
_GAS_DOUBT = 0.2  # of the emission, in the stars' fit
_WINGS, _WINGS_DOUBT = 700.0, 0.1  # km/s, and the share of its mean within that reach
_IONISED = 300.0  # km/s of equivalent width, about 6 Å, which old stars cannot give a line


@dataclass(frozen=True, eq=False)
class Parts:
    """Arrays are on the pixels, in their units."""

    pixels: Observed
    bins: PixelRuns  # less the gas
    stars: Starlight
    lines_snr: float
    lines_seen: bool
    starlight: Array
    bare: Array  # the stars without dust or any other factor
    noise: Array  # with what correlation and misfit add
    gas: Gas
    gas_error: Array
    unfitted: list[Interval]
    broad: BroadLine | None


def fit_parts(models: StarlightModels, pixels: Observed, raw: PixelRuns) -> Parts | None:
    """Stars with the lines masked; gas over those; stars with the gas taken off; gas again.

    None if too few bins lie between the lines.
    """
    masked = _masked(raw, 0.0)
    if np.count_nonzero(masked.used) < FEWEST_BINS:
        return None
    start = first_kinematics(models, masked)
    if abs(start.velocity) > _FIRST_MASK / 4:
        masked = _masked(raw, start.velocity)
    stars = refine(models, masked, start, rough=True)
    if not pixels.has_errors:
        pixels = pixels.with_noise_of(pixels.flux - stars.on(models, raw, pixels)[0])
        raw = replace(raw, variance=raw.variance_of(pixels.error))
        stars = refine(models, replace(masked, variance=raw.variance), stars, rough=True)
    # Judged with the cores masked, or fitted emission could dig the absorption that it fills.
    snr, first_excess = lines_snr(stars, masked), stars.excess
    seen = snr > (_BREAKS_SEEN if pixels.coarse and stars.excess < 2 else _LINES_SEEN)

    starlight = np.interp(pixels.centre, raw.centre, stars.model)
    residual, floor = pixels.flux - starlight, underlying_errors(seen)
    noise = np.sqrt((pixels.error**2 + (0.01 * starlight) ** 2) * stars.excess)
    sigma = min(max(max(stars.kinematics.variance, 0) + models.sigma**2, 80**2), 250**2) ** 0.5
    expected = Profile(stars.kinematics.velocity * seen, np.log(sigma if seen else 120))
    kinematics = find_gas(pixels, residual, starlight, noise, expected, floor)
    nucleus: Array | float = 0.0
    if broad := find_broad_line(raw, stars.stars, kinematics.profile):
        clear = ~within(raw.centre, *to_velocity(np.array(broad.intervals)).T)
        raw = replace(raw, used=clear) if clear.sum() >= FEWEST_BINS else raw
        nucleus = broad.on(pixels.low, pixels.high)
        residual -= nucleus
        kinematics = find_gas(pixels, residual, starlight, noise, expected, floor)
    lines, bins = LineFit(pixels, kinematics, residual, noise, floor), raw
    if kinematics.detected or not lines.covers_balmer:
        bins = _less_gas(raw, lines, lines.solve(residual, starlight))
    if not seen:
        stars = replace(stars, kinematics=start._replace(velocity=kinematics.profile.velocity))

    for _ in range(_MOST_STEPS):
        last, stars = stars, refine(models, bins, stars)
        if (stars.settled or not seen) and 0.5 < stars.excess / last.excess < 1.7:
            break
    starlight, bare = stars.on(models, raw, pixels)
    residual, widening = pixels.flux - starlight - nucleus, (stars.excess / first_excess) ** 0.5
    gas = lines.solve(residual, starlight, widening=widening)
    gas, unfitted = lines.checked(gas, residual, starlight)
    unfitted += broad.intervals if broad else []
    error = lines.model_error(gas)
    return Parts(
        pixels,
        bins,
        stars,
        snr,
        seen,
        starlight,
        bare,
        noise * widening,
        gas,
        error,
        unfitted,
        broad,
    )


def _masked(bins: PixelRuns, velocity: float) -> PixelRuns:
    centres, reach = BRIGHT_CENTRES + velocity, _FIRST_MASK + bins.width / 2
    return replace(bins, used=~within(bins.centre, centres - reach, centres + reach))


def _less_gas(bins: PixelRuns, lines: LineFit, gas: Gas) -> PixelRuns:
    rows = np.array([bins.mean(row) for row in (gas.model, *lines.balmer_doubt(gas))])
    reach = min(round(_WINGS / bins.width), len(bins.flux) // 2 - 1)
    wings = np.convolve(rows[0], np.full(2 * reach + 1, 1 / (2 * reach + 1)), "same")
    return replace(
        bins,
        flux=bins.flux - rows[0],
        variance=bins.variance + (_GAS_DOUBT * rows[0]) ** 2 + (_WINGS_DOUBT * wings) ** 2,
        gas=rows[1:],
        ionised=bool((gas.tied_flux > _IONISED * gas.continuum).any()),
    )
