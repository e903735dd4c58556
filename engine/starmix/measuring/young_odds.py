"""`p_young` and `burst_limit`, from one galaxy's bins and the fixed reference.

With y the logarithm of the flux, m that of the old reference, s the signature of a faint burst,
and C the covariance of all else that y holds (noise, dust, calibration, the age and metallicity
of old stars):

    w ∝ C⁻¹s        x = w·(y − m)        μ_j = w·d_j

w is scaled so that x is N(0, 1) in an old galaxy, and N(μ_j, 1) with the burst d_j. The odds of a
burst are then the mean of exp(μ_j x − μ_j² / 2). A second such test, with s = −m, finds the stars
so young and bright that they only wash out the old stars' lines. docs/populations.md gives the
scale, and the power that sharpens the odds.

Each product is stacked by galaxy, so that no result depends on its neighbours in the block.
"""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import Library
from starmix.measuring.screening import Screened, believable_errors, screen
from starmix.measuring.young_reference import (
    BIN,
    LIMIT_SHARES,
    OPTICAL,
    ULTRAVIOLET,
    Blur,
    Reference,
    blur_of,
    reference,
    to_bins,
)
from starmix.measuring.young_settings import SETTINGS, Settings
from starmix.spectra.masks import SKY_LINES
from starmix.spectra.sample import Sample

_FREE = 10.0  # the rms of a term that is left to the data
_NINE_IN_TEN = 1.2816  # standard deviations
_BLOCK_CELLS = 20_000


class YoungOdds(NamedTuple):
    """(N,) for each galaxy."""

    p_young: Array
    burst_limit: Array
    signal: Array  # x
    separation: Array  # μ of the median burst
    slope: Array  # of ln flux on ln λ, beyond that of its stars
    ripple: Array  # rms of its calibration error
    bins: Array
    snr: Array  # in 20 Å
    misfit: Array  # rms beyond the noise, over its level, against starlight
    smooth_misfit: Array  # the same against a featureless continuum
    unevenness: Array  # of its continuum, over an old galaxy's


def evidence(
    sample: Sample,
    library: Library,
    order: int | None = None,
    settings: Settings = SETTINGS,
    *,
    redshifts: Array | None = None,
) -> YoungOdds:
    """With `order`, each spectrum may also be wrong by any polynomial factor of that order.

    With `redshifts` (N,), the bins under sky lines and telluric bands are left out.
    """
    found = np.full((len(YoungOdds._fields), len(sample)), np.nan)
    bins = found[YoungOdds._fields.index("bins")]
    bins[:] = 0
    blur = blur_of(sample.wavelength, sample.widths)
    for span in (OPTICAL, ULTRAVIOLET) if len(sample.wavelength) >= settings.least_bins else ():
        waiting = np.flatnonzero(bins < 2 * settings.least_bins)
        if not len(waiting) or not (model := reference(library, span, blur, settings)).usable:
            continue
        step = max(_BLOCK_CELLS // max(len(sample.wavelength), 300), 1)
        for rows in np.split(waiting, range(step, len(waiting), step)):
            error = None if sample.error is None else sample.error[rows]
            with np.errstate(all="ignore"):
                if blur != Blur():
                    error = believable_errors(sample.flux[rows], error)
                binned = to_bins(
                    sample.wavelength, sample.widths, sample.flux[rows], error, model.wavelength
                )
                if redshifts is not None:
                    binned[0][_under_sky(model.wavelength, redshifts[rows])] = np.nan
                spectra = screen(*binned, model, order, settings)
                block = np.array([*_weigh(spectra, model, order, settings), *spectra.quality])
            better = spectra.quality.bins > bins[rows]
            found[:, rows[better]] = block[:, better]
    return YoungOdds(*found)


def _under_sky(bins: Array, redshifts: Array) -> Array:
    """(n, T) the bins of which they take a tenth."""
    low, high = np.transpose(list(SKY_LINES.values()))[..., None, None] / (1 + redshifts[:, None])
    return ((bins + 0.4 * BIN > low) & (bins - 0.4 * BIN < high)).any(axis=0)


def _weigh(
    spectra: Screened, model: Reference, order: int | None, settings: Settings
) -> tuple[Array, ...]:
    """The fields of `YoungOdds` up to the ripple."""
    twin = _most_alike(spectra.log_flux, spectra.precision, model.real)
    residual = spectra.log_flux - model.old_without[twin]
    w, slope, ripple = _filters(residual, spectra.precision, twin, model, order)

    reach = (w * model.signatures).sum(axis=2)  # sᵀC⁻¹s
    # Old galaxies differ in the depth of their lines, which is all that the second test reads.
    reach[:, 1] *= 1 + settings.line_depth**2 * reach[:, 1]
    w /= np.sqrt(reach)[..., None]
    # Discounting errors generously is safe, but real galaxies do not scatter by all of them.
    noise = np.where(spectra.precision > 0, w[:, 0] ** 2 * spectra.log_noise, 0).sum(axis=1)
    own = settings.error_share * (1 - noise).clip(0)
    w[:, 0] /= np.sqrt(noise + own)[:, None]

    x, mu = (w @ residual[..., None])[..., 0], (w[:, :, None] @ model.bursts.mT)[:, :, 0]
    log_odds = np.logaddexp.reduce(_log_odds(x, mu)[0] + model.log_priors, axis=1)
    # Real old galaxies stray less far towards young than a normal error would, unless noise rules.
    log_odds *= 1 + settings.sharpening * (1 - noise).clip(0)
    p_young = (1 / (1 + np.exp(-log_odds))).clip(settings.least_doubt, 1 - settings.least_doubt)
    signals = (w[:, :1] @ model.limit_bursts.T)[:, 0]
    limit = _burst_limit(x[:, 0], mu[:, 0], signals, own / (noise + own))
    return p_young, limit, x[:, 0], np.median(mu[:, 0], axis=1), slope, settings.ripple * ripple


def _filters(
    residual: Array, precision: Array, twin: Array, model: Reference, order: int | None
) -> tuple[Array, Array, Array]:
    """C⁻¹s (n, 2, T); then (n,) the slope of the continuum, and its ripples over the usual ones.

    C is the noise, and the outer product of each of the terms below, times its prior variance.
    """
    free = np.vstack([model.free, model.polynomials(order or 0)[2:]]) * _FREE
    terms = np.vstack([model.signatures, free, model.variations, model.ripples, model.scatter])
    scatter = len(terms) - len(model.scatter)
    ripples = slice(scatter - len(model.ripples), scatter)
    weighted = terms * precision[:, None]  # (n, P, T)
    gram, projected = weighted @ terms.T, weighted @ residual[..., None]
    prior = np.ones((len(residual), len(terms)))
    prior[:, 0] = _FREE**2
    prior[np.arange(len(prior)), scatter + twin] = 1e-12

    # A spectrum whose calibration is plainly worse than usual is read more from its lines.
    for _ in range(2):
        covariance = np.linalg.inv(gram + np.eye(len(terms)) / prior[:, None])
        sizes = (covariance @ projected)[..., 0]
        measured = 1 - covariance.diagonal(axis1=1, axis2=2)[:, ripples] / prior[:, ripples]
        power = (sizes[:, ripples] ** 2).sum(axis=1) / (measured.sum(axis=1) + 1)
        prior[:, ripples] = np.maximum(power, 1)[:, None]
    slopes = free[:3] @ np.linalg.pinv(model.free[:2])[:, 1]  # of the level, the tilt and the dust

    # The Woodbury identity, on all terms but the signatures.
    rest = gram[:, 2:, 2:] + np.eye(len(terms) - 2) / prior[:, None, 2:]
    w = weighted[:, :2] - np.linalg.solve(rest, gram[:, 2:, :2]).mT @ weighted[:, 2:]
    return w, (sizes[:, 2:5] * slopes).sum(axis=1), np.sqrt(prior[:, ripples.start])


def _most_alike(y: Array, precision: Array, real: Array) -> Array:
    """(n,) the reference galaxy to leave out, so that none is ever judged by itself."""
    steps = np.abs(np.diff(np.where(precision > 0, y, np.nan)[:, None] - real, n=2))
    shared = np.isfinite(steps)
    return ((np.where(shared, steps, 0).sum(axis=2) + 1e-3) / shared.sum(axis=2)).argmin(axis=1)


def _log_odds(x: Array, mu: Array) -> tuple[Array, Array]:
    """For x (...) and μ (..., J), with their derivative in x."""
    each = mu * (x[..., None] - mu / 2)
    top = each.max(axis=-1)
    weights = np.exp(each - top[..., None])
    return top + np.log(weights.mean(axis=-1)), (weights * mu).sum(axis=-1) / weights.sum(axis=-1)


def _burst_limit(x: Array, mu: Array, signals: Array, own: Array) -> Array:
    """(n,) the least share of the light that takes x past even odds nine times in ten.

    `signals` (n, S) are μ at `LIMIT_SHARES`. `own` is the share of the variance of x that would be
    the same in a new spectrum: a galaxy that looks older than the reference can hide more.
    """
    even = np.median(mu, axis=1)
    for _ in range(6):  # Newton's method, on a convex function
        value, slope = _log_odds(even, mu)
        even = even - value / slope
    needed = even + _NINE_IN_TEN * np.sqrt(1 - own**2) - own * np.minimum(x, 0)
    rising = np.maximum.accumulate(signals, axis=1)
    pairs = zip(needed, rising, strict=True)
    return np.array([np.interp(*pair, LIMIT_SHARES, right=np.nan) for pair in pairs])
