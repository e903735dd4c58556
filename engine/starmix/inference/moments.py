"""The posterior of one weight or one component value.

Every such posterior is its prior, tilted by a Gaussian message from the data:

    q(s) ∝ prior(s | m, 1/ρ) exp(h f − ½ p f²),    f = s or max(0, s).
"""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import kernel
from starmix.inference.models import GAUSSIAN, POSITIVE

LOG_2PI = math.log(2 * math.pi)
# Beyond this many standard deviations from zero, the mass on the other side is below rounding.
FAR = 10.0


@kernel
def log_product(values: Array) -> float:
    """Σ log v over the positive values. Exponents are added and mantissas multiplied."""
    total = 0.0
    for start in range(0, len(values), 1000):
        part = values[start : start + 1000]
        exponent, mantissa = 0, 1.0
        for t in range(len(part)):
            bits = np.float64(part[t] if part[t] > 0 else 1.0).view(np.int64)
            exponent += int(bits >> 52) - 1023
            mantissa *= np.int64((bits & 0xFFFFFFFFFFFFF) | (1023 << 52)).view(np.float64)
        total += math.log(mantissa) + exponent * math.log(2)
    return total


@kernel
def truncated(z: float) -> tuple[float, float, float, float]:
    """Mean, variance, entropy and log(Φ(z) / φ(z)) of N(z, 1) restricted to positive values."""
    if z > FAR:
        return z, 1.0, 0.5 * (1 + LOG_2PI), 0.5 * (z * z + LOG_2PI)
    if z > -7.0:
        mills = math.sqrt(math.pi / 2) * math.erfc(-z / math.sqrt(2)) * math.exp(0.5 * z * z)
        mean = z + 1 / mills
        variance = 1 - mean / mills
    else:
        # The closed forms cancel here. Laplace's continued fraction gives ratios of moments.
        ratio = 0.0
        for order in range(6 + int(-100 / z), 1, -1):
            ratio = order / (ratio - z)
        mean = 1 / (ratio - z)
        variance = mean * (ratio - mean)
        mills = 1 / (mean - z)
    log_mills = math.log(mills)
    return mean, variance, log_mills - z * mean + 0.5 * (mean * mean + variance), log_mills


@kernel
def is_far(mean: float, variance: float, m: float, rho: float) -> bool:
    """Whether the Gaussian of these moments is the posterior to rounding, whatever the form."""
    return (mean > 0) & (mean * mean > variance * (FAR * FAR + rho * m * m * (m < 0)))


@kernel
def posterior(
    form: int, h: float, p: float, m: float, rho: float
) -> tuple[float, float, float, float, float]:
    """⟨f⟩, Var f, KL(q ‖ prior) − ½ log(1 + p / ρ), ⟨s⟩ and Var s.

    The term left out of the KL does not depend on h, and is far cheaper to add in bulk.
    """
    variance = 1 / (p + rho)
    mean = (h + rho * m) * variance
    if form == GAUSSIAN or is_far(mean, variance, m, rho):
        kl = 0.5 * (rho * ((mean - m) ** 2 + variance) - 1)
        return mean, variance, kl - (math.log(2) if form == POSITIVE else 0.0), mean, variance

    sd = math.sqrt(variance)
    mean, spread, entropy, log_mills = truncated(mean / sd)
    mean *= sd
    variance *= spread
    kl = 0.5 * (rho * ((mean - m) ** 2 + variance) + LOG_2PI) - entropy
    if form == POSITIVE:
        return mean, variance, kl - math.log(2), mean, variance

    # Below zero f is constant, so the data say nothing and that branch has the prior's shape.
    log_shrink = -math.log1p(p / rho)
    prior_sd = 1 / math.sqrt(rho)
    depth, spread, entropy, log_mills_below = truncated(-m / prior_sd)
    kl_below = 0.5 * ((depth + m / prior_sd) ** 2 + spread + LOG_2PI + log_shrink) - entropy
    log_odds = log_mills + 0.5 * log_shrink - log_mills_below
    lesser = math.exp(-abs(log_odds))
    log_total = math.log1p(lesser)
    above = (1.0 if log_odds > 0 else lesser) / (1 + lesser)
    below = (lesser if log_odds > 0 else 1.0) / (1 + lesser)
    mixing_entropy = log_total + min(above, below) * abs(log_odds)
    return (
        above * mean,
        above * (variance + below * mean * mean),
        above * kl + below * kl_below - mixing_entropy,
        above * mean - below * depth * prior_sd,
        above * variance + below * spread / rho + above * below * (mean + depth * prior_sd) ** 2,
    )
