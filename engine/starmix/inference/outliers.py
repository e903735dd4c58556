"""Pixels and spectra that the components describe badly."""

import numpy as np

from starmix.arrays import Array
from starmix.inference.data import Data
from starmix.inference.posterior import Posterior

# A 20σ spike then pulls like half a σ, while clean spectra give almost the Gaussian fit.
STUDENT_DOF = 10.0


def pixel_weights(posterior: Posterior, data: Data, rows: Array | slice = np.s_[:]) -> Array:
    """⟨z⟩ of the Student-t scale mixture, 1 in gaps. `data` holds these rows of the posterior."""
    p, a, v = posterior, posterior.a[rows], posterior.v[rows]
    squares = (data.y - a @ p.f) ** 2 + v @ p.f**2 + (a**2 + v) @ p.u
    weights = (p.dof + 1) / (p.dof + squares / (data.variance + p.psi[rows, None]))
    return np.where(data.observed, weights, 1.0)


def weight_at_four_sigma(dof: float) -> float:
    return (dof + 1) / (dof + 16)


def outlier_scores(posterior: Posterior, data: Data) -> Array:
    """(N,) rms residual, in units of the stated error and the typical scatter together."""
    squares = (data.y - posterior.a @ posterior.f) ** 2
    squares /= data.variance + np.exp(-posterior.typical_log_tau)
    return np.sqrt(squares.sum(axis=1) / data.counts)
