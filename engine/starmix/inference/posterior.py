"""The moments that are kept of a fitted posterior."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy
from starmix.inference.matrices import invert
from starmix.inference.moments import posterior as site_moments
from starmix.inference.priors import CENTRE, PRECISION
from starmix.inference.sites import MEAN, VARIANCE
from starmix.inference.state import State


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

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                value = np.ascontiguousarray(value)
                value.flags.writeable = False
                object.__setattr__(self, field.name, value)

    @classmethod
    def of(cls, state: State, covered: Array) -> Self:
        """From a state that was fitted to the covered bins alone."""
        f, u = component_moments(state, covered)
        covariance = u.T[:, :, None] * np.eye(len(f))
        covariance[covered] = bin_covariance(state.weights.gram, state.components)
        return cls(
            f=f,
            u=u,
            covariance=covariance,
            covered=covered,
            prior=state.prior[[CENTRE, PRECISION]],
            a=state.weights.sites[MEAN].T.copy(),
            v=state.weights.sites[VARIANCE].T.copy(),
            psi=state.psi,
            typical_log_tau=hierarchy.centre(state.parameters.noise),
            dof=state.problem.dof,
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


def component_moments(state: State, covered: Array) -> Array:
    """(2, K, T) mean and variance of the components, with the prior's in uncovered bins."""
    moments = np.empty((2, state.problem.k, len(covered)))
    form = state.problem.model.component_form
    for k, (m, rho) in enumerate(zip(state.prior[CENTRE], state.prior[PRECISION], strict=True)):
        moments[0, k], moments[1, k] = site_moments(form, 0.0, 0.0, m, rho)[:2]
    moments[:, :, covered] = state.components[[MEAN, VARIANCE]]
    return moments


def bin_covariance(gram: Array, components: Array) -> Array:
    """(T, K, K) by linear response: the factorised precisions, coupled by Σ_n w a aᵀ."""
    diagonal = np.diag_indices(len(gram))
    precision = gram.copy()
    precision[diagonal] = np.maximum(1 / (components[VARIANCE] + 1e-100), gram[diagonal] * 1.000001)
    invert(precision)
    return precision.transpose(2, 0, 1)
