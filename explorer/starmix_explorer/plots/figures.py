"""The figure that every plot starts from, and the frame that it is shown in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol
from weakref import WeakValueDictionary

import numpy as np
import panel as pn
from bokeh import events, models
from bokeh.plotting import figure as Figure

from starmix.plots import colours
from starmix.plots.description import Axis
from starmix.plots.limits import log_ticks

if TYPE_CHECKING:
    from starmix.plots import render

REST_WAVELENGTH = "Rest wavelength (Å)"
FLUX = "Normalised flux"
FONT = "system-ui, sans-serif"

# The page listens for this event and opens the export dialog.
_EXPORT = 'document.dispatchEvent(new CustomEvent("starmix-export", {detail: plots}))'

# The count that follows the row makes a second click on one point a change too.
_NEAREST_POINT = """
const {x_scale, y_scale} = Bokeh.index.find_one(cb_obj.origin).frame
const [xs, ys] = [source.get_column("x"), source.get_column("y")]
let [nearest, least] = [null, 14]
for (let row = 0; row < xs.length; row++) {
  const pixels = Math.hypot(
    x_scale.compute(xs[row]) - cb_obj.sx, y_scale.compute(ys[row]) - cb_obj.sy)
  if (pixels < least) [nearest, least] = [row, pixels]
}
if (nearest !== null) clicked.indices = [nearest, (clicked.indices[1] ?? 0) + 1]
"""


class Exportable(Protocol):
    name: str

    def size(self) -> tuple[float, float]:
        """Of all frames together on screen, in pixels."""

    def draw(self, size: tuple[float, float]) -> "render.Figure":
        """A matplotlib figure of this size in inches, with the zoom and the series on screen."""


# What each figure's export tool exports, by the figure's id.
EXPORTED: WeakValueDictionary[str, Exportable] = WeakValueDictionary()


def new_figure(
    name: str,
    x_label: str,
    y_label: str,
    *,
    height: int | None = 300,
    select: str | None = None,
    **options: Any,
) -> Figure:
    """A themed figure. With `height=None` it fills its layout.

    `select` is "points" for click and lasso, or "x" for a drag along the x axis.
    The page's stylesheet colours axes, grids and text, so that they follow the theme.
    """
    if "tools" not in options:
        options["tools"] = []
    figure = Figure(name=name, x_axis_label=x_label, y_axis_label=y_label, **options)
    dress(figure, height=height, select=select)
    return figure


def dress(figure: Figure, *, height: int | None, select: str | None = None) -> None:
    """Give a figure the page's tools, fonts and size."""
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
    figure.toolbar.update(tools=tools, active_drag=tools[0], active_scroll=wheel, logo=None)
    figure.update(
        toolbar_location="right",
        background_fill_color=None,
        border_fill_color=None,
        min_border_top=figure.min_border_top or 8,
        outline_line_color=None,  # Bokeh would leave the old one standing after a resize
        context_menu=None,
        output_backend="canvas",
        width=None,
        height=height,
        min_height=None if height else 150,
        sizing_mode="stretch_width" if height else "stretch_both",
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
    if figure.title is not None:
        figure.title.update(text_font=FONT, text_font_size="13px")


def dress_colour_bars(figure: Figure) -> None:
    for bar in figure.right:
        if isinstance(bar, models.ColorBar):
            bar.update(
                title_text_font=FONT,
                title_text_font_size="11px",
                title_text_font_style="normal",
                background_fill_color=None,
                bar_line_color=None,
                width=8,
                padding=4,
            )


def frame(figure: Figure, **params: Any) -> pn.pane.Bokeh:
    """The figure as a part of a layout."""
    params.setdefault("sizing_mode", figure.sizing_mode)
    params.setdefault("margin", (4, 6))
    return pn.pane.Bokeh(figure, **params)


def add_legend(
    figure: Figure, entries: Sequence[tuple[Any, ...]], *, columns: int | None = None
) -> None:
    """Set the legend above the plot, where it hides no data.

    An entry is (label, renderers), which a click hides, or (label, renderers, row) for one row
    of their source.
    """
    legend = next((item for item in figure.above if isinstance(item, models.Legend)), None)
    if legend is None:
        legend = models.Legend(
            orientation="horizontal",
            location="top_left",
            click_policy="hide",
            background_fill_color=None,
            border_line_color=None,
            item_background_fill_color=None,
            inactive_fill_color=None,
            label_text_font=FONT,
            label_text_font_size="12px",
            glyph_height=14,
            glyph_width=16,
            label_standoff=3,
            label_height=14,
            margin=0,
            padding=2,
            spacing=8,
        )
        figure.add_layout(legend, "above")
        figure.on_change("inner_width", lambda attr, old, new: _wrap(legend, new))
    wanted = [(label, list(drawn), row[0] if row else None) for label, drawn, *row in entries]
    if wanted != [(item.label.value, list(item.renderers), item.index) for item in legend.items]:
        legend.click_policy = "hide" if all(row is None for *_, row in wanted) else "none"
        legend.items = [
            models.LegendItem(label={"value": label}, renderers=drawn, index=row)
            for label, drawn, row in wanted
        ]
        _wrap(legend, frame_size(figure)[0])


def _wrap(legend: models.Legend, room: float) -> None:
    """Take as few rows as fit into this many pixels: Bokeh would cut the legend off."""
    widths = [28 + 6.1 * len(item.label.value) for item in legend.items]
    columns = len(widths)
    while columns > 1 and sum(max(widths[i::columns]) for i in range(columns)) > room:
        columns -= 1
    legend.ncols = max(columns, 1)


def steady_ranges() -> dict[str, Any]:
    """Options of `new_figure` for axes that move only by `fit_range`, or by the user's hand."""
    return {"x_range": models.Range1d(0, 1), "y_range": models.Range1d(0, 1)}


def fit_range(
    axis: models.Range1d, *values: Any, pad: tuple[float, float] = (0, 0), keep_zoom: bool = True
) -> None:
    """Make the whole view span these values, but leave a view that the user has zoomed.

    `pad` is the room below and above, as fractions of the span.
    """
    numbers = np.concatenate([np.ravel(value) for value in values]).astype(float)
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers):
        return
    low, high = float(numbers.min()), float(numbers.max())
    if low == high:
        low, high = low - (abs(low) * 0.05 or 0.5), high + (abs(high) * 0.05 or 0.5)
    set_home(axis, low - pad[0] * (high - low), high + pad[1] * (high - low), keep_zoom=keep_zoom)


def set_home(axis: models.Range1d, start: float, end: float, *, keep_zoom: bool = True) -> None:
    """Set the whole view. A view that the user has zoomed stays, if anything is left in it."""
    home = (axis.reset_start, axis.reset_end)
    zoomed = None not in home and not np.allclose((axis.start, axis.end), home, rtol=1e-9, atol=0)
    axis.update(reset_start=start, reset_end=end)
    low, high = sorted((axis.start, axis.end))
    apart = high < min(start, end) or low > max(start, end)
    if not (zoomed and keep_zoom) or apart:
        axis.update(start=start, end=end)


def on_point_click(
    figure: Figure, source: models.ColumnDataSource, callback: Callable[[int], None]
) -> None:
    """Call back with the row of the point nearest a click. The source has columns x and y."""
    # Bokeh's tap tool needs a direct hit, and would replace the lasso's selection.
    figure.tools = [tool for tool in figure.tools if not isinstance(tool, models.TapTool)]
    clicked = models.Selection()
    arguments = {"source": source, "clicked": clicked}
    figure.js_on_event(events.Tap, models.CustomJS(args=arguments, code=_NEAREST_POINT))

    def report(attr: str, old: Any, indices: list[int]) -> None:
        if len(indices) and indices[0] < len(source.data["x"]):
            callback(int(indices[0]))

    clicked.on_change("indices", report)


def add_hover(figure: Figure, renderer: Any, tooltips: Any, **options: Any) -> None:
    figure.add_tools(
        models.HoverTool(renderers=[renderer], tooltips=tooltips, visible=False, **options)
    )


def export_together(*panels: Figure) -> None:
    """Make each of these figures' export tools export them all, one above the other."""
    for panel in panels:
        tool = next(tool for tool in panel.tools if isinstance(tool, models.CustomAction))
        tool.callback.args = {"plots": [figure.id for figure in panels]}


def set_ticks(axis: models.Axis, labels: Mapping[float, str]) -> None:
    """Ticks at these places only, with these labels."""
    # JavaScript looks a label up by the tick's shortest spelling, in which 1.0 is "1".
    labels = {int(at) if at == int(at) else float(at): text for at, text in labels.items()}
    if isinstance(axis.ticker, models.FixedTicker):
        axis.ticker.ticks = list(labels)
    else:
        axis.ticker = list(labels)
    axis.major_label_overrides = labels


def captions(source: models.ColumnDataSource, *, size: int = 11, **options: Any) -> models.LabelSet:
    """The source's `text`, hanging from its x and y, in a grey that reads on both themes."""
    defaults = {"x": "x", "y": "y", "text_baseline": "top", "text_color": colours.DATA}
    font = {"text_font": {"value": FONT}, "text_font_size": f"{size}px"}
    return models.LabelSet(source=source, text="text", **(defaults | font | options))


def round_ticks(low: float, high: float, most: int = 5) -> list[float]:
    """Round numbers between two limits."""
    power = 10.0 ** np.floor(np.log10(((high - low) or 1.0) / most))
    step = next(m * power for m in (1, 2, 5, 10) if (high - low) / (m * power) <= most)
    counts = range(int(np.ceil(low / step)), int(np.floor(high / step)) + 1)
    return [float(f"{count * step:.10g}") for count in counts]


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
                    set_ticks(axis, {at: plain(text) for at, text in ticks.items()})
        self._shown = (x, y)

    def on_screen(self) -> tuple[Axis, Axis]:
        x, y = (
            replace(axis, limits=(view.start, view.end))
            for axis, (_, _, view, _) in zip(self._shown, self._parts, strict=True)
        )
        return x, y
