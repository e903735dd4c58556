"""Data drawn from the model, with its truth."""

from typing import NamedTuple

import numpy as np

import starmix
from starmix.inference.data import Data
from starmix.inference.models import MODELS
from starmix.inference.problem import Problem


class Drawn(NamedTuple):
    sample: starmix.Sample
    components: np.ndarray
    weights: np.ndarray

    @property
    def clean(self):
        return self.weights @ self.components


def draw(n=40, bins=120, k=2, *, noise=0.05, missing=0.0, seed=0, errors=True):
    rng = np.random.default_rng(seed)
    components = np.maximum(rng.normal(1, 0.7, (k, bins)), 0)
    weights = np.abs(rng.normal(size=(n, k)))
    flux = weights @ components + noise * rng.normal(size=(n, bins))
    flux[rng.random(flux.shape) < missing] = np.nan
    wavelength = np.linspace(3000, 7000, bins)
    return Drawn(starmix.Sample(wavelength, flux, noise if errors else None), components, weights)


def problem_of(sample, model="rfa", k=2, dof=0.0):
    return Problem(Data.of(sample.flux, sample.error), MODELS[model], k, dof)


def best_correlations(found, truth):
    """For each true row, its correlation with the most similar found row."""
    return np.corrcoef(truth, found)[: len(truth), len(truth) :].max(axis=1)
