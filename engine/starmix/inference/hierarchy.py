"""The hierarchical priors on the m_k, the log ρ_k and the log τ_n.

Each set is a group: its members are N(c, e^−l), and c and l have vague Gaussian priors. All
posteriors are Gaussian. A group of n members is stored as a (2, n + 2) array: means above log
variances, for the members, then c, then l.
"""

import math

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import kernel

VAGUE_VARIANCE = 100.0


def around(members: Array, variance: float) -> Array:
    """A group to start from."""
    group = np.full((2, len(members) + 2), math.log(variance))
    group[0] = *members, members.mean(), 0.0
    return group


def centre(group: Array) -> float:
    """⟨c⟩."""
    return float(group[0, -2])


@kernel
def tie(group: Array) -> float:
    """⟨e^l⟩, the precision of the members about c."""
    return math.exp(group[0, -1] + 0.5 * math.exp(group[1, -1]))


@kernel
def pull(group: Array, member: int) -> float:
    """The slope of the group's part of the bound in one member's mean, with c following."""
    n = group.shape[1] - 2
    on_centre = -group[0, n] / VAGUE_VARIANCE
    for i in range(n):
        on_centre += tie(group) * (group[0, i] - group[0, n])
    return tie(group) * (group[0, n] - group[0, member]) + on_centre / n


@kernel
def expected_exp(group: Array) -> Array:
    """⟨e^v⟩ of each member."""
    values = np.empty(group.shape[1] - 2)
    for i in range(len(values)):
        values[i] = math.exp(group[0, i] + 0.5 * math.exp(group[1, i]))
    return values


@kernel
def group_bound(group: Array, cost: Array) -> float:
    """⟨log p⟩ − ⟨log q⟩ of the group, less ½ cost Var v, which each member's children lose."""
    n = group.shape[1] - 2
    precision = tie(group)
    total = 0.5 * n * (group[0, n + 1] + 1 - precision * math.exp(group[1, n]))
    for i in range(n):
        total -= 0.5 * precision * (group[0, i] - group[0, n]) ** 2
        total += 0.5 * (group[1, i] - (precision + cost[i]) * math.exp(group[1, i]))
    for i in range(n, n + 2):
        total -= 0.5 * (group[0, i] ** 2 + math.exp(group[1, i])) / VAGUE_VARIANCE
        total += 0.5 * (1 + group[1, i] - math.log(VAGUE_VARIANCE))
    return total


@kernel
def _profile(
    linear: Array, curvature: Array, cost: Array, log_precision: float
) -> tuple[float, float]:
    """At this log⟨e^l⟩, the best c and ⟨e^l⟩ Σ ⟨(v − c)²⟩ once the members have followed."""
    precision, n = math.exp(log_precision), len(linear)
    weighted, weight = 0.0, 1 / VAGUE_VARIANCE
    for i in range(n):
        share = precision / (curvature[i] + precision)
        weighted += share * linear[i]
        weight += share * curvature[i]
    best = weighted / weight
    spread = n / (n * precision + 1 / VAGUE_VARIANCE)
    for i in range(n):
        offset = (linear[i] - curvature[i] * best) / (curvature[i] + precision)
        spread += offset * offset + 1 / (cost[i] + precision)
    return best, precision * spread


@kernel
def update(group: Array, slope: Array, curvature: Array, cost: Array) -> None:
    """Move the group to its optimum for children worth  slope δ − ½ curvature δ² − ½ cost Var v.

    Members, c and l move together: one at a time, they barely move where the data are weak.
    """
    n = len(slope)
    linear = np.empty(n)
    for i in range(n):
        linear[i] = slope[i] + curvature[i] * group[0, i]
    variance = math.exp(group[1, n + 1])
    log_precision = group[0, n + 1] + 0.5 * variance
    best, spread = _profile(linear, curvature, cost, log_precision)
    limit, previous = 1.0, 0.0
    for _ in range(6):
        variance = 1 / (0.5 * spread + 1 / VAGUE_VARIANCE)
        gradient = 0.5 * (n - spread) - (log_precision - 0.5 * variance) / VAGUE_VARIANCE
        nearby = _profile(linear, curvature, cost, log_precision + 1e-4)[1]
        bend = 0.5 * (nearby - spread) / 1e-4 + 1 / VAGUE_VARIANCE
        if gradient * previous < 0:
            limit *= 0.5
        previous = gradient / max(bend, abs(gradient) / limit, 1e-12)
        log_precision += previous
        best, spread = _profile(linear, curvature, cost, log_precision)
        if abs(previous) < 1e-3:
            break
    precision = math.exp(log_precision)
    for i in range(n):
        group[0, i] = (linear[i] + precision * best) / (curvature[i] + precision)
        group[1, i] = -math.log(cost[i] + precision)
    variance = 1 / (0.5 * spread + 1 / VAGUE_VARIANCE)
    group[0, n], group[1, n] = best, -math.log(n * precision + 1 / VAGUE_VARIANCE)
    group[0, n + 1], group[1, n + 1] = log_precision - 0.5 * variance, math.log(variance)


@kernel
def precision_curvature(slope: float, expected: float, observed: float, share: float) -> float:
    """The curvature for a Newton step in a log precision: the observed one, within safe limits.

    Fisher scoring is exact when the variance in question is all of the children's (their mean
    `share` of it is 1). The smaller the share, the shorter the longest step, and the further
    the observed curvature may fall below Fisher's.
    """
    whole = 2 * expected / max(share, 1e-300)
    longest, relative = 1 + 4 * whole, slope / max(expected, 1e-300)
    fisher = expected
    if abs(relative) > 1e-6:
        fisher = slope / max(-math.log(max(1 - relative, math.exp(-longest))), -longest)
    return max(observed, fisher * max(whole, 0.3), abs(slope) / longest)


@kernel
def update_precisions(group: Array, scores: Array, children: Array) -> None:
    """`update` for log precisions. The rows of `scores` are `precision_curvature`'s arguments."""
    n = len(children)
    curvature, cost = np.empty(n), np.empty(n)
    for i in range(n):
        curvature[i] = precision_curvature(scores[0, i], scores[1, i], scores[2, i], scores[3, i])
        # Var v raises ⟨e^v⟩ as well. At the optimum the slope is small beside the count.
        cost[i] = min(max(0.5 * children[i] - scores[0, i], 0.25 * children[i]), 2.0 * children[i])
    update(group, scores[0], curvature, cost)
