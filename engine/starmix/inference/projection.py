"""New spectra with the components held fixed (§3.5), and new bins with the weights held fixed."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import continuum, hierarchy, marginals
from starmix.inference.data import Data
from starmix.inference.hierarchy import CURVATURE, EXPECTED_CURVATURE, SLOPE
from starmix.inference.likelihood import pixel_constant
from starmix.inference.marginals import KL, MEAN, VARIANCE, Sums
from starmix.inference.moments import prior_table
from starmix.inference.posterior import Posterior, bin_covariance
from starmix.inference.problem import Problem
from starmix.inference.threads import spread
from starmix.inference.weights import solve_weights

# The prior variance of a new spectrum's log τ. The training sample's own spread can be tiny, and
# would then lend its precision to a spectrum that the components describe far worse.
_NOISE_VARIANCE = 9.0
_MAX_STEPS = 40  # a guard: most spectra take under five
# Most steps are for a part's last few spectra, so parts are large. But each core should have one.
_LEAST_PART_PIXELS, _MOST_PART_PIXELS = 200_000, 400_000
_REWEIGHTINGS = 30  # of a robust fit's new bins


class Projection(NamedTuple):
    q: Array  # (FIELDS, K, N) of the weights
    psi: Array  # (N,)
    factors: Array  # (M, 1 + M, N) q(c), transposed
    bounds: Array  # (N,) each spectrum's part of the bound


def project(
    problem: Problem, f: Array, u: Array, typical_log_tau: float, tolerance: float = 5e-3
) -> Projection:
    """q(a), q(τ) and any q(c) of each spectrum (§A1.3, §A1.5), which depend on that spectrum alone.

    A spectrum is done when its next step promises less than the tolerance, in nats.
    """
    f, u = np.array(f), np.array(u)
    n, bins = problem.data.y.shape
    parts = 2 * math.ceil(n * bins / (2 * _MOST_PART_PIXELS))
    rows = max(math.ceil(n / parts), _LEAST_PART_PIXELS // bins)

    def part(start: int) -> Projection:
        return _project(problem.rows(np.s_[start : start + rows]), f, u, typical_log_tau, tolerance)

    found = spread(part, range(0, n, rows))
    return Projection(*(np.concatenate(field, axis=-1) for field in zip(*found, strict=True)))


def _project(
    problem: Problem, f: Array, u: Array, typical_log_tau: float, tolerance: float
) -> Projection:
    counts = problem.data.counts
    q, likelihood = marginals.untouched(problem.k, len(counts)), np.empty(len(counts))
    log_tau = np.full(len(counts), typical_log_tau)
    factors = problem.continuum.start.copy() if problem.continuum else np.empty((len(counts), 1, 0))
    active, guess = np.arange(len(counts)), q.copy()
    for taken in range(1, _MAX_STEPS + 1):
        psi, better = np.exp(-log_tau[active]), factors[active]
        weights = solve_weights(problem, f, u, psi, guess, factors=better, for_update=False)
        q[..., active], likelihood[active] = weights.q, weights.likelihood
        terms = hierarchy.precision_terms(weights.noise_scores, problem.data.counts)
        slope = terms[SLOPE] - (log_tau[active] - typical_log_tau) / _NOISE_VARIANCE
        steps = slope / (terms[CURVATURE] + 1 / _NOISE_VARIANCE)
        unsettled = 0.5 * slope * steps > tolerance
        if taken == 1:
            # From far too little scatter Newton takes many steps, and Fisher scoring one.
            relative = terms[SLOPE] / (weights.noise_scores[EXPECTED_CURVATURE] + 1e-300)
            ratio = np.maximum(1 - relative, 1e-300)
            steps = np.where((ratio > np.e) & (steps < -0.5), -np.log(ratio), steps)
        if problem.continuum and weights.continuum_slopes:
            better, gains = continuum.update(
                better, problem.continuum, weights.continuum_slopes, weights.own_sums, weights.q
            )
            unsettled |= (gains > tolerance) | (taken == 1)
        if taken == _MAX_STEPS or not unsettled.any():
            break
        guess = weights.q.compress(unsettled, axis=-1)
        factors[active[unsettled]] = better[unsettled]
        log_tau[active[unsettled]] += steps[unsettled]
        if not unsettled.all():
            active, problem = active[unsettled], problem.rows(unsettled)

    variance = 1 / (0.5 * counts + 1 / _NOISE_VARIANCE)
    offsets = log_tau - 0.5 * variance - typical_log_tau
    noise = 0.5 * (np.log(variance / _NOISE_VARIANCE) - offsets**2 / _NOISE_VARIANCE)
    bounds = likelihood + pixel_constant(problem.dof) * counts - q[KL].sum(axis=0) + noise
    bounds -= continuum.divergences(factors)
    return Projection(q, np.exp(-log_tau), factors.T, bounds)


def extend(posterior: Posterior, form: int, data: Data) -> Posterior:
    """The posterior on the bins of `data` (§A1.1), with the weights, scatter and priors fixed."""
    a, prior = posterior.a, prior_table(*posterior.prior)
    no_data = np.zeros((a.shape[1], data.y.shape[1]))
    q = marginals.evaluate(form, prior, no_data, no_data)
    w = base = 1 / (data.variance + posterior.scatter())
    for _ in range(_REWEIGHTINGS if posterior.dof else 1):
        gram = np.ascontiguousarray(np.einsum("nk,nj,nt->kjt", a, a, w, optimize=True))
        q = marginals.solve(
            form, prior, Sums(gram, a.T @ (w * data.y), (a**2 + posterior.v).T @ w), q
        )
        posterior = replace(
            posterior,
            f=q[MEAN].copy(),
            u=q[VARIANCE].copy(),
            covariance=bin_covariance(gram, q),
            covered=np.asarray(data.observed.any(axis=0)),
        )
        if posterior.dof:
            w = base * posterior.pixel_weights(data)
    return posterior
