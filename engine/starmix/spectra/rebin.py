"""Flux-conserving rebinning, with errors and gaps."""

import numpy as np

from starmix.arrays import Array

LEAST_COVER = 0.5  # a bin with less of its width observed is a gap


def pixel_edges(wavelength: Array, *, hole: float = 3.5) -> tuple[Array, Array]:
    """The lower and upper edge of each pixel, half way to its neighbours.

    A step more than `hole` times the steps around it is a hole, which no pixel reaches across.
    """
    if len(wavelength) < 2:
        return wavelength - 0.5, wavelength + 0.5
    steps = wavelength[1:] - wavelength[:-1]
    uneven = steps.max() > hole * steps.min()
    if uneven and ((steps[1:] > hole * steps[:-1]) | (steps[:-1] > hole * steps[1:])).any():
        around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, "reflect"), 7)
        usual = np.maximum(np.median(around[:, :3], axis=1), np.median(around[:, 4:], axis=1))
        regular = steps <= hole * usual
        index = np.arange(len(steps))
        # Each side of a hole keeps the step of the nearest regular pixels on that side.
        before = np.maximum.accumulate(np.where(regular, index, regular.argmax()))
        last = index[regular][-1]
        after = np.minimum.accumulate(np.where(regular, index, last)[::-1])[::-1]
        up, down = np.minimum(steps[before], steps) / 2, np.minimum(steps[after], steps) / 2
    else:
        up = down = steps / 2
    return wavelength - np.concatenate([up[:1], down]), wavelength + np.concatenate([up, down[-1:]])


def bin_widths(wavelength: Array) -> Array:
    """The widths of a grid's bins, be it linear, logarithmic or with bins taken out."""
    low, high = pixel_edges(wavelength, hole=1.75)
    return high - low


def rebin(
    native: Array,
    flux: Array,
    wavelength: Array,
    widths: Array,
    error: Array | None = None,
    *,
    edges: tuple[Array, Array] | None = None,
) -> tuple[Array, Array | None]:
    """The mean of `flux` (..., W) over each bin (..., T), and its error.

    With o_i the overlap of the bin and pixel i, of width p_i, the mean is Σ o_i f_i / Σ o_i and
    its variance Σ o_i p_i σ_i² / (Σ o_i)². A pixel that two bins share so divides its information
    between them, as a fit that takes bins as independent needs. `edges` are the pixels' own.
    """
    low, high = pixel_edges(native) if edges is None else edges
    start, stop = wavelength - widths / 2, wavelength + widths / 2
    slack = 1e-9 * widths  # an overlap that is only rounding
    first = high.searchsorted(start + slack, "right")
    counts = low.searchsorted(stop - slack) - first
    mean = np.full((*flux.shape[:-1], len(wavelength)), np.nan)
    sigma = None if error is None else mean.copy()
    (reached,) = (counts > 0).nonzero()
    if not len(reached):
        return mean, sigma

    counts = counts[reached]
    offsets = counts.cumsum() - counts
    start, stop = start[reached].repeat(counts), stop[reached].repeat(counts)
    pixels = np.arange(len(start)) + (first[reached] - offsets).repeat(counts)
    low, high = low[pixels], high[pixels]
    values = flux.take(pixels, axis=-1)
    good = np.isfinite(values)
    overlap = (np.minimum(high, stop) - np.maximum(low, start)) * good
    cover = np.add.reduceat(overlap, offsets, axis=-1)
    cover[cover < LEAST_COVER * widths[reached] - slack[reached]] = np.nan
    total = np.add.reduceat(overlap * np.where(good, values, 0), offsets, axis=-1)
    mean[..., reached] = total / cover
    if sigma is not None and error is not None:
        noise = np.where(good, error.take(pixels, axis=-1), 0)
        unit = np.maximum.reduceat(noise, offsets, axis=-1)  # squares of fluxes can underflow
        noise = noise / np.where(unit > 0, unit, 1).repeat(counts, axis=-1)
        variance = np.add.reduceat(overlap * (high - low) * noise**2, offsets, axis=-1)
        sigma[..., reached] = unit * np.sqrt(variance) / cover
    return mean, sigma
