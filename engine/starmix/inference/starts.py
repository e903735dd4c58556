"""Where the solver starts: from the sample's most extreme spectra, or from a seeded draw."""

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.problem import Parameters, Problem


def starting_vectors(problem: Problem, count: int, rng: np.random.Generator) -> list[Array]:
    """`count` starts. The first takes the extremes; the others draw spectra that differ."""
    data = problem.data
    trust = 1 / (data.variance + 0.01)
    mean = (trust * data.y).sum(axis=0) / (trust.sum(axis=0) + 1e-300)
    # Gaps and noisy pixels lean on the mean spectrum, so that noise does not pass for an extreme.
    filled = mean + 0.01 * trust * (data.y - mean)
    overlaps = filled @ filled.T
    return [
        _vector(problem, filled[_choose(overlaps, problem.k, rng if start else None)], filled, rng)
        for start in range(count)
    ]


def _choose(overlaps: Array, k: int, rng: np.random.Generator | None) -> list[int]:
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


def _vector(problem: Problem, spectra: Array, filled: Array, rng: np.random.Generator) -> Array:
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
        np.stack([spectra, np.full(spectra.shape, np.log(100 * len(filled) / typical))]),
        hierarchy.around(spectra.mean(axis=1), 1e-4),
        hierarchy.around(-np.log((spectra**2).mean(axis=1)), 2 / bins),
        hierarchy.around(-np.log(scatter), 2 / bins),
    )
    return parts.flat()
