"""Figure descriptions as PDF, SVG and PNG."""

import io
import itertools
import math
import textwrap
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import matplotlib.figure
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes

from starmix.errors import InputError
from starmix.plots.axis_ranges import log_ticks
from starmix.plots.colours import PALETTE
from starmix.plots.description import FIGURE_FORMATS, Axis, Plot, Stack, rows_of
from starmix.plots.marks import draw

PAGE_WIDTH = 7.1  # inches: both columns of a journal page

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.xmargin": 0.02,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.minor.visible": True,
    "ytick.minor.visible": True,
    "legend.fontsize": 7.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",  # editable text, which the viewer can show in any script
    "svg.hashsalt": "starmix",
    "text.usetex": False,
    "text.parse_math": False,  # a name with dollar signs is not a formula
}
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "Microsoft YaHei",
)
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_DRAWING = threading.RLock()  # matplotlib's settings and font caches are global


class Figure(matplotlib.figure.Figure):
    """A figure that is saved with Starmix's settings, and shows in a notebook without pyplot."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with styled():
            super().savefig(*args, **options)

    def content(self, format: str, dpi: int = 300) -> bytes:
        if format not in FIGURE_FORMATS:
            raise InputError(f"{format!r} is not a figure format. Choose pdf, svg or png.")
        output = io.BytesIO()
        self.savefig(output, format=format, dpi=dpi, metadata=_UNDATED[format])
        return output.getvalue()

    def _repr_png_(self) -> bytes:
        return self.content("png", dpi=120)


@contextmanager
def styled() -> Iterator[None]:
    """Draw in here: one thread at a time, and with Starmix's settings."""
    with _DRAWING, matplotlib.rc_context(_STYLE | {"font.family": _fonts()}):
        yield


def draw_stack(stack: Plot | Stack, size: tuple[float, float] | None = None) -> Figure:
    """`size` is the whole figure's, in inches."""
    rows = rows_of(stack)
    heights = [row.plots[0].height for row in rows]
    width, height = size or (PAGE_WIDTH, 1.0 + 2.1 * sum(heights))
    with styled():
        figure = Figure((width, height), layout="constrained")
        grid = figure.add_gridspec(len(rows), 1, height_ratios=heights)
        shared = None
        for number, (row, shares, labelled) in enumerate(rows):
            if not shares:
                cells = grid[number].subgridspec(1, len(row))
                for column, panel in enumerate(row):
                    _draw_panel(panel, figure.add_subplot(cells[column]), width / len(row))
                continue
            shared = figure.add_subplot(grid[number], sharex=shared)
            _draw_panel(row[0], shared, width)
            if not labelled:
                shared.set_xlabel("")
                shared.tick_params(labelbottom=False)
    return figure


def render(
    plots: Plot | Sequence[Plot],
    format: str = "pdf",
    *,
    columns: int = 1,
    size: tuple[float, float] | None = None,
) -> bytes:
    """A grid with a panel for each plot, row by row. `size` is a panel's, in inches."""
    panels = [plots] if isinstance(plots, Plot) else list(plots)
    columns = min(columns, len(panels))
    width, height = size or (PAGE_WIDTH / columns, 3.2 if len(panels) == 1 else 2.5)
    heights = [panel.height for panel in panels[::columns]]
    with styled():
        figure = Figure((width * columns, height * sum(heights)), layout="constrained")
        grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
        for number, panel in enumerate(panels):
            _draw_panel(panel, figure.add_subplot(grid[number]), width)
    return figure.content(format)


@cache
def _fonts() -> list[str]:
    installed = font_manager.fontManager.get_font_names()
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed), "sans-serif"]


def _draw_panel(plot: Plot, axes: Axes, width: float) -> None:
    axes.set_xscale("log" if plot.x.log else "linear")
    axes.set_yscale("log" if plot.y.log else "linear")
    colors = itertools.cycle(PALETTE)
    legend: dict[str, list[Any]] = {}
    for mark in plot.marks:
        artist = draw(replace(mark, color=next(colors)) if mark.color is None else mark, axes)
        if mark.label and artist is not None:
            legend.setdefault(mark.label, []).append(artist)
    axes.autoscale_view()
    dress_axis(plot.x, axes.xaxis, axes.set_xlim)
    dress_axis(plot.y, axes.yaxis, axes.set_ylim)
    if plot.caption:
        corner: dict[str, Any] = {"xycoords": "axes fraction", "ha": "right", "va": "top"}
        axes.annotate(plot.caption, (1, 1), (-6, -6), textcoords="offset points", **corner)
    draw_heading(axes, plot.title, legend, width)


def draw_heading(axes: Axes, title: str, legend: Mapping[str, list[Any]], width: float) -> None:
    """The title over the legend, which lists artists by their label. `width` is in inches."""
    legend_height = _draw_legend(legend, axes, width) if legend else 0.0
    # Matplotlib's own wrapping measures the words as formulae, and fails on a bad one.
    lines = textwrap.fill(title, max(20, int(14 * (width - 0.6))))
    axes.set_title(lines, loc="left", pad=5 + legend_height)


def _draw_legend(entries: Mapping[str, list[Any]], axes: Axes, width: float) -> float:
    """Put the legend above the frame, where it hides no data. Returns its height in points."""
    widths = [0.42 + 0.057 * len(label) for label in entries]  # inches, roughly
    room = width - 0.6
    columns = len(widths) if sum(widths) < room else max(1, int(room / max(widths)))
    axes.legend(
        [tuple(artists[-2:]) for artists in entries.values()],
        list(entries),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderaxespad=0.1,
        columnspacing=1.2,
    )
    return 11.5 * math.ceil(len(entries) / columns) + 2


def dress_axis(axis: Axis, drawn: Any, set_limits: Any) -> None:
    drawn.set_label_text(axis.label)
    limits = axis.limits or drawn.get_view_interval().tolist()
    ticks = log_ticks(limits) if axis.log and axis.ticks is None else axis.ticks
    if ticks is not None:
        drawn.set_ticks(list(ticks), list(ticks.values()))
        drawn.set_minor_locator(ticker.NullLocator())
    set_limits(limits)
