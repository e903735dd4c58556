"""A score of each model against K."""

from collections.abc import Mapping

import numpy as np
from bokeh import models

from starmix.inference.models import MODELS
from starmix.results.fitting import MAX_K
from starmix_explorer.plots import colours, figures

MARKERS = {"pca": "square", "fa": "triangle", "pfa": "diamond", "rfa": "circle"}
DODGE = 0.07  # of a step in K, so that close scores can be told apart and clicked

Key = tuple[str, int]


class ScorePlot:
    def __init__(self, name: str, y_label: str, number_format: str) -> None:
        self.figure = figure = figures.new_figure(
            name, "Components K", y_label, height=None, **figures.steady_ranges()
        )
        figure.xaxis.ticker = list(range(1, MAX_K + 1))
        figure.xgrid.visible = False
        figure.yaxis.formatter = models.NumeralTickFormatter(format="0,0.[0000]")
        self.keys: list[Key] = []
        columns = ("x", "y", "k", "label", "colour", "marker", "fill", "note")
        self.source = models.ColumnDataSource({key: [] for key in columns}, name=name)
        self._lines = models.ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self._ring = models.ColumnDataSource({"x": [], "y": []})
        figure.multi_line("xs", "ys", source=self._lines, line_color="colour", line_width=1.5)
        self._points = figure.scatter(
            source=self.source, marker="marker", size=10, color="colour", fill_alpha="fill"
        )
        figure.scatter(
            source=self._ring, size=18, fill_color=None, line_color=colours.SELECTED, line_width=2
        )
        tooltips = [("fit", "@label, K = @k @note"), (y_label, f"@y{{{number_format}}}")]
        figures.add_hover(figure, self._points, tooltips)

    def show(
        self, scores: Mapping[Key, float], most_k: int, unconverged: set[Key], shown: Key | None
    ) -> None:
        """Fits that did not converge are open symbols; the fit on show has a ring."""
        self.keys = keys = [key for key in sorted(scores) if np.isfinite(scores[key])]
        order = list(colours.MODEL)
        x = {(model, k): k + DODGE * (order.index(model) - 1.5) for model, k in keys}
        self.source.data = {
            "x": [x[key] for key in keys],
            "y": [scores[key] for key in keys],
            "k": [k for _, k in keys],
            "label": [MODELS[model].label for model, _ in keys],
            "colour": [colours.MODEL[model] for model, _ in keys],
            "marker": [MARKERS[model] for model, _ in keys],
            "fill": [float(key not in unconverged) for key in keys],
            "note": ["(not converged)" if key in unconverged else "" for key in keys],
        }
        series = {model: [key for key in keys if key[0] == model] for model in order}
        self._lines.data = {
            "xs": [[x[key] for key in points] for points in series.values()],
            "ys": [[scores[key] for key in points] for points in series.values()],
            "colour": [colours.MODEL[model] for model in series],
        }
        ringed = [key for key in keys if key == shown]
        self._ring.data = {"x": [x[key] for key in ringed], "y": [scores[key] for key in ringed]}
        entries = [
            (MODELS[model].label, [self._points], keys.index(points[0]))
            for model, points in series.items()
            if points
        ]
        figures.add_legend(self.figure, entries)
        figures.fit_range(self.figure.x_range, 0.6, most_k + 0.4)
        figures.fit_range(self.figure.y_range, self.source.data["y"], pad=(0.07, 0.07))
