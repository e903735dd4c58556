"""Spectra made ready for classing: scaled, given a noise, rid of spikes, and checked."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.measuring.young_reference import BIN, Reference
from starmix.measuring.young_settings import Settings
from starmix.spectra.indices import MAD

_TOLERANCE = 0.02  # of the level: how closely, bin by bin, a few shapes can follow a galaxy
_LEAST_RATIO = 0.05  # of a continuum polynomial, which must not reach zero
_SPIKE_MISFIT = 0.2  # no spike adds more than this to the misfit of its bin
_SMOOTH_ORDER = 6
_UNEVEN = 0.1  # rms; in the red, even an old galaxy is flatter


class Quality(NamedTuple):
    """(n,) whether each spectrum can be read at all."""

    bins: Array  # observed
    snr: Array  # of a typical bin; 0 if there is no continuum
    misfit: Array  # against starlight: rms beyond the noise
    smooth_misfit: Array  # against a featureless continuum
    unevenness: Array  # of its continuum, over an old galaxy's; NaN where that is flat too


class Screened(NamedTuple):
    log_flux: Array  # (n, T)
    log_noise: Array  # (n, T) its variance
    precision: Array  # (n, T) with the models' own error; 0 in gaps and spikes
    quality: Quality


def screen(
    flux: Array, error: Array | None, model: Reference, order: int | None, settings: Settings
) -> Screened:
    """For spectra (n, T) on the reference's bins, whose colour may be anything."""
    bins = np.isfinite(flux).sum(axis=1)
    flux, variance, seen, _ = _scaled(flux, error)
    snr = np.nan_to_num(_median(flux, seen) / np.sqrt(_median(variance, seen) + 1e-12)).clip(0)

    colours = model.polynomials(max(order or 0, 2)) * model.typical
    _, kept = _robust_fit(flux, variance, seen, colours, settings.spike)
    of_old = _unevenness(np.exp(model.old), kept)
    unevenness = np.where(of_old > _UNEVEN, _unevenness(flux, kept) / of_old, np.nan)
    ratio = _fit(flux, kept / (variance + _TOLERANCE**2), colours) / model.typical
    ratio = np.maximum(ratio, _LEAST_RATIO)
    flux, variance = flux / ratio, variance / ratio**2

    fits = [
        _robust_fit(flux, variance, seen, basis, settings.spike)
        for basis in (np.vstack([model.starlight, colours]), model.polynomials(_SMOOTH_ORDER))
    ]
    misfit, smooth_misfit = (_misfit(residual, variance, seen, kept) for residual, kept in fits)
    # The logarithm is expanded about the starlight, since noisy flux can be negative.
    residual, kept = fits[0]
    stars = np.maximum(flux - residual, model.typical / 10)
    noise = variance / stars**2
    # Calibration is at its worst at the blue end of a spectrum, where a burst shows most.
    first = seen.argmax(axis=1)[:, None]
    inward = (model.wavelength - model.wavelength[first]).clip(0)
    edge = (first > 0) * settings.edge * np.exp(-inward / (2 * BIN))
    return Screened(
        np.where(kept, np.log(stars * ratio) + flux / stars - 1, 0),
        noise,
        np.where(kept, 1 / (noise + edge**2 + misfit[:, None] ** 2 + 1e-6), 0),
        Quality(bins, snr[:, 0], misfit, smooth_misfit, unevenness),
    )


def believable_errors(flux: Array, error: Array | None) -> Array:
    """(n, T) the errors, raised to the scatter between these bins, which rebinning would hide."""
    _, variance, _, unit = _scaled(flux, error)
    return unit * np.sqrt(variance)


def _scaled(flux: Array, error: Array | None) -> tuple[Array, Array, Array, Array]:
    """Flux of about 1, and 0 in gaps; its variance; the bins that are seen; and the unit."""
    seen = np.isfinite(flux)
    unit = _median(np.abs(flux), seen)
    usable = np.isfinite(unit) & (unit > 0)
    seen, unit = seen & usable, np.where(usable, unit, 1)
    flux = np.where(seen, flux / unit, 0)
    return flux, _variance(flux, None if error is None else error / unit, seen), seen, unit


def _unevenness(flux: Array, kept: Array) -> Array:
    """(n,) the rms of the means of a dozen bins, over their median."""
    starts = np.arange(0, kept.shape[1], 12)
    counts = np.add.reduceat(kept, starts, axis=1, dtype=float)
    means = np.add.reduceat(flux * kept, starts, axis=1) / counts
    means /= _median(means, counts > 0)
    return np.sqrt(np.nansum(counts * (means - 1) ** 2, axis=1) / counts.sum(axis=1))


def _variance(flux: Array, error: Array | None, seen: Array) -> Array:
    """The stated variance, raised where the scatter between bins shows it to be too small."""
    packed = np.take_along_axis(flux, np.argsort(~seen, axis=1, kind="stable"), axis=1)
    steps = np.abs(2 * packed[:, 1:-1] - packed[:, :-2] - packed[:, 2:])
    inside = np.arange(2, flux.shape[1]) < seen.sum(axis=1, keepdims=True)
    scatter = np.nan_to_num(MAD * _median(steps, inside)) ** 2 / 6
    if error is None:
        return np.broadcast_to(scatter, flux.shape)
    stated = seen & (error > 0)
    missing = (scatter - np.nan_to_num(_median(error**2, stated))).clip(0)
    return np.where(stated, np.minimum(error**2, 1e12) + missing, scatter)


def _robust_fit(
    flux: Array, variance: Array, seen: Array, basis: Array, spike: float
) -> tuple[Array, Array]:
    """Residuals from the best sum of `basis`, and the bins that are not spikes."""
    variance = variance + _TOLERANCE**2
    tamed = flux.clip(-4, 6)  # or a single spike could carry the first fit away
    sigmas = (flux - _fit(tamed, seen / variance, basis)) / np.sqrt(variance)
    sigmas /= np.fmax(MAD * _median(np.abs(sigmas), seen), 1)
    # Emission lines and cosmic rays point up. What points down may be the Balmer lines.
    kept = seen & (sigmas < spike) & (sigmas > -2 * spike)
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
