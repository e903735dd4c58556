"""The prior over star-formation histories, as simulations, and the posterior that lines give."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import GALACTIC_Z, SOLAR_Z

# The last rows of a history. Each is a mean by light, so a mixture's is the mixture of them.
LOG_AGE, METALLICITY, YOUNG, YOUNG_LOG_AGE = range(-4, 0)
PROPERTIES = 4

_HISTORIES = 16_000
_POOR_HISTORIES = 800
_POOR_PRIOR = 0.01  # old metal-poor populations are rare outside star clusters
_SPREADS = (0.04, 0.12, 0.25, 0.45)  # dex: how long an episode lasts
_NEIGHBOURS = 300
_NEIGHBOUR_CHI2 = 5.0
_DRAWS = 600


class Histories(NamedTuple):
    values: Array  # (K + PROPERTIES, N): the amplitude of each shape, then the properties
    poor: Array  # (N,) whether a history is old and metal-poor
    prior: Array  # (N,) weights


class Posterior(NamedTuple):
    draws: Array  # (K + PROPERTIES, D), of equal weight
    metal_poor_odds: float  # ln of the Bayes factor; NaN if the library has no such models


def simulate(ssps: Array, log_ages: Array, metallicities: Array) -> Histories:
    """Histories of up to four episodes, from `ssps` (M, A, K + PROPERTIES) of equal light.

    Shares are of light and not of mass, so the library needs no mass scale.
    """
    random = np.random.default_rng(0)
    metals = np.log10(metallicities / SOLAR_Z)
    poor_rows = (metallicities < GALACTIC_Z) & (metallicities[-1] >= GALACTIC_Z)
    values = _galaxies(ssps[~poor_rows], log_ages, metals[~poor_rows], random)
    prior = np.full(_HISTORIES, 1 / _HISTORIES)
    if poor_rows.any():
        values = np.vstack([values, _clusters(ssps, log_ages, metals, random)])
        prior = np.append(prior, np.full(_POOR_HISTORIES, _POOR_PRIOR / _POOR_HISTORIES))
    order = random.permutation(len(values))  # so that the first few are a fair sample
    values = np.ascontiguousarray(values[order].T, np.float32)
    return Histories(values, order >= _HISTORIES, prior[order].astype(np.float32))


def _galaxies(ssps: Array, log_ages: Array, metals: Array, random: np.random.Generator) -> Array:
    n, youngest, oldest = _HISTORIES, log_ages[0], log_ages[-1]
    # An old body, two episodes of any age, and stars that are forming now.
    centres = np.array(
        [
            oldest + 0.05 - np.abs(random.normal(0, 0.4, n)),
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
    spreads = random.integers(len(_SPREADS), size=(4, n))
    episodes = _episodes(ssps, log_ages)
    return sum(
        share[:, None].astype(np.float32) * _look_up(episodes, log_ages, metals, *episode)
        for share, *episode in zip(shares, spreads, centres, own, strict=True)
    )


def _clusters(ssps: Array, log_ages: Array, metals: Array, random: np.random.Generator) -> Array:
    """Old, metal-poor stars. Half have a blue horizontal branch, for which A stars stand in."""
    n, episodes = _POOR_HISTORIES, _episodes(ssps, log_ages)
    own = random.uniform(metals[0] - 0.2, np.log10(GALACTIC_Z / SOLAR_Z), n)
    brief = np.zeros(n, int)
    old = _look_up(episodes, log_ages, metals, brief, random.uniform(0.9, 1.15, n), own)
    blue = _look_up(episodes, log_ages, metals, brief, random.uniform(-1.2, -0.3, n), own)
    share = np.maximum(random.uniform(-0.2, 0.2, (n, 1)), 0)
    old[:, :-PROPERTIES] += share * (blue - old)[:, :-PROPERTIES]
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
    histories: Histories, precision: Array, pull: Array, count: int | None = None
) -> Posterior:
    """Draws given χ²(s) = sᵀ·precision·s − 2 pull·s, from the first `count` histories.

    Weighting the simulations by a sharp likelihood would leave one or two. So they are weighted
    by as large a power β of it as leaves some hundreds, and those are then moved by a Kalman
    update for the remaining power 1 − β (Frei & Künsch 2013).
    """
    values, poor, prior = (part[..., :count] for part in histories)
    k = len(pull)
    root = np.linalg.cholesky(precision + 1e-9 * (np.trace(precision) + 1) * np.eye(k))
    misses = root.T.astype(np.float32) @ values[:k]
    misses -= np.linalg.solve(root, pull).astype(np.float32)[:, None]
    chi2 = np.einsum("kn,kn->n", misses, misses)
    chi2 -= chi2.min()
    neighbours = max(_NEIGHBOURS * len(chi2) // len(histories.poor), _NEIGHBOURS // 3)
    power = _NEIGHBOUR_CHI2 / max(np.partition(chi2, neighbours)[neighbours], _NEIGHBOUR_CHI2)
    likelihood = np.exp(np.maximum(-0.5 * power * chi2, -60))
    odds = np.nan
    if poor.any():
        odds = float(np.log(likelihood[poor].mean() / likelihood[~poor].mean()))
    ladder = np.cumsum(likelihood * prior, dtype=float)
    chosen = ladder.searchsorted((np.arange(_DRAWS) + 0.5) * (ladder[-1] / _DRAWS))
    draws = values.take(chosen, axis=1).astype(float)
    if power < 0.999:
        draws = _moved(draws, misses.take(chosen, axis=1).astype(float), 1 / (1 - power))
    return Posterior(draws, odds)


def _moved(draws: Array, misses: Array, variance: float) -> Array:
    """The square-root Kalman update of `draws`, given that `misses` are zero within `variance`."""
    mean = misses.mean(axis=1, keepdims=True)
    misses = misses - mean
    spread, axes = np.linalg.eigh(misses @ misses.T / _DRAWS)
    total = spread + variance
    gain = draws @ misses.T @ axes / _DRAWS
    shift = (gain / total) @ (axes.T @ mean)
    return draws - shift - (gain / (total + np.sqrt(variance * total))) @ axes.T @ misses
