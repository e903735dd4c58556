"""Each spectrum's own smooth factor, for dust and calibration. The paper has none.

    y_nt = g_nt Σ_k a_nk f_kt + noise,    g_nt = exp(Σ_m c_nm B_mt),    c_n ~ N(0, I).

Each row of the basis B is scaled by its prior standard deviation. q(c_n) is a Gaussian N(μ, L Lᵀ),
stored as (N, 1 + M, M): μ above L. g is then log-normal, so the bound has a closed form.

A tilt that all spectra share, or that goes with a weight, could as well be in the components. Their
prior would settle that, by making them as flat as it can, and the weights would no longer be shares
of the light. So in training, q is kept to the μ that are uncorrelated with a first estimate of the
weights. Any q gives a valid bound.
"""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference.marginals import VARIANCE, Sums

# Far from the solution the linearisation only gives a direction: g changes by at most e a step.
_LONGEST_STEP = 1.0
_UNUSED = 1e-2  # weights this much smaller than the others are those of a component switched off
_LARGEST_LOG = 30.0  # of g, so that a wild trial step is refused by its bound and not by overflow


class Continuum(NamedTuple):
    basis: Array  # (M, T)
    start: Array  # (N, 1 + M, M) the q(c) that each climb starts from
    held: Array | None = None  # (N, J) no step changes Σ_n held_nj μ_n
    fixed: bool = False  # q(c) stays at its start

    @classmethod
    def neutral(cls, basis: Array, rows: int) -> "Continuum":
        """Starting from g = 1."""
        start = np.zeros((rows, 1 + len(basis), len(basis)))
        start[:, 1:] = 1e-3 * np.eye(len(basis))
        return cls(basis, start)

    @classmethod
    def uncorrelated(cls, basis: Array, q: Array, weights: Array) -> "Continuum":
        """Starting from q, less the part of μ that goes with these (N, K) weights."""
        directions, sizes, _ = np.linalg.svd(weights, full_matrices=False)
        held, start = directions[:, sizes > _UNUSED * sizes[0]], q.copy()
        start[:, 0] -= held @ (held.T @ q[:, 0])
        return cls(basis, start, held)

    def rows(self, index: Array | slice) -> "Continuum":
        held = None if self.held is None else self.held[index]
        return self._replace(start=self.start[index], held=held)


class Slopes(NamedTuple):
    """The bound's expansion in each spectrum's μ, by Gauss-Newton. Spectra are the last axis."""

    slope: Array  # (M, N)
    curvature: Array  # (M, M, N) with the weights held
    coupling: Array  # (K, M, N) to the weights


def divergences(q: Array) -> Array:
    """(N,) KL(q ‖ prior) = ½ (|μ|² + tr L Lᵀ − M) − log |L|."""
    diagonal = np.abs(q[:, 1:].diagonal(axis1=1, axis2=2)) + 1e-300
    return 0.5 * ((q * q).sum(axis=(1, 2)) - q.shape[2]) - np.log(diagonal).sum(axis=1)


def factor_moments(q: Array, basis: Array) -> Array:
    """(2, N, T) ⟨g⟩ = exp(μ·B + ½ v) and ⟨g²⟩ = ⟨g⟩² exp(v), with v = Bᵀ L Lᵀ B."""
    covariance = q[:, 1:] @ q[:, 1:].transpose(0, 2, 1)
    spread = np.minimum(covariance.reshape(len(q), -1) @ _pairs(basis), _LARGEST_LOG)
    mean, square = moments = np.empty((2, *spread.shape))
    np.exp(np.minimum(q[:, 0] @ basis + 0.5 * spread, _LARGEST_LOG), out=mean)
    np.multiply(mean * mean, np.exp(spread), out=square)
    return moments


def expand(
    q: Array, basis: Array, f: Array, model: Array, power: Array, w: Array, wy: Array
) -> Slopes:
    """From the model's mean and mean square without g, and the weights w ⟨g²⟩ and w y ⟨g⟩."""
    size, power = len(basis), w * power
    return Slopes(
        basis @ (wy * model - power).T - q[:, 0].T,
        (_pairs(basis) @ power.T).reshape(size, size, -1) + np.eye(size)[..., None],
        ((f[:, None] * basis).reshape(-1, f.shape[1]) @ (w * model).T).reshape(len(f), size, -1),
    )


def update(
    q: Array, of: Continuum, slopes: Slopes, sums: Sums, weights: Array
) -> tuple[Array, Array]:
    """A Newton step in μ with the weights following, and the nats that it promises each spectrum.

    Dust and a young population both change the colour, so neither could move far alone. L Lᵀ is
    the inverse of the curvature.
    """
    slope, curvature, coupling = (np.moveaxis(part, -1, 0) for part in slopes)
    curvature = curvature * (1 + 1e-9 * np.eye(len(of.basis)))  # a wild pixel swamps the prior
    precision, k = np.moveaxis(sums.gram, -1, 0).copy(), np.arange(len(sums.b))
    precision[:, k, k] = np.maximum(1 / (weights[VARIANCE] + 1e-100), sums.p * (1 + 1e-9)).T
    followed = coupling.transpose(0, 2, 1) @ np.linalg.solve(precision, coupling)
    response = np.linalg.inv(curvature - followed)
    step = (response @ slope[..., None])[..., 0]
    if of.held is not None:  # by Lagrange multipliers
        size = of.held.shape[1] * step.shape[1]
        pairs = (of.held[:, :, None] * of.held[:, None]).T
        matrix = np.tensordot(pairs, response, 1).transpose(0, 2, 1, 3).reshape(size, size)
        multipliers = np.linalg.solve(matrix, (of.held.T @ step).ravel()).reshape(-1, step.shape[1])
        step -= (response @ (of.held @ multipliers)[..., None])[..., 0]
    gains = 0.5 * (step * slope).sum(axis=1)
    reach = np.abs(step @ of.basis).max(axis=1, keepdims=True)
    step /= np.maximum((reach if of.held is None else reach.max()) / _LONGEST_STEP, 1)
    # Reversing the axes turns the inverse of a Cholesky factor into a lower triangle again.
    factor = np.linalg.inv(np.linalg.cholesky(curvature[:, ::-1, ::-1])).transpose(0, 2, 1)
    return np.concatenate(
        [(q[:, 0] + step)[:, None], np.tril(factor[:, ::-1, ::-1])], axis=1
    ), gains


def _pairs(basis: Array) -> Array:
    return (basis[:, None] * basis).reshape(-1, basis.shape[1])
