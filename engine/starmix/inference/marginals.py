"""q of the K weights of a spectrum, or of the K component values of a bin, solved together.

Either way, a row's part of the bound is

    Σ_k b_k ⟨f_k⟩ − ½ Σ_{j≠k} G_jk ⟨f_j⟩⟨f_k⟩ − ½ Σ_k p_k ⟨f_k²⟩ − Σ_k KL_k,

and at its maximum each marginal has the message (h_k, p_k) of §A1.1 and §A1.3, with

    h_k = b_k − Σ_{j≠k} G_kj ⟨f_j⟩.

The paper applies this to one k at a time, which crawls when components are alike. Here Newton's
method solves for all K. Rows (spectra or bins) are the last axis, so that the loops vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference.jit import Cube, Matrix, helper, inline, kernel
from starmix.inference.models import GAUSSIAN
from starmix.inference.moments import CENTRE, PRECISION, Moments, is_gaussian, tilted, untruncated

# The planes of a (FIELDS, K, rows) array of marginals: what `tilted` takes, then what it returns.
P, NARROWING, H, MEAN, VARIANCE, KL, LATENT_MEAN, LATENT_VARIANCE = range(8)
FIELDS = 8
# The planes of a (K + 3, K, rows) work space that follow its K × K matrices.
_SOLUTION, _MISMATCH, _TARGET = -3, -2, -1

_MAX_NEWTON_STEPS = 30  # a guard: most rows take under five
_SETTLED = 1e-9  # squared change of a message in posterior standard deviations, so about in nats
_ROUNDING = 1e-11  # a loss of so few nats counts as none
# A Newton step that loses is shortened five times at most. Then the paper's update takes over.
_SHORTENING, _SHORTEST = 0.35, 0.01


class Sums(NamedTuple):
    """What the data say of each row's K variables: x is the other side's, w a pixel's weight."""

    gram: Array  # (K, K, rows) G = Σ w ⟨x⟩⟨x⟩ᵀ
    b: Array  # (K, rows) Σ w y ⟨x⟩
    p: Array  # (K, rows) Σ w ⟨x²⟩

    @staticmethod
    def empty(size: int, rows: int) -> "Sums":
        return Sums(np.empty((size, size, rows)), np.empty((size, rows)), np.empty((size, rows)))


def untouched(size: int, rows: int) -> Array:
    """Marginals that stand for a unit Gaussian prior: a neutral first guess for `solve`."""
    q = np.zeros((FIELDS, size, rows))
    q[VARIANCE] = 1.0
    return q


def evaluate(form: int, prior: Array, h: Array, p: Array) -> Array:
    """The marginals with these (K, rows) messages."""
    q = np.empty((FIELDS, *h.shape))
    _evaluate(form, prior, h, p, q)
    return q


def solve(form: int, prior: Array, sums: Sums, guess: Array) -> Array:
    """The best marginals. The closer the `guess`, the fewer the steps."""
    size, rows = sums.b.shape
    q, work = np.empty((FIELDS, size, rows)), np.empty((size + 3, size, rows))
    _solve(form, prior, *sums, guess, True, q, work, np.empty((FIELDS, size, 1)))
    return q


def ascend(form: int, prior: Array, sums: Sums, start: Array) -> Array:
    """The best marginals, by steps from `start` that cannot lower the bound."""
    size, rows = sums.b.shape
    q = evaluate(form, prior, start[H], start[P])
    for k in range(size):
        h = sums.b[k] - np.delete(sums.gram[k] * q[MEAN], k, axis=0).sum(axis=0)
        q[:, k] = evaluate(form, prior[:, k : k + 1].copy(), h[None], sums.p[k, None])[:, 0]
    work, trial = np.empty((size + 3, size, rows)), np.empty((FIELDS, size, 1))
    _solve(form, prior, *sums, q, False, q, work, trial)
    return q


@kernel
def divergence(q: Cube) -> float:
    """Σ KL(q ‖ prior) over all of them."""
    total = 0.0
    for k in range(q.shape[1]):
        for r in range(q.shape[2]):
            total += q[KL, k, r]
    return total


@inline
def _store(q: Cube, k: int, r: int, moments: Moments) -> None:
    q[MEAN, k, r], q[VARIANCE, k, r], q[KL, k, r] = moments[0], moments[1], moments[2]
    q[LATENT_MEAN, k, r], q[LATENT_VARIANCE, k, r] = moments[3], moments[4]


@kernel
def _evaluate(form: int, prior: Matrix, h: Matrix, p: Matrix, q: Cube) -> None:
    """Most marginals are Gaussian, and those loops vectorise. The rest are then done again."""
    size, rows = h.shape
    for k in range(size):
        m, rho = prior[CENTRE, k], prior[PRECISION, k]
        for r in range(rows):
            q[H, k, r], q[P, k, r], q[NARROWING, k, r] = h[k, r], p[k, r], 1 + p[k, r] / rho
        for r in range(rows):
            q[NARROWING, k, r] = 0.5 * math.log(q[NARROWING, k, r])
        for r in range(rows):
            mean, variance, kl = untruncated(form, h[k, r], p[k, r], q[NARROWING, k, r], m, rho)
            _store(q, k, r, (mean, variance, kl, mean, variance))
        for r in range(rows if form != GAUSSIAN else 0):
            if not is_gaussian(form, q[MEAN, k, r], q[VARIANCE, k, r], m, rho):
                _store(q, k, r, tilted(form, h[k, r], p[k, r], q[NARROWING, k, r], prior, k))


@helper
def _newton_messages(
    form: int,
    prior: Matrix,
    gram: Cube,
    b: Matrix,
    p: Matrix,
    q: Cube,
    first: int,
    last: int,
    work: Cube,
) -> None:
    """Set work[_TARGET] to the h of rows first..last when each prior is replaced by a Gaussian.

    That Gaussian, of precision Λ and mean μ, is the one that would give q its present moments.
    Then (G + Λ) ⟨f⟩ = b + Λ μ, with p on the diagonal of G, which is solved by elimination.
    """
    size = len(b)
    rows = np.uint64(first), np.uint64(last)  # an index that may be negative does not vectorise
    for k in range(size):
        m, rho = prior[CENTRE, k], prior[PRECISION, k]
        for r in range(*rows):
            total = max(1 / (q[VARIANCE, k, r] + 1e-100), q[P, k, r] * (1 + 1e-12))
            local, offset = total - q[P, k, r], q[MEAN, k, r] * total - q[H, k, r]
            exact = is_gaussian(form, q[MEAN, k, r], q[VARIANCE, k, r], m, rho)
            work[k, k, r] = p[k, r] * (1 + 1e-12) + (rho if exact else local)
            work[_SOLUTION, k, r] = b[k, r] + (rho * m if exact else offset)
        # Row k of L D Lᵀ: L D below the diagonal, L above it, and 1 / D on it.
        for j in range(k):
            for r in range(*rows):
                work[k, j, r] = gram[k, j, r]
            for i in range(j):
                for r in range(*rows):
                    work[k, j, r] -= work[k, i, r] * work[i, j, r]
            for r in range(*rows):
                work[j, k, r] = work[k, j, r] * work[j, j, r]
                work[k, k, r] -= work[j, k, r] * work[k, j, r]
                work[_SOLUTION, k, r] -= work[j, k, r] * work[_SOLUTION, j, r]
        for r in range(*rows):
            work[k, k, r] = 1 / max(work[k, k, r], 1e-200)
    for k in range(size - 1, -1, -1):
        for r in range(*rows):
            work[_SOLUTION, k, r] *= work[k, k, r]
            work[_TARGET, k, r] = b[k, r]
        for j in range(k + 1, size):
            for r in range(*rows):
                work[_SOLUTION, k, r] -= work[k, j, r] * work[_SOLUTION, j, r]
    for k in range(size):
        for j in range(size):
            if j != k:
                for r in range(*rows):
                    work[_TARGET, k, r] -= gram[k, j, r] * work[_SOLUTION, j, r]


@inline
def _unsettled(
    gram: Cube, b: Matrix, q: Cube, first: int, last: int, work: Cube
) -> tuple[int, int]:
    """The span of the rows, among first..last, whose h is not yet what their means imply.

    work[_MISMATCH, 0] gets how far off each is.
    """
    rows = np.uint64(first), np.uint64(last)
    for k in range(len(b)):
        for r in range(*rows):
            work[_SOLUTION, k, r] = b[k, r] - q[H, k, r] + gram[k, k, r] * q[MEAN, k, r]
        for j in range(len(b)):
            for r in range(*rows):
                work[_SOLUTION, k, r] -= gram[k, j, r] * q[MEAN, j, r]
        for r in range(*rows):
            mismatch = work[_SOLUTION, k, r] * work[_SOLUTION, k, r] * q[VARIANCE, k, r]
            work[_MISMATCH, 0, r] = mismatch + (work[_MISMATCH, 0, r] if k else 0.0)
    while first < last and not work[_MISMATCH, 0, first] > _SETTLED:
        first += 1
    while first < last and not work[_MISMATCH, 0, last - 1] > _SETTLED:
        last -= 1
    return first, last


@inline
def _gain(gram: Cube, b: Matrix, p: Matrix, q: Cube, r: int, trial: Cube) -> float:
    """How far the bound would rise if row r became `trial`. Taken as differences, for precision."""
    gain = 0.0
    for k in range(len(b)):
        slope = b[k, r]
        for j in range(len(b)):
            curvature = p[k, r] if j == k else gram[k, j, r]
            slope -= 0.5 * curvature * (trial[MEAN, j, 0] + q[MEAN, j, r])
        gain += slope * (trial[MEAN, k, 0] - q[MEAN, k, r])
        gain -= 0.5 * p[k, r] * (trial[VARIANCE, k, 0] - q[VARIANCE, k, r])
        gain -= trial[KL, k, 0] - q[KL, k, r]
    return gain


@kernel
def _solve(
    form: int,
    prior: Matrix,
    gram: Cube,
    b: Matrix,
    p: Matrix,
    guess: Cube,
    leap: bool,
    q: Cube,
    work: Cube,
    trial: Cube,
) -> None:
    """Newton steps on the rows of q that are not yet settled, each shortened until it gains.

    With `leap`, q is first set by a whole step from the guess, which may have other p.
    """
    size, rows = b.shape
    first, last = rows - rows, rows  # a literal 0 would compile the callees a second time
    if leap:
        _newton_messages(form, prior, gram, b, p, guess, first, last, work)
        _evaluate(form, prior, work[_TARGET], p, q)
    for _ in range(_MAX_NEWTON_STEPS):
        first, last = _unsettled(gram, b, q, first, last, work)
        if first == last:
            return
        _newton_messages(form, prior, gram, b, p, q, first, last, work)
        for r in range(np.uint64(first), np.uint64(last)):
            step = 1.0 if work[_MISMATCH, 0, r] > _SETTLED else 0.0
            while step > 0:
                for k in range(size):
                    h = q[H, k, r] + step * (work[_TARGET, k, r] - q[H, k, r])
                    if step < _SHORTEST:  # the paper's update, from the means so far
                        h = b[k, r]
                        for j in range(size):
                            mean = trial[MEAN, j, 0] if j < k else q[MEAN, j, r]
                            h -= gram[k, j, r] * mean if j != k else 0.0
                    trial[H, k, 0] = h
                    _store(trial, k, 0, tilted(form, h, p[k, r], q[NARROWING, k, r], prior, k))
                if step < _SHORTEST or _gain(gram, b, p, q, r, trial) > -_ROUNDING:
                    for k in range(size):
                        for field in range(H, FIELDS):
                            q[field, k, r] = trial[field, k, 0]
                    break
                step *= _SHORTENING
