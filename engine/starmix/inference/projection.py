"""Weights and scatter of new spectra, with the components held fixed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy, pixels, sites
from starmix.inference.jit import kernel
from starmix.inference.problem import Problem
from starmix.inference.weights import THREADED_PIXELS, pool, solve_weights

# The prior variance of a new spectrum's log τ. The training sample's own spread can be tiny, and
# would then lend its precision to a spectrum that the components describe far worse.
_NOISE_VARIANCE = 9.0
_MAX_STEPS = 40


class Projection(NamedTuple):
    sites: Array  # (FIELDS, K, N)
    psi: Array  # (N,)
    bounds: Array  # (N,) each spectrum's part of the bound


@kernel
def _noise_steps(scores: Array, offsets: Array) -> tuple[Array, Array]:
    """Newton steps in log⟨τ⟩, and the gains that they promise."""
    steps, gains = np.empty(len(offsets)), np.empty(len(offsets))
    for n in range(len(offsets)):
        slope = scores[pixels.SLOPE, n]
        curvature = 1 / _NOISE_VARIANCE + hierarchy.precision_curvature(
            slope, scores[pixels.EXPECTED_CURVATURE, n], scores[pixels.CURVATURE, n],
            scores[pixels.SHARE, n],
        )  # fmt: skip
        slope -= offsets[n] / _NOISE_VARIANCE
        steps[n], gains[n] = slope / curvature, 0.5 * slope * slope / curvature
    return steps, gains


def project(
    problem: Problem, f: Array, u: Array, typical_log_tau: float, tolerance: float = 5e-3
) -> Projection:
    """Each spectrum's result depends on that spectrum alone."""
    f, u = np.array(f), np.array(u)
    n, bins = problem.data.y.shape
    # Parts that stay in cache, and that are too small to be split among threads again.
    rows = max(THREADED_PIXELS // (2 * bins), 1)

    def part(start: int) -> Projection:
        some = replace(problem, data=problem.data.rows(np.s_[start : start + rows]))
        return _project(some, f, u, typical_log_tau, tolerance)

    parts = pool().map(part, range(0, n, rows)) if n > rows > 1 else map(part, range(0, n, rows))
    return Projection(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def _project(
    problem: Problem, f: Array, u: Array, typical_log_tau: float, tolerance: float
) -> Projection:
    counts = problem.data.counts
    found, scores = sites.untouched(problem.k, len(counts)), np.empty(len(counts))
    log_tau = np.full(len(counts), typical_log_tau)
    active = np.arange(len(counts))
    for remaining in reversed(range(_MAX_STEPS)):
        psi = np.exp(-log_tau[active])
        guess = np.ascontiguousarray(found[..., active])
        weights = solve_weights(problem, f, u, psi, guess, for_update=False)
        found[..., active], scores[active] = weights.sites, weights.scores[pixels.SCORE]
        steps, gains = _noise_steps(weights.scores, log_tau[active] - typical_log_tau)
        if remaining == _MAX_STEPS - 1:
            # From far too little scatter Newton takes many steps, and Fisher scoring one.
            slope, curvature = weights.scores[[pixels.SLOPE, pixels.EXPECTED_CURVATURE]]
            ratio = np.maximum(1 - slope / (curvature + 1e-300), 1e-300)
            steps = np.where((ratio > np.e) & (steps < -0.5), -np.log(ratio), steps)
        unsettled = gains > tolerance
        if not remaining or not unsettled.any():
            break
        log_tau[active[unsettled]] += steps[unsettled]
        if not unsettled.all():
            active, problem = active[unsettled], replace(problem, data=problem.data.rows(unsettled))

    variance = 1 / (0.5 * counts + 1 / _NOISE_VARIANCE)
    offsets = log_tau - 0.5 * variance - typical_log_tau
    noise_terms = 0.5 * (np.log(variance / _NOISE_VARIANCE) - offsets**2 / _NOISE_VARIANCE)
    bounds = scores + pixels.pixel_constant(problem.dof) * counts + noise_terms
    return Projection(found, np.exp(-log_tau), bounds)
