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
_LEAST_ARM = 10  # pixels
_MOST_ARMS = 500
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


def arms_in(pixels: Pixels) -> list[Pixels]:
    """The arms or orders of a table that lists them one after another, where they overlap."""
    placed = np.flatnonzero(np.isfinite(pixels.wavelength))
    steps = np.diff(pixels.wavelength[placed])
    starts = placed[1:][steps * np.sign(np.sign(steps).sum()) < 0]
    sizes = np.diff([0, *starts, len(pixels.flux)])
    if not 0 < len(starts) < _MOST_ARMS or sizes.min() < _LEAST_ARM:
        return [pixels]
    columns = [[None] * len(sizes) if part is None else np.split(part, starts) for part in pixels]
    return [Pixels(*arm) for arm in zip(*columns, strict=True)]


def interleaved(pixels: Pixels) -> Array:
    """The first of each two ascending pixels that are one pixel of two arms, sorted together.

    They lie much closer than their neighbours do, or their errors go up and down in turn.
    """
    steps = np.diff(pixels.wavelength)
    if len(steps) < _LEAST_ARM or not (steps > 0).all():
        return np.zeros(0, int)
    close = 1 + np.flatnonzero(steps[1:-1] < 0.3 * np.minimum(steps[:-2], steps[2:]))
    first = close if len(close) >= _LEAST_OVERLAP else close[:0]
    if (error := pixels.error) is not None:
        peaks = 1 + np.flatnonzero(error[1:-1] > 3 * np.maximum(error[:-2], error[2:]))
        in_turn = np.diff(peaks) <= 3
        if in_turn.sum() >= _LEAST_ARM:
            peaks = np.union1d(peaks[1:][in_turn], peaks[:-1][in_turn])
            first = np.union1d(first, peaks - (steps[peaks - 1] < steps[peaks]))
    return first[np.diff(first, prepend=-2) > 1]


def with_missing_bins(pixels: Pixels) -> Pixels:
    """A regular grid with gaps for the bins left out, over which neighbours would spread."""
    wavelength = pixels.wavelength
    steps = np.diff(wavelength)
    places = (wavelength - wavelength[0]) / steps.min() if len(steps) and steps.min() > 0 else steps
    rounded = np.round(places).astype(int)
    if (
        len(places) != len(wavelength)
        or np.abs(places - rounded).max() > 1e-3
        or rounded[-1] > 100 * len(places)
    ):
        return pixels
    full = np.full((3, rounded[-1] + 1), np.nan)
    full[0] = wavelength[0] + steps.min() * np.arange(rounded[-1] + 1)
    for row, values in zip(full, pixels, strict=True):
        row[rounded] = np.nan if values is None else values
    return Pixels(full[0], full[1], None if pixels.error is None else full[2])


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


def share_range(first: Array, second: Array) -> bool:
    """Whether two axes are repeats, rather than orders or arms of one spectrum."""
    placed = [axis[axis > 0] if (axis > 0).any() else np.zeros(1) for axis in (first, second)]
    ends = np.array([[axis.min(), axis.max()] for axis in placed])
    return bool(ends[:, 1].min() - ends[:, 0].max() > 0.8 * np.ptp(ends))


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
