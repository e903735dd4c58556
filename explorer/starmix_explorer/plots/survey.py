"""The distribution of a1 in a catalogue."""

from collections.abc import Mapping

import numpy as np
from bokeh import models

from starmix.arrays import Array
from starmix_explorer.plots import colours, figures

COLUMNS = ("left", "right", "bottom", "top", "count")


class WeightHistogram:
    """Bars stacked by class, and a line at the chosen spectrum."""

    def __init__(self) -> None:
        self.figure = figures.new_figure(
            "distribution of a1",
            "Weight of the first component, a1",
            "Classified spectra",
            height=None,
            **figures.steady_ranges(),
        )
        self.figure.yaxis.ticker.update(min_interval=1, desired_num_ticks=4, num_minor_ticks=0)
        self._bars: dict[str, models.GlyphRenderer] = {}
        for name in [name for name in colours.CLASS if name != "unclassified"]:
            source = models.ColumnDataSource({key: [] for key in COLUMNS}, name=f"a1 of {name}")
            self._bars[name] = self.figure.quad(
                *COLUMNS[:2],
                "top",
                "bottom",
                source=source,
                color=colours.CLASS[name],
                line_width=0,
            )
        self._mark = models.Span(
            location=0, dimension="height", line_color=colours.SELECTED, line_width=2, visible=False
        )
        self.figure.add_layout(self._mark)
        figures.add_legend(self.figure, [(name, [bars]) for name, bars in self._bars.items()])

    def show(self, edges: Array, counts: Mapping[str, Array]) -> None:
        bottom = np.zeros(len(edges) - 1)
        for name, bars in self._bars.items():
            top = bottom + counts[name]
            values = (edges[:-1], edges[1:], bottom, top, counts[name])
            bars.data_source.data = dict(zip(COLUMNS, values, strict=True))
            bottom = top
        figures.fit_range(self.figure.x_range, edges, pad=(0.02, 0.02), keep_zoom=False)
        figures.fit_range(self.figure.y_range, [0, 1], bottom, pad=(0, 0.05), keep_zoom=False)

    def mark(self, a1: float) -> None:
        self._mark.update(visible=bool(np.isfinite(a1)), location=float(np.nan_to_num(a1)))
