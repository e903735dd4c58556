"""One spectrum's residual as a Gaussian process, at a cost linear in the number of bins.

    r_t = Σ_c β_c X_tc + √(α d_t) g_t + white noise of variance (known_t + ω e_t)

g has unit variance and correlation exp(−Δx / ℓ). It is Markov, so a Kalman filter whitens r and
the columns of X at once. The first columns have β ~ N(0, 1), and the remaining "patterns"
β ~ N(0, γ). α, ω, ℓ and γ are set to their posterior mode for each spectrum.
"""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import kernel
from starmix.inference.matrices import invert, solve_positive

# The rows of a spectrum's (4, T) variances: the measurement's (infinite in a gap), the part of
# the clean flux's that is known to be white, and the profiles d and e.
STATED, KNOWN, SMOOTH, WHITE = range(4)

# Log-normal priors of α, ω, ℓ / range and γ. d and e are scaled to the whole residual variance.
_PRIOR_MEAN = (0.0, -1.5, -1.5, -0.7)
_PRIOR_VARIANCE = 2.25
_SEARCH_STEPS = (1.0, 0.7, 0.4)


@kernel
def _decay(steps: Array, log_length: float) -> Array:
    decay, rate = np.empty(len(steps)), math.exp(-log_length)
    for t in range(len(steps)):
        repeated = t > 0 and abs(steps[t] - steps[t - 1]) < 1e-9 * steps[t]
        decay[t] = decay[t - 1] if repeated else math.exp(-steps[t] * rate)
    return decay


@kernel
def _filter(
    columns: Array, variances: Array, steps: Array, theta: Array, states: Array
) -> tuple[Array, float]:
    """Zᵀ Σ⁻¹ Z (lower triangle) and log |Σ| for Z = `columns` (T, C), of which r is the last.

    `states` (T, C + 1) gets the filtered g of each column, then its variance.
    """
    bins, count = columns.shape
    smooth, white, decay = math.exp(0.5 * theta[0]), math.exp(theta[1]), _decay(steps, theta[2])
    innovations, precisions = np.empty((count, bins)), np.empty(bins)
    mean, variance, log_determinant, product = np.zeros(count), 1.0, 0.0, 1.0
    for t in range(bins):
        loading = smooth * math.sqrt(variances[SMOOTH, t])
        noise = variances[STATED, t] + variances[KNOWN, t] + white * variances[WHITE, t]
        variance = 1 + decay[t] * decay[t] * (variance - 1)
        precision = precisions[t] = 1 / (loading * loading * variance + noise)
        gain = loading * variance * precision
        for c in range(count):
            ahead = decay[t] * mean[c]
            innovations[c, t] = surprise = columns[t, c] - loading * ahead
            states[t, c] = mean[c] = ahead + gain * surprise
        if precision > 0:
            variance *= noise * precision
            product *= precision
            if not 1e-100 < product < 1e100:
                log_determinant, product = log_determinant - math.log(product), 1.0
        states[t, count] = variance
    gram = np.zeros((count, count))
    for c in range(count):
        for j in range(c + 1):
            total = 0.0
            for t in range(bins):
                total += precisions[t] * innovations[c, t] * innovations[j, t]
            gram[c, j] = total
    return gram, log_determinant - math.log(product)


@kernel
def _precision(gram: Array, fixed: int, theta: Array) -> Array:
    """The posterior precision of β."""
    count = len(gram) - 1
    precision = np.empty((count, count))
    for c in range(count):
        for j in range(c + 1):
            precision[c, j] = precision[j, c] = gram[c, j]
        precision[c, c] = gram[c, c] * (1 + 1e-12) + (1.0 if c < fixed else math.exp(-theta[3]))
    return precision


@kernel
def _cost(gram: Array, log_determinant: float, fixed: int, theta: Array) -> float:
    """−2 log posterior of the hyperparameters, with β integrated out."""
    count = len(gram) - 1
    factor, beta = _precision(gram, fixed, theta), gram[count, :count].copy()
    if not solve_positive(factor, beta):
        return 1e300
    cost = gram[count, count] + log_determinant + (count - fixed) * theta[3]
    for c in range(count):
        cost += 2 * math.log(factor[c, c]) - beta[c] * gram[count, c]
    for i in range(4):
        cost += (theta[i] - _PRIOR_MEAN[i]) ** 2 / _PRIOR_VARIANCE
    return cost


@kernel
def _tune(columns: Array, variances: Array, steps: Array, fixed: int, states: Array) -> Array:
    """The hyperparameters, by a parabola along each in turn."""
    theta = np.empty(4)
    for i in range(4):
        theta[i] = _PRIOR_MEAN[i]
    costs = np.empty(3)
    for step in _SEARCH_STEPS:
        for axis in range(4 if columns.shape[1] > fixed + 1 else 3):
            for point in range(4):
                move = (point - 1) * step
                if point == 3:
                    slope, bend = 0.5 * (costs[2] - costs[0]), costs[0] + costs[2] - 2 * costs[1]
                    move = -step * slope / max(bend, abs(slope) / 2.5, 1e-9)
                trial = theta if point == 3 else theta.copy()
                trial[axis] += move
                if axis == 2:
                    trial[0] += move  # the data fix α / ℓ far better than either
                if point < 3:
                    gram, log_determinant = _filter(columns, variances, steps, trial, states)
                    costs[point] = _cost(gram, log_determinant, fixed, trial)
    return theta


@kernel
def condition(
    columns: Array, variances: Array, steps: Array, fixed: int
) -> tuple[Array, Array, Array, Array]:
    """The posterior mean and covariance of β, and the mean and variance of the clean residual.

    `columns` is (T, C): X, then r. `steps` are the distances between bins, over the whole range.
    """
    bins, count = columns.shape[0], columns.shape[1] - 1
    states = np.empty((bins, count + 2))
    theta = _tune(columns, variances, steps, fixed, states)
    gram = _filter(columns, variances, steps, theta, states)[0]
    inverse = _precision(gram, fixed, theta).reshape(count, count, 1)
    invert(inverse)
    covariance, beta = inverse.reshape(count, count), np.zeros(count)
    for c in range(count):
        for j in range(count):
            beta[c] += covariance[c, j] * gram[count, j]

    decay, smooth, white = _decay(steps, theta[2]), math.exp(0.5 * theta[0]), math.exp(theta[1])
    mean, variance, unexplained = np.empty(bins), np.empty(bins), np.empty(count)
    for t in range(bins - 1, -1, -1):
        if t < bins - 1:  # Rauch-Tung-Striebel smoothing
            ahead = 1 + decay[t + 1] ** 2 * (states[t, count + 1] - 1)
            gain = decay[t + 1] * states[t, count + 1] / ahead
            for c in range(count + 1):
                states[t, c] += gain * (states[t + 1, c] - decay[t + 1] * states[t, c])
            states[t, count + 1] += gain * gain * (states[t + 1, count + 1] - ahead)
        loading = smooth * math.sqrt(variances[SMOOTH, t])
        mean[t] = loading * states[t, count]
        variance[t] = loading * loading * states[t, count + 1]
        variance[t] += variances[KNOWN, t] + white * variances[WHITE, t]
        for c in range(count):
            unexplained[c] = columns[t, c] - loading * states[t, c]
            mean[t] += beta[c] * unexplained[c]
        for c in range(count):
            for j in range(count):
                variance[t] += unexplained[c] * covariance[c, j] * unexplained[j]
    return beta, covariance, mean, variance
