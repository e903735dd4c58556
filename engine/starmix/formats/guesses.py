"""What an unlabelled column or row holds, by its values."""

import numpy as np

from starmix.arrays import Array
from starmix.formats.gaps import sentinels
from starmix.spectra.indices import pixel_scatter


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
    """Sigma, unless the flux's scatter fits only another reading. Empty if it fits none."""
    size, scatter = np.median(np.abs(_usable(values))), pixel_scatter(_usable(flux))
    signal = np.median(np.abs(_usable(flux)))
    if not scatter > 1e-3 * signal:  # a model has no scatter to compare with
        return "sigma"
    readings = {"sigma": size, "variance": np.sqrt(size), "ivar": 1 / np.sqrt(size)}
    misfit = {kind: abs(np.log10(sigma / scatter)) for kind, sigma in readings.items()}
    if misfit["sigma"] < 0.9:
        return "sigma"
    best = min(misfit, key=misfit.__getitem__)
    return best if misfit[best] < 0.5 else "sigma" if size < 0.5 * signal else ""


def _usable(values: Array) -> Array:
    return values[np.isfinite(values) & (values != 0)]
