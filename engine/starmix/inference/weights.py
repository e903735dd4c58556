"""The one pass over the pixels that a sweep makes: the best q(a) for given components (§A1.3).

Spectra go through in blocks that stay in cache. Each block's weights are solved and scored, and
added to the sums from which the components are then updated.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import continuum, hierarchy, likelihood, marginals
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
    work = _Pass(
        problem, f, _products(f, u), np.concatenate([u, f * f]), noise, factors, for_update
    )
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
    factors: Array | None
    for_update: bool

    def block(self, start: int, stop: int, psi: Array, q: Array) -> Weights:
        """Spectra start..stop, from the guess q."""
        problem = self.problem
        pixels = _Pixels(self, start, stop)
        if problem.dof:
            pixels.set_misfit(q)
        pixels.set_weights(psi)
        for _ in range(_MAX_REWEIGHTINGS):
            w, wy = pixels.weights()
            own_sums = _sums(self.f, self.products, w.T, wy.T)
            q = marginals.solve(problem.model.weight_form, unit_prior(problem.k), own_sums, q)
            products = pixels.set_misfit(q)
            if not problem.dof or pixels.reweight() < _WEIGHTS_SETTLED:
                break
        totals, scores = pixels.score(psi)
        slopes = pixels.continuum_slopes(q, products)
        if not self.for_update:
            return Weights(q, totals, scores, own_sums, slopes, None)
        if self.noise is not None:
            terms = hierarchy.precision_terms(scores, problem.data.counts[start:stop])
            psi = psi.copy()
            hierarchy.next_variances(self.noise, start, terms, psi)
            pixels.set_weights(psi)
        bin_sums = _sums(q[MEAN], products, *pixels.weights())
        return Weights(q, totals, scores, own_sums, slopes, bin_sums)


class _Pixels:
    """The (rows, T) arrays of a block, in the symbols of likelihood.py and continuum.py."""

    def __init__(self, work: _Pass, start: int, stop: int) -> None:
        data, self.work, self.dof = work.problem.data, work, work.problem.dof
        self.y, self.variance = data.y[start:stop], data.variance[start:stop]
        self.base, self.wy, self.model, self.squares, robust_w = scratch(5, *self.y.shape)
        self.w = robust_w if self.dof else self.base
        self.basis = work.problem.continuum.basis if work.problem.continuum else None
        if work.factors is not None and self.basis is not None:
            self.factors = work.factors[start:stop]
            self.g, self.g_squared = continuum.factor_moments(self.factors, self.basis)

    def set_weights(self, psi: Array) -> None:
        likelihood.weigh(self.y, self.variance, psi, self.base, self.wy)
        if self.dof:
            self.reweight()

    def reweight(self) -> float:
        return likelihood.reweight(self.y, self.base, self.squares, self.dof, self.w, self.wy)

    def weights(self) -> tuple[Array, Array]:
        """w and w y, or with a smooth factor w ⟨g²⟩ and w y ⟨g⟩."""
        if self.basis is None:
            return self.w, self.wy
        return self.w * self.g_squared, self.wy * self.g

    def set_misfit(self, q: Array) -> Array:
        """⟨r²⟩ = (y − ⟨g⟩ m)² + m² Var g + ⟨g²⟩ (Σ ⟨a²⟩ Var f + Σ Var a ⟨f⟩²), m = Σ ⟨a⟩⟨f⟩.

        Returns the weights' products, which that needs.
        """
        a, spreads = q[MEAN], self.work.spreads
        products = _products(a, q[VARIANCE])
        a.T.dot(self.work.f, self.model)
        products[-len(spreads) :].T.dot(spreads, self.squares)
        if self.basis is not None:
            self.squares *= self.g_squared
            self.squares += (self.g_squared - self.g * self.g) * self.model * self.model
            self.model *= self.g
        likelihood.add_squared_residuals(self.y, self.model, self.squares)
        return products

    def score(self, psi: Array) -> tuple[Array, Array]:
        """Each spectrum's log likelihood, and the scores of its log τ."""
        totals, scores = np.empty(len(psi)), np.empty((4, len(psi)))
        likelihood.score(self.base, self.w, self.squares, psi, totals, scores)
        if self.dof:
            totals.fill(0)
            likelihood.fill_tails(self.base, self.squares, self.dof, self.model)
            likelihood.add_logs(self.model, -0.5 * (self.dof + 1), totals)
        likelihood.add_logs(self.base, 0.5, totals)
        return totals, scores

    def continuum_slopes(self, q: Array, products: Array) -> continuum.Slopes | None:
        of = self.work.problem.continuum
        if of is None or of.fixed:
            return None
        f, spreads = self.work.f, self.work.spreads
        model = q[MEAN].T @ f
        power = model * model + products[-len(spreads) :].T @ spreads
        return continuum.expand(self.factors, of.basis, f, model, power, *self.weights())


def _sums(mean: Array, products: Array, w: Array, wy: Array) -> Sums:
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
