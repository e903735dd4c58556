"""What the Bokeh figures of both kinds of view share: tools, fonts and axes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol
from weakref import WeakValueDictionary

import numpy as np
from bokeh import models
from bokeh.plotting import figure as Figure

from starmix.plots import colours
from starmix.plots.axis_ranges import log_ticks
from starmix.plots.description import Axis

if TYPE_CHECKING:
    from starmix.plots import render

FONT = "system-ui, sans-serif"

# The page listens for this event and opens the export dialog.
_EXPORT = 'document.dispatchEvent(new CustomEvent("starmix-export", {detail: plots}))'


class Exportable(Protocol):
    def size(self) -> tuple[float, float]:
        """Of all frames together on screen, in pixels."""

    def draw(self, size: tuple[float, float]) -> "render.Figure":
        """A matplotlib figure of this size in inches, with the zoom and the series on screen."""


# What each figure's export tool exports, by the figure's id.
EXPORTED: WeakValueDictionary[str, Exportable] = WeakValueDictionary()


def dress(figure: Figure, *, select: str | None = None) -> None:
    """Give a figure the page's tools and fonts, and make it fill its layout.

    `select` is "points" for a lasso, or "x" for a drag along the horizontal axis.
    The page's stylesheet colours axes, grids and text, so that they follow the theme.
    """
    wheel = models.WheelZoomTool(modifiers={"ctrl": True}, visible=False)
    tools: list[Any] = [
        models.BoxZoomTool(description="Drag, or Ctrl + wheel, to zoom"),
        models.PanTool(description="Drag to pan"),
        wheel,
        models.ResetTool(description="Show everything"),
        models.CustomAction(
            icon="save",
            description="Export as PDF, SVG or PNG",
            callback=models.CustomJS(args={"plots": [figure.id]}, code=_EXPORT),
        ),
    ]
    if select == "points":
        tools.insert(0, models.LassoSelectTool(continuous=False, description="Lasso galaxies"))
    elif select == "x":
        tools.insert(0, models.BoxSelectTool(dimensions="width", description="Drag over a stretch"))
    if select:  # the server works out what is inside
        tools[0].renderers = []
    figure.toolbar.update(tools=tools, active_drag=tools[0], active_scroll=wheel, logo=None)
    figure.update(
        title=None,
        toolbar_location="right",
        background_fill_color=None,
        border_fill_color=None,
        min_border_top=8,
        outline_line_color=None,  # Bokeh would leave the old one standing after a resize
        context_menu=None,
        output_backend="canvas",
        width=None,
        height=None,
        sizing_mode="stretch_both",
    )
    for axis in figure.axis:
        axis.update(
            axis_label_text_font=FONT,
            axis_label_text_font_size="12px",
            axis_label_text_font_style="normal",
            major_label_text_font=FONT,
            major_tick_in=0,
            major_tick_out=4,
            minor_tick_out=2,
        )


def dress_colour_bars(figure: Figure) -> None:
    for bar in figure.right:
        if isinstance(bar, models.ColorBar):
            bar.update(
                title_text_font=FONT,
                title_text_font_size="11px",
                title_text_font_style="normal",
                background_fill_color=None,
                bar_line_color=None,
                title_text_color=colours.DATA,  # the page's stylesheet does not reach these
                major_label_text_color=colours.DATA,
                width=8,
                padding=8,
            )


def set_home(axis: models.Range1d, start: float, end: float, *, keep_zoom: bool = True) -> None:
    """Set the whole view. A view that the user has zoomed stays, if anything is left in it."""
    home = (axis.reset_start, axis.reset_end)
    zoomed = None not in home and not np.allclose((axis.start, axis.end), home, rtol=1e-9, atol=0)
    axis.update(reset_start=start, reset_end=end)
    low, high = sorted((axis.start, axis.end))
    apart = high < min(start, end) or low > max(start, end)
    if not (zoomed and keep_zoom) or apart:
        axis.update(start=start, end=end)


def add_hover(figure: Figure, renderer: Any, tooltips: Any, **options: Any) -> None:
    figure.add_tools(
        models.HoverTool(renderers=[renderer], tooltips=tooltips, visible=False, **options)
    )


def _set_ticks(axis: models.Axis, labels: Mapping[float, str]) -> None:
    """Ticks at these places only, with these labels."""
    # JavaScript looks a label up by the tick's shortest spelling, in which 1.0 is "1".
    labels = {int(at) if at == int(at) else float(at): text for at, text in labels.items()}
    if isinstance(axis.ticker, models.FixedTicker):
        axis.ticker.ticks = list(labels)
    else:
        axis.ticker = list(labels)
    axis.major_label_overrides = labels


def plain(text: str) -> str:
    """Bokeh would set a name as TeX if it had these marks."""
    return text.replace("$$", "$ $").replace("\\(", "(").replace("\\[", "[")


def frame_size(figure: Figure) -> tuple[float, float]:
    """The lengths of the two axes on screen, in pixels."""
    try:
        return figure.inner_width or 800, figure.inner_height or 300
    except ValueError:  # no browser has laid the figure out
        return 800, 300


class Axes:
    """A figure's two axes, set from their descriptions."""

    def __init__(self, figure: Figure) -> None:
        self._parts = [
            (figure.xaxis[0], figure.xgrid[0], figure.x_range, figure.xaxis[0].ticker),
            (figure.yaxis[0], figure.ygrid[0], figure.y_range, figure.yaxis[0].ticker),
        ]
        self._shown = (Axis(), Axis())
        self._ticks: dict[str, Mapping[float, str] | None] = {}

    def show(self, x: Axis, y: Axis, keep_zoom: str) -> None:
        """A zoom is kept on the axes that `keep_zoom` names, while their labels stay."""
        for key, new, old, parts in zip("xy", (x, y), self._shown, self._parts, strict=True):
            axis, grid, view, free_ticker = parts
            keep = key in keep_zoom and old.label in (new.label, "")
            if new.limits and (new.limits != old.limits or not keep):
                set_home(view, *new.limits, keep_zoom=keep)
            if plain(new.label) != axis.axis_label:
                axis.axis_label = plain(new.label)
            ticks = log_ticks(new.limits) if new.log and new.limits and not new.ticks else new.ticks
            if ticks != self._ticks.get(key):
                self._ticks[key] = ticks
                grid.visible = ticks is None or new.log
                if ticks is None:
                    axis.update(ticker=free_ticker, major_label_overrides={})
                else:
                    _set_ticks(axis, {at: plain(text) for at, text in ticks.items()})
                grid.ticker = axis.ticker
        self._shown = (x, y)

    def on_screen(self) -> tuple[Axis, Axis]:
        x, y = (
            replace(axis, limits=(view.start, view.end))
            for axis, (_, _, view, _) in zip(self._shown, self._parts, strict=True)
        )
        return x, y
