"""The bound against the sweep, and the components as they take shape."""

from collections.abc import Sequence

import numpy as np
from bokeh import models

from starmix.arrays import Array
from starmix.spectra.sample import Sample
from starmix_explorer.plots import colours, figures
from starmix_explorer.plots.spectra import Curves, add_line_markers, wavelength_span


class BoundPlot:
    def __init__(self) -> None:
        self.figure = figures.new_figure(
            "bound",
            "Sweep",
            "Evidence bound (nats)",
            height=None,
            x_axis_type="log",
            x_range=models.Range1d(0.9, 11),
            y_range=models.Range1d(0, 1),
            min_border_left=64,
        )
        self.figure.xaxis.ticker = [m * 10**power for power in range(6) for m in (1, 2, 5)]
        self.figure.xaxis.formatter = models.NumeralTickFormatter(format="0,0")
        self.figure.yaxis.formatter = models.NumeralTickFormatter(format="0,0.[00]")
        self._trace = models.ColumnDataSource({"sweep": [], "bound": []}, name="bound trace")
        self._mark = models.ColumnDataSource({"sweep": [], "bound": []}, name="bound mark")
        self._line = self.figure.line("sweep", "bound", source=self._trace, line_width=2)
        self.figure.scatter("sweep", "bound", source=self._mark, size=9, color=colours.SELECTED)
        tooltips = [("sweep", "@sweep{0,0}"), ("bound", "@bound{0,0.00} nats")]
        figures.add_hover(self.figure, self._line, tooltips, mode="vline")

    def show(self, sweeps: Sequence[int], bounds: Sequence[float], model: str) -> None:
        self._line.glyph.line_color = colours.MODEL[model]
        self._trace.data = {"sweep": np.array(sweeps, float), "bound": np.array(bounds, float)}
        figures.fit_range(self.figure.x_range, 0.9, 1.1 * max(sweeps[-1], 10), keep_zoom=False)
        figures.fit_range(self.figure.y_range, bounds, pad=(0.04, 0.06), keep_zoom=False)

    def mark(self, sweep: int, bound: float) -> None:
        self._mark.data = {"sweep": [sweep], "bound": [bound]}


class ShapePlot:
    def __init__(self) -> None:
        self.figure = figures.new_figure(
            "component shapes",
            figures.REST_WAVELENGTH,
            figures.FLUX,
            height=None,
            x_range=models.Range1d(3500, 7000),
            y_range=models.Range1d(0, 2),
        )
        self._curves = Curves(self.figure, "component shapes", line_width=1.8)
        add_line_markers(self.figure)

    def frame_on(self, sample: Sample, covered: Array, components: Array) -> None:
        """Fix the axes on the last components, so that they hold still during a replay."""
        figures.fit_range(self.figure.x_range, wavelength_span(sample.wavelength, sample.widths))
        figures.fit_range(self.figure.y_range, 0, components[:, covered], pad=(0.07, 0.06))

    def show(self, sample: Sample, covered: Array, components: Array) -> None:
        k = len(components)
        labels = [f"Component {index + 1}" for index in range(k)]
        shades = [colours.component(index, k) for index in range(k)]
        rows = np.where(covered, components, np.nan)
        self._curves.show(sample.wavelength, sample.widths, rows, shades, labels)
        figures.add_legend(self.figure, self._curves.entries(), columns=4)
