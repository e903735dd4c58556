"""The moments that are kept of a fitted posterior."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.approximation import Approximation
from starmix.inference.data import Data
from starmix.inference.marginals import MEAN, VARIANCE, evaluate
from starmix.inference.matrices import invert
from starmix.inference.moments import CENTRE, PRECISION


@dataclass(frozen=True, eq=False)
class Posterior:
    """In the solver's units: rows of order unity, and weights with a unit Gaussian prior."""

    f: Array  # (K, T) mean of the components
    u: Array  # (K, T) their variance under the factorised posterior
    covariance: Array  # (T, K, K) their covariance within a bin, which that posterior ignores
    covered: Array  # (T,) bins with data; the others hold the prior
    prior: Array  # (2, K) ⟨m⟩ and ⟨ρ⟩
    a: Array  # (N, K) mean of the weights
    v: Array  # (N, K) their variance under the factorised posterior
    psi: Array  # (N,) 1 / ⟨τ_n⟩, the scatter beyond the stated errors
    typical_log_tau: float
    dof: float
    basis: Array  # (M, T) of each spectrum's smooth factor; M is 0 if there is none
    c: Array  # (N, M) mean of its coefficients

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                value = np.ascontiguousarray(value)
                value.flags.writeable = False
                object.__setattr__(self, field.name, value)

    @classmethod
    def of(cls, q: Approximation, covered: Array, basis: Array) -> Self:
        """From a q that was fitted to the covered bins alone. The basis is on all bins."""
        factors = q.parameters.continuum
        f, u = component_moments(q, covered)
        covariance = u.T[:, :, None] * np.eye(len(f))
        covariance[covered] = bin_covariance(q.bin_sums.gram, q.components)
        return cls(
            f=f,
            u=u,
            covariance=covariance,
            covered=covered,
            prior=q.prior[[CENTRE, PRECISION]],
            a=q.weights.q[MEAN].T.copy(),
            v=q.weights.q[VARIANCE].T.copy(),
            psi=q.psi,
            typical_log_tau=hierarchy.centre(q.parameters.noise),
            dof=q.problem.dof,
            basis=basis,
            c=np.empty((len(q.psi), 0)) if factors is None else factors[:, 0].copy(),
        )

    def reordered(self, order: Array) -> Self:
        return replace(
            self,
            f=self.f[order],
            u=self.u[order],
            covariance=self.covariance[:, order][:, :, order],
            prior=self.prior[:, order],
            a=self.a[:, order],
            v=self.v[:, order],
        )

    def factors(self, rows: Array | slice = np.s_[:]) -> Array:
        """(n, T) the smooth factors, or (n, 1) ones if there are none."""
        c = self.c[rows]
        return np.exp(np.clip(c @ self.basis, -30, 30)) if c.size else np.ones((len(c), 1))

    def scatter(self, rows: Array | slice = np.s_[:]) -> Array:
        """(n, T) or (n, 1) ψ, once the smooth factors are divided out, as in any `data` below."""
        return self.psi[rows, None] / self.factors(rows) ** 2

    def pixel_weights(self, data: Data, rows: Array | slice = np.s_[:]) -> Array:
        """⟨z⟩ of the Student-t scale mixture, 1 in gaps. `data` holds these rows."""
        a, v = self.a[rows], self.v[rows]
        squares = (data.y - a @ self.f) ** 2 + v @ self.f**2 + (a**2 + v) @ self.u
        weights = self.pixel_weight_at(squares / (data.variance + self.scatter(rows)))
        return np.where(data.observed, weights, 1.0)

    def pixel_weight_at(self, squared_deviation: Array | float) -> Array:
        return np.divide(self.dof + 1, self.dof + squared_deviation)

    def outlier_scores(self, data: Data) -> Array:
        """(N,) rms residual, in units of the stated error and the typical scatter together."""
        squares = (data.y - self.a @ self.f) ** 2
        squares /= data.variance + np.exp(-self.typical_log_tau) / self.factors() ** 2
        return np.sqrt(squares.sum(axis=1) / data.counts)


def component_moments(q: Approximation, covered: Array) -> Array:
    """(2, K, T) mean and variance of the components, with the prior's in uncovered bins."""
    no_data = np.zeros((q.problem.k, 1))
    prior = evaluate(q.problem.model.component_form, q.prior, no_data, no_data)
    moments = prior[[MEAN, VARIANCE]].repeat(len(covered), axis=2)
    moments[:, :, covered] = q.components[[MEAN, VARIANCE]]
    return moments


def bin_covariance(gram: Array, components: Array) -> Array:
    """(T, K, K) by linear response: the factorised precisions, coupled by Σ_n w a aᵀ."""
    diagonal = np.diag_indices(len(gram))
    precision = gram.copy()
    precision[diagonal] = np.maximum(1 / (components[VARIANCE] + 1e-100), gram[diagonal] * 1.000001)
    invert(precision)
    return precision.transpose(2, 0, 1)
