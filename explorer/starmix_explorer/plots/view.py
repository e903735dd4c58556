"""Plot descriptions on the page, updated in place."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn
from bokeh import events, models, plotting

from starmix.plots import colours
from starmix.plots.axis_ranges import span
from starmix.plots.description import Axis, Mark, Plot, Row, Rule, Stack, rows_of
from starmix_explorer.plots import bokeh_style, stage
from starmix_explorer.plots.heading import Heading
from starmix_explorer.plots.layers import Layer, layer_for

if TYPE_CHECKING:
    from starmix.plots import render

# Pixels for the vertical axis and for the toolbar, so that stacked frames line up and hold still.
_ROOM_LEFT, _ROOM_RIGHT = 68, 30
_LINE = 23  # pixels that a row of ticks or an axis's label takes
_EXTENTS = {"x": ("x", "x0", "x1"), "y": ("y", "y0", "y1", "low", "high")}
# One decimal unless a tick needs more: labels of another width would lay the whole tab out again.
_EVEN_LABELS = """
const enough = (digits) => ticks.every((t) => Math.abs(t - t.toFixed(digits)) < 1e-9)
return tick.toFixed([1, 2, 3, 4, 5, 6].find(enough) ?? 8).replace("-", "−")
"""
# An axis that needs more room gets it in every frame of its stack.
_LINE_UP = """
const room = cb_obj.outer_width - cb_obj.inner_width - cb_obj.min_border_right
for (const figure of stack) figure.min_border_left = Math.max(figure.min_border_left, room)
"""


class PlotView(pn.viewable.Viewer):
    """Shows a plot, or a stack of them, and exports the same through matplotlib.

    With `height=None` it fills its layout. `titles=False` keeps titles for the export alone.
    Views that are given one `x_range` zoom together. `on_tap` is called with the x and y of a
    click, and `on_drag` with the ends of a drag along the horizontal axis.
    """

    def __init__(
        self,
        name: str,
        *,
        height: int | None = None,
        titles: bool = True,
        x_range: models.Range1d | None = None,
        on_tap: Callable[[float, float], None] | None = None,
        on_drag: Callable[[float, float], None] | None = None,
        **layout: Any,
    ) -> None:
        super().__init__(name=name)
        self.x_range = x_range or models.Range1d(0, 1)
        self._stage = stage.Stage(height, **layout)
        self.layout = self._stage.layout
        self._titles, self._on_tap, self._on_drag = titles, on_tap, on_drag
        self._rows: list[list[_Panel]] = []
        self._shape: list[Any] = []
        self._stack: list[Row] = []

    def __panel__(self) -> pn.Column:
        return self.layout

    @property
    def figures(self) -> list[Any]:
        """The first is named as the view is, and the others "name 2", "name 3", …"""
        return [panel.figure for row in self._rows for panel in row]

    @property
    def headings(self) -> list[Heading]:
        return [panel.heading for row in self._rows for panel in row]

    def show(self, stack: Plot | Stack, *, keep_zoom: str = "xy") -> None:
        """`keep_zoom` names the axes on which a user's zoom outlasts the change."""
        self._stack = rows = rows_of(stack)
        shape = [[(p.x.log, p.y.log, p.height, row.shared) for p in row.plots] for row in rows]
        rebuilt = shape != self._shape
        if rebuilt:
            self._shape, self._rows = shape, self._build(rows)
        for panels, row in zip(self._rows, rows, strict=True):
            for panel, plot in zip(panels, row.plots, strict=True):
                panel.show(plot, keep_zoom, self._titles)
        if rebuilt:  # only now, so that the browser draws the figures once
            self._stage.show([part for row in self._rows for part in self._lay_out(row)])

    def clear(self) -> None:
        for panel in itertools.chain(*self._rows):
            panel.show(replace(panel.plot, marks=[], title="", caption=""), "xy", self._titles)

    def size(self) -> tuple[float, float]:
        sizes = [[bokeh_style.frame_size(panel.figure) for panel in row] for row in self._rows]
        return sum(width for width, _ in sizes[0]), sum(row[0][1] for row in sizes)

    def described(self) -> Stack:
        """The plots with the zoom and the series that are on screen."""
        return [
            panels[0].described() if row.shared else [panel.described() for panel in panels]
            for panels, row in zip(self._rows, self._stack, strict=True)
        ]

    def draw(self, size: tuple[float, float]) -> "render.Figure":
        from starmix.plots.render import draw_stack  # matplotlib is slow to import

        return draw_stack(self.described(), size)

    def _build(self, rows: list[Row]) -> list[list["_Panel"]]:
        names = (f"{self.name} {n}" if n > 1 else self.name for n in itertools.count(1))
        select = "x" if self._on_drag else None
        built = []
        for row in rows:
            x_range = self.x_range if row.shared else None
            built.append([_Panel(next(names), plot, x_range, select) for plot in row.plots])
            built[-1][0].figure.xaxis.visible = row.labelled
            if len(rows) > 1 and not row.plots[0].y.log:
                built[-1][0].figure.yaxis.ticker.desired_num_ticks = 4
        first, *others = (panel.figure for row in built for panel in row)
        for figure in others:
            figure.update(toolbar_location=None, min_border_top=2)
            figure.tools = [figure.toolbar.active_drag, figure.toolbar.active_scroll]
        if others:
            reset = "for (const other of others) other.reset.emit()"
            first.js_on_event(events.Reset, models.CustomJS(args={"others": others}, code=reset))
        stack = [panels[0].figure for panels, row in zip(built, rows, strict=True) if row.shared]
        if len(stack) > 1:
            line_up = models.CustomJS(args={"stack": stack}, code=_LINE_UP)
            for figure in stack:
                figure.js_on_change("inner_width", line_up)
        if tap := self._on_tap:
            first.on_event(events.Tap, lambda event: tap(event.x, event.y))
        if self._on_drag:
            first.on_event(events.SelectionGeometry, self._dragged)
        bokeh_style.EXPORTED[first.id] = self
        return built

    def _lay_out(self, row: list["_Panel"]) -> list[Any]:
        """Rows share the height as their plots ask, after the room for an axis."""
        first = row[0]
        fixed = _LINE * first.figure.xaxis[0].visible * (1 + bool(first.plot.x.label))
        if len(row) == 1:
            return [first.heading.model, stage.share_height(first.figure, first.plot.height, fixed)]
        columns = [stage.stacked([p.heading.model, stage.share_height(p.figure)]) for p in row]
        return [stage.share_height(stage.side_by_side(columns), first.plot.height, fixed)]

    def _dragged(self, event: events.SelectionGeometry) -> None:
        if self._on_drag and event.final and event.geometry["type"] == "rect":
            self._on_drag(*sorted((event.geometry["x0"], event.geometry["x1"])))


class _Panel:
    def __init__(
        self, name: str, plot: Plot, x_range: models.Range1d | None, select: str | None
    ) -> None:
        self.plot = plot
        self.figure = figure = plotting.figure(
            name=name,
            title=None,
            tools=[],
            x_range=x_range or models.Range1d(0, 1),
            y_range=models.Range1d(0, 1),
            x_axis_type="log" if plot.x.log else "linear",
            y_axis_type="log" if plot.y.log else "linear",
            min_border_left=_ROOM_LEFT,
            min_border_right=_ROOM_RIGHT,
        )
        bokeh_style.dress(figure, select=select)
        if not plot.y.log:
            figure.yaxis.formatter = models.CustomJSTickFormatter(code=_EVEN_LABELS)
        self.heading = Heading()
        self._layers: list[Layer] = []
        self._rule_names: models.ColumnDataSource | None = None
        self._caption: models.Label | None = None
        self._axes = bokeh_style.Axes(figure)

    def show(self, plot: Plot, keep_zoom: str, titles: bool) -> None:
        self.plot = plot
        labelled = [(layer.label, layer.renderer) for layer in self._show_marks()]
        self.heading.show(plot.title * titles, labelled)
        self._show_words()
        x, y = (
            replace(axis, limits=axis.limits or self._extent(key, axis))
            for key, axis in (("x", plot.x), ("y", plot.y))
        )
        self._axes.show(x, y, keep_zoom)

    def described(self) -> Plot:
        hidden = {layer.label for layer in self._layers if not layer.renderer.visible}
        x, y = self._axes.on_screen()
        marks = [mark for mark in self.plot.marks if mark.label not in hidden]
        return replace(self.plot, marks=marks, x=x, y=y)

    def _show_marks(self) -> list[Layer]:
        """Fill the layers, making as few as can be. Returns those in use, lowest first."""
        groups: dict[tuple[type[Layer], str, str], list[Mark]] = {}
        palette = itertools.cycle(colours.PALETTE)
        for mark in self.plot.marks:
            mark = mark if mark.color else replace(mark, color=next(palette))
            kind = layer_for(mark)
            groups.setdefault((kind, mark.label, str(kind.style(mark))), []).append(mark)
        free, used, labels = list(self._layers), [], {label for _, label, _ in groups}
        for (kind, label, _), marks in groups.items():
            # A label keeps its layers, and so stays hidden if the user hid it.
            alike = [layer for layer in free if type(layer) is kind]
            layer = next((layer for layer in alike if layer.label == label), None)
            layer = layer or next((layer for layer in alike if layer.label not in labels), None)
            if layer is None:
                layer = kind(self.figure)
            else:
                free.remove(layer)
            layer.show(marks)
            used.append(layer)
        for layer in free:
            layer.show([])
        self._layers = [*used, *free]
        drawn = [layer.renderer for layer in used]
        if drawn != [renderer for renderer in self.figure.renderers if renderer in drawn]:
            self.figure.renderers = [layer.renderer for layer in self._layers]
        return used

    def _show_words(self) -> None:
        named = [mark for mark in self.plot.marks if isinstance(mark, Rule) and mark.text]
        names = {"x": [float(r.position) for r in named], "text": [r.text for r in named]}
        if self._rule_names is None and named:
            self._rule_names = source = models.ColumnDataSource(names)
            labels = models.LabelSet(
                source=source,
                x="x",
                x_offset=-1,
                y=4,
                y_units="screen",
                text="text",
                angle=np.pi / 2,
                text_color=colours.DATA,
                text_font={"value": bokeh_style.FONT},
                text_font_size="10px",
            )
            self.figure.add_layout(labels)
        elif self._rule_names is not None and self._rule_names.data != names:
            self._rule_names.data = names
        if self._caption is None and self.plot.caption:
            self._caption = models.Label(
                x=models.Node(target="frame", symbol="right", offset=-8),
                y=models.Node(target="frame", symbol="top", offset=4),
                text_align="right",
                text_baseline="top",
                text_color=colours.DATA,
                text_font=bokeh_style.FONT,
                text_font_size="12px",
            )
            self.figure.add_layout(self._caption)
        if self._caption is not None:
            self._caption.text = bokeh_style.plain(self.plot.caption)

    def _extent(self, key: str, axis: Axis) -> tuple[float, float]:
        values = [getattr(mark, field, []) for mark in self.plot.marks for field in _EXTENTS[key]]
        return span(*values, pad=(0.02, 0.02) if key == "x" else (0.05, 0.05), log=axis.log)
