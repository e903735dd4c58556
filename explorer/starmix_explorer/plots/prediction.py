"""Predictions against the truth: a hidden stretch, the error curves, and the filled gaps."""

from collections.abc import Callable

import numpy as np
from bokeh import events, models

from starmix.arrays import Array
from starmix.experiments.curves import Curves
from starmix.experiments.hiding import HiddenStretch
from starmix.experiments.imputation import Imputations
from starmix.experiments.scenarios import SCENARIO_LABELS
from starmix.experiments.scoring import Method, sample_levels
from starmix.spectra.sample import Sample
from starmix_explorer.plots import colours, figures
from starmix_explorer.plots.spectra import Band, broken, wavelength_span

K_STYLES = {2: (colours.GREEN, "circle"), 3: (colours.PURPLE, "square")}
MOST_POINTS = 4000
_STRETCH_COLUMNS = ("x", "visible", "truth", "mean", "baseline")


def _source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _empty(source: models.ColumnDataSource) -> None:
    source.data = {column: [] for column in source.data}


class StretchPlot:
    """One spectrum, on which a drag calls `on_drag(low, high)`."""

    def __init__(self, on_drag: Callable[[float, float], None]) -> None:
        name = "hidden stretch"
        self.figure = figure = figures.new_figure(
            name, figures.REST_WAVELENGTH, figures.FLUX, height=None, select="x",
            **figures.steady_ranges(),
        )  # fmt: skip
        figure.select_one(models.BoxSelectTool).renderers = []

        def dragged(event: events.SelectionGeometry) -> None:
            if event.final and event.geometry["type"] == "rect":
                on_drag(*sorted((event.geometry["x0"], event.geometry["x1"])))

        figure.on_event(events.SelectionGeometry, dragged)
        self._stretch = _source(f"{name} limits", "x0", "x1")
        self._source = source = _source(name, *_STRETCH_COLUMNS)
        figure.vstrip("x0", "x1", source=self._stretch, color=colours.MUTED, alpha=0.12)
        self._band = Band(figure, colours.IMPUTED, alpha=0.3)
        visible = figure.line("x", "visible", source=source, color=colours.DATA, line_width=1.5)
        baseline = figure.line(
            "x", "baseline", source=source, color=colours.SKY, line_dash="dashed", line_width=1.2
        )
        mean = figure.line("x", "mean", source=source, color=colours.IMPUTED, line_width=2)
        truth = figure.scatter("x", "truth", source=source, color=colours.DATA, size=5)
        figures.add_legend(
            figure,
            [
                ("Seen by the fit", [visible]),
                ("Hidden truth", [truth]),
                ("Prediction, 95% band", [self._band.renderer, mean]),
                ("Baseline: scaled median spectrum", [baseline]),
            ],
        )

    def show(
        self,
        spectrum: Sample,
        stretch: tuple[float, float] | None,
        result: HiddenStretch | None,
        method: Method,
    ) -> None:
        level, grid = sample_levels(spectrum)[0], (spectrum.wavelength, spectrum.widths)
        flux = spectrum.flux[0] / level
        mean = baseline = low = high = np.full(len(flux), np.nan)
        hidden = np.zeros(len(flux), bool)
        if result is not None:
            hidden, baseline = result.hidden, result.baseline / level
            mean = result.predictions[method].mean / level
            low, high = (edge / level for edge in result.band(method))
        series = np.where(hidden, np.nan, flux), np.where(hidden, flux, np.nan), mean, baseline
        self._source.data = dict(zip(_STRETCH_COLUMNS, broken(*grid, *series), strict=True))
        self._band.show(*grid, low, high)
        limits = list(stretch or ())
        self._stretch.data = {"x0": limits[:1], "x1": limits[1:]}
        figures.fit_range(self.figure.x_range, wavelength_span(*grid))
        bulk = np.nanpercentile(flux, [0.2, 99.8])
        figures.fit_range(self.figure.y_range, bulk, low, high, baseline, pad=(0.08, 0.08))

    def clear(self) -> None:
        _empty(self._source)
        _empty(self._stretch)
        self._band.clear()


class CurvePlot:
    """One scenario's error against the percentage missing."""

    def __init__(self, scenario: str) -> None:
        self._scenario, title = scenario, SCENARIO_LABELS[scenario]
        self.figure = figure = figures.new_figure(
            title.lower(),
            "Missing from the test pixels (%)",
            "rms error (% of the flux)",
            height=None,
            x_range=models.Range1d(0, 100),
            y_range=models.Range1d(0, 1),
            title=title,
        )
        self._sources, entries = {}, []
        for k, (colour, marker) in K_STYLES.items():
            columns = ("x", "y", "low", "high", "baseline", "coverage")
            self._sources[k] = source = _source(f"{title.lower()} K={k}", *columns)
            bars = figure.segment("x", "low", "x", "high", source=source, color=colour, alpha=0.6)
            line = figure.line(source=source, color=colour, line_width=1.5)
            points = figure.scatter(source=source, color=colour, marker=marker, size=7)
            tooltips = [(f"K = {k}", "@y{0.00}% rms"), ("in the band", "@coverage{0.0%}")]
            figures.add_hover(figure, points, tooltips)
            entries.append((f"K = {k}", [bars, line, points]))
        first = next(iter(self._sources.values()))
        baseline = figure.line(
            "x", "baseline", source=first, color=colours.SKY, line_dash="dashed", line_width=1.5
        )
        figures.add_legend(figure, [*entries, ("Baseline", [baseline])])

    def show(self, curves: Curves | None, method: Method) -> None:
        heights: list[Array] = []
        for k, source in self._sources.items():
            if curves is None:
                _empty(source)
                continue
            curve = curves.curve(self._scenario, k, method)
            error, spread = 100 * curve.error, 100 * np.nan_to_num(curve.error_sd)
            source.data = {
                "x": curve.percentage,
                "y": error,
                "low": np.maximum(error - spread, 0),
                "high": error + spread,
                "baseline": 100 * curve.baseline,
                "coverage": curve.coverage,
            }
            heights += [error + spread, 100 * curve.baseline]
        if any(map(len, heights)):
            figures.fit_range(self.figure.y_range, 0, *heights, pad=(0, 0.08))


class ImputationPlot:
    """The source has a row per missing pixel, with its galaxy's name."""

    def __init__(self) -> None:
        name = "imputed values"
        self.figure = figure = figures.new_figure(
            name, "", "Components (normalised flux)", height=None, **figures.steady_ranges()
        )
        edges = ("left", "right", "bottom", "top")
        self.source = source = _source(name, "x", "y", *edges, "name", "wavelength")
        self._chosen = _source(f"{name} selected", "x", "y")
        self._diagonal = _source(f"{name} diagonal", "x")
        figure.line("x", "x", source=self._diagonal, color=colours.MUTED, line_dash="dashed")
        faint = {"source": source, "color": colours.IMPUTED, "alpha": 0.2}
        bars = [
            figure.segment("left", "y", "right", "y", **faint),
            figure.segment("x", "bottom", "x", "top", **faint),
        ]
        points = figure.scatter(source=source, color=colours.IMPUTED, size=4, alpha=0.8)
        chosen = figure.scatter(source=self._chosen, color=colours.SELECTED, size=5)
        figures.add_hover(figure, points, "@name, @wavelength{0} Å", limit=1)
        figures.add_legend(
            figure, [("Missing pixels", [points]), ("±1σ", bars), ("Selected galaxy", [chosen])]
        )

    def show(self, result: Imputations | None, method: Method) -> None:
        if result is None:
            _empty(self.source)
            return
        drawn = np.s_[:: -(-len(result.names) // MOST_POINTS)]
        x, x_sd, y, y_sd = (v[drawn] for v in (*result.physical, *result.predictions[method]))
        self.source.data = {
            "x": x,
            "y": y,
            "left": x - x_sd,
            "right": x + x_sd,
            "bottom": y - y_sd,
            "top": y + y_sd,
            "name": list(result.names[drawn]),
            "wavelength": result.wavelength[drawn],
        }
        self.figure.xaxis.axis_label = f"Two {result.library} SSPs (normalised flux)"
        self._diagonal.data = {"x": [min(x.min(), y.min()), max(x.max(), y.max())]}
        for axis in (self.figure.x_range, self.figure.y_range):
            figures.fit_range(axis, x, y, pad=(0.06, 0.06))

    def mark(self, galaxy: str) -> None:
        data = self.source.data
        rows = [row for row, name in enumerate(data["name"]) if name == galaxy]
        self._chosen.data = {axis: np.asarray(data[axis], float)[rows] for axis in "xy"}
