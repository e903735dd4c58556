"""The posterior of one weight (§A1.3) or one component value (§A1.1).

Each is its prior, tilted by a Gaussian message (h, p) from the data:

    q(s) ∝ N(s | m, 1/ρ) exp(h f − ½ p f²),    f = s or max(0, s).

In the symbols of §A1.1, h = x / v_x, p = 1 / v_x, m = m_s and ρ = 1 / v_s.
"""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import Matrix, helper, inline, kernel
from starmix.inference.models import GAUSSIAN, POSITIVE

LOG_2PI = math.log(2 * math.pi)
# Beyond this many standard deviations from zero, the mass on the other side is below rounding.
_FAR = 10.0
# Below this z, the closed forms of a truncated Gaussian's moments cancel.
_TAIL = -7.0

# The rows of a (PRIOR_ROWS, K) prior: m and ρ, then what `truncated` gives for its part below
# zero, which no message changes.
CENTRE, PRECISION, _BELOW_MEAN, _BELOW_VARIANCE, _BELOW_KL, _BELOW_LOG_MILLS = range(6)
PRIOR_ROWS = 6

Moments = tuple[float, float, float, float, float]


def prior_table(centres: Array | float, precisions: Array) -> Array:
    """The priors N(m_k, 1/ρ_k), as `tilted` reads them."""
    prior = np.empty((PRIOR_ROWS, len(precisions)))
    prior[CENTRE], prior[PRECISION] = centres, precisions
    _describe_below_zero(prior)
    return prior


@inline
def truncated(z: float) -> tuple[float, float, float, float]:
    """N(z, 1) restricted to positive values (§A4): its mean, variance, entropy and log(Φ/φ)(z).

    mean = z + φ/Φ,    variance = 1 − mean φ/Φ.
    """
    if z > _FAR:
        return z, 1.0, 0.5 * (1 + LOG_2PI), 0.5 * (z * z + LOG_2PI)
    if z > _TAIL:
        mills = math.sqrt(math.pi / 2) * math.erfc(-z / math.sqrt(2)) * math.exp(0.5 * z * z)
        mean = z + 1 / mills
        variance = 1 - mean / mills
    else:
        # Laplace's continued fraction gives ratios of moments. These orders reach rounding.
        ratio = 0.0
        for order in range(6 + int(-100 / z), 1, -1):
            ratio = order / (ratio - z)
        mean = 1 / (ratio - z)
        variance = mean * (ratio - mean)
        mills = 1 / (mean - z)
    log_mills = math.log(mills)
    return mean, variance, log_mills - z * mean + 0.5 * (mean * mean + variance), log_mills


@kernel
def _describe_below_zero(prior: Matrix) -> None:
    for k in range(prior.shape[1]):
        rho = prior[PRECISION, k]
        z = -prior[CENTRE, k] * math.sqrt(rho)
        depth, spread, entropy, prior[_BELOW_LOG_MILLS, k] = truncated(z)
        prior[_BELOW_MEAN, k], prior[_BELOW_VARIANCE, k] = -depth / math.sqrt(rho), spread / rho
        prior[_BELOW_KL, k] = 0.5 * ((depth - z) * (depth - z) + spread + LOG_2PI) - entropy


@inline
def is_gaussian(form: int, mean: float, variance: float, m: float, rho: float) -> bool:
    """Whether the Gaussian of these moments is the posterior to rounding: zero is out of reach."""
    far = (mean > 0) & (mean * mean > variance * (_FAR * _FAR + rho * m * m * (m < 0)))
    return far | (form == GAUSSIAN)


@inline
def tilted(form: int, h: float, p: float, narrowing: float, prior: Matrix, k: int) -> Moments:
    """⟨f⟩, Var f, KL(q ‖ prior), ⟨s⟩ and Var s. `narrowing` is ½ log(1 + p / ρ).

    The KL is the p- and q-terms of §A2.1 to §A2.3 together.
    """
    m, rho = prior[CENTRE, k], prior[PRECISION, k]
    mean, variance, kl = untruncated(form, h, p, narrowing, m, rho)
    if is_gaussian(form, mean, variance, m, rho):
        return mean, variance, kl, mean, variance
    return _near_zero(form, mean, variance, narrowing, prior, k)


@inline
def untruncated(
    form: int, h: float, p: float, narrowing: float, m: float, rho: float
) -> tuple[float, float, float]:
    """The mean (A4), variance (A3) and KL of q if zero were out of reach."""
    variance = 1 / (p + rho)
    mean = (h + rho * m) * variance
    kl = 0.5 * (rho * ((mean - m) * (mean - m) + variance) - 1) + narrowing
    return mean, variance, kl - (math.log(2) if form == POSITIVE else 0.0)


@helper
def _near_zero(
    form: int, mean: float, variance: float, narrowing: float, prior: Matrix, k: int
) -> Moments:
    """That Gaussian cut at zero. A rectified f mixes it with the prior below zero (A6 to A8)."""
    m, rho, sd = prior[CENTRE, k], prior[PRECISION, k], math.sqrt(variance)
    mean, spread, entropy, log_mills = truncated(mean / sd)
    mean, variance = mean * sd, variance * spread
    kl = 0.5 * (rho * ((mean - m) * (mean - m) + variance) + LOG_2PI) - entropy + narrowing
    if form == POSITIVE:
        return mean, variance, kl - math.log(2), mean, variance

    log_odds = log_mills - narrowing - prior[_BELOW_LOG_MILLS, k]
    odds = math.exp(-abs(log_odds))
    greater, lesser = 1 / (1 + odds), odds / (1 + odds)
    above, below = (greater, lesser) if log_odds > 0 else (lesser, greater)
    mixing_entropy = math.log1p(odds) + lesser * abs(log_odds)
    apart = mean - prior[_BELOW_MEAN, k]
    return (
        above * mean,
        above * (variance + below * mean * mean),
        above * kl + below * prior[_BELOW_KL, k] - mixing_entropy,
        above * mean + below * prior[_BELOW_MEAN, k],
        above * variance + below * (prior[_BELOW_VARIANCE, k] + above * apart * apart),
    )
