"""The prior of each component, N(m_k, 1/ρ_k), and its update (§A1.2, §A1.5)."""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.hierarchy import (
    COST,
    CURVATURE,
    EXPECTED_CURVATURE,
    OBSERVED_CURVATURE,
    SHARE,
    SLOPE,
    member_precision,
    member_slope,
)
from starmix.inference.jit import Cube, Matrix, Vector, helper, kernel
from starmix.inference.marginals import LATENT_MEAN, LATENT_VARIANCE, P
from starmix.inference.models import POSITIVE, RECTIFIED
from starmix.inference.moments import CENTRE, PRECISION, prior_table

# Added to the curvature in log ρ, which vanishes for a component that the data do not need.
LEAST_CURVATURE = 0.1

# The rows of the (5, K) sums over bins. The data's share of a value's precision is d.
_OFFSET, _SQUARE, _SHARE, _SHARE_SQUARED, _SHARE_AT_ZERO = range(5)


def expected(form: int, centres: Array, precisions: Array) -> Array:
    """The prior that q(s) sees: ⟨m_k⟩, or zero for a positive s, and ⟨ρ_k⟩."""
    m = 0.0 if form == POSITIVE else centres[0, :-2]
    return prior_table(m, hierarchy.expected_exp(precisions))


def update(form: int, q: Array, prior: Array, centres: Array, precisions: Array) -> None:
    """Move the groups of the m_k and the log ρ_k to their optimum for the messages of q(s).

    The slopes are those of the paper:  ρ Σ_t (⟨s⟩ − m)  in m, and  ½ (T − ρ Σ_t ⟨(s − m)²⟩)  in
    log ρ. The curvatures allow for q(s) following its prior. Without that, a component that the
    data do not need takes thousands of sweeps to switch off.
    """
    work = np.empty((4, 5, q.shape[1]))
    _update(form, q, prior, centres, precisions, centres.copy(), precisions.copy(), work)


@kernel
def _update(
    form: int,
    q: Cube,
    prior: Matrix,
    centres: Matrix,
    precisions: Matrix,
    moved_centres: Matrix,
    old_precisions: Matrix,
    work: Cube,
) -> None:
    """Block elimination: log ρ steps as if m had moved, and m then answers that step."""
    sums, scores, terms, rho_terms = work[0], work[1], work[2], work[3]
    coupling, children = work[2, -1], work[3, -1]
    for k in range(len(children)):
        children[k] = q.shape[2]
    _sum_over_bins(form, q, prior, sums)
    _expand(form, sums, q.shape[2], prior, centres, precisions, terms, scores, coupling)
    if form != POSITIVE:
        hierarchy.update(moved_centres, terms)
        _allow_for_centres(centres, moved_centres, terms, coupling, scores)
    hierarchy.fill_precision_terms(scores, children, rho_terms)
    hierarchy.update(precisions, rho_terms)
    if form != POSITIVE:
        _allow_for_precisions(old_precisions, precisions, coupling, terms)
        hierarchy.update(centres, terms)


@helper
def _sum_over_bins(form: int, q: Cube, prior: Matrix, sums: Matrix) -> None:
    """Σ (⟨s⟩ − m), Σ ⟨(s − m)²⟩, Σ d, Σ d² over the free bins, and Σ d over those held at zero."""
    for k in range(q.shape[1]):
        m, rho = prior[CENTRE, k], prior[PRECISION, k]
        offset, square, share, squared, at_zero = 0.0, 0.0, 0.0, 0.0, 0.0
        for t in range(q.shape[2]):
            deviation, variance, p = q[LATENT_MEAN, k, t] - m, q[LATENT_VARIANCE, k, t], q[P, k, t]
            d = p / (p + rho) if form == POSITIVE else abs(1 - rho * variance)
            held = (form == RECTIFIED) & (q[LATENT_MEAN, k, t] < 0)
            offset += deviation
            square += deviation * deviation + variance
            share += d
            squared += 0.0 if held else d * d
            at_zero += d if held else 0.0
        sums[_OFFSET, k], sums[_SQUARE, k], sums[_SHARE, k] = offset, square, share
        sums[_SHARE_SQUARED, k], sums[_SHARE_AT_ZERO, k] = squared, at_zero


@helper
def _expand(
    form: int,
    sums: Matrix,
    bins: int,
    prior: Matrix,
    centres: Matrix,
    precisions: Matrix,
    terms: Matrix,
    scores: Matrix,
    coupling: Vector,
) -> None:
    """Fill in the `terms` of the m_k, the `scores` of the log ρ_k, and their cross curvature."""
    together = member_precision(centres) if form != POSITIVE else 0.0
    for k in range(len(coupling)):
        m, rho = prior[CENTRE, k], prior[PRECISION, k]
        slope, curvature = rho * sums[_OFFSET, k], rho * sums[_SHARE, k]
        centre_variance = 1 / (bins * rho + together) if form != POSITIVE else 0.0
        rho_slope = 0.5 * (bins - rho * (sums[_SQUARE, k] + bins * centre_variance))
        # Bins held at zero only ask for a low m √ρ, which couples m to ρ.
        cross = coupling[k] = 0.5 * m * rho * sums[_SHARE_AT_ZERO, k]
        rho_curvature = 0.5 * (sums[_SHARE_SQUARED, k] + sums[_SHARE_AT_ZERO, k] + m * cross)
        rho_curvature += LEAST_CURVATURE - cross * cross / (curvature + together + 1e-100)
        if form == RECTIFIED and m < 0:
            # Deep below zero the data's objection is not yet felt: approach by a σ at a time.
            per_sd = math.sqrt(rho)
            curvature = max(curvature, (slope + member_slope(centres, k)) * per_sd)
            least = 0.5 * (rho_slope + member_slope(precisions, k)) * m * per_sd
            rho_curvature = max(rho_curvature, least)
        terms[SLOPE, k], terms[CURVATURE, k], terms[COST, k] = slope, curvature, rho * bins
        scores[SLOPE, k], scores[EXPECTED_CURVATURE, k] = rho_slope, 0.5 * sums[_SHARE_SQUARED, k]
        scores[OBSERVED_CURVATURE, k], scores[SHARE, k] = rho_curvature, sums[_SHARE, k]


@helper
def _allow_for_centres(
    before: Matrix, after: Matrix, terms: Matrix, coupling: Vector, scores: Matrix
) -> None:
    for k in range(len(coupling)):
        move = after[0, k] - before[0, k]
        uncoupled = terms[SLOPE, k] - 0.5 * terms[CURVATURE, k] * move
        scores[SLOPE, k] += move * (-coupling[k] if coupling[k] != 0 else uncoupled)


@helper
def _allow_for_precisions(before: Matrix, after: Matrix, coupling: Vector, terms: Matrix) -> None:
    for k in range(len(coupling)):
        move = after[0, k] - before[0, k]
        terms[SLOPE, k] -= coupling[k] * move
        terms[COST, k] *= math.exp(move)
