"""The posterior of one site, by brute force."""

import numpy as np
from scipy.special import logsumexp

from starmix.inference.models import GAUSSIAN, POSITIVE

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(400)


def site(form, h, p, m, rho):
    """⟨f⟩, Var f, KL(q ‖ prior), ⟨s⟩ and Var s of q ∝ prior(s) exp(h f − p f² / 2)."""
    above = (h + rho * m) / (p + rho), (p + rho) ** -0.5
    below = above if form == GAUSSIAN else (m, rho**-0.5)
    pieces = [_nodes(*above)]
    if form != POSITIVE:
        s, weights = _nodes(-below[0], below[1])
        pieces.append((-s, weights))
    s, weights = map(np.concatenate, zip(*pieces, strict=True))
    f = s if form == GAUSSIAN else np.maximum(s, 0)
    log_prior = 0.5 * np.log(rho / (2 * np.pi)) - 0.5 * rho * (s - m) ** 2
    log_prior += np.log(2) * (form == POSITIVE)
    log_q = log_prior + h * f - 0.5 * p * f**2
    log_q -= logsumexp(log_q, b=weights)
    q = weights * np.exp(log_q)
    return q @ f, q @ (f - q @ f) ** 2, q @ (log_q - log_prior), q @ s, q @ (s - q @ s) ** 2


def _nodes(mean, sd):
    """Where a Gaussian has its mass on the positive axis."""
    low = max(mean - 12 * sd, 0)
    high = mean + 12 * sd if mean > 0 else min(12 * sd, 50 * sd**2 / max(-mean, 1e-300))
    return low + (high - low) * (_NODES + 1) / 2, _WEIGHTS * (high - low) / 2
