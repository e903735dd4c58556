"""How each start of a fit climbed the bound."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from starmix.arrays import Array
from starmix.plots import colours
from starmix.plots.description import Axis, Line, Mark, Plot, Points

_LINEAR = 0.3  # nats; the axis is linear within this of the best, and logarithmic beyond
_MOST_POINTS = 300  # of one climb


def height(deficit: ArrayLike) -> Array:
    """Where a bound that is this many nats below the best is drawn.

    Climbs begin thousands of nats down, and what matters is whether they end within one.
    """
    return -np.arcsinh(np.asarray(deficit, float) / _LINEAR)


def deficit_axis(label: str, deficits: ArrayLike) -> Axis:
    lowest = float(height(np.r_[deficits, 3.0]).min())
    ticks = {float(height(10.0**power)): f"−{10**power:,}" for power in range(13)}
    return Axis(label, (1.05 * lowest, -0.06 * lowest), ticks={0.0: "0"} | ticks)


def climb_plot(
    model: str,
    trace: ArrayLike,
    starts: Sequence[Array] = (),
    *,
    ends: ArrayLike = (),
    sweep: int | None = None,
) -> Plot:
    """The fit's `trace` over those of its `starts`, with a mark at one sweep.

    Where the climbs were not kept, `ends` gives how many nats below the best each start ended.
    The starts of a large sample compete on a subsample, so they are measured from their own best.
    """
    trace = np.asarray(trace, float)
    starts = [start for start in starts if len(start)]
    best = max((start[-1] for start in starts), default=0.0)
    deficits = [trace[-1] - trace, *(best - start for start in starts)]
    last = max(map(len, deficits))
    label, grey = "Each start", colours.DATA
    marks: list[Mark] = []
    for number, deficit in enumerate(deficits[1:], 1):
        tip = f"Start {number}: {deficit[-1]:,.1f} nats below the best"
        marks.append(
            Line(*_thinned(deficit), color=grey, width=0.8, alpha=0.7, label=label, tip=tip)
        )
    stops = [len(deficit) for deficit in deficits[1:]] or np.full(np.size(ends), last)
    ends = [deficit[-1] for deficit in deficits[1:]] or np.asarray(ends, float)
    marks += [
        Line(*_thinned(deficits[0]), color=colours.model(model), width=1.8, label="The fit"),
        Points(stops, height(ends), color=grey, size=4, label=label * bool(len(ends))),
    ]
    if sweep is not None:
        marks.append(Points(sweep, height(deficits[0][sweep - 1]), color=colours.SELECTED, size=6))
    across = Axis("Sweep", (0.9, 1.15 * max(last, 20)), log=True)
    return Plot(marks, across, deficit_axis("Bound − best (nats)", np.r_[*deficits, ends]))


def _thinned(deficit: Array) -> tuple[Array, Array]:
    sweeps = np.unique(np.geomspace(1, len(deficit), _MOST_POINTS).round().astype(int))
    return sweeps, height(deficit[sweeps - 1])
