"""A weight against another quantity, and the rank correlations of the four models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh import models

from starmix.arrays import Array
from starmix.inference.models import MODELS
from starmix.results.correlations import STRONG, Correlation
from starmix.results.variables import Variable
from starmix_explorer.plots import colours, figures

MANY = 1000  # galaxies, past which error bars are a smear and points must shrink
YOUNG, OLDER, SINGLE = "has stars under 1 Gyr", "older", "one population would do"
_COLOURS = {YOUNG: colours.YOUNG, OLDER: colours.OLD, SINGLE: colours.MUTED}
_ENDS = ("x0", "y0", "x1", "y1")
_BAR = 0.2  # thickness; groups lie 1 apart


def axis_label(variable: Variable) -> str:
    unit = variable.quantity.unit.replace("Angstrom", "Å")
    return _plain(variable.quantity.label + (f" ({unit})" if unit else ""))


def log_ticks(low: float, high: float) -> dict[float, str]:
    """Round numbers between two values, placed at their logarithms."""
    decades = np.log10(high / low)
    steps = (1,) if decades > 4 else (1, 3) if decades > 2 else (1, 2, 5)
    if decades < 0.8:
        values = [float(f"{value:.2g}") for value in np.geomspace(low, high, 5)]
    else:
        powers = range(int(np.log10(low)) - 1, int(np.log10(high)) + 2, int(decades // 8) + 1)
        values = [step * 10.0**power for power in powers for step in steps]
    return {round(float(np.log10(value)), 6): f"{value:g}" for value in values}


class WeightPlot:
    def __init__(self) -> None:
        self.figure = figure = figures.new_figure(
            "correlation", "", "", height=None, select="points", title="", **figures.steady_ranges()
        )
        columns = ("x", "y", "name", "value", "colour", "fill")
        self.source = models.ColumnDataSource({key: [] for key in columns}, name="correlation")
        self._bars = models.ColumnDataSource({key: [] for key in _ENDS}, name="correlation bars")
        figure.segment(source=self._bars, color=colours.MUTED, alpha=0.45)
        self._points = figure.scatter(
            "x",
            "y",
            source=self.source,
            size=8,
            fill_color="colour",
            fill_alpha="fill",
            line_color="colour",
            line_width=1.5,
            nonselection_fill_alpha=0,
            nonselection_line_alpha=0.25,
        )
        tooltips = [("galaxy", "@name"), ("value", "@value"), ("weight", "@y{0.000}")]
        figures.add_hover(figure, self._points, tooltips)
        self._plain_ticker = figure.xaxis[0].ticker
        self._axes: Any = None

    def show(
        self, names: Sequence[str], across: Variable, up: Variable, kinds: Array | None, log: bool
    ) -> int:
        """`kinds` holds YOUNG, OLDER or SINGLE. Returns how many galaxies have no place."""
        figure = self.figure
        with np.errstate(all="ignore"):
            x, left, right = (
                np.log10(v) if log else v for v in (across.values, across.low, across.high)
            )
        placed = np.isfinite(x) & np.isfinite(up.values)
        x, left, right, y = x[placed], left[placed], right[placed], up.values[placed]
        kind = [] if kinds is None else kinds[placed].tolist()
        self._points.glyph.size = 8 if len(x) <= MANY else 4
        self.source.data = {
            "x": x,
            "y": y,
            "name": np.array(names)[placed].tolist(),
            "value": across.values[placed],
            "colour": [_COLOURS[k] for k in kind] or [colours.DATA] * len(x),
            "fill": [float(k != YOUNG) for k in kind] or [1.0] * len(x),
        }
        ends = np.array(
            [np.r_[left, x], np.r_[y, up.low[placed]], np.r_[right, x], np.r_[y, up.high[placed]]]
        )
        drawn = np.isfinite(ends).all(axis=0) & (len(x) <= MANY)
        self._bars.data = dict(zip(_ENDS, ends[:, drawn], strict=True))
        entries = [(k, [self._points], kind.index(k)) for k in _COLOURS if k in kind]
        figures.add_legend(figure, entries)

        axes = (axis_label(across), axis_label(up), log)
        same, self._axes = axes == self._axes, axes
        reach: Any = ends[[0, 2]][:, drawn] if across.origin == "fitted" else []
        figures.fit_range(figure.x_range, x, reach, pad=(0.05, 0.05), keep_zoom=same)
        figures.fit_range(figure.y_range, y, pad=(0.08, 0.08), keep_zoom=same)
        figure.xaxis.axis_label, figure.yaxis.axis_label = axes[:2]
        if log and len(x):
            span = 10.0 ** np.array([figure.x_range.reset_start, figure.x_range.reset_end])
            figures.set_ticks(figure.xaxis[0], log_ticks(*span))
        else:
            figure.xaxis[0].update(ticker=self._plain_ticker, major_label_overrides={})
        return int((~placed).sum())

    def clear(self) -> None:
        figures.add_legend(self.figure, [])
        for source in (self.source, self._bars):
            source.data = {key: [] for key in source.data}


class SpearmanPlot:
    def __init__(self) -> None:
        self.figure = figure = figures.new_figure(
            "Spearman bars",
            "",
            "",
            height=None,
            title="",
            x_range=models.Range1d(-1.03, 1.03),
            y_range=models.Range1d(1, 0),
        )
        columns = ("y", "r", "low", "high", "n", "colour", "model", "quantity")
        self.source = models.ColumnDataSource({key: [] for key in columns}, name="spearman")
        self._bars = figure.hbar(
            y="y", right="r", height=_BAR, source=self.source, color="colour", line_color=None
        )
        figure.segment("low", "y", "high", "y", source=self.source, color=colours.DATA)
        figure.vspan([-STRONG, STRONG], line_color=colours.DATA, line_dash="dashed")
        figure.ygrid.visible = False
        tooltips = [
            ("model", "@model"),
            ("R", "@r{0.00} (@low{0.00} to @high{0.00})"),
            ("galaxies", "@n"),
        ]
        figures.add_hover(figure, self._bars, tooltips)
        figures.set_ticks(figure.yaxis[0], {})

    def show(self, bars: Mapping[str, Mapping[str, Correlation]], weight: str) -> None:
        """`bars` is by the quantity's short label, then by model."""
        rows = [
            (
                group + _BAR * (place - (len(by_model) - 1) / 2),
                *correlation,
                colours.MODEL[model],
                MODELS[model].label,
                label,
            )
            for group, (label, by_model) in enumerate(bars.items())
            for place, (model, correlation) in enumerate(by_model.items())
            if np.isfinite(correlation.r)
        ]
        self.source.data = {key: [row[i] for row in rows] for i, key in enumerate(self.source.data)}
        shown = self.source.data["model"]
        entries = [(label, [self._bars], shown.index(label)) for label in dict.fromkeys(shown)]
        figures.add_legend(self.figure, entries)
        figures.set_ticks(self.figure.yaxis[0], dict(enumerate(map(_plain, bars))))
        bottom = max(len(bars), 1) - 0.4
        self.figure.y_range.update(start=bottom, end=-0.6, reset_start=bottom, reset_end=-0.6)
        self.figure.xaxis.axis_label = f"Spearman's R with {weight}, and its 95% interval"


def _plain(text: str) -> str:
    """Bokeh would set a catalogue's column name as TeX if it had these marks."""
    return text.replace("$$", "$ $").replace("\\(", "(").replace("\\[", "[")
