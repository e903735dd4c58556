"""The distribution of a1 in a catalogue."""

from collections.abc import Mapping

import holoviews as hv
import numpy as np

from starmix.arrays import Array
from starmix.plots import colours
from starmix.plots.axis_ranges import round_up, span
from starmix.plots.description import Axis
from starmix_explorer.plots.chart import chart


def weight_histogram(edges: Array, counts: Mapping[str, Array]) -> hv.Overlay:
    """Bars stacked by class."""
    bars, bottom = [], np.zeros(len(edges) - 1)
    for name, count in counts.items():
        columns = (edges[:-1], bottom, edges[1:], bottom + count, count)
        filled = tuple(column[count > 0] for column in columns)
        bar = hv.Rectangles(filled, vdims="count", label=name)
        bars.append(
            bar.opts(color=colours.CLASS[name], line_width=0, hover_tooltips=[(name, "@count")])
        )
        bottom = bottom + count
    x = Axis("Weight of the first component, a1", span(edges, pad=(0.02, 0.02)))
    limits = span(0, 4, bottom, pad=(0, 0.05))
    step = round_up(limits[1] / 4)  # few ticks, since the plot can be low
    ticks = {float(at): f"{at:,.0f}" for at in np.arange(0, limits[1], step)}
    return chart(bars, x, Axis("Spectra", limits, ticks=ticks))
