"""Predictions of the clean flux, and the uncertainty of the weights."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference.data import Data
from starmix.inference.posterior import Posterior


class Prediction(NamedTuple):
    """The clean flux in every bin, gaps included. A measurement adds its own error."""

    mean: Array  # (N, T)
    sd: Array  # (N, T)


def plain(posterior: Posterior) -> Prediction:
    """The paper's A15: the reconstruction, give or take the spectrum's scatter."""
    mean = posterior.a @ posterior.f
    return Prediction(mean, np.sqrt(posterior.psi)[:, None] * np.ones_like(mean))


def calibrated(posterior: Posterior, data: Data, position: Array, *, trained: bool) -> Prediction:
    p = posterior
    variance = p.psi[:, None] + p.v @ p.f**2 + (p.a**2 + p.v) @ p.u
    return Prediction(p.a @ p.f, np.sqrt(variance))


def weight_errors(
    posterior: Posterior,
    data: Data,
    position: Array,
    *,
    trained: bool,
    non_negative: bool,
    basis: Array,
) -> Array:
    return np.sqrt(posterior.v)
