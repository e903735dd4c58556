"""The hierarchical priors on the m_k, the log ρ_k and the log τ_n (footnote of §3.2).

Each set is a group: its members v are N(c, e^−l), and c and l have vague Gaussian priors. All
posteriors are Gaussian. A group of n members is stored as a (2, n + 2) array: means above log
variances, for the members, then c, then l.
"""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import Matrix, Vector, helper, kernel

VAGUE_VARIANCE = 100.0

# The rows of the (3, n) terms that say what each member's children add to the bound:
#     slope δ − ½ curvature δ² − ½ cost Var v,    for a change δ of its mean.
SLOPE, CURVATURE, COST = range(3)
# The rows of the (4, n) scores of log precisions: the slope of the children's part of the bound;
# its curvature as expected and as observed; and the sum over the children of the share of their
# variance that this precision sets.
EXPECTED_CURVATURE, OBSERVED_CURVATURE, SHARE = 1, 2, 3

# Newton's method on ⟨l⟩ need not finish, since the next sweep goes on with it.
_NEWTON_STEPS, _CLOSE_ENOUGH = 6, 1e-3
_NUDGE = 1e-4  # of ⟨l⟩, for its curvature by a finite difference
# The observed curvature can vanish. A step then stays within about three times Fisher's.
_LEAST_CURVATURE = 0.3


def around(members: Array, variance: float) -> Array:
    """A group to start from."""
    group = np.full((2, len(members) + 2), math.log(variance))
    group[0] = *members, members.mean(), 0.0
    return group


def centre(group: Array) -> float:
    """⟨c⟩."""
    return float(group[0, -2])


def expected_exp(group: Array) -> Array:
    """⟨e^v⟩ = exp(⟨v⟩ + ½ Var v) of each member (§A2.1)."""
    values = np.empty(group.shape[1] - 2)
    _expected_exp(group, values)
    return values


def precision_terms(scores: Array, children: Array) -> Array:
    """The terms of log precisions with these scores and these numbers of children (§A1.5)."""
    terms = np.empty((3, len(children)))
    fill_precision_terms(scores, children, terms)
    return terms


def next_variances(
    group: Array, first: int, scores: Array, children: Array, variances: Array
) -> Array:
    """What the next update will make of these 1 / ⟨e^v⟩, of the members from `first` on."""
    work = np.empty((4, len(variances)))
    _next_variances(group, first, scores, children, variances, work)
    return work[-1]


@helper
def member_precision(group: Matrix) -> float:
    """⟨e^l⟩, the precision of the members about c."""
    return math.exp(group[0, -1] + 0.5 * math.exp(group[1, -1]))


@helper
def member_slope(group: Matrix, member: int) -> float:
    """The slope of the group's own part of the bound in one member's mean, with c following."""
    n, total = group.shape[1] - 2, 0.0
    for i in range(n):
        total += group[0, i] - group[0, member]
    return (member_precision(group) * total - group[0, n] / VAGUE_VARIANCE) / n


@kernel
def _expected_exp(group: Matrix, values: Vector) -> None:
    for i in range(len(values)):
        values[i] = math.exp(group[0, i] + 0.5 * math.exp(group[1, i]))


@kernel
def group_bound(group: Matrix, cost: Vector) -> float:
    """⟨log p⟩ − ⟨log q⟩ of the group (§A2.1), less the ½ cost Var v of each member's children.

    The children's own terms take their parents as known: m = ⟨m⟩, or a precision of ⟨e^v⟩. What
    that overstates is the last part, with a cost of T ⟨ρ⟩ for an m and of ½ for each child of a
    precision.
    """
    n = group.shape[1] - 2
    precision = member_precision(group)
    total = 0.5 * n * (group[0, n + 1] + 1 - precision * math.exp(group[1, n]))
    for i in range(n):
        offset = group[0, i] - group[0, n]
        total -= 0.5 * precision * offset * offset
        total += 0.5 * (group[1, i] - (precision + cost[i]) * math.exp(group[1, i]))
    for i in range(n, n + 2):
        total -= 0.5 * (group[0, i] * group[0, i] + math.exp(group[1, i])) / VAGUE_VARIANCE
        total += 0.5 * (1 + group[1, i] - math.log(VAGUE_VARIANCE))
    return total


@helper
def _profile(group: Matrix, terms: Matrix, log_precision: float) -> tuple[float, float]:
    """At this log⟨e^l⟩, the best c and ⟨e^l⟩ Σ ⟨(v − c)²⟩ once the members have followed."""
    precision, n = math.exp(log_precision), terms.shape[1]
    weighted, weight = 0.0, 1 / VAGUE_VARIANCE
    for i in range(n):
        share = precision / (terms[CURVATURE, i] + precision)
        weighted += share * (terms[SLOPE, i] + terms[CURVATURE, i] * group[0, i])
        weight += share * terms[CURVATURE, i]
    best = weighted / weight
    spread = n / (n * precision + 1 / VAGUE_VARIANCE)
    for i in range(n):
        offset = terms[SLOPE, i] + terms[CURVATURE, i] * (group[0, i] - best)
        offset /= terms[CURVATURE, i] + precision
        spread += offset * offset + 1 / (terms[COST, i] + precision)
    return best, precision * spread


@kernel
def update(group: Matrix, terms: Matrix) -> None:
    """Move the group to its optimum for children with these terms (§A1.2, §A1.5).

        ⟨v⟩ = (slope + curvature ⟨v⟩ + ⟨e^l⟩⟨c⟩) / (curvature + ⟨e^l⟩),    1 / Var v = cost + ⟨e^l⟩.

    Members, c and l move together: one at a time, they barely move where the data are weak.
    """
    n = terms.shape[1]
    log_precision = group[0, n + 1] + 0.5 * math.exp(group[1, n + 1])
    longest, step = 1.0, math.inf  # the longest step is halved whenever one overshoots
    for taken in range(_NEWTON_STEPS + 1):
        best, spread = _profile(group, terms, log_precision)
        variance = 1 / (0.5 * spread + 1 / VAGUE_VARIANCE)
        if abs(step) < _CLOSE_ENOUGH or taken == _NEWTON_STEPS:
            break
        slope = 0.5 * (n - spread) - (log_precision - 0.5 * variance) / VAGUE_VARIANCE
        nearby = _profile(group, terms, log_precision + _NUDGE)[1]
        curvature = 0.5 * (nearby - spread) / _NUDGE + 1 / VAGUE_VARIANCE
        if taken and slope * step < 0:
            longest *= 0.5
        step = slope / max(max(curvature, abs(slope) / longest), 1e-12)
        log_precision += step
    precision = math.exp(log_precision)
    for i in range(n):
        change = terms[SLOPE, i] + precision * (best - group[0, i])
        group[0, i] += change / (terms[CURVATURE, i] + precision)
        group[1, i] = -math.log(terms[COST, i] + precision)
    group[0, n], group[1, n] = best, -math.log(n * precision + 1 / VAGUE_VARIANCE)
    group[0, n + 1], group[1, n + 1] = log_precision - 0.5 * variance, math.log(variance)


@kernel
def fill_precision_terms(scores: Matrix, children: Vector, terms: Matrix) -> None:
    """The curvature is the observed one, within limits that keep a Newton step safe.

    Fisher scoring is exact when the precision sets all of its children's variance, and may then
    step by 5 in the log. The smaller that share, the shorter the longest step, down to 1, and the
    further the observed curvature may fall below Fisher's.
    """
    for i in range(len(children)):
        slope, fisher = scores[SLOPE, i], scores[EXPECTED_CURVATURE, i]
        share = 2 * fisher / max(scores[SHARE, i], 1e-300)
        longest, relative = 1 + 4 * share, slope / max(fisher, 1e-300)
        if abs(relative) > 1e-6:  # Fisher's step is in the variance: take it to the log
            fisher = slope / max(-math.log(max(1 - relative, math.exp(-longest))), -longest)
        least = max(fisher * max(share, _LEAST_CURVATURE), abs(slope) / longest)
        terms[SLOPE, i], terms[CURVATURE, i] = slope, max(scores[OBSERVED_CURVATURE, i], least)
        # Var v raises ⟨e^v⟩ as well. Near the optimum the slope is small, and these limits idle.
        terms[COST, i] = min(max(0.5 * children[i] - slope, 0.25 * children[i]), 2 * children[i])


@kernel
def _next_variances(
    group: Matrix, first: int, scores: Matrix, children: Vector, variances: Vector, work: Matrix
) -> None:
    """The result is the last row of `work`, below the terms."""
    precision, terms = member_precision(group), work[:-1]
    fill_precision_terms(scores, children, terms)
    for i in range(len(variances)):
        slope = terms[SLOPE, i] - precision * (group[0, first + i] - group[0, -2])
        work[-1, i] = variances[i] * math.exp(-slope / (terms[CURVATURE, i] + precision))
