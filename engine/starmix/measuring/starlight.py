"""The fit of starlight to one spectrum.

flux = smooth factor × broadened mixture of SSPs. About a first guess, everything but the mixture
is linear with a Gaussian prior and is integrated out, which leaves a quadratic form in the
amplitudes of the library's shapes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.measuring.starlight_histories import PROPERTIES, Posterior, posterior
from starmix.measuring.starlight_models import (
    BROAD_TERMS,
    BROADENINGS,
    SMOOTH_TERMS,
    STEP,
    StarlightModels,
)
from starmix.measuring.starlight_pixels import Bins, Observed, block_sums, high_pass

_MODEL_ERROR = 0.01  # of the flux in a bin: no library follows a galaxy more closely
_FIRST_MODEL_ERROR = 0.05
_OUTLIER = 3.0  # σ, beyond which a bin loses weight
_CORRELATED = 800.0  # km/s, over which residuals are summed to see how far they exceed the noise
_REACH = 3  # steps, of the differences that give the derivatives
_ROUGH_HISTORIES = 3000
_SHIFTS = np.arange(-800.0, 801.0, 80.0)  # km/s
_FIRST_NODE = 4


class Kinematics(NamedTuple):
    velocity: float  # km/s
    variance: float  # (km/s)², added to the library's own lines; may be a little under zero


@dataclass(frozen=True, eq=False)
class Starlight:
    """One step of the fit. Arrays are on its bins."""

    posterior: Posterior
    amplitudes: Array  # (K,) the posterior mean
    kinematics: Kinematics
    variance_error: float
    settled: bool  # another step would hardly move the kinematics
    shapes: Array  # (n, K)
    stars: Array  # dust-free, with a mean of 1 in the light window
    calibration: Array  # the smooth factor
    factor: Array  # that, times the features that follow abundance
    model: Array
    weight: Array
    excess: float  # how many times the residuals' variance is that which the weights assume
    about: tuple[int, float]  # the broadening and velocity at which it was made linear
    line_terms: Array  # velocity and variance from there, then the slope of each along the spectrum

    def on(self, models: StarlightModels, bins: Bins, pixels: Observed) -> Array:
        """The model on the native pixels."""
        node, velocity = self.about
        integral = models.integrals(node) @ np.append(1, self.amplitudes).astype(np.float32)
        low, high = _steps(models, pixels.low - velocity, pixels.high - velocity)
        stars, slopes = _with_derivatives(integral, low, high, bins.along(pixels.centre))
        factor = np.interp(pixels.centre, bins.centre, self.factor)
        return (stars + self.line_terms @ slopes) * factor


def first_kinematics(models: StarlightModels, bins: Bins) -> Kinematics:
    """The velocity at which a typical galaxy's lines best match, if they do so clearly."""
    integral = models.integrals(_FIRST_NODE) @ np.append(1, models.typical).astype(np.float32)
    low, high = _steps(models, bins.low, bins.high)
    weight = bins.used / (bins.variance + _FIRST_MODEL_ERROR**2)
    weighted = weight * np.clip(high_pass(bins.flux, weight, bins), -0.5, 0.5)
    moved = np.rint(_SHIFTS / STEP).astype(int)[:, None]
    stars = integral.take(high - moved, mode="clip") - integral.take(low - moved, mode="clip")
    lines = high_pass(stars[len(moved) // 2] / (high - low), weight, bins)
    # The data have lost their continuum, and a second pass takes it from every template at once.
    score = stars @ (weight * high_pass(weighted / (weight + 1e-30), weight, bins) / (high - low))
    clear = score.max() > 4 * np.sqrt(weight @ lines**2)
    return Kinematics(_SHIFTS[score.argmax()] if clear else 0.0, BROADENINGS[_FIRST_NODE] ** 2)


def refine(
    models: StarlightModels, bins: Bins, guess: Starlight | Kinematics, *, rough: bool = False
) -> Starlight:
    """One Gauss-Newton step. A `rough` one weighs only some of the histories."""
    last = guess if isinstance(guess, Starlight) else None
    velocity, variance = guess.kinematics if isinstance(guess, Starlight) else guess
    amplitudes = last.amplitudes if last else models.typical
    node = int(np.abs(BROADENINGS**2 - variance).argmin())
    table = models.integrals(node)
    low, high = _steps(models, bins.low - velocity, bins.high - velocity)
    shapes = (table.take(high, axis=0) - table.take(low, axis=0))[:, 1:]
    shapes /= (high - low).astype(np.float32)[:, None]
    integral = table @ np.append(1, amplitudes).astype(np.float32)
    stars, slopes = _with_derivatives(integral, low, high, bins.along(bins.centre))
    stars = np.maximum(stars, 0.02)
    terms = models.terms.take((low + high) // 2, axis=0)
    response = _response(models, bins, stars, terms)
    weight = _weights(bins, last, response * stars)

    # Columns: the shapes, then what is integrated out, then the residual.
    k, c = shapes.shape[1], terms.shape[1]
    design = np.empty((k + c + len(slopes) + len(bins.gas) + 1, len(stars)))
    np.multiply(shapes.T, response, out=design[:k])
    np.multiply(terms.T, response * stars, out=design[k : k + c])
    design[k + c : -1] = np.vstack([slopes * response, bins.gas])
    design[-1] = bins.flux - response * stars
    assumed = max(BROADENINGS[node], 100.0) ** 2
    priors = [models.term_priors, (150, 2 * assumed, 40, 0.4 * assumed), np.ones(len(bins.gas))]
    root = np.sqrt(weight / (last.excess if last else 1))
    design *= root
    gram = design @ design.T
    others = slice(k, -1)
    covariance = np.linalg.inv(gram[others, others] + np.diag(np.concatenate(priors) ** -2.0))
    response_to = covariance @ gram[others]  # how the others follow each column
    left = gram - gram[:, others] @ response_to
    precision = left[:k, :k]
    found = posterior(
        models.histories,
        precision,
        left[:k, -1] + precision @ amplitudes,
        _ROUGH_HISTORIES if rough else None,
    )
    mean = found.draws[:-PROPERTIES].mean(axis=1)
    step = mean - amplitudes
    fitted = response_to[:, -1] - response_to[:, :k] @ step

    line_terms = fitted[c : c + len(slopes)]
    moved = np.maximum(stars + shapes @ step, 0.02)
    smooth = terms[:, :SMOOTH_TERMS] @ fitted[:SMOOTH_TERMS]
    factor = response * (1 + stars / moved * (terms @ fitted[:c]))
    model = factor * moved + response * (line_terms @ slopes)
    residual = (bins.flux - model - fitted[c + len(slopes) :] @ bins.gas) * np.sqrt(weight)
    spread = np.var(response_to[c + 1, :k] @ found.draws[:k]) + covariance[c + 1, c + 1]
    variance = BROADENINGS[node] ** 2 + np.clip(line_terms[1], -0.8 * assumed, 3 * assumed)
    return Starlight(
        posterior=found,
        amplitudes=mean,
        kinematics=Kinematics(velocity + np.clip(line_terms[0], -250, 250), variance),
        variance_error=float(np.sqrt(spread)),
        settled=abs(line_terms[0]) < 0.35 * assumed**0.5 and abs(line_terms[1]) < 0.4 * assumed,
        shapes=shapes,
        stars=moved,
        calibration=response * (1 + stars / moved * smooth),
        factor=factor,
        model=model,
        weight=weight,
        excess=_excess(residual, bins),
        about=(node, velocity),
        line_terms=line_terms,
    )


def _steps(models: StarlightModels, low: Array, high: Array) -> tuple[Array, Array]:
    """The rows of a table of integrals that lie nearest to each pixel's edges."""
    last = len(models.grid) - _REACH
    start = np.clip(((low - models.grid[0]) / STEP + 1).astype(int), _REACH, last - 1)
    return start, np.clip(((high - models.grid[0]) / STEP + 1).astype(int), start + 1, last)


def _with_derivatives(
    integral: Array, low: Array, high: Array, along: Array
) -> tuple[Array, Array]:
    """The mixture in each pixel, and (4, n) its derivatives by `Starlight.line_terms`."""
    shifts = np.array([[-_REACH], [0], [_REACH]])
    before, here, after = (integral[high + shifts] - integral[low + shifts]) / (high - low)
    by_velocity = (before - after) / (2 * _REACH * STEP)
    by_variance = (before + after - 2 * here) / (2 * (_REACH * STEP) ** 2)
    return 1 + here, np.array([by_velocity, by_variance, by_velocity * along, by_variance * along])


def _response(models: StarlightModels, bins: Bins, stars: Array, terms: Array) -> Array:
    """A positive, smooth ratio of the flux to the stars, about which the fit is made linear."""
    size = max(len(stars) // 60, 1)
    weight = bins.used / (bins.variance + 1e-4)
    flux, norm = block_sums(np.array([bins.flux * stars, stars**2]) * weight, size)
    error = (norm + 1e-12) ** -0.5
    ratio = np.maximum(flux * error**2, 0.5 * error)
    root = (norm > 0) / np.hypot(error / ratio, 0.02)
    broad = terms[:, :BROAD_TERMS]
    design = broad[size // 2 :: size][: len(root)] * root[:, None]
    normal = design.T @ design + np.diag(models.term_priors[:BROAD_TERMS] ** -2.0)
    return np.exp(broad @ np.linalg.solve(normal, design.T @ (root * np.log(ratio))))


def _weights(bins: Bins, last: Starlight | None, guess: Array) -> Array:
    """Inverse variances, lowered where the last model missed by far, as at a cosmic ray."""
    model, error = (last.model, _MODEL_ERROR) if last else (guess, _FIRST_MODEL_ERROR)
    variance = bins.variance + (error * guess) ** 2
    expected = variance * last.excess if last else variance + (0.1 * guess) ** 2
    misses = (bins.flux - model) ** 2 / (_OUTLIER**2 * (expected + (bins.gas**2).sum(axis=0)))
    return bins.used / variance / np.maximum(misses, 1) ** 2


def _excess(residual: Array, bins: Bins) -> float:
    """Sums of neighbours show correlated noise and misfit, which χ² alone would not."""
    size = max(round(_CORRELATED / bins.width), 1)
    sums = block_sums(residual, size)
    free = max(bins.used.sum() - 1.5 * size * np.ptp(bins.centre) / 10_000, bins.used.sum() / 2)
    return max(float(sums @ sums / free), 1.0)
