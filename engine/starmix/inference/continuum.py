"""A smooth multiplicative error in each spectrum, for spectra without flux calibration."""

import numpy as np
from numpy.polynomial import legendre

from starmix.arrays import Array
from starmix.inference import marginals
from starmix.inference.data import Data
from starmix.inference.weights import unit_prior

# Prior variance of each coefficient of the log of the factor: errors of order unity are expected.
PRIOR_VARIANCE = 1.0
_STEPS = 12


def polynomials(position: Array, order: int) -> Array:
    """(order, T) Legendre polynomials of degree 1 and up. The weights take the constant."""
    span = max(position[-1] - position[0], 1e-300)
    return legendre.legvander(2 * (position - position[0]) / span - 1, order).T[1:]


def continuum_factors(data: Data, f: Array, form: int, basis: Array) -> Array:
    """(N, T) the factors exp(c · basis) that best turn a mix of the components into each row.

    Gauss-Newton. In each step c is integrated out of the linearised model, the weights are
    solved under their own prior, and c follows.
    """
    (n, _), k, order = data.y.shape, len(f), len(basis)
    found = marginals.untouched(k, n)
    c, psi = np.zeros((n, order)), np.full(n, 0.01)
    model = np.broadcast_to(np.ones(f.shape[1]), data.y.shape)
    for _ in range(_STEPS):
        factor = np.exp(c @ basis)
        w = 1 / (data.variance + psi[:, None])
        design = np.concatenate([f[None] * factor[:, None], basis[None] * model[:, None]], axis=1)
        target = data.y + model * (c @ basis)
        weighted = design * w[:, None]
        gram = weighted @ design.transpose(0, 2, 1)
        b = (weighted @ target[..., None])[..., 0]
        solved = np.linalg.solve(
            gram[:, k:, k:] + np.eye(order) / PRIOR_VARIANCE,
            np.concatenate([gram[:, k:, :k], b[:, k:, None]], axis=2),
        )
        lost = gram[:, :k, k:] @ solved
        reduced = np.ascontiguousarray((gram[:, :k, :k] - lost[..., :k]).transpose(1, 2, 0))
        pull = np.ascontiguousarray((b[:, :k] - lost[..., k]).T)
        sums = marginals.Sums(reduced, pull, reduced.diagonal().T.copy())
        found = marginals.solve(form, unit_prior(k), sums, found)
        a = found[marginals.MEAN].T
        step = solved[..., k] - (solved[..., :k] @ a[..., None])[..., 0] - c
        # Far from the solution the linearisation only gives a direction.
        reach = np.abs(np.where(data.observed, step @ basis, 0)).max(axis=1, keepdims=True)
        c += step / np.maximum(reach, 1)
        model = np.exp(c @ basis) * (a @ f)
        excess = np.where(data.observed, (data.y - model) ** 2 - data.variance, 0)
        trust = (w / w.max(axis=1, keepdims=True)) ** 2
        psi = np.maximum((trust * excess).sum(axis=1) / trust.sum(axis=1), 1e-5)
    return np.exp(np.clip(c @ basis, -30, 30))
