"""Every galaxy as a point, coloured by its probability of a young population."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh import models

from starmix.arrays import Array
from starmix.measuring.rules import HALPHA_CUT, HDELTA_CUT
from starmix_explorer.plots import colours, figures

LABELS = {
    "halpha_ew": "Hα emission (Å)",
    "hdelta_a": "HδA (Å)",
    "dn4000": "Dn4000",
    "outlier_score": "Outlier score",
}
HALPHA_TICKS = (-100, -10, -3, 0, 3, 10, 30, 100, 300, 1000)
MANY = 1000  # galaxies, past which error bars are a smear and points must shrink


@dataclass(frozen=True)
class Diagram:
    x: str
    y: str


DIAGRAMS = {
    "E+A: HδA against Hα": Diagram("halpha_ew", "hdelta_a"),
    "p_young against a1": Diagram("a1", "p_young"),
    "Dn4000 against a1": Diagram("a1", "dn4000"),
    "Outlier score against a1": Diagram("a1", "outlier_score"),
}


def _position(column: str, values: Any) -> Array:
    """Hα runs from absorption to hundreds of Å, so its axis is linear only near zero."""
    values = np.asarray(values, float)
    return np.arcsinh(values / HALPHA_CUT) if column == "halpha_ew" else values


class DiagramPlot:
    def __init__(self) -> None:
        self.figure = figure = figures.new_figure(
            "diagram", "", "", height=None, select="points", **figures.steady_ranges()
        )
        columns = ("x", "y", "name", "p_young", "across", "up")
        self.source = models.ColumnDataSource({key: [] for key in columns}, name="diagram")
        self._bars = models.ColumnDataSource({"x0": [], "y0": [], "x1": [], "y1": []})
        self._cuts = models.ColumnDataSource({"x0": [], "y0": [], "x1": [], "y1": []}, name="cuts")
        self._caption = models.ColumnDataSource({"x": [], "y": [], "text": []})
        figure.segment(source=self._bars, color=colours.MUTED, alpha=0.5)
        figure.segment(source=self._cuts, color=colours.DATA, line_dash="dashed")
        mapper = models.LinearColorMapper(
            colours.SEQUENTIAL[::4], low=0, high=1, nan_color=colours.MUTED
        )
        self._points = figure.scatter(
            "x",
            "y",
            source=self.source,
            size=8,
            fill_color={"field": "p_young", "transform": mapper},
            line_color=None,
            nonselection_fill_alpha=0.2,
        )
        figure.add_layout(figures.captions(self._caption, x_offset=4, y_offset=-3))
        self._colour_bar = models.ColorBar(
            color_mapper=mapper,
            title="p_young",
            title_text_font=figures.FONT,
            title_text_font_size="11px",
            title_text_font_style="normal",
            background_fill_color=None,
            ticker=models.FixedTicker(ticks=[0, 0.5, 1]),
            width=8,
            padding=4,
        )
        figure.add_layout(self._colour_bar, "right")
        tooltips = [("galaxy", "@name"), ("x, y", "@across{0.00}, @up{0.00}")]
        figures.add_hover(figure, self._points, tooltips)
        self._plain_ticker = figure.xaxis[0].ticker
        self._diagram: Diagram | None = None

    def show(
        self, columns: Mapping[str, Array], diagram: Diagram, a1_cut: float, library: str
    ) -> int:
        """Returns how many galaxies have no place in this diagram."""
        figure = self.figure
        self._colour_bar.title = f"p_young ({library})"
        placed = np.isfinite(columns[diagram.x]) & np.isfinite(columns[diagram.y])
        across, up = columns[diagram.x][placed], columns[diagram.y][placed]
        x = _position(diagram.x, across)
        self._points.glyph.size = 8 if len(x) <= MANY else 3
        self.source.data = {
            "x": x,
            "y": up,
            "name": columns["name"][placed].tolist(),
            "p_young": columns["p_young"][placed],
            "across": across,
            "up": up,
        }
        x_err, y_err = (
            columns.get(f"{key}_err", np.full(len(placed), np.nan))[placed]
            for key in (diagram.x, diagram.y)
        )
        bars = {
            "x0": np.r_[_position(diagram.x, across - x_err), x],
            "x1": np.r_[_position(diagram.x, across + x_err), x],
            "y0": np.r_[up, up - y_err],
            "y1": np.r_[up, up + y_err],
        }
        self._bars.data = {key: bar[: 0 if len(x) > MANY else None] for key, bar in bars.items()}

        is_e_plus_a = diagram.x == "halpha_ew"
        cut = float(_position(diagram.x, HALPHA_CUT)) if is_e_plus_a else a1_cut
        x_span = [-cut, 2 * cut] if is_e_plus_a else [0, cut + 0.15]
        y_span = [0, HDELTA_CUT + 3] if is_e_plus_a else [0, 1] if diagram.y == "p_young" else []
        same, self._diagram = diagram == self._diagram, diagram
        figures.fit_range(figure.x_range, x, x_span, pad=(0.07, 0.07), keep_zoom=same)
        figures.fit_range(figure.y_range, up, y_span, pad=(0.08, 0.14), keep_zoom=same)
        self._show_cuts(cut, is_e_plus_a)
        figure.xaxis.axis_label = LABELS.get(diagram.x, diagram.x)
        figure.yaxis.axis_label = LABELS.get(diagram.y, diagram.y)
        if is_e_plus_a:
            ticks = {round(float(_position(diagram.x, at)), 6): str(at) for at in HALPHA_TICKS}
            figures.set_ticks(figure.xaxis[0], ticks)
        else:
            figure.xaxis[0].update(ticker=self._plain_ticker, major_label_overrides={})
        return int((~placed).sum())

    def clear(self) -> None:
        for source in (self.source, self._bars):
            source.data = {key: [] for key in source.data}

    def _show_cuts(self, cut: float, is_e_plus_a: bool) -> None:
        x_range, y_range = self.figure.x_range, self.figure.y_range
        left = x_range.start if x_range.reset_start is None else x_range.reset_start
        bottom, top = (y_range.start, y_range.end)
        if y_range.reset_start is not None:
            bottom, top = y_range.reset_start, y_range.reset_end
        if is_e_plus_a:
            rows = [(left, HDELTA_CUT, cut, HDELTA_CUT), (cut, HDELTA_CUT, cut, top)]
            self._caption.data = {"x": [left], "y": [top], "text": ["E+A"]}
        else:
            rows = [(cut, bottom, cut, top)]
            self._caption.data = {"x": [cut], "y": [top], "text": [f"a1 > {cut:g}"]}
        self._cuts.data = dict(zip(("x0", "y0", "x1", "y1"), np.array(rows).T, strict=True))
