"""The components over SSP models, one panel above another on a shared wavelength axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bokeh import models

from starmix.arrays import Array
from starmix.spectra.sample import Sample
from starmix_explorer.plots import colours, figures
from starmix_explorer.plots.spectra import Band, Curves, add_line_markers, wavelength_span

SSP_DASHES = ("dotted", "solid", "dashed", "dotdash", "dashdot")
BAND_SIGMAS = 2
# In panel heights: the curves' limits, below the caption, and the room for the line names.
FLOOR, CEILING, NAMES = 0.04, 0.86, 0.16


@dataclass(frozen=True)
class Trace:
    label: str
    flux: Array
    colour: str
    dash: str = "solid"
    width: float = 1.0


@dataclass(frozen=True)
class Panel:
    caption: str
    component: Trace
    sd: Array
    others: Sequence[Trace]


class ComponentsPlot:
    """One figure holds all the panels: it draws faster than K, and exports as one."""

    def __init__(self) -> None:
        self.figure = figure = figures.new_figure(
            "components",
            figures.REST_WAVELENGTH,
            figures.FLUX,
            height=None,
            title="",
            **figures.steady_ranges(),
        )
        figure.ygrid.visible = False
        figure.yaxis.ticker = []
        self._band = Band(figure, colours.MUTED, alpha=0.3)
        self._curves = Curves(figure, "components")
        figures.add_hover(figure, self._curves.renderer, "@label")
        add_line_markers(figure)
        self._captions = models.ColumnDataSource({"x": [], "y": [], "text": []}, name="captions")
        figure.hspan("y", source=self._captions, line_color=colours.MUTED, line_alpha=0.6)
        figure.add_layout(
            figures.captions(self._captions, x_offset=-8, y_offset=-4, size=12, text_align="right")
        )

    def show(self, sample: Sample, panels: Sequence[Panel], title: str) -> None:
        traces: list[Trace] = []
        rows, lows, highs = [], [], []
        ticks: dict[float, str] = {}
        for index, panel in enumerate(panels):
            drawn = [*panel.others, panel.component]
            values = np.concatenate([trace.flux for trace in drawn])
            low, high = np.nanmin(values), np.nanmax(values)
            scale = (CEILING - FLOOR) / ((high - low) or 1.0)
            zero = len(panels) - 1 - index + FLOOR - low * scale
            traces += drawn
            rows += [zero + scale * trace.flux for trace in drawn]
            reach = BAND_SIGMAS * scale * panel.sd
            edges = (len(panels) - 1 - index, len(panels) - index)
            lows.append(np.clip(rows[-1] - reach, *edges))
            highs.append(np.clip(rows[-1] + reach, *edges))
            ticks |= {
                round(zero + scale * at, 6): f"{at:.10g}" for at in figures.round_ticks(low, high)
            }

        grid = (sample.wavelength, sample.widths)
        self._band.show(
            *grid, np.array(lows), np.array(highs), [p.component.colour for p in panels]
        )
        self._curves.show(
            *grid,
            rows,
            [trace.colour for trace in traces],
            [trace.label for trace in traces],
            dashes=[trace.dash for trace in traces],
            line_widths=[trace.width for trace in traces],
        )
        self._captions.data = {
            "x": [wavelength_span(*grid)[1]] * len(panels),
            "y": list(range(len(panels), 0, -1)),
            "text": [panel.caption for panel in panels],
        }
        figure = self.figure
        figure.title.text = title
        figures.set_ticks(figure.yaxis[0], ticks)
        figures.add_legend(figure, self._curves.entries(), columns=8)
        figures.fit_range(figure.x_range, wavelength_span(*grid))
        figures.fit_range(figure.y_range, -NAMES, len(panels))
