"""Line indices of one spectrum at its native resolution, and the lines that plots mark."""

import math
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.spectra.masks import Interval

MAD = 1.4826  # the σ of a Gaussian, over its median absolute deviation


class LineMarker(NamedTuple):
    label: str
    wavelength: float  # air Å
    population: str  # "young" or "old"


LINE_MARKERS = (
    LineMarker("MgII", 2799.0, "young"),
    LineMarker("Hε", 3970.0, "young"),
    LineMarker("Hδ", 4102.0, "young"),
    LineMarker("Hγ", 4340.0, "young"),
    LineMarker("Hβ", 4861.0, "young"),
    LineMarker("Mgb", 5175.0, "old"),
    LineMarker("NaD", 5893.0, "old"),
    LineMarker("Hα", 6563.0, "young"),
    LineMarker("TiO", 7126.0, "old"),
)


class _Index(NamedTuple):
    bands: tuple[Interval, ...]  # air Å: blue, feature, red; a break has no feature
    coarsest: float  # Å; wider pixels smear the feature into its sidebands
    sign: float = 1.0  # of an emission line's width


# The MaNGA pipeline's bands. It defines the last two in vacuum: these are their air values.
_INDICES = {
    "hdelta_a": _Index(((4041.60, 4079.75), (4083.50, 4122.25), (4128.50, 4161.00)), 12.0, -1.0),
    "dn4000": _Index(((3850.0, 3950.0), (4000.0, 4100.0)), 51.0),
    "halpha_ew": _Index(((6481.21, 6511.20), (6555.79, 6569.79), (6621.17, 6651.16)), 10.5),
    "oii_ew": _Index(((3695.25, 3715.24), (3715.24, 3737.24), (3737.24, 3757.23)), 12.0),
}
INDEX_COLUMNS = tuple(key + suffix for key in _INDICES for suffix in ("", "_err"))

_SIDEBAND_COVER = 0.5
_BREAK_COVER = 0.85
_FEATURE_COVER = 0.8  # a line whose core is masked must not read as absent
_CONTINUUM_SIGMAS = 2.0  # a ratio to a continuum that may be zero has no meaningful error
_UNMEASURED = (np.nan, np.nan)


def measure(wavelength: Array, flux: Array, error: Array | None = None) -> dict[str, float]:
    """HδA, Dn4000 and the emission widths of Hα and [OII], each followed by its error.

    `wavelength` is ascending rest-frame air Å, `flux` is f_λ, and NaN is a gap. HδA is positive
    in absorption; the other two widths are positive in emission, and not corrected for stellar
    absorption. An index that the spectrum does not cover or resolve is NaN. Where there are no
    errors, they come from the scatter between pixels.
    """
    values = (value for key in _INDICES for value in measure_index(key, wavelength, flux, error))
    return dict(zip(INDEX_COLUMNS, values, strict=True))


def measure_index(
    key: str, wavelength: Array, flux: Array, error: Array | None = None
) -> tuple[float, float]:
    """One index of `measure`, and its error."""
    index, wavelength = _INDICES[key], np.asarray(wavelength, float)
    start, stop = wavelength.searchsorted((index.bands[0][0], index.bands[-1][1])).tolist()
    near = slice(max(start - 2, 0), stop + 2)
    sigma = None if error is None else np.asarray(error[near], float)
    with np.errstate(all="ignore"):
        value, spread = _measure_index(
            index, wavelength[near], np.asarray(flux[near], float), sigma
        )
    return (float(value), float(spread)) if math.isfinite(value + spread) else _UNMEASURED


def pixel_scatter(flux: Array) -> float:
    """Noise from second differences, two pixels apart since neighbours are often correlated."""
    good = flux[np.isfinite(flux)]
    if len(good) < 5:
        return np.nan
    steps = np.sort(np.abs(2 * good[2:-2] - good[:-4] - good[4:]))
    return float(MAD / np.sqrt(6) * steps[len(steps) // 2])


def _measure_index(
    index: _Index, wavelength: Array, flux: Array, sigma: Array | None
) -> tuple[float, float]:
    if len(wavelength) < 5:
        return _UNMEASURED
    edges = np.empty(len(wavelength) + 1)
    edges[1:-1] = (wavelength[1:] + wavelength[:-1]) / 2
    edges[0], edges[-1] = 2 * wavelength[0] - edges[1], 2 * wavelength[-1] - edges[-2]
    pixel = edges[1:] - edges[:-1]
    good = np.isfinite(flux) & (pixel <= index.coarsest)
    if not np.count_nonzero(good):
        return _UNMEASURED
    if len(index.bands) == 3:  # pixels that seem wide only because they border a hole
        good &= pixel <= 2.2 * np.sort(pixel)[len(pixel) // 2]
    bands = np.array(index.bands)
    overlap = np.minimum(edges[1:], bands[:, 1:]) - np.maximum(edges[:-1], bands[:, :1])
    overlap = np.maximum(overlap, 0) * good
    covered, width = overlap.sum(axis=1), bands[:, 1] - bands[:, 0]
    # A sideband is placed at the centre of what it covers, but a break's bands are on a slope.
    if np.count_nonzero(covered < width * (_BREAK_COVER if len(bands) == 2 else _SIDEBAND_COVER)):
        return _UNMEASURED
    if sigma is None or not (sigma[good] > 0).all():
        scatter = pixel_scatter(flux)
        sigma = (
            np.full(len(flux), scatter) if sigma is None else np.where(sigma > 0, sigma, scatter)
        )
    values = np.where(good, [flux, sigma], 0.0)
    flux, sigma = values / np.abs(values[0]).max()  # squares of physical fluxes can underflow
    means = overlap / covered[:, None]  # each row averages one band

    if len(bands) == 2:
        below, above = means * wavelength**2  # f_ν
        return _ratio(above, below, flux, sigma)
    if covered[1] < _FEATURE_COVER * width[1]:
        return _UNMEASURED
    blue, middle, red = (means @ wavelength).tolist()
    centre = (middle - blue) / (red - blue)
    continuum = (1 - centre) * means[0] + centre * means[2]
    _, spread = _ratio(means[1], continuum, flux, sigma)
    inside, (left, _, right) = means[1] > 0, (means @ flux).tolist()
    line = left + (wavelength[inside] - blue) * ((right - left) / (red - blue))
    if not (line[0] > 0 and line[-1] > 0):
        return _UNMEASURED
    excess = means[1][inside] @ (flux[inside] / line) - 1
    # A gap is filled with the band's mean, but the line may be twice as strong there, or absent.
    unseen = (width[1] - covered[1]) * excess
    return index.sign * width[1] * excess, math.hypot(width[1] * spread, unseen)


def _ratio(top: Array, bottom: Array, flux: Array, sigma: Array) -> tuple[float, float]:
    """(top·flux) / (bottom·flux) and its first-order error."""
    level, noise = bottom @ flux, bottom * sigma
    if not level > _CONTINUUM_SIGMAS * math.sqrt(noise @ noise):
        return _UNMEASURED
    ratio = top @ flux / level
    noise = top * sigma - ratio * noise
    return ratio, math.sqrt(noise @ noise) / level
