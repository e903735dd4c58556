"""The K weights of a spectrum, or the K component values of a bin, solved together.

Both maximise  b·⟨f⟩ − ½ Σ_{j≠k} G_jk ⟨f_j⟩⟨f_k⟩ − ½ Σ_k p_k ⟨f_k²⟩ − Σ_k KL_k  over factorised
posteriors. Updating one k at a time crawls when components are alike, so this takes Newton steps
on the messages h. Rows (spectra or bins) are the last axis, which lets the loops vectorise.
"""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import kernel
from starmix.inference.matrices import invert
from starmix.inference.models import GAUSSIAN, POSITIVE
from starmix.inference.moments import is_far, posterior

# The planes of a (FIELDS, K, rows) array of sites: the message, then what `posterior` returns.
H, P, MEAN, VARIANCE, KL, LATENT_MEAN, LATENT_VARIANCE = range(7)
FIELDS = 7

_MAX_NEWTON_STEPS = 30
_SETTLED = 1e-9  # squared change of a message, in posterior standard deviations


@kernel
def evaluate(form: int, prior: Array, sites: Array) -> None:
    """Fill in the moments from the messages. `prior` is (m, ρ) by K."""
    rows = sites.shape[2]
    constant = -0.5 - (math.log(2) if form == POSITIVE else 0.0)
    for k in range(sites.shape[1]):
        m, rho = prior[0, k], prior[1, k]
        h, p, mean, variance = sites[H, k], sites[P, k], sites[MEAN, k], sites[VARIANCE, k]
        # Most sites are Gaussian, and these loops vectorise. The rest are then done again.
        for r in range(rows):
            variance[r] = 1 / (p[r] + rho)
            mean[r] = (h[r] + rho * m) * variance[r]
        for r in range(rows):
            sites[KL, k, r] = 0.5 * rho * ((mean[r] - m) * (mean[r] - m) + variance[r]) + constant
        for r in range(rows):
            sites[LATENT_MEAN, k, r], sites[LATENT_VARIANCE, k, r] = mean[r], variance[r]
        for r in range(rows if form != GAUSSIAN else 0):
            if not is_far(mean[r], variance[r], m, rho):
                found = posterior(form, h[r], p[r], m, rho)
                for field in range(5):
                    sites[MEAN + field, k, r] = found[field]


@kernel
def _newton_messages(gram: Array, b: Array, p: Array, sites: Array) -> Array:
    """The messages at the solution when each prior is replaced by its local Gaussian."""
    size, rows = b.shape
    inverse = gram.copy()
    pull = np.empty((size, rows))
    for k in range(size):
        for r in range(rows):
            total = max(1 / (sites[VARIANCE, k, r] + 1e-100), sites[P, k, r] * (1 + 1e-12))
            inverse[k, k, r] = p[k, r] + (total - sites[P, k, r])
            pull[k, r] = b[k, r] + (sites[MEAN, k, r] * total - sites[H, k, r])
    invert(inverse)
    mean = np.zeros((size, rows))
    for k in range(size):
        for j in range(size):
            for r in range(rows):
                mean[k, r] += inverse[k, j, r] * pull[j, r]
    messages = b.copy()
    for k in range(size):
        for j in range(size):
            if j != k:
                for r in range(rows):
                    messages[k, r] -= gram[k, j, r] * mean[j, r]
    return messages


@kernel
def coordinate_pass(
    form: int, prior: Array, gram: Array, b: Array, p: Array, sites: Array, first: int, last: int
) -> None:
    """The appendix's update of one k at a time, on rows first..last. It cannot lower the bound."""
    for r in range(first, last):
        for k in range(len(b)):
            h = b[k, r]
            for j in range(len(b)):
                if j != k:
                    h -= gram[k, j, r] * sites[MEAN, j, r]
            found = posterior(form, h, p[k, r], prior[0, k], prior[1, k])
            sites[H, k, r], sites[P, k, r] = h, p[k, r]
            for field in range(5):
                sites[MEAN + field, k, r] = found[field]


@kernel
def _improve(
    form: int, prior: Array, gram: Array, b: Array, p: Array, sites: Array, rows: Array
) -> None:
    """One Newton step on each of these rows, shortened until it raises the bound."""
    size = len(b)
    few_gram, few_sites = np.empty((size, size, len(rows))), np.empty((FIELDS, size, len(rows)))
    few_b, few_p = np.empty((size, len(rows))), np.empty((size, len(rows)))
    for i, r in enumerate(rows):
        for k in range(size):
            few_b[k, i], few_p[k, i] = b[k, r], p[k, r]
            for j in range(size):
                few_gram[k, j, i] = gram[k, j, r]
            for field in range(KL):
                few_sites[field, k, i] = sites[field, k, r]
    target = _newton_messages(few_gram, few_b, few_p, few_sites)

    trial = np.empty((FIELDS, size))
    for i, r in enumerate(rows):
        step, gain = 1.0, -1.0
        while step > 0.01 and not gain > -1e-11:
            for k in range(size):
                trial[H, k] = sites[H, k, r] + step * (target[k, i] - sites[H, k, r])
                trial[P, k] = p[k, r]
                found = posterior(form, trial[H, k], p[k, r], prior[0, k], prior[1, k])
                for field in range(5):
                    trial[MEAN + field, k] = found[field]
            gain = 0.0
            for k in range(size):
                slope = b[k, r]
                for j in range(size):
                    curvature = p[k, r] if j == k else gram[k, j, r]
                    slope -= 0.5 * curvature * (trial[MEAN, j] + sites[MEAN, j, r])
                gain += slope * (trial[MEAN, k] - sites[MEAN, k, r])
                gain -= 0.5 * p[k, r] * (trial[VARIANCE, k] - sites[VARIANCE, k, r])
                gain -= trial[KL, k] - sites[KL, k, r]
            step *= 0.35
        if gain > -1e-11:
            for k in range(size):
                for field in range(FIELDS):
                    sites[field, k, r] = trial[field, k]
        else:
            coordinate_pass(form, prior, gram, b, p, sites, r, r + 1)


@kernel
def refine(form: int, prior: Array, gram: Array, b: Array, p: Array, sites: Array) -> None:
    """Climb to the optimum from sites that already carry the precisions p."""
    size, count = b.shape
    rows, mismatch, change = np.empty(count, np.int64), np.empty(count), np.empty(count)
    for _ in range(_MAX_NEWTON_STEPS):
        for r in range(count):
            mismatch[r] = 0.0
        for k in range(size):
            for r in range(count):
                change[r] = b[k, r] - sites[H, k, r]
            for j in range(size):
                for r in range(count if j != k else 0):
                    change[r] -= gram[k, j, r] * sites[MEAN, j, r]
            for r in range(count):
                mismatch[r] += change[r] * change[r] * sites[VARIANCE, k, r]
        unsettled = 0
        for r in range(count):
            rows[unsettled] = r
            unsettled += mismatch[r] > _SETTLED
        if unsettled == 0:
            return
        _improve(form, prior, gram, b, p, sites, rows[:unsettled])


@kernel
def solve(form: int, prior: Array, gram: Array, b: Array, p: Array, sites: Array) -> None:
    """Replace `sites`, which serve as a first guess, by the optimum.

    gram is (K, K, rows), and its diagonal is not used; b and p are (K, rows).
    """
    messages = _newton_messages(gram, b, p, sites)
    for k in range(b.shape[0]):
        for r in range(b.shape[1]):
            sites[H, k, r], sites[P, k, r] = messages[k, r], p[k, r]
    evaluate(form, prior, sites)
    refine(form, prior, gram, b, p, sites)


def untouched(size: int, rows: int) -> Array:
    """Sites that stand for a unit Gaussian prior: a neutral first guess for `solve`."""
    sites = np.zeros((FIELDS, size, rows))
    sites[VARIANCE] = 1.0
    return sites
