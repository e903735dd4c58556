"""The matrix that the models are fitted to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import Matrix, ReadOnlyMatrix, Vector, kernel

# No pixel is trusted beyond a signal-to-noise ratio of 10⁴. Without this, noiseless or
# duplicated spectra would have unbounded evidence.
MIN_VARIANCE = 1e-8


@kernel
def _standardise(
    flux: ReadOnlyMatrix,
    error: ReadOnlyMatrix,
    levels: Vector,
    y: Matrix,
    variance: Matrix,
    counts: Vector,
) -> None:
    for n in range(flux.shape[0]):
        count, factor = 0, 1 / levels[n]
        for t in range(flux.shape[1]):
            stated = error[n, t] * factor if len(error) else 0.0
            stated = stated * stated if stated * stated > MIN_VARIANCE else MIN_VARIANCE
            seen = abs(flux[n, t]) < np.inf and stated < 1e100
            y[n, t] = flux[n, t] * factor if seen else 0.0
            variance[n, t] = stated if seen else np.inf
            count += seen
        counts[n] = count


@dataclass(frozen=True, eq=False)
class Data:
    """N rows of order unity on T bins. A gap has y = 0 and infinite variance."""

    y: Array
    variance: Array
    counts: Array  # (N,) observed bins

    @classmethod
    def of(cls, flux: Array, error: Array | None = None, levels: Array | None = None) -> Self:
        """Rows divided by their levels. NaN flux is a gap; a NaN error is none stated."""
        y, variance, counts = np.empty(flux.shape), np.empty(flux.shape), np.empty(len(flux))
        _standardise(
            _read_only(flux),
            _read_only(np.empty((0, 0)) if error is None else error),
            np.ones(len(flux)) if levels is None else np.array(levels, float),
            y,
            variance,
            counts,
        )
        return cls(y, variance, counts)

    @cached_property
    def observed(self) -> Array:
        return np.isfinite(self.variance)

    @cached_property
    def pixel_count(self) -> float:
        return float(self.counts.sum())

    def rows(self, index: Array | slice) -> Self:
        return type(self)(self.y[index], self.variance[index], self.counts[index])

    def columns(self, kept: Array) -> Self:
        """The bins where the mask is true."""
        if kept.all():
            return self
        y, variance = self.y.compress(kept, axis=1), self.variance.compress(kept, axis=1)
        return type(self)(y, variance, np.isfinite(variance).sum(axis=1, dtype=float))

    def blanked(self, gaps: Array) -> Self:
        """With gaps where the mask, (T,) or (N, T), is true."""
        if not gaps.any():
            return self
        y, variance = np.where(gaps, 0.0, self.y), np.where(gaps, np.inf, self.variance)
        return type(self)(y, variance, np.isfinite(variance).sum(axis=1, dtype=float))


def _read_only(array: Array) -> Array:
    """One array type for the kernel, which would otherwise be compiled for each."""
    view = np.ascontiguousarray(array, dtype=float).view()
    view.flags.writeable = False
    return view
