"""What is being fitted, and the layout of the parameters that the solver moves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference.continuum import Continuum
from starmix.inference.data import Data
from starmix.inference.models import Model


class Parameters(NamedTuple):
    """Everything in q but the weights, which are always solved for.

    Any finite values are a valid posterior, so parameters can be extrapolated freely.
    """

    messages: Array  # (2, K, T): h / p and √p of each component value
    centres: Array  # the group of the m_k
    precisions: Array  # the group of the log ρ_k
    noise: Array  # the group of the log τ_n
    continuum: Array | None = None  # q of each spectrum's smooth factor, if it has one

    def store_messages(self, h: Array, p: Array) -> None:
        p = p + 1e-100
        np.divide(h, p, out=self.messages[0])
        np.sqrt(p, out=self.messages[1])

    def flat(self) -> Array:
        return np.concatenate([part.ravel() for part in self if part is not None])


@dataclass(frozen=True, eq=False)
class Problem:
    data: Data
    model: Model
    k: int
    dof: float = 0.0  # degrees of freedom of Student-t noise; zero for Gaussian noise
    continuum: Continuum | None = None  # if each spectrum has a smooth factor

    @cached_property
    def noise_counts(self) -> Array:
        """How many pixels each τ governs."""
        counts = self.data.counts
        return counts.sum(keepdims=True) if self.model.shared_noise else counts

    @cached_property
    def noise_costs(self) -> Array:
        """What `hierarchy.group_bound` needs of the log τ_n."""
        return 0.5 * self.noise_counts

    @cached_property
    def precision_costs(self) -> Array:
        """And of the log ρ_k."""
        return np.full(self.k, 0.5 * self.data.y.shape[1])

    def rows(self, index: Array | slice) -> "Problem":
        continuum = self.continuum and self.continuum.rows(index)
        return replace(self, data=self.data.rows(index), continuum=continuum)

    def flattened(self) -> Data:
        """The data, divided by the smooth factors that a climb starts from."""
        if self.continuum is None:
            return self.data
        factors = np.exp(self.continuum.start[:, 0] @ self.continuum.basis)
        return Data(self.data.y / factors, self.data.variance / factors**2, self.data.counts)

    def unpack(self, vector: Array) -> Parameters:
        """Views of a flat vector."""
        first = 2 * self.k * self.data.y.shape[1]
        group = 2 * (self.k + 2)
        last = first + 2 * group + 2 * (len(self.noise_counts) + 2)
        return Parameters(
            vector[:first].reshape(2, self.k, -1),
            vector[first : first + group].reshape(2, -1),
            vector[first + group : first + 2 * group].reshape(2, -1),
            vector[first + 2 * group : last].reshape(2, -1),
            vector[last:].reshape(self.continuum.start.shape) if self.continuum else None,
        )
