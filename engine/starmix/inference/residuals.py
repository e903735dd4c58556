"""What the residuals of a training sample have in common."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference.data import Data
from starmix.inference.outliers import pixel_weights
from starmix.inference.posterior import Posterior

_MAX_PATTERNS = 12
_ROWS_PER_PATTERN = 6  # with fewer, patterns fit their own spectra and bands grow too narrow
_MAX_ROWS = 400
_MAX_LEVERAGE = 0.9
_CLIP = 25.0  # squared standard deviations: one spike must not widen everyone's band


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


def residuals(posterior: Posterior, data: Data, rows: Array | slice, *, trained: bool) -> Residuals:
    """For a training spectrum, leave-one-out: in-sample residuals are too small."""
    a, psi, data = posterior.a[rows], posterior.psi[rows, None], data.rows(rows)
    pairs = (a[:, :, None] * a[:, None, :]).reshape(len(a), -1)
    uncertainty = np.maximum(pairs @ posterior.covariance.reshape(-1, pairs.shape[1]).T, 0)
    stated = data.variance
    if posterior.dof:
        # A down-weighted pixel is a poor measurement of the clean flux.
        excess = np.maximum(0.5 / pixel_weights(posterior, data, rows) - 1, 0)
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

    w = 1 / (found.stated + posterior.psi[rows, None])
    share = 1 - (w * w * posterior.psi[rows, None]).sum(axis=0) / (w.sum(axis=0) + 1e-300)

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
