"""A strip of zoomed panels, one for each marked line: a component against an SSP."""

from typing import Any

import numpy as np
from bokeh import models

from starmix.arrays import Array
from starmix.spectra.indices import LINE_MARKERS, LineMarker
from starmix.spectra.sample import Sample
from starmix_explorer.plots import colours, figures
from starmix_explorer.plots.components import BAND_SIGMAS, Trace
from starmix_explorer.plots.spectra import Band, Curves

PANEL_FILL = 0.9
BINS_EACH_SIDE = 6


class LineStrip:
    def __init__(self) -> None:
        self.figure = figure = figures.new_figure(
            "line panels", "", "", height=220, **figures.steady_ranges()
        )
        figure.xgrid.visible = False
        figure.xaxis.ticker = []
        panels = np.arange(1, len(LINE_MARKERS))
        figure.vspan(x=panels - 0.5, line_color=colours.MUTED, line_alpha=0.6)
        self._band = Band(figure, colours.MUTED, alpha=0.3)
        self._curves = Curves(figure, "line panels")
        self._rules = models.ColumnDataSource({"x": [], "colour": [], "dash": []})
        figure.vspan("x", source=self._rules, line_color="colour", line_dash={"field": "dash"})

    def show(
        self, sample: Sample, component: Trace, sd: Array, ssp: Trace, *, residual: bool
    ) -> None:
        """In each panel both spectra are divided by their mean there, to compare the lines."""
        half = max(60.0, BINS_EACH_SIDE * float(np.median(sample.widths)))
        known = np.isfinite(component.flux)
        pieces: list[Any] = []
        lines: list[LineMarker] = []
        for line in sorted(LINE_MARKERS, key=lambda line: line.wavelength):
            near = np.abs(sample.wavelength - line.wavelength) <= half
            if (near & known).sum() < 3:
                continue
            shared = near & known & np.isfinite(ssp.flux)
            level = np.abs(component.flux[shared if shared.any() else near & known]).mean() or 1.0
            ssp_level = (np.abs(ssp.flux[shared]).mean() if shared.any() else 0) or np.nan
            stretch = PANEL_FILL / (2 * half)
            pieces.append(
                [
                    len(lines) + (sample.wavelength[near] - line.wavelength) * stretch,
                    sample.widths[near] * stretch,
                    component.flux[near] / level,
                    BAND_SIGMAS * sd[near] / level,
                    ssp.flux[near] / ssp_level,
                ]
            )
            # A gap after each panel keeps its lines from joining the next one's.
            pieces.append([[len(lines) + 0.5], [1e-3], [np.nan], [np.nan], [np.nan]])
            lines.append(line)

        x, widths, flux, reach, model = np.hstack(pieces) if pieces else np.full((5, 1), np.nan)
        if residual:
            flux, model = flux - model, model - model
        self._band.show(x, widths, flux - reach, flux + reach, component.colour)
        self._curves.show(
            x,
            widths,
            [model, flux],
            [ssp.colour, component.colour],
            [ssp.label, component.label],
            line_widths=[1.2, 2.0],
        )
        young = [line.population == "young" for line in lines]
        self._rules.data = {
            "x": list(range(len(lines))),
            "colour": [colours.YOUNG if is_young else colours.OLD for is_young in young],
            "dash": ["dotted" if is_young else "dashed" for is_young in young],
        }
        figure = self.figure
        names = {float(at): f"{line.label} {line.wavelength:.0f}" for at, line in enumerate(lines)}
        figures.set_ticks(figure.xaxis[0], names)
        figure.xaxis.axis_label = (
            f"Rest wavelength: {half:.0f} Å either side of each line"
            if lines
            else "The sample covers none of the marked lines"
        )
        figure.yaxis.axis_label = "Component − SSP" if residual else "Flux / local mean"
        figures.add_legend(figure, self._curves.entries())
        figures.fit_range(figure.x_range, -0.5, max(len(lines), 1) - 0.5)
        figures.fit_range(figure.y_range, flux, model, pad=(0.1, 0.1), keep_zoom=False)
