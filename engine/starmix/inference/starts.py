"""Where the solver starts: from the sample's most extreme spectra, then from seeded draws."""

from collections.abc import Callable
from itertools import cycle, islice

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.models import RECTIFIED, Model
from starmix.inference.problem import Parameters, Problem

Generator = np.random.Generator


def _as_drawn(spectra: Array, rng: Generator) -> Array:
    return spectra


def _stretched(spectra: Array, rng: Generator) -> Array:
    return 1.5 * spectra - 0.5 * spectra.mean(axis=0)


def _stretched_to_zero(spectra: Array, rng: Generator) -> Array:
    """Each is pushed away from the mean until a few of its bins reach zero."""
    mean = spectra.mean(axis=0)
    limits = np.maximum(mean, 0.05) / np.maximum(mean - spectra, 1e-9)
    stretch = np.clip(_low_quantile(limits, rng.uniform(0, 0.15)), 1, 30)
    return mean + stretch * (spectra - mean)


def _excesses(spectra: Array, rng: Generator) -> Array:
    """One spectrum, and what the others have beyond it."""
    index = rng.integers(len(spectra))
    base = spectra[index]
    share = _low_quantile(spectra / np.maximum(base, 1e-3), rng.uniform(0, 0.3))
    share[index] = 0
    return spectra - share * base


def _one_flat(spectra: Array, rng: Generator) -> Array:
    return np.vstack([spectra[:-1], np.full(spectra.shape[1], 0.3 * spectra.mean())])


def _scrambled(spectra: Array, rng: Generator) -> Array:
    return np.abs(rng.standard_normal(spectra.shape)) * spectra.mean(axis=0)


def _low_quantile(values: Array, fraction: float) -> Array:
    rank = int(fraction * values.shape[1])
    return np.partition(values, rank, axis=1)[:, rank, None]


Reshaping = Callable[[Array, Generator], Array]
# Rectification has an optimum for each set of bins held at zero. No one kind of start finds the
# best on all samples, so the restarts take turns.
_FOR_RECTIFIED: tuple[Reshaping, ...] = (
    _stretched_to_zero, _excesses, _as_drawn, _one_flat, _stretched, _scrambled,
)  # fmt: skip
_FOR_OTHERS: tuple[Reshaping, ...] = (_as_drawn, _stretched, _as_drawn, _excesses)


def default_restarts(model: Model, k: int) -> int:
    """Local optima multiply with K."""
    by_k = (1, 7, 5, 9) if model.component_form == RECTIFIED else (1, 3, 5, 5)
    return by_k[min(k, 4) - 1]


def starting_vectors(problem: Problem, restarts: int, rng: Generator) -> list[Array]:
    """Flat parameters: one start from the extremes, and `restarts` from spectra that differ."""
    data, k = problem.data, problem.k
    trust = 1 / (data.variance + 0.01)
    mean = (trust * data.y).sum(axis=0) / (trust.sum(axis=0) + 1e-300)
    # Gaps and noisy pixels lean on the mean spectrum, so that noise does not pass for an extreme.
    filled = mean + 0.01 * trust * (data.y - mean)
    overlaps = filled @ filled.T
    kinds = _FOR_RECTIFIED if problem.model.component_form == RECTIFIED and k > 1 else _FOR_OTHERS
    starts = [filled[_choose(overlaps, k, None)]]
    starts += [
        kind(filled[_choose(overlaps, k, rng)], rng) for kind in islice(cycle(kinds), restarts)
    ]
    return [_vector(problem, spectra, filled, rng) for spectra in starts]


def _choose(overlaps: Array, k: int, rng: Generator | None) -> list[int]:
    """Rows that are each far from the span of those before: a pivoted Cholesky factorisation."""
    centred = overlaps.diagonal() - 2 * overlaps.mean(axis=0) + overlaps.mean()
    distance, remaining = centred, overlaps.diagonal().copy()
    factors = np.zeros((k, len(overlaps)))
    chosen: list[int] = []
    for index in range(k):
        merit = np.maximum(distance, 1e-300)
        if rng is not None:
            merit = np.sqrt(merit) / rng.exponential(size=len(merit))
        merit[chosen] = -1
        row = int(merit.argmax())
        chosen.append(row)
        if remaining[row] > 1e-12 * overlaps[row, row]:
            factors[index] = (overlaps[row] - factors[:, row] @ factors) / np.sqrt(remaining[row])
        distance = remaining = remaining - factors[index] ** 2
    return chosen


def _vector(problem: Problem, spectra: Array, filled: Array, rng: Generator) -> Array:
    data, k = problem.data, problem.k
    # The jitter separates duplicates. Weights have unit rms, so a component is 1/K of a spectrum.
    spectra = (spectra + 1e-3 * rng.standard_normal(spectra.shape)) / k
    if problem.model.non_negative:
        spectra = np.maximum(spectra, 0.01 / k)
    gram = spectra @ spectra.T
    weights = np.linalg.solve(gram + 1e-12 * gram.trace() * np.eye(k), spectra @ filled.T).T
    scatter = ((filled - weights @ spectra) ** 2).sum(axis=1) / np.maximum(data.counts, 1)
    typical = max(float(np.median(np.sort(scatter)[k:])), 1e-6)
    scatter = np.array([typical]) if problem.model.shared_noise else np.maximum(scatter, typical)
    bins = spectra.shape[1]
    parts = Parameters(
        np.stack([spectra, np.full(spectra.shape, np.sqrt(100 * len(filled) / typical))]),
        hierarchy.around(spectra.mean(axis=1), 1e-4),
        hierarchy.around(-np.log((spectra**2).mean(axis=1)), 2 / bins),
        hierarchy.around(-np.log(scatter), 2 / bins),
    )
    return parts.flat()
