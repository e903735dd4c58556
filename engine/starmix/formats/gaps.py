"""Values that stand for no value."""

import numpy as np

from starmix.arrays import Array

_MARKS = np.array([9, 9.99, 9.999, 99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999])
_MARKS = np.concatenate([_MARKS, [9999.9, 9999.99, 32767, 32768, 99999, 999999, 9999999]])
_MARKS = np.sort(_MARKS).astype(np.float32)
_OUTLYING = 30  # times the typical value: nearer than that, 99 may be a flux
_ABSURD = 1e10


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


def _is_mark(size: Array) -> Array:
    rounded = np.minimum(size, 1e30).astype(np.float32)
    return _MARKS[np.minimum(_MARKS.searchsorted(rounded), len(_MARKS) - 1)] == rounded
