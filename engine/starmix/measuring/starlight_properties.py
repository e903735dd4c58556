"""What a fit of starlight says of the stars, and where it says nothing."""

import math
from collections.abc import Sequence

import numpy as np

from starmix.arrays import Array
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.normal_equations import plus_diagonal
from starmix.measuring.starlight import Starlight
from starmix.measuring.starlight_histories import (
    LOG_AGE,
    METALLICITY,
    PROPERTIES,
    YOUNG,
    YOUNG_LOG_AGE,
)
from starmix.measuring.starlight_models import BROADENINGS, StarlightModels, to_velocity
from starmix.measuring.starlight_pixels import PixelRuns, block_sums, median
from starmix.spectra.dust import transmission

Quantiles = Sequence[float]  # its lower end, its median and its upper end
Found = tuple[dict[str, float], list[str]]  # columns, and why others are missing

# What the choice of a library adds to each interval, at any signal to noise.
_AGE_ERROR = ((0.0, 0.7), (0.11, 0.165))  # log Gyr, and dex: libraries differ most on old stars
_METALLICITY_ERROR = 0.19  # dex
_YOUNG_ERROR = (0.015, 0.1)  # of all the light; and of √(share × (1 − share))
_BURST_AGE_ERROR = 0.11  # dex
_DUST_ERROR = 0.15  # mag
_DISPERSION_ERROR = 0.03

# Half-widths beyond which an interval is little but the prior.
_WIDEST_AGE = 0.45  # dex
_WIDEST_METALLICITY = 0.3  # dex
_WIDEST_DUST = 0.6  # mag
_AGE_LINES = (3750.0, 5400.0)  # Å
_LEAST_COVER = 300.0  # Å of those
_SHORTEST_FOR_DUST = 70_000.0  # km/s, a quarter of the wavelength
_LEAST_BURST = 0.03  # of the light
_COARSEST_FOR_DISPERSION = 350.0  # km/s
_DUST_PRIORS = np.array([10, 100, 0.04, 0.03, 0.02])  # A_V, a level, a tilt, a bend and a twist
_UNLIKE_DUST = 0.1  # rms


def goodness(fit: Starlight, bins: PixelRuns) -> dict[str, float]:
    """Reduced χ², and the rms misfit beyond the noise; outliers count for little."""
    squares, variance = (bins.flux - fit.model)[bins.used] ** 2, bins.variance[bins.used]
    scaled = squares / variance
    chi2 = float(np.minimum(scaled, 25 * median(scaled)).sum()) / len(scaled)
    misfit = np.sqrt(max(chi2 - 1, 0) * median(variance)) / max(median(fit.model), 1e-9)
    return {"stellar_chi2": chi2, "stellar_misfit": float(misfit)}


def dispersion(
    fit: Starlight, models: StarlightModels, bins: PixelRuns, resolution: float | None
) -> Found:
    if bins.width > _COARSEST_FOR_DISPERSION:
        return {}, ["The pixels are too wide for a stellar dispersion."]
    variance = fit.kinematics.variance + models.sigma**2 - (resolution or 0.0) ** 2
    if variance < fit.variance_error or fit.kinematics.variance > BROADENINGS[-1] ** 2:
        return {}, ["The stellar dispersion is not resolved at this resolution and noise."]
    sigma = np.sqrt(variance)
    error = np.hypot(fit.variance_error + 0.1 * models.sigma**2, 2 * _DISPERSION_ERROR * variance)
    notes = []
    if resolution is None:
        notes.append("The dispersion includes the instrument's broadening, which is not known.")
    if not models.resolution_known:
        notes.append("The dispersion rests on a guess of the library's resolution.")
    return {"sigma_star": float(sigma), "sigma_star_err": float(error / (2 * sigma))}, notes


def populations(fit: Starlight, models: StarlightModels, bins: PixelRuns) -> Found:
    blue = slice(*bins.centre.searchsorted(to_velocity(np.array(_AGE_LINES))))
    low, high = np.exp(np.array([bins.low[blue], bins.high[blue]]) / SPEED_OF_LIGHT)
    if (high - low) @ bins.used[blue] < _LEAST_COVER:
        return {}, [
            f"No stellar age: under {_LEAST_COVER:.0f} Å of the lines at "
            f"{_AGE_LINES[0]:.0f}–{_AGE_LINES[1]:.0f} Å are covered."
        ]
    draws = fit.posterior.draws[-PROPERTIES:]
    least, most = models.limits
    age, metals, young = (
        _within(_quantiles(draws[row]), least[row], most[row])
        for row in (LOG_AGE, METALLICITY, YOUNG)
    )
    columns, notes = {"metal_poor_odds": fit.posterior.metal_poor_odds}, []
    if fit.posterior.metal_poor_share > 0.16:
        notes.append("Old, metal-poor stars fit as well as younger and richer ones, or better.")
    elif _half_width(age) > _WIDEST_AGE:
        return columns, ["No stellar age: the lines do not fix it at this coverage and noise."]
    age_error = float(np.interp(age[1], *_AGE_ERROR))
    columns |= _named(
        "stellar_age", [10 ** min(x, most[LOG_AGE]) for x in _widened(age, age_error)]
    )
    young_error = _YOUNG_ERROR[0] + _YOUNG_ERROR[1] * math.sqrt(young[1] * (1 - young[1]))
    young = _within(_widened(young, young_error), 0, 1)
    columns |= _named("young_light", young)
    if least[METALLICITY] == most[METALLICITY]:
        notes.append("No metallicity: the library has only one.")
    elif _half_width(metals) > _WIDEST_METALLICITY and not notes:
        notes.append("No metallicity: the lines do not fix it at this age and noise.")
    else:
        columns |= _named("stellar_metallicity", _widened(metals, _METALLICITY_ERROR))
        if metals[1] == most[METALLICITY]:
            notes.append("The metallicity is the library's highest: richer stars would be younger.")
    if young[0] > _LEAST_BURST:
        bursts = draws[:, draws[YOUNG] > _LEAST_BURST]
        burst = _within(_quantiles(bursts[YOUNG_LOG_AGE] / bursts[YOUNG]), least[LOG_AGE], 0)
        columns |= _named("burst_age", [10 ** min(x, 0) for x in _widened(burst, _BURST_AGE_ERROR)])
    else:
        notes.append("No burst age: no light under 1 Gyr is detected.")
    dust, more = _dust(fit, bins)
    return columns | dust, notes + more


def _dust(fit: Starlight, bins: PixelRuns) -> Found:
    """A_V from the smooth factor, beside a level and the usual errors of calibration."""
    size = max(len(bins.centre) // 40, 1)
    middle = slice(size // 2, len(bins.centre) // size * size, size)
    factor = np.maximum(fit.calibration[middle], 1e-6)
    norm = block_sums(fit.weight * fit.model**2, size) / fit.excess
    root = (1 / (norm + 1e-12) + 0.02**2) ** -0.5
    centre = bins.centre[middle]
    along = bins.along[middle] - 0.4
    curve = np.log(transmission(np.exp(centre / SPEED_OF_LIGHT), 1.0))
    design = np.array([curve, along**0, along, 1.5 * along**2, along * (2.5 * along**2 - 1.5)])
    design *= root
    covariance = np.linalg.inv(plus_diagonal(design @ design.T, _DUST_PRIORS**-2))
    data = root * np.log(factor)
    solution = covariance @ (design @ data)
    # Redder stars need less dust.
    by_shape = fit.linear.shapes[:, middle] @ (covariance[0] @ design * root / fit.stars[middle])
    of_stars = np.var(by_shape @ fit.posterior.draws[:-PROPERTIES])
    av, error = solution[0], np.sqrt(covariance[0, 0] + of_stars + _DUST_ERROR**2)
    if error > _WIDEST_DUST or centre[-1] - centre[0] < _SHORTEST_FOR_DUST:
        return {}, ["No dust: the coverage is too short or noisy to fix the colour."]
    left = data - solution[:2] @ design[:2]
    if av < -0.2 - 2 * error or left @ left - len(left) > _UNLIKE_DUST**2 * (root @ root):
        return {}, ["No dust: the continuum is not that of reddened stars. Check its calibration."]
    return _named("stellar_av", [max(av - error, 0), max(av, 0), max(av, 0) + error]), []


def _quantiles(draws: Array) -> Quantiles:
    ordered = np.sort(draws)
    return [ordered.item(int(share * len(draws))) for share in (0.16, 0.5, 0.84)]


def _within(interval: Quantiles, least: float, most: float) -> Quantiles:
    return [min(max(value, least), most) for value in interval]


def _half_width(interval: Quantiles) -> float:
    return (interval[2] - interval[0]) / 2


def _widened(interval: Quantiles, error: float) -> Quantiles:
    """Each side is about the larger of itself and the error.

    Not their sum in quadrature, since a wide interval leans on the prior, which no library moves.
    """
    low, middle, high = interval
    below, above = (((end - middle) ** 8 + error**8) ** 0.125 for end in (low, high))
    return middle - below, middle, middle + above


def _named(key: str, interval: Quantiles) -> dict[str, float]:
    return dict(zip((f"{key}_lo", key, f"{key}_hi"), map(float, interval), strict=True))
