"""Predictions of the clean flux, and the uncertainty of the weights."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import gaussian_process
from starmix.inference.data import Data
from starmix.inference.posterior import Posterior
from starmix.inference.residuals import Shared, residuals, unit_shapes

_ROWS = 256  # handled at once, to bound the memory


class Prediction(NamedTuple):
    """The clean flux in every bin, gaps included. A measurement adds its own error."""

    mean: Array  # (N, T)
    sd: Array  # (N, T)


class Setting(NamedTuple):
    """A posterior with what its residual model needs."""

    posterior: Posterior
    data: Data
    shared: Shared
    position: Array  # (T,) of the bins, along which residuals are correlated
    basis: Array  # (order, T) shapes of a multiplicative error that is to be marginalised
    trained: bool  # the components have seen these spectra


def plain(posterior: Posterior) -> Prediction:
    """The paper's predictive: the reconstruction, give or take the spectrum's scatter."""
    mean = posterior.a @ posterior.f
    inflation = posterior.dof / (posterior.dof - 2) if posterior.dof else 1.0
    return Prediction(mean, np.sqrt(inflation * posterior.psi)[:, None] * np.ones_like(mean))


def calibrated(setting: Setting) -> Prediction:
    """The reconstruction, plus the residual that the spectrum's other bins imply."""
    mean, sd = np.empty((2, *setting.data.y.shape))
    for n, (model, _, _, residual, variance) in enumerate(_conditioned(setting, patterns=True)):
        mean[n], sd[n] = model + residual, np.sqrt(variance)
    return Prediction(mean, sd)


def weight_errors(setting: Setting, *, non_negative: bool) -> Array:
    """(N, K) the rms distance from the weights to their posterior under correlated residuals."""
    a = setting.posterior.a
    k = a.shape[1]
    shifts, variances = np.empty((2, *a.shape))
    for n, (_, beta, covariance, _, _) in enumerate(_conditioned(setting, patterns=False)):
        shifts[n], variances[n] = beta[:k], covariance.diagonal()[:k]
    return np.sqrt(variances + (np.maximum(shifts, -a) if non_negative else shifts) ** 2)


def _conditioned(setting: Setting, *, patterns: bool) -> Iterator[tuple[Array, ...]]:
    """For each spectrum, its model and then what `gaussian_process.condition` returns."""
    posterior, data, shared, position, basis, trained = setting
    steps = np.diff(position, prepend=position[0]) / max(np.ptp(position), 1e-300)
    smooth, white, share = shared.profiles
    k, fixed = len(posterior.f), len(posterior.f) + len(basis)
    columns = np.empty((len(position), fixed + patterns * len(shared.patterns) + 1))
    columns[:, :k] = posterior.f.T
    for start in range(0, len(data.y), _ROWS):
        rows = np.s_[start : start + _ROWS]
        found = residuals(posterior, data, rows, trained=trained)
        # The components' errors are white where they stem from stated errors, or from the prior
        # in a bin with too few spectra. The rest is like the residuals that cause it.
        psi = posterior.psi[rows, None]
        correlated = np.minimum((1 - share) * found.uncertainty, psi)
        known, rest = found.uncertainty - correlated, psi + correlated
        variances = np.stack([found.stated, known, smooth * rest, white * rest], axis=1)
        shapes = unit_shapes(found) if patterns and trained else None
        for i, model in enumerate(found.model):
            columns[:, k:fixed] = (basis * model).T
            if patterns:
                others = shared.patterns
                if shapes is not None:
                    others = others - shared.loadings[start + i, :, None] * shapes[i]
                columns[:, fixed:-1] = np.sqrt(posterior.psi[start + i]) * others.T
            columns[:, -1] = found.residual[i]
            yield model, *gaussian_process.condition(columns, variances[i], steps, fixed)
