"""Spectra made ready for classing: scaled, given a noise, rid of spikes, and checked."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array

FLOOR = 0.02  # of the level: how closely, bin by bin, a model can be expected to follow a galaxy
_LEAST_RATIO = 0.05  # of a continuum polynomial, which must not reach zero
# Emission lines and cosmic rays point up. What points down may be the Balmer lines.
_SPIKE_ABOVE, _SPIKE_BELOW = 4.0, 8.0
_SPIKE_MISFIT = 0.2  # no spike adds more than this to the misfit of its bin
_MAD = 1.4826


class Screened(NamedTuple):
    flux: Array  # (n, T) at the reference's level; 0 in gaps
    variance: Array  # (n, T)
    ratio: Array  # (n, T) the polynomial that the flux was divided by
    model: Array  # (n, T) the flux as the last basis tells it
    kept: Array  # (n, T) observed, and not a spike
    bins: Array  # (n,) observed
    snr: Array  # (n,) of a typical bin; 0 if there is no continuum
    misfits: list[Array]  # (n,) against each basis: rms beyond the noise


def screen(
    flux: Array, error: Array | None, reference: Array, polynomials: Array, bases: list[Array]
) -> Screened:
    """Scale each spectrum to `reference`, by a sum of `polynomials` (P, T) if there are any."""
    seen = np.isfinite(flux) if error is None else np.isfinite(flux) & ~np.isinf(error)
    unit = _median(np.abs(flux), seen)
    usable = np.isfinite(unit) & (unit > 0)
    bins, seen, unit = seen.sum(axis=1), seen & usable, np.where(usable, unit, 1)
    flux = np.where(seen, flux / unit, 0)
    variance = _variance(flux, None if error is None else error / unit, seen)

    level = np.nan_to_num(_median(flux / reference, seen))
    snr = np.nan_to_num(_median(flux, seen) / np.sqrt(_median(variance, seen) + 1e-12)).clip(0)
    level = np.where(level > 1e-3, level, 1)
    flux, variance = flux / level, variance / level**2
    ratio = np.ones(flux.shape)
    if len(polynomials):
        _, kept = _robust_fit(flux, variance, seen, polynomials * reference)
        ratio = _fit(flux, kept / (variance + FLOOR**2), polynomials * reference) / reference
        ratio = np.maximum(ratio, _LEAST_RATIO)
        flux, variance = flux / ratio, variance / ratio**2

    fits = [_robust_fit(flux, variance, seen, basis) for basis in bases]
    misfits = [_misfit(residual, variance, seen, kept) for residual, kept in fits]
    return Screened(flux, variance, ratio, flux - fits[-1][0], fits[0][1], bins, snr[:, 0], misfits)


def _variance(flux: Array, error: Array | None, seen: Array) -> Array:
    """The stated variance, raised where the scatter between bins shows it to be too small."""
    packed = np.take_along_axis(flux, np.argsort(~seen, axis=1, kind="stable"), axis=1)
    steps = np.abs(2 * packed[:, 1:-1] - packed[:, :-2] - packed[:, 2:])
    inside = np.arange(2, flux.shape[1]) < seen.sum(axis=1, keepdims=True)
    scatter = np.nan_to_num(_MAD * _median(steps, inside)) ** 2 / 6
    if error is None:
        return np.broadcast_to(scatter, flux.shape)
    stated = seen & (error > 0)
    missing = (scatter - np.nan_to_num(_median(error**2, stated))).clip(0)
    return np.where(stated, np.minimum(error**2, 1e12) + missing, scatter)


def _robust_fit(flux: Array, variance: Array, seen: Array, basis: Array) -> tuple[Array, Array]:
    """Residuals from the best sum of `basis`, and the bins that are not spikes."""
    variance = variance + FLOOR**2
    tamed = flux.clip(-4, 6)  # or a single spike could carry the first fit away
    sigmas = (flux - _fit(tamed, seen / variance, basis)) / np.sqrt(variance)
    sigmas /= np.fmax(_MAD * _median(np.abs(sigmas), seen), 1)
    kept = seen & (sigmas < _SPIKE_ABOVE) & (sigmas > -_SPIKE_BELOW)
    return flux - _fit(flux, kept / variance, basis), kept


def _fit(flux: Array, precision: Array, basis: Array) -> Array:
    weighted = basis * precision[:, None]
    gram = weighted @ basis.T
    ridge = 1e-10 * np.trace(gram, axis1=1, axis2=2) + 1e-100
    gram += ridge[:, None, None] * np.eye(len(basis))
    return (np.linalg.solve(gram, weighted @ flux[..., None]).mT @ basis)[:, 0]


def _misfit(residual: Array, variance: Array, seen: Array, kept: Array) -> Array:
    """The rms of the residuals that the noise cannot explain, even by a 3σ fluke."""
    weights = seen / (variance + 0.1**2)  # alike, but for very noisy bins
    excess = residual**2 - variance
    excess = np.where(kept, excess, np.minimum(excess, _SPIKE_MISFIT**2))
    fluke = 3 * np.sqrt(2 * ((weights * variance) ** 2).sum(axis=1))
    return np.sqrt(((weights * excess).sum(axis=1) - fluke).clip(0) / weights.sum(axis=1))


def _median(values: Array, chosen: Array) -> Array:
    """(n, 1) of each row's chosen values; NaN if there are none."""
    ordered = np.sort(np.where(chosen, values, np.inf), axis=1)
    count = chosen.sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ordered, np.minimum(count // 2, values.shape[1] - 1), axis=1)
    return np.where(count > 0, middle, np.nan)
