"""What an unlabelled column or row holds, by its values."""

import numpy as np

from starmix.arrays import Array
from starmix.formats.placeholders import sentinels
from starmix.spectra.indices import MAD, pixel_scatter

_NOISELESS = 1e-3  # a flux with less relative scatter is a model


def is_monotonic(values: Array) -> bool:
    steps = np.diff(values[np.isfinite(values) & (values > 0)].astype(float))
    return len(steps) >= max(len(values) // 2, 1) and bool((steps > 0).all() or (steps < 0).all())


def is_counter(values: Array) -> bool:
    """Row numbers, as spreadsheets and pandas put first."""
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def repeats_axis(values: Array, axis: Array) -> bool:
    """Whether it is the wavelength again, in another frame, medium or unit."""
    ratio = _usable(values / axis)
    if len(ratio) < 2 or not ratio.min() > 0:
        return False
    decades = np.log10(np.median(ratio))
    unit_like = -0.01 < decades < 1.1 or abs(decades - round(decades)) < 1e-3
    return bool(np.ptp(ratio) < 2e-3 * ratio.max() and unit_like and np.ptp(_usable(values)) > 0)


def is_flags(values: Array) -> bool:
    """A few whole numbers, zero among them."""
    kinds = np.unique(values[np.isfinite(values)])
    return 0 < len(kinds) <= 32 and 0 in kinds and bool((kinds == np.round(kinds)).all())


def follows_flux(values: Array, flux: Array) -> bool:
    """Whether it is a model of the flux, or another spectrum of its shape and size."""
    both = np.isfinite(values + flux) & (flux != 0) & (values != 0)
    if both.sum() < 2:
        return False
    unit = np.median(np.abs(flux[both]))
    values, flux = values[both] / unit, flux[both] / unit
    # The errors of a faint spectrum are as large as its flux, but so is its scatter.
    noisy = pixel_scatter(flux) > 0.4
    return bool(0.6 < np.median(values) < 1.7 and not noisy)


def is_comparable(values: Array, flux: Array) -> bool:
    """Whether it is of the flux's size, as another galaxy's would be and an error would not."""
    ratio = np.nanmedian(values) / np.nanmedian(flux)
    return bool(0.3 < ratio < 30 and follows_flux(values / ratio, flux) and not is_flags(values))


def could_be_error(values: Array, flux: Array) -> bool:
    real = values[np.isfinite(values + flux) & ~sentinels(values) & (values != -1) & (flux != 0)]
    positive = (real > 0).any() and (real < 0).mean() < 0.02
    return bool(positive and not follows_flux(values, flux))


def likeliest_error_kind(values: Array, flux: Array) -> str:
    """Sigma, unless the flux's scatter fits another reading much better. Empty if it fits none.

    The scatter is compared in its level, and in how it follows the values from pixel to pixel.
    """
    real = np.isfinite(values + flux) & (values > 0) & (flux != 0)
    values, flux = values[real], flux[real]
    signal = np.median(np.abs(flux)) if len(flux) else np.nan
    if not pixel_scatter(flux) > _NOISELESS * signal:
        return "sigma"
    noise, values = _noise(flux, 2), values[2:-2]
    groups = np.array_split(np.argsort(values), int(np.clip(len(values) // 100, 1, 8)))
    size, scatter = np.log10([[np.median(v[group]) for group in groups] for v in (values, noise)])
    misfits = {"sigma": size - scatter, "variance": size / 2 - scatter, "ivar": -size / 2 - scatter}
    level = {kind: abs(misfit.mean()) for kind, misfit in misfits.items()}  # dex
    spread = {kind: misfit.std() for kind, misfit in misfits.items()}
    best = min(misfits, key=lambda kind: np.hypot(level[kind], spread[kind]))
    by_level = level["sigma"] > 0.35 and level[best] < (0.2 if level["sigma"] < 0.9 else 0.5)
    by_course = spread["sigma"] > max(0.08, 2 * spread[best]) and level[best] < 0.3
    if by_level or by_course:
        return best
    return "sigma" if level["sigma"] < 0.9 or np.median(values) < 0.5 * signal else ""


def error_to_scatter(wavelength: Array, flux: Array, error: Array) -> float:
    """The errors over the scatter between pixels; 1 where the scatter cannot show them wrong.

    Resampling lowers the scatter of near pixels, and a galaxy's own lines raise that of far
    ones. So errors are too large only by the far, and too small only by the near.
    """
    good = np.isfinite(flux) & (error > 0) & (error < np.inf)
    flux, error = flux[good], error[good]
    if len(flux) < 50:
        return 1.0
    ratio = 1 / _middle(_noise(flux, 2) / error[2:-2])
    if 0.5 < ratio < 2:
        return ratio
    signal = _middle(np.abs(flux))
    if ratio > 1:
        noiseless = not pixel_scatter(flux) > _NOISELESS * signal
        return 1.0 if noiseless else min(ratio, 1 / _middle(_noise(flux, 5) / error[5:-5]))
    coarse = _middle(np.abs(np.diff(np.log(wavelength[good])))) > 5e-4
    lines = signal * (0.02 if coarse else 0.005)
    return min(1 / _middle(_noise(flux, 1) / np.maximum(error[1:-1], lines)), 1.0)


def _noise(flux: Array, lag: int) -> Array:
    """Second differences, scaled so that their median is the sigma of white noise."""
    return np.abs(2 * flux[lag:-lag] - flux[: -2 * lag] - flux[2 * lag :]) * (MAD / np.sqrt(6))


def _middle(values: Array) -> np.floating:
    """The median of a few hundred of the values, which is enough and much quicker."""
    some = np.sort(values[:: len(values) // 400 + 1])
    return some[len(some) // 2]


def _usable(values: Array) -> Array:
    return values[np.isfinite(values) & (values != 0)]
