"""One spectrum from several: the orders or arms of one file, or the pieces of one galaxy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.spectra.frames import Pixels
from starmix.spectra.indices import pixel_scatter
from starmix.spectra.notes import WARNING
from starmix.spectra.rebin import pixel_edges, rebin

_LEAST_OVERLAP = 5  # pixels
_END = 100.0  # Å of each facing end that are matched when nothing overlaps


class Piece(NamedTuple):
    label: str
    pixels: Pixels
    unit: str


def merge(segments: Sequence[Pixels]) -> Pixels:
    """Segments of one flux scale as one. Earlier segments keep their pixels where they overlap.

    Overlaps are averaged by inverse variance. There are errors only if every segment has them.
    """
    if any(segment.error is None for segment in segments):
        segments = [segment._replace(error=None) for segment in segments]
    merged = segments[0]
    for segment in segments[1:]:
        merged = _merge_two(merged, segment)
    return merged


def splice(pieces: Sequence[Piece], window: tuple[float, float]) -> tuple[Pixels, list[str]]:
    """The pieces scaled to the one with most of the window and merged, and how it was done."""
    waiting = sorted(pieces, key=lambda piece: -_reach(piece.pixels, window))
    anchor = waiting.pop(0)
    joined, notes = anchor.pixels, [f"Spliced from {len(pieces)} pieces, on {anchor.label}."]
    while waiting:
        piece = waiting.pop(int(np.argmax([_reach(p.pixels, span(joined)) for p in waiting])))
        factor, note = _scale(joined, piece, anchor.unit)
        wavelength, flux, error = piece.pixels
        scaled = Pixels(wavelength, flux * factor, None if error is None else error * factor)
        if (joined.error is None) != (error is None):
            notes.append("A piece without errors was given its scatter between pixels as error.")
            joined, scaled = _with_errors(joined), _with_errors(scaled)
        joined = merge([joined, scaled])
        notes.append(note)
    return joined, notes


def span(pixels: Pixels) -> tuple[float, float]:
    """The first and last wavelength with a flux."""
    observed = pixels.wavelength[np.isfinite(pixels.flux)]
    return float(observed[0]), float(observed[-1])


def _reach(pixels: Pixels, interval: tuple[float, float]) -> float:
    """Å in common with the interval; negative, the distance to it."""
    low, high = span(pixels)
    return min(high, interval[1]) - max(low, interval[0])


def _onto(base: Pixels, other: Pixels) -> tuple[Array, Array | None, Array]:
    """The other's flux and error in the base's pixels, and the widths of those."""
    low, high = pixel_edges(base.wavelength)
    flux, error = rebin(other.wavelength, other.flux, (low + high) / 2, high - low, other.error)
    return flux, error, high - low


def _merge_two(base: Pixels, other: Pixels) -> Pixels:
    flux, error, _ = _onto(base, other)
    share = np.full(len(flux), 0.5)  # the other's weight in the mean
    if error is not None and base.error is not None:
        share = 1 / (1 + (error / base.error) ** 2)
    both, own = np.isfinite(flux + base.flux), np.isfinite(base.flux)
    flux = np.where(both, base.flux + share * (flux - base.flux), np.where(own, base.flux, flux))

    low, high = pixel_edges(base.wavelength)
    holder = np.minimum(np.searchsorted(high, other.wavelength), len(high) - 1)
    beyond = (other.wavelength < low[holder]) | (other.wavelength > high[holder])
    wavelength = np.concatenate([base.wavelength, other.wavelength[beyond]])
    order = np.argsort(wavelength)
    if error is not None and base.error is not None and other.error is not None:
        error = np.where(both, error * np.sqrt(share), np.where(own, base.error, error))
        error = np.concatenate([error, other.error[beyond]])[order]
    return Pixels(wavelength[order], np.concatenate([flux, other.flux[beyond]])[order], error)


def _scale(base: Pixels, piece: Piece, unit: str) -> tuple[float, str]:
    flux, _, widths = _onto(base, piece.pixels)
    both = np.isfinite(flux + base.flux)
    ours, theirs = widths[both] @ base.flux[both], widths[both] @ flux[both]
    if both.sum() >= _LEAST_OVERLAP and ours > 0 and theirs > 0:
        low, high = base.wavelength[both][[0, -1]]
        factor = float(ours / theirs)
        return (
            factor,
            f"{piece.label} was scaled by {factor:.4g} in the overlap, {low:.0f}–{high:.0f} Å.",
        )

    problem = f"{WARNING}{piece.label} has no usable overlap with the other pieces, so it"
    if piece.unit == unit and unit.endswith("erg/s/cm2/Å"):
        return 1.0, f"{problem} keeps its own flux calibration. Check that the apertures match."
    ours = _mean_nearest(base, span(piece.pixels))
    theirs = _mean_nearest(piece.pixels, span(base))
    if not (ours > 0 and theirs > 0):
        return 1.0, f"{problem} was not scaled."
    return float(ours / theirs), (
        f"{problem} was scaled by {ours / theirs:.4g} to match the mean flux of the nearest "
        f"{_END:.0f} Å on each side. The colour across the join is a guess."
    )


def _mean_nearest(pixels: Pixels, interval: tuple[float, float]) -> float:
    good = np.isfinite(pixels.flux)
    distance = np.abs(pixels.wavelength[good] - np.mean(interval))
    return float(pixels.flux[good][distance <= distance.min() + _END].mean())


def _with_errors(pixels: Pixels) -> Pixels:
    if pixels.error is not None:
        return pixels
    floor = 1e-3 * np.nanmean(np.abs(pixels.flux))  # a model has no scatter
    scatter = np.fmax(pixel_scatter(pixels.flux), floor)
    return pixels._replace(error=np.where(np.isfinite(pixels.flux), scatter, np.nan))
