"""The fit of starlight to one spectrum.

flux = smooth factor × broadened mixture of SSPs. About a first guess, everything but the mixture
is linear with a Gaussian prior and is integrated out, which leaves a quadratic form in the
amplitudes of the library's shapes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.measuring.normal_equations import plus_diagonal
from starmix.measuring.starlight_histories import HistoryDraws, posterior
from starmix.measuring.starlight_models import (
    BROAD_TERMS,
    BROADENINGS,
    FIRST_NODE,
    SMOOTH_TERMS,
    STEP,
    StarlightModels,
    to_velocity,
)
from starmix.measuring.starlight_pixels import Observed, PixelRuns, block_sums, high_pass, median

_MODEL_ERROR = 0.02  # of the flux in a bin: no library follows a galaxy more closely
_FIRST_MODEL_ERROR = 0.05
# Beyond these lie the gas's own continuum, and TiO bands under the night sky.
_TRUSTED = to_velocity(np.array([3740.0, 6800.0]))
_OUTLIER = 3.0  # σ, beyond which a bin loses weight
_CORRELATED = 800.0  # km/s, over which residuals are summed to see how far they exceed the noise
_DARKEST = 0.02
_REACH = 2  # steps, of the differences that give the derivatives
_AROUND = np.array([[-_REACH], [0], [_REACH]])
# From the model at those three places, its derivatives by velocity and by variance.
_DERIVATIVES = np.float32([[1, 0, -1], [1, -2, 1]] / (2 * (_REACH * STEP) ** np.array([[1], [2]])))
_SEARCH = 27  # steps on each side of rest
_FARTHEST = 1500.0  # km/s
_CLEAR = 5.0  # σ, of a match that gives the first velocity


class Kinematics(NamedTuple):
    velocity: float  # km/s
    variance: float  # (km/s)², added to the library's own lines; may be a little under zero


@dataclass(frozen=True, eq=False)
class Starlight:
    """One step of the fit. Arrays are on its bins."""

    posterior: HistoryDraws
    amplitudes: Array  # (K,) the posterior mean
    kinematics: Kinematics
    variance_error: float
    settled: bool  # another step would hardly move the kinematics
    linear: "_Linear"
    stars: Array  # dust-free, with a mean of 1 in the light window
    calibration: Array  # the smooth factor
    factor: Array  # that, times the features that follow abundance
    model: Array  # factor × stars, with the last small change of velocity and width
    weight: Array
    excess: float  # how many times the residuals' variance is that which the weights assume

    def on(self, models: StarlightModels, bins: PixelRuns, pixels: Observed) -> tuple[Array, Array]:
        """The model, and the dust-free stars, on the native pixels."""
        integral = models.mixture(self.linear.node, self.amplitudes)
        low, high = _rows(models, pixels, self.linear.velocity)
        stars = 1 + (integral[high] - integral[low]) / (high - low)
        factor, change = (
            np.interp(pixels.centre, bins.centre, values)
            for values in (self.factor, self.model - self.factor * self.stars)
        )
        return factor * stars + change, stars


class _Linear(NamedTuple):
    """The model on the bins at one broadening, velocity and mixture, and how it can change."""

    node: int
    velocity: float
    stars: Array  # (n,)
    shapes: Array  # (K, n)
    slopes: Array  # (4, n) by velocity and by variance, then by the trend of each with wavelength
    terms: Array  # (C, n) factors


def first_kinematics(models: StarlightModels, bins: PixelRuns) -> Kinematics:
    """The velocity at which a typical galaxy's lines best match, if they do so clearly."""
    low, high = _rows(models, bins, 0.0)
    weight = bins.used / (bins.variance + _FIRST_MODEL_ERROR**2)
    lines = high_pass(bins.flux[None], weight, bins)[0]
    limit = 0.3 + 2 * np.sqrt(bins.variance)
    weighted = weight * np.where(np.abs(lines) < limit, lines, 0) / (high - low)
    typical, size = models.typical_lines, len(models.typical_lines) + 2 * _SEARCH
    edges = np.bincount(high + _SEARCH, weighted, size) - np.bincount(low + _SEARCH, weighted, size)
    score = np.correlate(edges, typical)
    clear = score.max() > _CLEAR * np.linalg.norm(weighted * (typical[high] - typical[low]))
    return Kinematics(STEP * (score.argmax() - _SEARCH) * clear, BROADENINGS[FIRST_NODE] ** 2)


def refine(
    models: StarlightModels, bins: PixelRuns, guess: Starlight | Kinematics, *, rough: bool = False
) -> Starlight:
    """One Gauss-Newton step. A `rough` one weighs only some of the histories."""
    last = guess if isinstance(guess, Starlight) else None
    amplitudes = last.amplitudes if last else models.typical
    kinematics = guess.kinematics if isinstance(guess, Starlight) else guess
    linear = _linear(models, bins, kinematics, amplitudes, last.linear if last else None)
    node, velocity, stars, shapes, slopes, terms = linear
    response = _response(models, bins, stars, terms)
    weight, trust = _weights(bins, last, response * stars)

    # Rows: the shapes, then what is integrated out, then the residual.
    k, c, root = len(shapes), len(terms), np.sqrt(weight * trust)
    design = np.empty((k + c + len(slopes) + len(bins.gas) + 1, len(stars)), np.float32)
    scale = (response * root).astype(np.float32)
    np.multiply(shapes, scale, out=design[:k])
    np.multiply(terms, scale * stars, out=design[k : k + c])
    np.multiply(slopes, scale, out=design[k + c : k + c + len(slopes)])
    design[k + c + len(slopes) : -1] = bins.gas * root
    design[-1] = (bins.flux - response * stars) * root
    assumed = max(BROADENINGS[node], 100.0) ** 2
    priors = np.append(
        models.term_priors, [150, 2 * assumed, 40, 0.4 * assumed] + [1] * len(bins.gas)
    )
    left, follow, covariance = _integrated_out(design, k, priors)
    precision, pull = left[:k, :k], left[:k, -1] + left[:k, :k] @ amplitudes
    found = posterior(models.histories, precision, pull, rough=rough, may_be_poor=not bins.ionised)

    mean = found.draws[:k].sum(axis=1) / found.draws.shape[1]
    step = mean - amplitudes
    fitted = (follow[:, -1] - follow[:, :k] @ step).astype(np.float32)
    sizes, changes, gas = fitted[:c], fitted[c : c + len(slopes)], fitted[c + len(slopes) :]
    moved = np.maximum(stars + step.astype(np.float32) @ shapes, _DARKEST)
    per_term = response * stars / moved
    calibration = response + per_term * (sizes[:SMOOTH_TERMS] @ terms[:SMOOTH_TERMS])
    factor = calibration + per_term * (sizes[SMOOTH_TERMS:] @ terms[SMOOTH_TERMS:])
    model = factor * moved + response * (changes @ slopes)
    shift, widening = map(float, changes[:2])
    widenings = follow[c + 1, :k] @ (found.draws[:k] - mean[:, None])
    return Starlight(
        posterior=found,
        amplitudes=mean,
        kinematics=Kinematics(
            _between(velocity + _between(shift, -250, 250), -_FARTHEST, _FARTHEST),
            BROADENINGS[node] ** 2 + _between(widening, -0.8 * assumed, 3 * assumed),
        ),
        variance_error=(widenings @ widenings / len(widenings) + covariance[c + 1, c + 1]) ** 0.5,
        settled=shift**2 < 0.15 * assumed + 4 * covariance[c, c]
        and widening**2 < (0.4 * assumed) ** 2 + 2 * covariance[c + 1, c + 1],
        linear=linear,
        stars=moved,
        calibration=calibration,
        factor=factor,
        model=model,
        weight=weight,
        excess=_excess((bins.flux - model - gas @ bins.gas) * np.sqrt(weight), bins),
    )


def lines_snr(fit: Starlight, bins: PixelRuns) -> float:
    """How many σ the fitted absorption lines are seen at."""
    seen, lines = high_pass(np.array([bins.flux, fit.stars]), fit.weight, bins)
    expected = fit.calibration * high_pass(lines[None], fit.weight, bins)[0]
    weighted = fit.weight * expected
    return float(weighted @ seen / np.sqrt(fit.excess * (weighted @ expected) + 1e-30))


def _integrated_out(design: Array, k: int, priors: Array) -> tuple[Array, Array, Array]:
    """Integrate out the amplitudes of rows k to −1, which have Gaussian priors of these σ.

    Gives what is left of the Gram matrix, how they follow each row, and their covariance.
    """
    gram = design @ design.T
    diagonal = 3e-6 * gram.diagonal().astype(float)  # more than single precision's rounding
    diagonal[k:-1] += priors**-2.0
    gram = plus_diagonal(gram, diagonal)
    covariance = np.linalg.inv(gram[k:-1, k:-1])
    follow = covariance @ gram[k:-1]
    return gram - gram[:, k:-1] @ follow, follow, covariance


def _linear(
    models: StarlightModels,
    bins: PixelRuns,
    at: Kinematics,
    amplitudes: Array,
    last: _Linear | None,
) -> _Linear:
    node = int(np.abs(BROADENINGS**2 - at.variance).argmin())
    low, high = _rows(models, bins, at.velocity)
    table, per_row = models.integrals(node)[1:], 1 / (high - low).astype(np.float32)
    shapes = table.take(high, axis=1, mode="wrap")
    shapes -= table.take(low, axis=1, mode="wrap")
    shapes *= per_row
    integral = models.mixture(node, amplitudes)
    around = integral.take(high + _AROUND, mode="clip") - integral.take(low + _AROUND, mode="clip")
    around *= per_row
    slopes = _DERIVATIVES @ around
    slopes = np.concatenate([slopes, slopes * bins.along])
    if last and abs(last.velocity - at.velocity) < 2 * STEP:
        terms = last.terms
    else:
        terms = models.terms.take((low + high) // 2, axis=1, mode="wrap")
    return _Linear(node, at.velocity, np.maximum(1 + around[1], _DARKEST), shapes, slopes, terms)


def _rows(
    models: StarlightModels, pixels: PixelRuns | Observed, velocity: float
) -> tuple[Array, Array]:
    """The rows of a table of integrals that lie nearest to each pixel's edges."""
    origin, last = models.grid[0] + velocity - STEP, len(models.grid)
    low = np.maximum((pixels.low - origin) / STEP, 0).astype(int)
    return low, np.minimum(np.maximum(((pixels.high - origin) / STEP).astype(int), low + 1), last)


def _between(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


def _response(models: StarlightModels, bins: PixelRuns, stars: Array, terms: Array) -> Array:
    """A positive, smooth ratio of the flux to the stars, about which the fit is made linear."""
    size = max(len(stars) // 60, 1)
    weight = bins.used / (bins.variance + 1e-4)
    flux, norm = block_sums(np.array([bins.flux * stars, stars**2]) * weight, size)
    error = (norm + 1e-12) ** -0.5
    ratio = np.maximum(flux * error**2, 0.5 * error)
    root = (norm > 0) / np.hypot(error / ratio, 0.02)
    broad = terms[:BROAD_TERMS]
    design = broad[:, size // 2 :: size][:, : len(root)] * root
    normal = plus_diagonal(design @ design.T, models.term_priors[:BROAD_TERMS] ** -2.0)
    sizes = np.linalg.solve(normal, design @ (root * np.log(ratio)))
    return np.exp(np.minimum(sizes.astype(np.float32) @ broad, 20))


def _weights(bins: PixelRuns, last: Starlight | None, guess: Array) -> tuple[Array, Array | float]:
    """Inverse variances, lower at outliers; and by how much a misfit lowers them all."""
    start, stop = bins.centre.searchsorted(_TRUSTED)
    doubt = _FIRST_MODEL_ERROR * guess
    doubt[start:stop] *= _MODEL_ERROR / _FIRST_MODEL_ERROR
    variance = bins.variance + doubt**2
    trust: Array | float
    if last is None:
        misses = (bins.flux - guess) ** 2 / (variance + (0.1 * guess) ** 2)
        trust = variance / (variance + (0.5 * _FIRST_MODEL_ERROR * guess) ** 2)
    else:
        misses = (bins.flux - last.model) ** 2 / (variance * last.excess + (bins.gas**2).sum(0))
        trust = 1 / last.excess
    return bins.used / variance / np.maximum(misses / _OUTLIER**2, 1) ** 2, trust


def _excess(residual: Array, bins: PixelRuns) -> float:
    """Sums of neighbours show correlated noise and misfit, which χ² alone would not."""
    size = max(round(_CORRELATED / bins.width), 1)
    limit, count = 4.5 * median(np.abs(residual[bins.used])), np.count_nonzero(bins.used)
    sums = block_sums(np.minimum(np.maximum(residual, -limit), limit), size)
    fitted = 1.5 * (bins.centre[-1] - bins.centre[0]) / 10_000  # about so many terms
    return max(float(sums @ sums) / max(count - size * fitted, count / 2), 1.0)
