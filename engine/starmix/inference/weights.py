"""The one pass over the pixels that a sweep makes: the best q(a) for given components (§A1.3).

Spectra go through in blocks. Each block's weights are solved and scored, and added to the sums from
which the components are then updated. A block takes few calls, since each has to regain the GIL.
"""

import math
from contextlib import nullcontext
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import continuum, hierarchy, likelihood, marginals
from starmix.inference.marginals import MEAN, VARIANCE, Sums
from starmix.inference.moments import prior_table
from starmix.inference.problem import Problem
from starmix.inference.threads import scratch, serial_blas, spread

# The split depends on the data alone, so that results do not depend on the number of cores.
_BLOCK_PIXELS = 150_000  # fewer, and the threads would wait for each other's Python
_THREADED_PIXELS = 120_000  # fewer, and a pass is over before a second thread is of use
_ROBUST_EFFORT = 3  # a robust pass takes about so many times as long, or longer
_MAX_CHUNKS = 16
_BLAS_THREADS_FROM = 200_000  # multiplications in one product

_NO_FACTORS = np.empty((0, 0, 0))

_MAX_REWEIGHTINGS = 40
_WEIGHTS_SETTLED = 1e-7  # Σ (Δ⟨z⟩)² of a spectrum, which is about the nats still to be gained


class Weights(NamedTuple):
    q: Array  # (FIELDS, K, N)
    likelihood: Array  # (N,) ⟨log p(y | a, s, τ)⟩ at τ = ⟨τ⟩, less each pixel's constant
    noise_scores: Array  # (4, N) of the log τ_n, as hierarchy.py defines them
    own_sums: Sums  # of each spectrum, from which q was solved
    continuum_slopes: continuum.Slopes | None
    bin_sums: Sums | None  # of each bin, from which the components are updated


def solve_weights(
    problem: Problem,
    f: Array,
    u: Array,
    psi: Array,
    guess: Array,
    *,
    noise: Array | None = None,
    factors: Array | None = None,
    for_update: bool = True,
) -> Weights:
    """Weights for components of mean f and variance u, given each spectrum's scatter ψ.

    Given the `noise` group, the bins' sums use the ψ that it is about to give: if components and ψ
    are updated from the same sums, unaware of each other, they oscillate. `factors` is q(c), if
    the problem has a continuum.
    """
    if problem.model.shared_noise:
        noise = None
    work = _Pass(problem, f, u, _products(f, u), noise, factors, for_update)
    n, pixels = len(psi), problem.data.y.size
    # A projection has spread its spectra over the cores already.
    threaded = for_update and pixels * (_ROBUST_EFFORT if problem.dof else 1) >= _THREADED_PIXELS
    # Only the smooth factors use BLAS.
    blas = problem.continuum and pixels * len(work.products) > _BLAS_THREADS_FROM
    too_large = problem.dof and pixels > _BLOCK_PIXELS  # for the ⟨r²⟩ to stay in cache
    if not (threaded or blas or too_large):
        return work.block(0, n, psi, guess)
    chunks = min(2 * math.ceil(pixels / (2 * _BLOCK_PIXELS)), _MAX_CHUNKS, n) if threaded else 1

    def chunk(index: int) -> Weights:
        first, rows = index * n // chunks, (index + 1) * n // chunks - index * n // chunks
        blocks = min(-(-pixels // (chunks * _BLOCK_PIXELS)), rows)
        edges = [first + i * rows // blocks for i in range(blocks + 1)]
        return _joined(
            [
                work.block(start, stop, psi[start:stop], guess[..., start:stop].copy())
                for start, stop in pairwise(edges)
            ]
        )

    with serial_blas() if blas else nullcontext():
        return _joined(spread(chunk, range(chunks)))


class _Pass(NamedTuple):
    problem: Problem
    f: Array
    u: Array
    products: Array  # of the components
    noise: Array | None
    factors: Array | None
    for_update: bool

    def block(self, start: int, stop: int, psi: Array, q: Array) -> Weights:
        """Spectra start..stop, from the guess q."""
        problem = self.problem
        pixels = _Pixels(self, start, stop, psi)
        form, prior = problem.model.weight_form, unit_prior(problem.k)
        if problem.dof:
            pixels.reweigh(q)
        for _ in range(_MAX_REWEIGHTINGS):
            q = marginals.solve(form, prior, pixels.sum_over_bins(), q)
            if not problem.dof or pixels.reweigh(q):
                break
        totals, scores = pixels.score(q)
        slopes = pixels.continuum_slopes(q)
        if not self.for_update:
            return Weights(q, totals, scores, pixels.own_sums, slopes, None)
        if self.noise is not None:
            counts = problem.data.counts[start:stop]
            pixels.psi = hierarchy.next_variances(self.noise, start, scores, counts, psi)
        return Weights(q, totals, scores, pixels.own_sums, slopes, pixels.sum_over_spectra(q))


class _Pixels:
    """The arrays of a block, in the symbols of likelihood.py and continuum.py."""

    def __init__(self, work: _Pass, start: int, stop: int, psi: Array) -> None:
        problem = work.problem
        self.work, self.psi, self.dof = work, psi, problem.dof
        self.y, self.variance = problem.data.y[start:stop], problem.data.variance[start:stop]
        rows, bins = self.y.shape
        self.tile = scratch("tile", 2, likelihood.TILE_ROWS, bins)
        sums = problem.k + len(work.products) + 4  # with room for padding
        self.own_space, self.bin_space = scratch("own", sums, rows), scratch("bins", sums, bins)
        self.own_sums = Sums.empty(problem.k, rows)
        squares = scratch("squares", 2, rows if self.dof else 0, bins)
        self.squares, self.last_squares = squares[0], squares[1]
        self.g = _NO_FACTORS
        if work.factors is not None and problem.continuum:
            self.factors = work.factors[start:stop]
            self.g = continuum.factor_moments(self.factors, problem.continuum.basis)

    @property
    def _weighing(self) -> tuple[Array, Array, Array, float, Array, Array]:
        """What a pixel's weight depends on."""
        return self.y, self.variance, self.psi, self.dof, self.squares, self.g

    def sum_over_bins(self) -> Sums:
        """Renew `own_sums`."""
        f, products, sums = self.work.f, self.work.products, self.own_sums
        likelihood.sum_over_bins(*self._weighing, f, products, self.tile, self.own_space, *sums)
        return sums

    def sum_over_spectra(self, q: Array) -> Sums:
        a, sums = q[MEAN], Sums.empty(*self.work.f.shape)
        products = _products(a, q[VARIANCE])
        likelihood.sum_over_spectra(*self._weighing, a, products, self.tile, self.bin_space, *sums)
        return sums

    def reweigh(self, q: Array) -> bool:
        """Set the ⟨r²⟩ of these weights. True if that left the ⟨z⟩ as they were."""
        self.squares, self.last_squares = self.last_squares, self.squares
        model = q[MEAN], q[VARIANCE], self.work.f, self.work.u
        return likelihood.renew_squares(
            *self._weighing, *model, self.tile, self.last_squares, _WEIGHTS_SETTLED
        )

    def score(self, q: Array) -> tuple[Array, Array]:
        """Each spectrum's log likelihood, and the scores of its log τ."""
        totals, scores = np.empty(len(self.y)), np.empty((4, len(self.y)))
        model = q[MEAN], q[VARIANCE], self.work.f, self.work.u
        likelihood.score(*self._weighing, *model, self.tile, totals, scores)
        return totals, scores

    def continuum_slopes(self, q: Array) -> continuum.Slopes | None:
        of = self.work.problem.continuum
        if of is None or of.fixed:
            return None
        a, v, f, u = q[MEAN], q[VARIANCE], self.work.f, self.work.u
        model = a.T @ f
        power = model * model + np.concatenate([a * a + v, v]).T @ np.concatenate([u, f * f])
        w, wy = np.empty(model.shape), np.empty(model.shape)
        likelihood.weigh(*self._weighing, 0, w, wy)
        return continuum.expand(self.factors, of.basis, f, model, power, w, wy)


def _products(mean: Array, variance: Array) -> Array:
    size, rows = mean.shape
    products = np.empty((size * (size + 3) // 2, rows))
    likelihood.fill_products(mean, variance, products)
    return products


@cache
def unit_prior(size: int) -> Array:
    """The weights' N(0, 1)."""
    return prior_table(0.0, np.ones(size))


def _joined(parts: list[Weights]) -> Weights:
    if len(parts) == 1:
        return parts[0]
    q, totals, scores, own_sums, slopes, bin_sums = zip(*parts, strict=True)

    def side_by_side(*fields: tuple[Array, ...]) -> list[Array]:
        return [np.concatenate(field, axis=-1) for field in fields]

    all_q, all_totals, all_scores = side_by_side(q, totals, scores)
    return Weights(
        all_q,
        all_totals,
        all_scores,
        Sums(*side_by_side(*zip(*own_sums, strict=True))),
        slopes[0] and continuum.Slopes(*side_by_side(*zip(*slopes, strict=True))),
        bin_sums[0] and Sums(*(sum(part[1:], part[0]) for part in zip(*bin_sums, strict=True))),
    )
