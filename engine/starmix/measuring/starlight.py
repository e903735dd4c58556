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
    FIRST_NODE,
    SMOOTH_TERMS,
    STEP,
    StarlightModels,
    to_velocity,
)
from starmix.measuring.starlight_pixels import Bins, Observed, block_sums, high_pass, median

_MODEL_ERROR = 0.02  # of the flux in a bin: no library follows a galaxy more closely
_FIRST_MODEL_ERROR = 0.05
# Beyond these lie the gas's own continuum, and TiO bands under the night sky.
_TRUSTED = to_velocity(np.array([3740.0, 6800.0]))
_OUTLIER = 3.0  # σ, beyond which a bin loses weight
_CORRELATED = 800.0  # km/s, over which residuals are summed to see how far they exceed the noise
_REACH = 3  # steps, of the differences that give the derivatives
_SEARCH = 40  # steps on each side of rest
_CLEAR = 5.0  # σ, of a match that gives the first velocity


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
    shapes: Array  # (K, n)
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
        integral = models.mixture(node, self.amplitudes)
        low, high = _steps(models, pixels.low - velocity, pixels.high - velocity)
        stars, slopes = _with_derivatives(integral, low, high, bins.along(pixels.centre))
        factor = np.interp(pixels.centre, bins.centre, self.factor)
        return (stars + self.line_terms @ slopes) * factor


def first_kinematics(models: StarlightModels, bins: Bins) -> Kinematics:
    """The velocity at which a typical galaxy's lines best match, if they do so clearly."""
    low, high = _steps(models, bins.low, bins.high)
    weight = bins.used / (bins.variance + _FIRST_MODEL_ERROR**2)
    lines = high_pass(bins.flux[None], weight, bins)[0]
    limit = 0.3 + 2 * np.sqrt(bins.variance)
    weighted = weight * np.where(np.abs(lines) < limit, lines, 0) / (high - low)
    size, typical = len(models.typical_lines), models.typical_lines
    edges = np.bincount(high, weighted, size) - np.bincount(low, weighted, size)
    score = np.correlate(np.pad(edges, _SEARCH), typical)
    clear = score.max() > _CLEAR * np.linalg.norm(weighted * (typical[high] - typical[low]))
    return Kinematics(STEP * (score.argmax() - _SEARCH) * clear, BROADENINGS[FIRST_NODE] ** 2)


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
    shapes = table.take(high, axis=0) - table.take(low, axis=0)
    shapes = np.multiply(shapes.T[1:], 1 / (high - low), dtype=np.float32, order="C")
    integral = models.mixture(node, amplitudes)
    stars, slopes = _with_derivatives(integral, low, high, bins.along(bins.centre))
    stars = np.maximum(stars, 0.02)
    terms = models.terms.take((low + high) // 2, axis=0).T.copy()
    response = _response(models, bins, stars, terms)
    weight, trust = _weights(bins, last, response * stars)

    # Rows: the shapes, then what is integrated out, then the residual.
    k, c = len(shapes), len(terms)
    root = np.sqrt(weight * trust)
    design = np.empty((k + c + len(slopes) + len(bins.gas) + 1, len(stars)), np.float32)
    np.multiply(shapes, (response * root).astype(np.float32), out=design[:k])
    np.multiply(terms, (response * stars * root).astype(np.float32), out=design[k : k + c])
    design[k + c :] = root * np.vstack([slopes * response, bins.gas, bins.flux - response * stars])
    assumed = max(BROADENINGS[node], 100.0) ** 2
    priors = [models.term_priors, (150, 2 * assumed, 40, 0.4 * assumed), np.ones(len(bins.gas))]
    gram = (design @ design.T).astype(float)
    gram.flat[:: len(gram) + 1] *= 1 + 3e-6  # more than single precision's rounding
    others = slice(k, -1)
    covariance = np.linalg.inv(gram[others, others] + np.diag(np.concatenate(priors) ** -2.0))
    response_to = covariance @ gram[others]  # how the others follow each column
    left = gram - gram[:, others] @ response_to
    precision = left[:k, :k]
    found = posterior(
        models.histories,
        precision,
        left[:k, -1] + precision @ amplitudes,
        rough=rough,
        may_be_poor=not bins.ionised,
    )
    mean = found.draws[:-PROPERTIES].mean(axis=1)
    step = mean - amplitudes
    fitted = response_to[:, -1] - response_to[:, :k] @ step

    line_terms = fitted[c : c + len(slopes)]
    moved = np.maximum(stars + step.astype(np.float32) @ shapes, 0.02)
    sizes = fitted[:c].astype(np.float32)
    smooth = sizes[:SMOOTH_TERMS] @ terms[:SMOOTH_TERMS]
    factor = response * (1 + stars / moved * (sizes @ terms))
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
    broad = terms[:BROAD_TERMS]
    design = broad[:, size // 2 :: size][:, : len(root)] * root
    normal = design @ design.T + np.diag(models.term_priors[:BROAD_TERMS] ** -2.0)
    return np.exp(np.linalg.solve(normal, design @ (root * np.log(ratio))) @ broad)


def _weights(bins: Bins, last: Starlight | None, guess: Array) -> tuple[Array, Array | float]:
    """Inverse variances, lower at outliers; and by how much a misfit lowers them all."""
    trusted = (bins.centre > _TRUSTED[0]) & (bins.centre < _TRUSTED[1])
    variance = bins.variance + (np.where(trusted, _MODEL_ERROR, _FIRST_MODEL_ERROR) * guess) ** 2
    if last is None:
        misses = (bins.flux - guess) ** 2 / (variance + (0.1 * guess) ** 2)
        trust = variance / (variance + (0.5 * _FIRST_MODEL_ERROR * guess) ** 2)
    else:
        misses = (bins.flux - last.model) ** 2 / (variance * last.excess + (bins.gas**2).sum(0))
        trust = 1 / last.excess
    return bins.used / variance / np.maximum(misses / _OUTLIER**2, 1) ** 2, trust


def _excess(residual: Array, bins: Bins) -> float:
    """Sums of neighbours show correlated noise and misfit, which χ² alone would not."""
    size = max(round(_CORRELATED / bins.width), 1)
    limit = 4.5 * median(np.abs(residual[bins.used]))
    sums = block_sums(np.clip(residual, -limit, limit), size)
    free = max(bins.used.sum() - 1.5 * size * np.ptp(bins.centre) / 10_000, bins.used.sum() / 2)
    return max(float(sums @ sums / free), 1.0)
