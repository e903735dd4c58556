"""The prior of each component, N(m_k, 1/ρ_k), and its update."""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.jit import kernel
from starmix.inference.models import POSITIVE, RECTIFIED
from starmix.inference.moments import log_product
from starmix.inference.sites import FIELDS, KL, LATENT_MEAN, LATENT_VARIANCE, H, P, evaluate

# The rows of a (6, K) prior: ⟨m⟩ and ⟨ρ⟩; the precision with which the hierarchy ties the m_k
# together, and the log ρ_k; and the slope of the bound in each that is not due to q(s).
CENTRE, PRECISION, CENTRE_TIE, PRECISION_TIE, CENTRE_PULL, PRECISION_PULL = range(6)


@kernel
def _expected_prior(form: int, centres: Array, precisions: Array, bins: int) -> Array:
    size = centres.shape[1] - 2
    prior, rho = np.zeros((6, size)), hierarchy.expected_exp(precisions)
    for k in range(size):
        prior[PRECISION, k], prior[PRECISION_TIE, k] = rho[k], hierarchy.tie(precisions)
        prior[PRECISION_PULL, k] = hierarchy.pull(precisions, k)
        if form != POSITIVE:
            prior[CENTRE, k], prior[CENTRE_TIE, k] = centres[0, k], hierarchy.tie(centres)
            prior[CENTRE_PULL, k] = hierarchy.pull(centres, k)
            # Var m, at its optimum, adds to every squared deviation.
            prior[PRECISION_PULL, k] -= 0.5 / (1 + prior[CENTRE_TIE, k] / (bins * rho[k]))
    return prior


@kernel
def component_sites(
    form: int, messages: Array, centres: Array, precisions: Array
) -> tuple[Array, Array, float]:
    """The sites of q(s), their prior, and all that they and their parents add to the bound."""
    _, size, bins = messages.shape
    prior = _expected_prior(form, centres, precisions, bins)
    sites, centre_cost, precision_cost = (
        np.empty((FIELDS, size, bins)),
        np.empty(size),
        np.empty(size),
    )
    for k in range(size):
        centre_cost[k], precision_cost[k] = bins * prior[PRECISION, k], 0.5 * bins
        for t in range(bins):
            sites[P, k, t] = messages[1, k, t] * messages[1, k, t]
            sites[H, k, t] = messages[0, k, t] * sites[P, k, t]
    evaluate(form, prior, sites)
    bound, ratio = hierarchy.group_bound(precisions, precision_cost), np.empty(bins)
    for k in range(size):
        for t in range(bins):
            bound -= sites[KL, k, t]
            ratio[t] = 1 + sites[P, k, t] / prior[PRECISION, k]
        bound -= 0.5 * log_product(ratio)
    if form != POSITIVE:
        bound += hierarchy.group_bound(centres, centre_cost)
    return sites, prior, bound


@kernel
def shift(step: Array, prior: Array, centres: Array, precisions: Array) -> Array:
    """Move the m_k and log ρ_k by the last two rows of a ridge step; return the new prior."""
    size, moved = step.shape[1], prior.copy()
    for k in range(size):
        moved[CENTRE, k] += step[size, k]
        moved[PRECISION, k] *= math.exp(step[size + 1, k])
        centres[0, k] += step[size, k]
        precisions[0, k] += step[size + 1, k]
        centres[0, size] += step[size, k] / size
        precisions[0, size] += step[size + 1, k] / size
    return moved


@kernel
def update(
    form: int, sites: Array, prior: Array, messages: Array, centres: Array, precisions: Array
) -> None:
    """Store the sites' messages, and move the two groups to their optimum for those messages.

    The curvatures allow for q(s) following its prior. Without that, a component that the data
    do not need takes thousands of sweeps to switch off.
    """
    _, size, bins = sites.shape
    slope, curvature, cost, cross = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    scores, children = np.empty((4, size)), np.empty(size)
    for k in range(size):
        m, rho, tie = prior[CENTRE, k], prior[PRECISION, k], prior[CENTRE_TIE, k]
        offset, square, share, share2, censored = 0.0, 0.0, 0.0, 0.0, 0.0
        for t in range(bins):
            p = sites[P, k, t] + 1e-100
            messages[0, k, t], messages[1, k, t] = sites[H, k, t] / p, math.sqrt(p)
        for t in range(bins):
            p = sites[P, k, t]
            deviation, variance = sites[LATENT_MEAN, k, t] - m, sites[LATENT_VARIANCE, k, t]
            from_data = p / (p + rho) if form == POSITIVE else abs(1 - rho * variance)
            offset += deviation
            square += deviation**2 + variance
            share += from_data
            if form == RECTIFIED and sites[LATENT_MEAN, k, t] < 0:
                censored += from_data
            else:
                share2 += from_data * from_data
        if form != POSITIVE:
            square += bins / (bins * rho + tie)
        slope[k], curvature[k], cost[k], children[k] = rho * offset, rho * share, rho * bins, bins
        # Bins held at zero only ask for a low m √ρ, which couples m to ρ.
        cross[k] = 0.5 * m * rho * censored
        bend = 0.5 * (share2 + censored + m * cross[k]) + 0.1
        bend -= cross[k] ** 2 / (curvature[k] + tie + 1e-100)
        scores[0, k] = 0.5 * (bins - rho * square)
        if form == RECTIFIED and m < 0:
            # Deep below zero nothing is felt of the wall ahead: approach by a σ at a time.
            curvature[k] = max(curvature[k], (slope[k] + hierarchy.pull(centres, k)) * rho**0.5)
            bend = max(bend, 0.5 * (scores[0, k] + hierarchy.pull(precisions, k)) * m * rho**0.5)
        scores[1, k], scores[2, k], scores[3, k] = 0.5 * share2, bend, share

    if form == POSITIVE:
        hierarchy.update_precisions(precisions, scores, children)
        return
    trial, before = centres.copy(), precisions.copy()
    hierarchy.update(trial, slope, curvature, cost)
    for k in range(size):
        moved = trial[0, k] - centres[0, k]
        scores[0, k] += moved * (-cross[k] if cross[k] else slope[k] - 0.5 * curvature[k] * moved)
    hierarchy.update_precisions(precisions, scores, children)
    for k in range(size):
        moved = precisions[0, k] - before[0, k]
        slope[k] -= cross[k] * moved
        cost[k] *= math.exp(moved)
    hierarchy.update(centres, slope, curvature, cost)
