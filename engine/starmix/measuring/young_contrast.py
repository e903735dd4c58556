"""What sets one spectrum apart from another: young light, or something that only looks like it."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import popstar
from starmix.measuring.young_odds import evidence
from starmix.measuring.young_reference import BIN, OPTICAL, Blur, Reference, reference, to_bins
from starmix.measuring.young_settings import SETTINGS
from starmix.spectra.sample import Sample

YOUNG_LIGHT = "young light"
CAUSES = {
    "metallicity": "differences in the metallicity or age of old stars",
    "dust": "differences in dust",
    "calibration": "differences in flux calibration",
}
_LEAST_SIGNAL, _PLAINLY_YOUNG = 1.5, 5.0  # σ, as the x of p_young
_LEAST_CORRELATION = 0.35
_SMOOTH_ORDER = 6
_SAME_LINES = 0.02  # rms; two young spectra that differ by more are of different stars
_LEFT = 0.25  # of the variance, by a cause that explains the change


class Contrast(NamedTuple):
    young: bool  # whether the first spectrum holds a young population
    cause: str  # YOUNG_LIGHT, one of CAUSES, or empty


def contrast(grid: Sample, first: Array, second: Array) -> Contrast | None:
    """For two spectra (T,) on a sample's bins. None if they cover too little to tell."""
    model = reference(popstar(), OPTICAL, Blur(), SETTINGS)
    with np.errstate(all="ignore"):
        pair = to_bins(
            grid.wavelength, grid.widths, np.array([first, second]), None, model.wavelength
        )[0]
        change = np.log(pair[0]) - np.log(pair[1])
    seen = np.isfinite(change)
    if seen.sum() < 2 * SETTINGS.least_bins:
        return None
    # The last row is an old galaxy that has been changed in the same way.
    flux = np.array([*pair, np.exp(model.old + change)])
    found = evidence(Sample(model.wavelength, flux, widths=np.full(len(seen), BIN)), popstar())
    if not found.separation[0] >= 1:
        return None
    young, other_young = (found.p_young[:2] > 0.5).tolist()
    cause, in_lines = _cause(change, seen, model)
    other_stars = found.signal[:2].min() > _PLAINLY_YOUNG and in_lines > _SAME_LINES
    if young and (found.signal[2] > _LEAST_SIGNAL or other_stars):
        cause = YOUNG_LIGHT
    elif other_young and not young:
        cause = ""
    return Contrast(young, cause)


def borne_out(galaxies: Sample, shares: Array) -> bool:
    """Whether their own lines show young light that rises with `shares`, or is plain in most."""
    found = evidence(galaxies, popstar())
    read = found.snr >= SETTINGS.least_snr
    if read.sum() < 3 or np.median(found.signal[read]) > _PLAINLY_YOUNG:
        return True
    with np.errstate(all="ignore"):
        return bool(np.corrcoef(shares[read], found.signal[read])[0, 1] > _LEAST_CORRELATION)


def _cause(change: Array, seen: Array, model: Reference) -> tuple[str, float]:
    """The likeliest of CAUSES, and the rms of the change in the lines.

    Metallicity changes the lines as well as the colour; dust and calibration do not.
    """
    smooth, metals = model.polynomials(_SMOOTH_ORDER), model.variations[0]

    def fitted(*shapes: Array) -> tuple[Array, float]:
        terms = np.vstack(shapes)[:, seen].T
        sizes = np.linalg.lstsq(terms, change[seen])[0]
        return sizes, float(np.var(change[seen] - terms @ sizes))

    total, in_lines, cause = np.var(change[seen]), fitted(smooth)[1], ""
    from_lines = fitted(metals, smooth)[0][0] * metals
    if np.var((change - from_lines)[seen]) < total / 2:
        cause = "metallicity"
    elif fitted(model.free[[0, 2]])[1] < _LEFT / 2 * total:
        cause = "dust"
    elif in_lines < _LEFT * total:
        cause = "calibration"
    return cause, in_lines**0.5
