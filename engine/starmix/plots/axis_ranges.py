"""How far an axis reaches."""

import numpy as np
from numpy.typing import ArrayLike

from starmix.arrays import Array

Limits = tuple[float, float]

_FEWEST = 8  # among fewer values, none can be called extreme
_REACH = 1.5  # a value is extreme if it lies this many spans of the others beyond them


def span(*values: ArrayLike, pad: Limits = (0.0, 0.0), log: bool = False) -> Limits:
    """Limits that hold all finite values. `pad` is the room below and above, as fractions."""
    numbers = _finite(*values, log=log)
    low, high = (numbers.min(), numbers.max()) if len(numbers) else (0.0, 1.0)
    if low == high:
        low, high = low - (abs(low) * 0.05 or 0.5), high + (abs(high) * 0.05 or 0.5)
    low, high = low - pad[0] * (high - low), high + pad[1] * (high - low)
    return (float(10**low), float(10**high)) if log else (float(low), float(high))


def bulk(values: ArrayLike, *, share: float = 0.02, log: bool = False) -> Array:
    """The finite values without the extreme ones, of which each end has at most `share`, or one."""
    numbers = np.sort(_finite(values, log=log))
    if len(numbers) >= _FEWEST:
        count = max(1, int(share * len(numbers)))
        low, high = numbers[count], numbers[-1 - count]
        reach = _REACH * (high - low) or np.inf
        numbers = numbers[(numbers >= low - reach) & (numbers <= high + reach)]
    return 10**numbers if log else numbers


def round_up(value: float) -> float:
    """The next of 1, 2, 5, 10, 20, … at or above a positive value."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(f"{next(m for m in (1, 2, 5, 10) if m * power >= value) * power:.10g}")


def log_ticks(limits: Limits) -> dict[float, str]:
    """Round numbers for a logarithmic axis, in plain figures."""
    low, high = np.log10(sorted(limits))
    decades = high - low
    steps: tuple[float, ...] = (1,) if decades > 4 else (1, 3) if decades > 2.5 else (1, 2, 5)
    if decades < 0.3:
        values = np.logspace(low, high, 6)[1:-1].tolist()
    else:
        powers = range(int(np.floor(low)), int(np.ceil(high)) + 1, int(decades // 8) + 1)
        steps = steps if decades > 1 else (1, 1.5, 2, 3, 4, 5, 7)
        values = [step * 10.0**power for power in powers for step in steps]
    return {float(f"{value:.3g}"): f"{float(f'{value:.3g}'):,g}" for value in values}


def _finite(*values: ArrayLike, log: bool) -> Array:
    numbers = np.concatenate([np.empty(0), *(np.asarray(v, float).ravel() for v in values)])
    numbers = numbers[np.isfinite(numbers)]
    return np.log10(numbers[numbers > 0]) if log else numbers
