"""Spearman's rank correlation, with a bootstrap interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from starmix.arrays import Array
from starmix.errors import InputError

STRONG = 0.5  # the paper's mark of a strong |R|
_FEWEST = 4
_RESAMPLES = 1000
_FEWEST_RESAMPLES = 200  # for large samples, whose intervals are narrow anyway


class Correlation(NamedTuple):
    r: float
    low: float  # the 95% interval
    high: float
    n: int  # pairs in which both values are known


def spearman(x: ArrayLike, y: ArrayLike, *, seed: int = 0) -> Correlation:
    """R of the pairs that are both finite; NaN if there are under four, or either is constant."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError(f"Cannot correlate shapes {x.shape} and {y.shape}. Give equal columns.")
    known = np.isfinite(x) & np.isfinite(y)
    n = int(known.sum())
    x, y = x[known], y[known]
    if n < _FEWEST or x.min() == x.max() or y.min() == y.max():
        return Correlation(np.nan, np.nan, np.nan, n)
    resamples = int(np.clip(200_000 // n, _FEWEST_RESAMPLES, _RESAMPLES))
    picks = np.random.default_rng(seed).integers(n, size=(resamples + 1, n))
    picks[0] = np.arange(n)
    a, b = _centred_ranks(x, picks), _centred_ranks(y, picks)
    with np.errstate(invalid="ignore"):
        r = (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    low, high = np.nanquantile(r[1:], (0.025, 0.975))
    return Correlation(float(r[0]), float(low), float(high), n)


def _centred_ranks(values: Array, picks: Array) -> Array:
    """Ranks within each row of `values[picks]`, ties averaged: counted, to save a sort a row."""
    distinct, codes = np.unique(values, return_inverse=True)
    cells = codes[picks] + len(distinct) * np.arange(len(picks))[:, None]
    counts = np.bincount(cells.ravel(), minlength=len(picks) * len(distinct))
    counts = counts.reshape(len(picks), -1)
    return (counts.cumsum(axis=1) - counts / 2 - picks.shape[1] / 2).ravel()[cells]
