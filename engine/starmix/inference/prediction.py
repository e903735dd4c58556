"""Predictions of the clean flux, and the uncertainty of the weights.

Both rest on a model of each residual, which is learnt in part from what the training sample's
residuals have in common.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference.data import Data
from starmix.inference.gaussian_process import Process
from starmix.inference.posterior import Posterior
from starmix.inference.threads import serial_blas

_BLOCK_VALUES = 150_000  # in the columns of the spectra that are handled at once: about the cache
_MAX_PATTERNS = 12
_ROWS_PER_PATTERN = 6  # with fewer, patterns fit their own spectra and bands grow too narrow
_MAX_ROWS = 400
_MAX_LEVERAGE = 0.9
_CLIP = 25.0  # squared standard deviations: one spike must not widen everyone's band


class Prediction(NamedTuple):
    """The clean flux in every bin, gaps included. A measurement adds its own error."""

    mean: Array  # (N, T)
    sd: Array  # (N, T)


class Residuals(NamedTuple):
    """(n, T) arrays that treat observed bins and gaps alike: as unseen by the components."""

    model: Array
    residual: Array  # zero in gaps
    stated: Array  # variance of the measurement; infinite in gaps
    uncertainty: Array  # variance of the model, due to the components
    standardised: Array  # the residual over its expected size


@dataclass(frozen=True, eq=False)
class Shared:
    patterns: Array  # (R, T) the leading shapes of the standardised residuals
    profiles: Array  # (3, T) relative smooth and white variance; the share of stated errors
    loadings: Array  # (N, R) each training spectrum's part in the patterns


class Setting(NamedTuple):
    """A posterior with what its residual model needs."""

    posterior: Posterior
    data: Data
    shared: Shared
    position: Array  # (T,) of the bins, along which residuals are correlated
    trained: bool  # the components have seen these spectra


def plain(posterior: Posterior) -> Prediction:
    """The paper's predictive (§A3): the reconstruction, give or take the spectrum's scatter."""
    mean = posterior.a @ posterior.f
    inflation = posterior.dof / (posterior.dof - 2) if posterior.dof else 1.0
    return Prediction(mean, np.sqrt(inflation * posterior.scatter()) * np.ones_like(mean))


def calibrated(setting: Setting) -> Prediction:
    """The reconstruction, plus the residual that the spectrum's other bins imply."""
    mean, sd = np.empty((2, *setting.data.y.shape))
    for rows, model, process in _processes(setting, patterns=True):
        residual, variance = process.clean_residual(process.tune())
        mean[rows], sd[rows] = model + residual, np.sqrt(variance)
    return Prediction(mean, sd)


def weight_errors(setting: Setting, *, non_negative: bool) -> Array:
    """(N, K) the rms distance from the weights to their posterior under correlated residuals."""
    a = setting.posterior.a
    k = a.shape[1]
    shifts, variances = np.empty((2, *a.shape))
    for rows, _, process in _processes(setting, patterns=False):
        beta, covariance = process.coefficients(process.tune())
        shifts[rows], variances[rows] = beta[:, :k], covariance.diagonal(axis1=1, axis2=2)[:, :k]
    return np.sqrt(variances + (np.maximum(shifts, -a) if non_negative else shifts) ** 2)


def _processes(setting: Setting, *, patterns: bool) -> Iterator[tuple[slice, Array, Process]]:
    """For each block of rows, its reconstruction and the model of its residuals."""
    posterior, data, shared, position, trained = setting
    basis = posterior.basis
    steps = np.diff(position, prepend=position[0]) / max(np.ptp(position), 1e-300)
    smooth, white, share = shared.profiles
    k, fixed = len(posterior.f), len(posterior.f) + len(basis)
    count = fixed + patterns * len(shared.patterns) + 1
    block = max(_BLOCK_VALUES // (count * len(position)), 1)
    for start in range(0, len(data.y), block):
        rows = np.s_[start : start + block]
        found = residuals(posterior, data, rows, trained=trained)
        # The components' errors are white where they stem from stated errors, or from the prior
        # in a bin with too few spectra. The rest is like the residuals that cause it.
        psi = posterior.scatter(rows)
        correlated = np.minimum((1 - share) * found.uncertainty, psi)
        known, rest = found.uncertainty - correlated, psi + correlated
        variances = np.stack([found.stated, known, smooth * rest, white * rest], axis=1)
        columns = np.empty((*found.model.shape, count))
        columns[..., :k], columns[..., -1] = posterior.f.T, found.residual
        columns[..., k:fixed] = found.model[..., None] * basis.T
        if patterns:
            others = shared.patterns.T
            if trained:
                others = others - shared.loadings[rows, None] * unit_shapes(found)[..., None]
            columns[..., fixed:-1] = np.sqrt(psi)[..., None] * others
        yield rows, found.model, Process(columns, np.ascontiguousarray(variances), steps, fixed)


def residuals(posterior: Posterior, data: Data, rows: Array | slice, *, trained: bool) -> Residuals:
    """For a training spectrum, leave-one-out: in-sample residuals are too small."""
    a, psi, data = posterior.a[rows], posterior.scatter(rows), data.rows(rows)
    pairs = (a[:, :, None] * a[:, None, :]).reshape(len(a), -1)
    uncertainty = np.maximum(pairs @ posterior.covariance.reshape(-1, pairs.shape[1]).T, 0)
    stated = data.variance
    if posterior.dof:
        # A down-weighted pixel is a poor measurement of the clean flux.
        excess = np.maximum(0.5 / posterior.pixel_weights(data, rows) - 1, 0)
        stated = stated + 2 * excess * (np.where(data.observed, stated, 0) + psi)
    model = a @ posterior.f
    residual = np.where(data.observed, data.y - model, 0)
    if trained:
        leverage = np.minimum(uncertainty / (stated + psi), _MAX_LEVERAGE)
        uncertainty /= 1 - leverage
        residual /= 1 - leverage
        model -= leverage * residual
    standardised = residual / np.sqrt(stated + psi + uncertainty)
    return Residuals(model, residual, stated, uncertainty, standardised)


@serial_blas()
def shared_structure(posterior: Posterior, data: Data) -> Shared:
    """Learn it from the training sample, or from an even part of a large one."""
    n = len(data.y)
    rows = np.arange(0, n, -(-n // _MAX_ROWS))
    found = residuals(posterior, data, rows, trained=True)
    observed, z = np.isfinite(found.stated), found.standardised

    width = np.hanning(2 * (z.shape[1] // 8) + 3)
    power, seen = (
        np.convolve(total, width)[len(width) // 2 :][: z.shape[1]]
        for total in (np.minimum(z**2, _CLIP).sum(axis=0), observed.sum(axis=0))
    )
    smooth = (power + width.sum()) / (seen + width.sum())

    triples = observed[:, :-2] & observed[:, 1:-1] & observed[:, 2:]
    kinks = np.diff(z, 2) ** 2 * triples
    kinks /= (kinks.sum(axis=1, keepdims=True) + 1e-300) / (triples.sum(axis=1, keepdims=True) + 1)
    white = np.ones(z.shape[1])
    white[1:-1] = (np.minimum(kinks, _CLIP).sum(axis=0) + 3) / (triples.sum(axis=0) + 3)

    w = 1 / (found.stated + posterior.scatter(rows))
    share = 1 - (w * w * posterior.scatter(rows)).sum(axis=0) / (w.sum(axis=0) + 1e-300)

    shapes = unit_shapes(found)
    count = min(max(len(rows) // _ROWS_PER_PATTERN, 1), _MAX_PATTERNS)
    leading = np.linalg.eigh(shapes @ shapes.T)[1][:, -count:] / np.sqrt(max(len(rows) - 1, 1))
    loadings = np.zeros((n, leading.shape[1]))
    loadings[rows] = leading
    return Shared(leading.T @ shapes, np.stack([smooth, white, np.clip(share, 0, 1)]), loadings)


def unit_shapes(found: Residuals) -> Array:
    """Standardised residuals of unit rms, bridged across gaps so that no pattern shows a gap."""
    shapes, bins = found.standardised.copy(), np.arange(found.residual.shape[1])
    for shape, observed in zip(shapes, np.isfinite(found.stated), strict=True):
        shape /= np.sqrt(np.mean(shape[observed] ** 2)) + 1e-300
        shape[~observed] = np.interp(bins[~observed], bins[observed], shape[observed])
    return shapes
