"""What happens to a model's light on its way to a sample: broadening and binning."""

import numpy as np

from starmix.arrays import Array

SPEED_OF_LIGHT = 299_792.458  # km/s


def bin_spectra(native: Array, flux: Array, wavelength: Array, widths: Array) -> Array:
    """(..., T) means of `flux` (..., W) over each bin; NaN in bins that `native` does not span.

    Models are point samples, joined by straight lines, and are often coarser than the bins.
    """
    low, high = wavelength - widths / 2, wavelength + widths / 2
    inside = (low >= native[0]) & (high <= native[-1]) & (high > low)
    binned = np.full((*flux.shape[:-1], len(wavelength)), np.nan)
    if not inside.any():
        return binned
    low, high = low[inside], high[inside]
    first = np.searchsorted(native, low.min(), "right") - 1
    used = slice(first, np.searchsorted(native, high.max()) + 1)
    native, flux = native[used], flux[..., used]
    steps = np.diff(native)
    running = np.zeros(flux.shape)
    np.cumsum((flux[..., 1:] + flux[..., :-1]) * (steps / 2), axis=-1, out=running[..., 1:])

    def integral(edges: Array) -> Array:
        i = np.clip(np.searchsorted(native, edges, "right") - 1, 0, len(steps) - 1)
        past = edges - native[i]
        slope = (flux[..., i + 1] - flux[..., i]) / steps[i]
        return running[..., i] + past * (flux[..., i] + slope * past / 2)

    binned[..., inside] = (integral(high) - integral(low)) / (high - low)
    return binned


def mean_in_window(wavelength: Array, flux: Array, window: tuple[float, float]) -> Array:
    """(...) the mean of `flux` (..., T) in the window, or everywhere if it has no flux there."""
    known = np.isfinite(flux).reshape(-1, len(wavelength)).all(axis=0)
    inside = known & (wavelength >= window[0]) & (wavelength <= window[1])
    if not known.any():
        return np.full(flux.shape[:-1], np.nan)
    return flux[..., inside if inside.any() else known].mean(axis=-1)


def broaden(native: Array, flux: Array, sigma: float, span: Array) -> tuple[Array, Array]:
    """Wavelengths and `flux` (..., W) around `span`, smoothed by a Gaussian of `sigma` km/s."""
    from scipy.ndimage import gaussian_filter1d

    width = sigma / SPEED_OF_LIGHT
    low = max(native[0], span.min() * np.exp(-6 * width - 0.02))
    high = min(native[-1], span.max() * np.exp(6 * width + 0.02))
    if low >= high:
        return native, flux
    step = max(width / 3, 1e-4)
    edges = np.geomspace(low, high, max(int(np.log(high / low) / step), 2) + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    even = bin_spectra(native, flux, centres, np.diff(edges) * (1 - 1e-9))
    pixels = width / np.log(edges[1] / edges[0])
    return centres, gaussian_filter1d(even, pixels, axis=-1, mode="nearest")
