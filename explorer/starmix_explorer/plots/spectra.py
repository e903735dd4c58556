"""Drawing against wavelength: no line or band crosses a gap."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.plotting import figure as Figure

from starmix.arrays import Array
from starmix.plots.description import broken
from starmix.spectra.indices import LINE_MARKERS
from starmix_explorer.plots import colours
from starmix_explorer.plots.figures import captions

__all__ = ["Band", "Curves", "add_line_markers", "broken", "runs", "wavelength_span"]


def runs(present: Array) -> list[slice]:
    """Each unbroken stretch of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], present.astype(int), [0]])))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


class Band:
    """Shading between two spectra."""

    def __init__(self, figure: Figure, colour: str, alpha: float = 0.25) -> None:
        self._colour = colour
        self.source = models.ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self.renderer = figure.patches(
            "xs", "ys", source=self.source, fill_color=colour, fill_alpha=alpha, line_color=None
        )

    def show(
        self, wavelength: Array, widths: Array, low: Array, high: Array, colour: Any = None
    ) -> None:
        """`low` and `high` are one spectrum, or a stack with a colour for each row."""
        low, high = np.atleast_2d(low), np.atleast_2d(high)
        shades = [colour or self._colour] * len(low) if np.ndim(colour) == 0 else colour
        data: dict[str, list[Any]] = {"xs": [], "ys": [], "colour": []}
        for row_low, row_high, shade in zip(low, high, shades, strict=True):
            x, width, below, above = broken(wavelength, widths, widths, row_low, row_high)
            for run in runs(np.isfinite(below) & np.isfinite(above)):
                # Out to the edges of the end bins, so that a lone bin has a band too.
                first, last = run.start, run.stop - 1
                along = np.r_[x[first] - width[first] / 2, x[run], x[last] + width[last] / 2]
                index = np.r_[first, first : last + 1, last]
                data["xs"].append(np.r_[along, along[::-1]])
                data["ys"].append(np.r_[below[index], above[index][::-1]])
                data["colour"].append(shade)
        # A legend cannot draw a colour that it must look up in an empty source.
        self.renderer.glyph.fill_color = {"field": "colour"} if np.ndim(colour) else shades[0]
        self.source.data = data

    def clear(self) -> None:
        self.source.data = {"xs": [], "ys": [], "colour": []}


class Curves:
    """Any number of spectra in one renderer, each with its own style and label."""

    def __init__(self, figure: Figure, name: str, *, line_width: float = 1.0, **style: Any) -> None:
        self._line_width = line_width
        columns = ("xs", "ys", "colour", "label", "dash", "width")
        self.source = models.ColumnDataSource({key: [] for key in columns}, name=name)
        self.renderer = figure.multi_line(
            "xs",
            "ys",
            source=self.source,
            line_color="colour",
            line_dash={"field": "dash"},
            line_width="width",
            line_join="round",
            **style,
        )

    def show(
        self,
        wavelength: Array,
        widths: Array,
        rows: Any,
        shades: list[str],
        labels: list[str],
        *,
        dashes: list[str] | None = None,
        line_widths: list[float] | None = None,
    ) -> None:
        x, *ys = broken(wavelength, widths, *rows)
        self.source.data = {
            "xs": [x] * len(ys),
            "ys": ys,
            "colour": shades,
            "label": labels,
            "dash": dashes or ["solid"] * len(ys),
            "width": line_widths or [self._line_width] * len(ys),
        }

    def entries(self) -> list[tuple[str, list[Any], int]]:
        """For a legend: each label once."""
        labels = list(self.source.data["label"])
        return [(label, [self.renderer], labels.index(label)) for label in dict.fromkeys(labels)]


def add_line_markers(figure: Figure, *, labels: bool = True) -> None:
    """Dotted for the lines of young stars, dashed for those of old ones."""
    for population, dash, colour in (
        ("young", "dotted", colours.YOUNG),
        ("old", "dashed", colours.OLD),
    ):
        at = [line.wavelength for line in LINE_MARKERS if line.population == population]
        marks = figure.vspan(x=at, line_dash=dash, line_color=colour, line_alpha=0.55)
        marks.level = "underlay"
        marks.name = "line markers"
    if labels:
        source = models.ColumnDataSource(
            {
                "x": [line.wavelength for line in LINE_MARKERS],
                "text": [line.label for line in LINE_MARKERS],
            }
        )
        upright = {"angle": np.pi / 2, "text_baseline": "bottom", "x_offset": -1}
        figure.add_layout(captions(source, size=10, y=4, y_units="screen", **upright))


def wavelength_span(wavelength: Array, widths: Array) -> tuple[float, float]:
    return float(wavelength[0] - widths[0]), float(wavelength[-1] + widths[-1])
