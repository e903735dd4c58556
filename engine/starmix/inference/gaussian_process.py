"""Each spectrum's residual as a Gaussian process, at a cost linear in the number of bins.

    r_t = Σ_c β_c X_tc + √(α d_t) g_t + white noise of variance (known_t + ω e_t)

g has unit variance and correlation exp(−Δx / ℓ). It is Markov, so a Kalman filter whitens r and
the columns of X at once. The first columns have β ~ N(0, 1), and the remaining "patterns"
β ~ N(0, γ). α, ω, ℓ and γ are set to their posterior mode for each spectrum.
"""

import math
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import Cube, Matrix, Vector, kernel

# The rows of a spectrum's (4, T) variances: the measurement's (infinite in a gap), the part of
# the clean flux's that is known to be white, and the profiles d and e.
STATED, KNOWN, SMOOTH, WHITE = range(4)
# The hyperparameters θ: the logs of α, ω, ℓ / range and γ.
_ALPHA, _OMEGA, _LENGTH, _GAMMA = range(4)

# Their Gaussian priors. d and e are scaled to the whole residual variance.
PRIOR_MEAN = np.array([0.0, -1.5, -1.5, -0.7])
PRIOR_VARIANCE = 2.25
# The mode is sought by a parabola along each axis in turn, through three points at these spacings.
_SEARCH_STEPS = (1.0, 0.7, 0.4)
_LONGEST_MOVE = 2.5  # spacings
# The data fix α / ℓ far better than either, so the third axis moves both.
_AXES = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [1, 0, 1, 0], [0, 0, 0, 1]])


class Process(NamedTuple):
    """The residuals of n spectra."""

    columns: Array  # (n, T, C + 1) X, then r
    variances: Array  # (n, 4, T)
    steps: Array  # (T,) the distances between bins, over the whole range
    fixed: int  # how many columns of X are not patterns

    def tune(self) -> Array:
        """(n, 4) the θ of each spectrum."""
        theta = np.tile(PRIOR_MEAN, (len(self.columns), 1))
        for step in _SEARCH_STEPS:
            for axis in _AXES[: 4 if self.columns.shape[2] > self.fixed + 1 else 3]:
                low, here, high = (self.cost(theta + move * axis) for move in (-step, 0, step))
                slope, curvature = 0.5 * (high - low), low + high - 2 * here
                curvature = np.maximum(curvature, np.maximum(np.abs(slope) / _LONGEST_MOVE, 1e-9))
                theta -= np.outer(step * slope / curvature, axis)
        return theta

    def cost(self, theta: Array) -> Array:
        """(n,) −2 log posterior of θ up to a constant, with β integrated out."""
        gram, log_determinant, _ = self._filtered(theta, keep_states=False)
        gram[:, -1, -1] += 1  # so that a residual of zero has a Cholesky factor too
        pivots = np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2)
        cost = pivots[:, -1] ** 2 - 1 + log_determinant + 2 * np.log(pivots[:, :-1]).sum(axis=1)
        cost += (gram.shape[1] - 1 - self.fixed) * theta[:, _GAMMA]
        return cost + ((theta - PRIOR_MEAN) ** 2).sum(axis=1) / PRIOR_VARIANCE

    def coefficients(self, theta: Array) -> tuple[Array, Array]:
        """The posterior mean (n, C) and covariance (n, C, C) of β."""
        return _solved(self._filtered(theta, keep_states=False)[0])

    def clean_residual(self, theta: Array) -> tuple[Array, Array]:
        """(n, T) the posterior mean and variance of r less the measurement's error."""
        gram, _, states = self._filtered(theta, keep_states=True)
        beta, covariance = _solved(gram)
        smooth_backwards(self.steps, theta, states)
        scales = np.exp(theta[:, :, None])
        smooth = scales[:, _ALPHA] * self.variances[:, SMOOTH]
        followed = np.sqrt(smooth)[..., None] * states[..., :-1]
        unexplained = self.columns[..., :-1] - followed[..., :-1]
        mean = followed[..., -1] + (unexplained @ beta[..., None])[..., 0]
        variance = smooth * states[..., -1] + ((unexplained @ covariance) * unexplained).sum(axis=2)
        white = self.variances[:, KNOWN] + scales[:, _OMEGA] * self.variances[:, WHITE]
        return mean, variance + white

    def _filtered(self, theta: Array, *, keep_states: bool) -> tuple[Array, Array, Array]:
        """Zᵀ Σ⁻¹ Z for Z = `columns`, with the prior precision of β added; log |Σ|; the states."""
        n, bins, count = self.columns.shape
        gram, log_determinant = np.empty((n, count, count)), np.empty(n)
        states, work = np.empty((n if keep_states else 1, bins, count + 1)), np.empty((count, bins))
        _filter(*self[:3], theta, work, np.empty(bins), states, gram, log_determinant)
        diagonal = gram.reshape(n, -1)[:, :: count + 1]
        diagonal *= 1 + 1e-12  # equal columns must not make it singular
        diagonal[:, : self.fixed] += 1
        diagonal[:, self.fixed : -1] += np.exp(-theta[:, _GAMMA, None])
        return gram, log_determinant, states


def _solved(gram: Array) -> tuple[Array, Array]:
    covariance = np.linalg.inv(gram[:, :-1, :-1])
    return (covariance @ gram[:, :-1, -1:])[..., 0], covariance


@kernel
def _filter(
    columns: Cube,
    variances: Cube,
    steps: Vector,
    theta: Matrix,
    innovations: Matrix,
    precisions: Vector,
    states: Cube,
    gram: Cube,
    log_determinant: Vector,
) -> None:
    """`states` (n or 1, T, C + 2) gets the filtered g of each column, and then its variance."""
    _, bins, count = columns.shape
    for n in range(len(columns)):
        alpha, omega = math.exp(theta[n, _ALPHA]), math.exp(theta[n, _OMEGA])
        rate, state = math.exp(-theta[n, _LENGTH]), states[n % len(states)]
        variance, product, total, step, decay = 1.0, 1.0, 0.0, 0.0, 1.0
        for t in range(bins):
            if abs(steps[t] - step) > 1e-9 * step:
                step, decay = steps[t], math.exp(-steps[t] * rate)
            smooth = alpha * variances[n, SMOOTH, t]
            noise = (
                variances[n, STATED, t] + variances[n, KNOWN, t] + omega * variances[n, WHITE, t]
            )
            variance = 1 + decay * decay * (variance - 1)
            loading, precision = math.sqrt(smooth), 1 / (smooth * variance + noise)
            gain, precisions[t] = loading * variance * precision, precision
            for c in range(count):
                ahead = decay * state[t - 1, c] if t else 0.0
                innovations[c, t] = surprise = columns[n, t, c] - loading * ahead
                state[t, c] = ahead + gain * surprise
            if precision > 0:
                variance *= noise * precision
                product *= precision
                if not 1e-100 < product < 1e100:
                    total, product = total + math.log(product), 1.0
            state[t, count] = variance
        log_determinant[n] = -total - math.log(product)
        for c in range(count):
            for j in range(c + 1):
                total = 0.0
                for t in range(bins):
                    total += precisions[t] * innovations[c, t] * innovations[j, t]
                gram[n, c, j] = gram[n, j, c] = total


@kernel
def smooth_backwards(steps: Vector, theta: Matrix, states: Cube) -> None:
    """Rauch-Tung-Striebel: let the filtered states know of the bins that follow them."""
    _, bins, width = states.shape
    for n in range(len(states)):
        rate, state = math.exp(-theta[n, _LENGTH]), states[n]
        for t in range(bins - 2, -1, -1):
            decay = math.exp(-steps[t + 1] * rate)
            ahead = 1 + decay * decay * (state[t, -1] - 1)
            gain = decay * state[t, -1] / ahead
            for c in range(width - 1):
                state[t, c] += gain * (state[t + 1, c] - decay * state[t, c])
            state[t, -1] += gain * gain * (state[t + 1, -1] - ahead)
