"""The one pass over the pixels that a sweep makes: the best q(a) for given components (§A1.3).

Spectra go through in blocks that stay in cache. Each block's weights are solved and scored, and
added to the sums from which the components are then updated.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy, likelihood, marginals
from starmix.inference.marginals import MEAN, VARIANCE, Sums
from starmix.inference.moments import prior_table
from starmix.inference.problem import Problem
from starmix.inference.threads import pool, scratch, serial_blas

# The split depends on the data alone, so that results do not depend on the number of cores.
BLOCK_PIXELS = 100_000  # fewer, and the threads would wait for each other's Python
THREADED_PIXELS = 400_000  # for each pair of chunks
_MAX_CHUNKS = 16
_BLAS_THREADS_FROM = 200_000  # multiplications in one product

_MAX_REWEIGHTINGS = 40
_WEIGHTS_SETTLED = 1e-7  # Σ (Δ⟨z⟩)² of a spectrum, which is about the nats still to be gained


class Weights(NamedTuple):
    q: Array  # (FIELDS, K, N)
    likelihood: Array  # (N,) ⟨log p(y | a, s, τ)⟩ at τ = ⟨τ⟩, less each pixel's constant
    noise_scores: Array  # (4, N) of the log τ_n, as hierarchy.py defines them
    own_sums: Sums  # of each spectrum, from which q was solved
    bin_sums: Sums | None  # of each bin, from which the components are updated


def solve_weights(
    problem: Problem,
    f: Array,
    u: Array,
    psi: Array,
    guess: Array,
    *,
    noise: Array | None = None,
    for_update: bool = True,
) -> Weights:
    """Weights for components of mean f and variance u, given each spectrum's scatter ψ.

    Given the `noise` group, the bins' sums use the ψ that it is about to give: if components and ψ
    are updated from the same sums, unaware of each other, they oscillate.
    """
    if problem.model.shared_noise:
        noise = None
    work = _Pass(problem, f, _products(f, u), np.concatenate([u, f * f]), noise, for_update)
    n, pixels = len(psi), problem.data.y.size
    if pixels * len(work.products) <= _BLAS_THREADS_FROM:
        return work.block(0, n, psi, guess)
    chunks = min(2 * (pixels // THREADED_PIXELS), _MAX_CHUNKS, n) or 1

    def chunk(index: int) -> Weights:
        first, rows = index * n // chunks, (index + 1) * n // chunks - index * n // chunks
        blocks = min(-(-pixels // (chunks * BLOCK_PIXELS)), rows)
        edges = [first + i * rows // blocks for i in range(blocks + 1)]
        return _joined(
            [
                work.block(start, stop, psi[start:stop], guess[..., start:stop].copy())
                for start, stop in pairwise(edges)
            ]
        )

    with serial_blas():
        return _joined(list((pool().map if chunks > 1 else map)(chunk, range(chunks))))


class _Pass(NamedTuple):
    problem: Problem
    f: Array
    products: Array  # of the components
    spreads: Array  # Var f above ⟨f⟩²
    noise: Array | None
    for_update: bool

    def block(self, start: int, stop: int, psi: Array, q: Array) -> Weights:
        """Spectra start..stop, from the guess q."""
        problem, rows, dof = self.problem, stop - start, self.problem.dof
        y, variance = problem.data.y[start:stop], problem.data.variance[start:stop]
        base, wy, model, squares, w = scratch(5, *y.shape)
        likelihood.weigh(y, variance, psi, base, wy)
        if not dof:
            w = base
        else:
            self.misfit(y, q, model, squares)
            likelihood.reweight(y, base, squares, dof, w, wy)
        for _ in range(_MAX_REWEIGHTINGS):
            own_sums = weighted_sums(self.f, self.products, w.T, wy.T)
            q = marginals.solve(problem.model.weight_form, unit_prior(problem.k), own_sums, q)
            products = self.misfit(y, q, model, squares)
            if not dof or likelihood.reweight(y, base, squares, dof, w, wy) < _WEIGHTS_SETTLED:
                break

        totals, scores = np.empty(rows), np.empty((4, rows))
        likelihood.score(base, w, squares, psi, totals, scores)
        if dof:
            totals.fill(0)
            likelihood.fill_tails(base, squares, dof, model)
            likelihood.add_logs(model, -0.5 * (dof + 1), totals)
        likelihood.add_logs(base, 0.5, totals)
        if not self.for_update:
            return Weights(q, totals, scores, own_sums, None)

        if self.noise is not None:
            terms, psi = hierarchy.precision_terms(scores, problem.data.counts[start:stop]), +psi
            hierarchy.next_variances(self.noise, start, terms, psi)
            likelihood.weigh(y, variance, psi, base, wy)
            if dof:
                likelihood.reweight(y, base, squares, dof, w, wy)
        return Weights(q, totals, scores, own_sums, weighted_sums(q[MEAN], products, w, wy))

    def misfit(self, y: Array, q: Array, model: Array, squares: Array) -> Array:
        """Set `squares` to ⟨r²⟩ = (y − Σ ⟨a⟩⟨f⟩)² + Σ ⟨a²⟩ Var f + Σ Var a ⟨f⟩².

        Returns the weights' products, which that needs.
        """
        a = q[MEAN]
        products = _products(a, q[VARIANCE])
        a.T.dot(self.f, model)
        products[-len(self.spreads) :].T.dot(self.spreads, squares)
        likelihood.add_squared_residuals(y, model, squares)
        return products


def weighted_sums(mean: Array, products: Array, w: Array, wy: Array) -> Sums:
    """The sums over the first axis of w and w y, with one side's means and `_products`."""
    size = len(mean)
    sums = products[:-size].dot(w)
    return Sums(sums.take(_pairs(size), axis=0), mean.dot(wy), sums[-size:])


def _products(mean: Array, variance: Array) -> Array:
    size, rows = mean.shape
    products = np.empty((size * (size + 5) // 2, rows))
    likelihood.fill_products(mean, variance, products)
    return products


@cache
def _pairs(size: int) -> Array:
    """(K, K) the row of `_products` that holds each pair."""
    high, low = np.maximum.outer(*[np.arange(size)] * 2), np.minimum.outer(*[np.arange(size)] * 2)
    return high * (high + 1) // 2 + low


@cache
def unit_prior(size: int) -> Array:
    """The weights' N(0, 1)."""
    return prior_table(0.0, np.ones(size))


def _joined(parts: list[Weights]) -> Weights:
    if len(parts) == 1:
        return parts[0]
    *by_spectrum, own_sums, bin_sums = zip(*parts, strict=True)
    q, totals, scores = (np.concatenate(field, axis=-1) for field in by_spectrum)
    own = Sums(*(np.concatenate(field, axis=-1) for field in zip(*own_sums, strict=True)))
    bins = bin_sums[0] and Sums(*(sum(part[1:], part[0]) for part in zip(*bin_sums, strict=True)))
    return Weights(q, totals, scores, own, bins)
