"""The prior over star-formation histories, as simulations, and the posterior that lines give."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import GALACTIC_Z, SOLAR_Z
from starmix.measuring.normal_equations import plus_diagonal

# The last rows of a history. Each is a mean by light, so a mixture's is the mixture of them.
LOG_AGE, METALLICITY, YOUNG, YOUNG_LOG_AGE = range(-4, 0)
PROPERTIES = 4

_HISTORIES, _BLOCK = 8000, 2000
_POOR_PRIOR = 0.01  # old metal-poor populations are rare outside star clusters
_POOR_AGES = (0.9, 1.15)  # log Gyr
_POOR_ERROR = 0.4  # of their models, in the amplitude of each shape but the first few
_SPREADS = (0.04, 0.12, 0.25, 0.45)  # dex: how long an episode lasts
_NEIGHBOURS = 200
_NEIGHBOUR_CHI2 = 5.0
_DRAWS = 400
_RUNGS = (np.arange(_DRAWS) + 0.5) / _DRAWS
_MOST_BLUE = 0.2  # of their light, from a blue horizontal branch


class Histories(NamedTuple):
    """Each is a column: the amplitudes of the K shapes, then the properties."""

    ordinary: Array  # (K + PROPERTIES, N)
    poor: Array | None  # (K + PROPERTIES, D) old and metal-poor, if the library has such models
    poorest: float  # the least [M/H] of the ordinary ones
    noise: Array  # (K, D) standard normal, with a mean of exactly zero


class HistoryDraws(NamedTuple):
    draws: Array  # (K + PROPERTIES, D), of equal weight
    metal_poor_odds: float  # ln of the Bayes factor; NaN if it was not weighed
    metal_poor_share: float = 0.0  # of the draws


def simulate(ssps: Array, log_ages: Array, metallicities: Array) -> Histories:
    """Histories of up to four episodes, from `ssps` (M, A, K + PROPERTIES) of equal light.

    Shares are of light and not of mass, so the library needs no mass scale.
    """
    random = np.random.default_rng(0)
    metals = np.log10(metallicities / SOLAR_Z)
    poor = (metallicities < GALACTIC_Z) & (metallicities[-1] >= GALACTIC_Z)
    ordinary = _galaxies(ssps[~poor], log_ages, metals[~poor], random)
    clusters = _clusters(ssps, log_ages, metals, random).T.astype(float) if poor.any() else None
    noise = random.normal(size=(ssps.shape[2] - PROPERTIES, _DRAWS // 2))
    noise = np.hstack([noise, -noise])[:, random.permutation(_DRAWS)]
    return Histories(np.ascontiguousarray(ordinary.T), clusters, metals[~poor][0], noise)


def _galaxies(ssps: Array, log_ages: Array, metals: Array, random: np.random.Generator) -> Array:
    n, youngest, oldest = _HISTORIES, log_ages[0], log_ages[-1]
    # An old body, two episodes of any age, and stars that are forming now.
    centres = np.array(
        [
            oldest + 0.05 - np.abs(random.normal(0, 0.33, n)),
            random.uniform(-1.2, oldest, n),
            random.uniform(youngest, 0.3, n),
            random.uniform(youngest - 0.2, max(youngest, -1.5), n),
        ]
    )
    kinds = np.array(
        [  # which episodes a galaxy has, and how common such galaxies are
            (1, 0, 0, 0, 0.20),
            (0, 1, 0, 0, 0.05),
            (0, 0, 1, 0, 0.04),
            (1, 1, 0, 0, 0.14),
            (1, 0, 1, 0, 0.14),
            (0, 0, 1, 1, 0.05),
            (1, 1, 0, 1, 0.10),
            (1, 0, 1, 1, 0.10),
            (1, 1, 1, 1, 0.18),
        ]
    )
    present = kinds[random.choice(len(kinds), n, p=kinds[:, 4]), :4].T
    shares = present * random.gamma([[1.5], [1.0], [0.7], [0.5]], size=(4, n))
    shares /= shares.sum(axis=0)
    own = random.uniform(metals[0] - 0.05, metals[-1] + 0.1, n) + random.normal(0, 0.15, (4, n))
    spreads = random.integers([[2], [4], [4], [4]], size=(4, n))  # the old body formed quickly
    episodes = _episodes(ssps, log_ages)
    parts = [
        share[:, None].astype(np.float32) * _look_up(episodes, log_ages, metals, *episode)
        for share, *episode in zip(shares, spreads, centres, own, strict=True)
    ]
    return np.sum(parts, axis=0)


def _clusters(ssps: Array, log_ages: Array, metals: Array, random: np.random.Generator) -> Array:
    """Old stars as poor as the poorest model or poorer, with a blue horizontal branch or none.

    Such models are few and uncertain, so the trends of the richer ones are continued as well.
    """
    n, episodes = _DRAWS, _episodes(ssps, log_ages)

    def at(centre: Array, metal: float | Array) -> Array:
        return _look_up(episodes, log_ages, metals, np.zeros(n, int), centre, metal + 0 * centre)

    age, edge = random.uniform(*_POOR_AGES, n), metals[metals >= np.log10(GALACTIC_Z / SOLAR_Z)][0]
    trends = at(age, metals[0]) - at(age, edge), at(age, edge) - at(age, edge + 0.35)
    depth, own = random.uniform(0.4, 1.7, (n, 1)), random.uniform(-0.1, 1.1, (n, 1))
    scale = 0.8 * (edge - metals[0]) / 0.35  # lines weaken more slowly as they fade
    old = at(age, edge) + depth * (own * trends[0] + (1 - own) * scale * trends[1])
    # A and B stars stand in for the horizontal branch, but their light counts as old.
    blue = at(random.uniform(-1.6, -0.2, n), random.uniform(metals[0], edge, n))
    share = np.maximum(random.uniform(-0.1, _MOST_BLUE, (n, 1)), 0)
    old[:, :-PROPERTIES] += share * (blue - old)[:, :-PROPERTIES]
    old[:, 4:-PROPERTIES] += random.normal(0, _POOR_ERROR, old[:, 4:-PROPERTIES].shape)
    old[:, YOUNG] = share[:, 0]  # until the posterior has checked it
    return old


def _episodes(ssps: Array, log_ages: Array) -> Array:
    """(S, M, A, ...) star formation that is Gaussian in log age, for each spread and centre."""
    apart = np.subtract.outer(log_ages, log_ages) / np.reshape(_SPREADS, (-1, 1, 1))
    light = np.exp(-0.5 * apart**2)
    return ((light / light.sum(axis=2, keepdims=True))[:, None] @ ssps).astype(np.float32)


def _look_up(
    episodes: Array, log_ages: Array, metals: Array, spread: Array, centre: Array, metal: Array
) -> Array:
    age = np.rint(np.interp(centre, log_ages, np.arange(len(log_ages)))).astype(int)
    place = np.interp(metal, metals, np.arange(len(metals)))
    row = place.astype(int)
    below, above = episodes[spread, row, age], episodes[spread, np.ceil(place).astype(int), age]
    return below + (place - row)[:, None].astype(np.float32) * (above - below)


def posterior(
    histories: Histories,
    precision: Array,
    pull: Array,
    *,
    rough: bool = False,
    may_be_poor: bool = True,
) -> HistoryDraws:
    """Draws given χ²(s) = sᵀ·precision·s − 2 pull·s. A `rough` answer weighs fewer histories.

    Weighting the simulations by a sharp likelihood would leave one or two. So they are weighted
    by as large a power β of it as leaves some hundreds, and those are then moved by a Kalman
    update for the remaining power 1 − β (Frei & Künsch 2013).
    """
    k, values = len(pull), histories.ordinary[:, : _BLOCK if rough else None]
    root = np.linalg.cholesky(plus_diagonal(precision, 1e-9 * precision.diagonal() + 1e-6))
    target = np.linalg.solve(root, pull)[:, None]
    chi2 = _squared_misses(root.T.astype(np.float32), values[:k], target.astype(np.float32))
    least = float(chi2.min())
    chi2 -= least
    neighbours = _NEIGHBOURS // 3 if rough else _NEIGHBOURS
    power = _NEIGHBOUR_CHI2 / max(np.partition(chi2, neighbours)[neighbours], _NEIGHBOUR_CHI2)
    (near,) = (chi2 < 20 / power).nonzero()
    ladder = np.exp(-0.5 * power * chi2[near]).cumsum(dtype=float)
    chosen = near[ladder.searchsorted(_RUNGS * ladder[-1])]
    draws = values.take(chosen, axis=1).astype(float)
    draws, evidence = _moved(
        draws, np.sqrt(1 - power) * (root.T @ draws[:k] - target), histories.noise
    )
    evidence += np.log(ladder[-1] / len(chi2)) - 0.5 * power * least
    if rough or histories.poor is None:
        return HistoryDraws(draws, np.nan)
    poor, poor_evidence = _moved(
        histories.poor, root.T @ histories.poor[:k] - target, histories.noise
    )
    # An update can continue a trend beyond the histories that it came from.
    evidence -= _beyond(-draws[METALLICITY], -histories.poorest, slack=0.08)
    poor_evidence -= _beyond(poor[METALLICITY], histories.poorest - 0.4, slack=0.04)
    poor_evidence -= _beyond(poor[YOUNG], _MOST_BLUE, slack=0.02)
    odds = float(poor_evidence - evidence)
    # A blue horizontal branch and a burst look so alike that the models' errors can decide between
    # them. So the odds count by half, and a 68% interval always reaches the ordinary answer.
    share = 0.4 + 0.4 * np.tanh((odds / 2 + np.log(_POOR_PRIOR)) / 2)
    if count := round(share * _DRAWS * may_be_poor):
        poor[LOG_AGE] = np.maximum(poor[LOG_AGE], _POOR_AGES[0])
        poor[YOUNG] = 0
        replaced = np.arange(count) * _DRAWS // count
        draws[:, replaced] = poor[:, replaced]
    return HistoryDraws(draws, odds, count / _DRAWS)


def _squared_misses(matrix: Array, values: Array, target: Array) -> Array:
    """|matrix · value − target|² of each column, by blocks that stay in the processor's cache."""
    chi2 = np.empty(values.shape[1], values.dtype)
    for start in range(0, len(chi2), _BLOCK):
        misses = matrix @ values[:, start : start + _BLOCK]
        misses -= target
        np.einsum("kn,kn->n", misses, misses, out=chi2[start : start + _BLOCK])
    return chi2


def _beyond(values: Array, most: float, slack: float) -> float:
    """About −ln of the share of the values that lie under a limit."""
    mean = values.sum() / _DRAWS
    return 0.5 * max(mean - most, 0) ** 2 / (values @ values / _DRAWS - mean**2 + slack**2)


def _moved(draws: Array, misses: Array, noise: Array) -> tuple[Array, float]:
    """The ensemble Kalman update of `draws` for χ² = |misses|², and the log of its evidence."""
    mean = misses.sum(axis=1) / _DRAWS
    centred = misses - mean[:, None]
    total = plus_diagonal(centred @ centred.T / _DRAWS, 1)
    inverse = np.linalg.inv(total)
    gain = draws @ centred.T @ inverse / _DRAWS
    evidence = -0.5 * (mean @ inverse @ mean + np.linalg.slogdet(total)[1])
    return draws - gain @ (misses + noise), evidence
