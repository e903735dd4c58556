"""Values that stand for no value."""

import numpy as np

from starmix.arrays import Array

_MARKS = np.array([9, 9.99, 9.999, 99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999])
_MARKS = np.concatenate([_MARKS, [9999.9, 9999.99, 32767, 32768, 99999, 999999, 9999999]])
_MARKS = np.sort(_MARKS).astype(np.float32)
_OUTLYING = 30  # times the typical value: nearer than that, 99 may be a flux
_ABSURD = 1e10
_ROUNDING = 2e-6  # relative; of single precision, and of text with seven digits
_FLANK = 60  # pixels on each side of a straight run, which show what real data are like
_CHANCE = 1e-8  # that real data are as straight for as long, below which a run is filling
_WEAK = 7  # times the errors nearby
_BLOCK = 64  # pixels that have one level of error


def sentinels(values: Array) -> Array:
    """Where values are marks such as -999 or 1e30, far outside the real ones."""
    size = np.abs(values)
    real = size[:: len(size) // 200 + 1]
    real = np.sort(real[(real > 0) & (real < np.inf) & ~_is_mark(real)])
    if not len(real):
        return values <= -99
    typical = real[len(real) // 2]
    if typical >= 1e20 and real[0] < 1e10:  # mostly marks, not luminosities
        typical = real[real < 1e20][(real < 1e20).sum() // 2]
    marked = (size > _OUTLYING * typical) | (values <= -99)
    if marked.any():
        size = size[marked]
        marked[marked] = (size > _ABSURD * typical) | _is_mark(size)
    return marked


def padding(flux: Array) -> Array:
    """Where the flux is exactly zero at either end, or three times in a row."""
    zero = flux == 0
    if not zero.any():
        return zero
    empty = zero | np.isnan(flux)
    padded = np.logical_and.accumulate(empty) | np.logical_and.accumulate(empty[::-1])[::-1]
    run = zero[:-2] & zero[1:-1] & zero[2:]
    for shift in range(3):
        padded[shift : len(run) + shift] |= run
    return padded


def filling(flux: Array) -> Array:
    """Where the flux is one constant or an exact line, although it is noisy beside that.

    People fill what was not observed in these ways. A model is smooth everywhere, and rounded
    or oversampled data are often straight, so neither is taken for filling.
    """
    filled = np.zeros(len(flux), bool)
    bend = flux[:-2] - 2 * flux[1:-1] + flux[2:]
    rounding = _ROUNDING * np.abs(flux[1:-1])
    straight = np.abs(bend) <= rounding
    if not (straight[:-4] & straight[2:-2] & straight[4:]).any():
        return filled
    edges = np.flatnonzero(np.diff(straight, prepend=False, append=False)).reshape(-1, 2)
    real, resolved = np.flatnonzero(np.isfinite(bend)), np.abs(bend) > 50 * rounding
    for start, stop in edges[edges[:, 1] - edges[:, 0] > 4]:
        before, after = real.searchsorted([start, stop])
        for flank in (real[max(before - _FLANK, 0) : before], real[after : after + _FLANK]):
            curved = flank[~straight[flank]]
            upward = bend[curved] > 0
            turns = np.count_nonzero(upward[1:] != upward[:-1])
            noisy = turns >= 8 and 2 * resolved[curved].sum() > len(curved)
            # That a pixel is straight; the root, since rounded data are so in runs.
            odds = (1 - len(curved) / (len(flank) + 1)) ** (1 if len(curved) == len(flank) else 0.5)
            if noisy and odds ** (stop - start) < _CHANCE:
                constant = flux[start + 1] == flux[stop]  # else the ends are real, and were joined
                filled[start + 1 : stop + 1] = True
                filled[[start, stop + 1]] |= constant & (flux[[start, stop + 1]] == flux[stop])
                break
    return filled


def weak_pixels(flux: Array, error: Array) -> Array:
    """Where the error is so far above those nearby that it stands for a mask.

    Such a pixel adds nothing to a mean over a band, and spoils that mean's error.
    """
    weak = np.zeros(len(flux), bool)
    good = np.flatnonzero(np.isfinite(flux) & (error > 0) & (error < np.inf))
    if len(good) < _BLOCK:
        return weak
    sigma = error[good]
    excess = sigma / _level(sigma)
    if excess.max() > _WEAK:
        # A bright line has a large error of its own.
        size = np.abs(flux[good])
        bright = (size > 5 * sigma) & (size * _WEAK > excess * _level(size))
        weak[good] = (excess > _WEAK) & ~bright
    return weak


def _level(values: Array) -> Array:
    """The median of each block, or of a neighbour if that is higher, so that a step is no peak."""
    blocks = len(values) // _BLOCK
    medians = np.sort(values[: blocks * _BLOCK].reshape(blocks, _BLOCK)[:, ::3])[:, _BLOCK // 6]
    around = np.concatenate([medians[:1], medians, [np.sort(values[-_BLOCK:])[_BLOCK // 2]] * 2])
    highest = np.maximum(np.maximum(around[:-2], around[1:-1]), np.append(around[2:-1], 0))
    return np.repeat(highest, _BLOCK)[: len(values)]


def _is_mark(size: Array) -> Array:
    rounded = np.minimum(size, 1e30).astype(np.float32)
    return _MARKS[np.minimum(_MARKS.searchsorted(rounded), len(_MARKS) - 1)] == rounded
