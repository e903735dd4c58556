"""Where the solver starts: from the sample's most extreme spectra, then from seeded draws."""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.models import GAUSSIAN, RECTIFIED, Model
from starmix.inference.problem import Parameters, Problem
from starmix.inference.threads import serial_blas

Generator = np.random.Generator

_TYPICAL_SCATTER = 0.01  # a variance: a pixel that is worse than 10% says little of a shape
_MOST_CANDIDATES = 512  # spectra that starts are chosen among, since each pair is compared


def _as_drawn(spectra: Array, rng: Generator) -> Array:
    return spectra


def _stretched(spectra: Array, rng: Generator) -> Array:
    return 1.5 * spectra - 0.5 * spectra.mean(axis=0)


def _stretched_to_zero(spectra: Array, rng: Generator) -> Array:
    return pushed_to_zero(spectra, spectra.mean(axis=0), rng.uniform(0, 0.15))


def pushed_to_zero(spectra: Array, origin: Array, share: float) -> Array:
    """Each is pushed away from the origin, at most 30-fold, until this share of it is negative."""
    limits = np.maximum(origin, 0.05) / np.maximum(origin - spectra, 1e-9)
    return origin + np.clip(_low_quantile(limits, share), 1, 30) * (spectra - origin)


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


class Starts:
    """Flat parameters to climb from."""

    @serial_blas()
    def __init__(self, problem: Problem, rng: Generator) -> None:
        self.problem, self.rng = problem, rng
        data = problem.flattened()
        trust = 1 / (data.variance + _TYPICAL_SCATTER)
        self.mean = (trust * data.y).sum(axis=0) / (trust.sum(axis=0) + 1e-300)
        # Gaps and noisy pixels lean on the mean spectrum, so that noise is no extreme.
        self.filled = self.mean + _TYPICAL_SCATTER * trust * (data.y - self.mean)
        self._candidates = self.filled[:: -(-len(self.filled) // _MOST_CANDIDATES)]
        self._overlaps = self._candidates @ self._candidates.T
        rectified = problem.model.component_form == RECTIFIED and problem.k > 1
        self._kinds = cycle(_FOR_RECTIFIED if rectified else _FOR_OTHERS)

    def first(self, restarts: int) -> list[Array]:
        """One start from the extremes, and `restarts` from spectra that differ."""
        extremes = self._candidates[_choose(self._overlaps, self.problem.k, None)]
        return [self.vector(each) for each in [extremes, *(self.draw() for _ in range(restarts))]]

    def draw(self) -> Array:
        """(K, T) the spectra of the next seeded start."""
        rows = _choose(self._overlaps, self.problem.k, self.rng)
        return next(self._kinds)(self._candidates[rows], self.rng)

    @serial_blas()
    def vector(self, spectra: Array) -> Array:
        """With these (K, T) spectra as components, and the scatter that they leave."""
        problem, filled, k = self.problem, self.filled, self.problem.k
        # Jitter separates duplicates. Weights have unit rms, so a component is 1/K of a spectrum.
        spectra = (spectra + 1e-3 * self.rng.standard_normal(spectra.shape)) / k
        if problem.model.component_form != GAUSSIAN:
            spectra = np.maximum(spectra, 0.01 / k)
        gram = spectra @ spectra.T
        weights = np.linalg.solve(gram + 1e-12 * gram.trace() * np.eye(k), spectra @ filled.T).T
        squares = ((filled - weights @ spectra) ** 2).sum(axis=1)
        scatter = squares / np.maximum(problem.data.counts, 1)
        # The K spectra that were chosen fit perfectly, and must not be trusted for it.
        typical = max(float(np.median(np.sort(scatter)[k:])), 1e-6)
        scatter = (
            np.array([typical]) if problem.model.shared_noise else np.maximum(scatter, typical)
        )
        bins = spectra.shape[1]
        return Parameters(
            np.stack([spectra, np.full(spectra.shape, np.sqrt(100 * len(filled) / typical))]),
            hierarchy.around(spectra.mean(axis=1), 1e-4),
            hierarchy.around(-np.log((spectra**2).mean(axis=1)), 2 / bins),
            hierarchy.around(-np.log(scatter), 2 / bins),
            problem.continuum.start if problem.continuum else None,
        ).flat()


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
