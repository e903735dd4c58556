"""The result of a pure HoloViews function on the page: through Bokeh, with selection and export."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh import events, models
from holoviews.plotting.bokeh import BokehRenderer

from starmix.arrays import Array
from starmix.plots import colours
from starmix.plots.description import Axis
from starmix_explorer.plots import bokeh_style, stage
from starmix_explorer.plots.heading import Heading

if TYPE_CHECKING:
    from starmix.plots import render

NAME = "name"  # points with this value dimension can be clicked and lassoed
_CLICK_PIXELS = 14


def chart(elements: Iterable[hv.Element], x: Axis, y: Axis, title: str = "") -> hv.Overlay:
    """Elements on two numeric axes, lowest first. Those with a label make the legend."""
    options: dict[str, Any] = {"title": title.replace("{", "{{").replace("}", "}}")}
    for key, axis in (("x", x), ("y", y)):
        options |= {f"{key}label": axis.label, f"log{key}": axis.log}
        if axis.limits is None:
            raise ValueError(f"The {key} axis of a chart needs limits")
        options[f"{key}lim"] = (min(axis.limits), max(axis.limits))
        options[f"invert_{key}axis"] = axis.limits[0] > axis.limits[1]
        if axis.ticks is not None:
            options[f"{key}ticks"] = list(axis.ticks.items())
    return hv.Overlay(list(elements)).opts(backend="bokeh", **options)


def options_of(part: hv.Element | hv.Overlay) -> dict[str, Any]:
    return dict(part.opts.get(backend="bokeh", defaults=False).kwargs)


class _Renderer(BokehRenderer):
    notebook_context = True  # else HoloViews gives its theme to the page's whole document


class ChartView(pn.viewable.Viewer):
    """Shows what `chart` returns. While the kinds and labels of elements stay, so does the figure.

    `on_click` is called with the name of the point nearest a click. `on_lasso` is called with the
    names inside a lasso, and with none when the view is reset.
    """

    def __init__(
        self,
        name: str,
        *,
        height: int | None = None,
        on_click: Callable[[Any], None] | None = None,
        on_lasso: Callable[[frozenset[Any]], None] | None = None,
        **layout: Any,
    ) -> None:
        super().__init__(name=name)
        self._stage = stage.Stage(height, **layout)
        self.layout, self.heading = self._stage.layout, Heading()
        self.overlay = hv.Overlay([])
        self._on_click, self._on_lasso = on_click, on_lasso
        self._structure: Any = None
        self._renderers: list[Any] = []
        self._ringed: Any = None
        self._subset: Collection[Any] = ()

    def __panel__(self) -> pn.Column:
        return self.layout

    def show(self, overlay: hv.Overlay, *, keep_zoom: str = "xy") -> None:
        """A user's zoom is kept on the axes that `keep_zoom` names, while their labels stay."""
        self.overlay, options = overlay, options_of(overlay)
        scales = {key: options[key] for key in ("logx", "logy")}
        structure = [scales, *map(_structure, overlay)]
        # The page draws the axes' words and the legend itself, as on its other plots.
        bare = hv.Overlay(list(overlay)).opts(backend="bokeh", **scales, **_BARE)
        if rebuilt := structure != self._structure:
            self._structure = structure
            self._build(bare)
        else:
            self._pipe.send(bare)
        self._axes.show(_axis("x", options), _axis("y", options), keep_zoom)
        labelled = [(e.label, renderer) for e, renderer in self._drawn() if len(e)]
        self.heading.show(options["title"].format(), labelled)
        self.ring(self._ringed)
        self.highlight(self._subset)
        if rebuilt:  # only now, so that the browser draws the figure once
            self._stage.show([self.heading.model, stage.share_height(self.figure)])

    def clear(self) -> None:
        """Leave the axes, with nothing on them."""
        if self._renderers:
            emptied = [element.clone([]) for element in self.overlay]
            self.show(self.overlay.clone(emptied))

    def ring(self, name: Any) -> None:
        """Ring the points of this name, without drawing the rest again."""
        self._ringed = name
        if self._renderers:
            names, x, y = self._points()
            chosen = names == name
            self._ring.data = {"x": x[chosen], "y": y[chosen]}
            self._ring_glyph.size = 16 if chosen.sum() < 2 else 6

    def rule(self, x: float) -> None:
        """Mark a place on the horizontal axis, or none with NaN, likewise."""
        if self._renderers:
            self._rule.data = {"x": [x] if np.isfinite(x) else []}

    def highlight(self, names: Collection[Any] | None) -> None:
        """Fade the points that are not among these."""
        self._subset = subset = names or ()
        for element, renderer in self._drawn():
            if NAME in element.vdims:
                named = element.dimension_values(NAME) if subset else ()
                rows = [row for row, name in enumerate(named) if name in subset]
                # Bokeh fades nothing in a source with no selection, so select past its end.
                renderer.data_source.selected.indices = rows or [len(element)] * bool(subset)

    def size(self) -> tuple[float, float]:
        return bokeh_style.frame_size(self.figure)

    def draw(self, size: tuple[float, float]) -> "render.Figure":
        from starmix_explorer.plots.chart_export import draw_chart  # matplotlib is slow to import

        shown = [element for element, renderer in self._drawn() if renderer.visible]
        styled = [(element, options_of(element)) for element in shown]
        title = options_of(self.overlay)["title"].format()
        return draw_chart(styled, *self._axes.on_screen(), title, size)

    def _build(self, overlay: hv.Overlay) -> None:
        self._pipe = hv.streams.Pipe(data=overlay)
        frames = hv.DynamicMap(lambda data: data, streams=[self._pipe])
        self._plot = plot = _Renderer.instance().get_plot(frames)
        self.figure = figure = plot.state
        self._renderers = [p.handles["glyph_renderer"] for p in plot.subplots.values()]
        # Ranges of our own, which HoloViews cannot move, let a zoom outlast an update.
        figure.update(name=self.name, x_range=models.Range1d(1, 10), y_range=models.Range1d(1, 10))
        bokeh_style.dress(figure, select="points" if self._on_lasso else None)
        figure.center = [part for part in figure.center if part not in figure.legend]
        self._axes = bokeh_style.Axes(figure)
        for element, renderer in self._drawn():
            renderer.data_source.name = f"{self.name}: {element.group} {element.label}".strip()
            # Each of these copies of its glyph would be sent, and gone through at every new model.
            renderer.update(selection_glyph=None, muted_glyph=None)
            if NAME not in element.vdims:
                renderer.nonselection_glyph = None
            if tooltips := options_of(element).get("hover_tooltips"):
                bokeh_style.add_hover(figure, renderer, tooltips, limit=3)
        bokeh_style.dress_colour_bars(figure)
        self._ring = models.ColumnDataSource({"x": [], "y": []}, name=f"{self.name} ring")
        self._rule = models.ColumnDataSource({"x": []}, name=f"{self.name} rule")
        stroke = {"line_color": colours.SELECTED, "line_width": 2}
        self._ring_glyph = models.Scatter(fill_color=None, **stroke)
        # On the overlay, which the browser paints without the rest.
        figure.add_glyph(self._ring, self._ring_glyph, level="overlay")
        figure.add_glyph(self._rule, models.VSpan(x="x", **stroke), level="overlay")
        if self._on_click:
            figure.on_event(events.Tap, self._clicked)
        if lasso := self._on_lasso:
            figure.on_event(events.SelectionGeometry, self._lassoed)
            figure.on_event(events.Reset, lambda: lasso(frozenset()))
        bokeh_style.EXPORTED[figure.id] = self

    def _drawn(self) -> Iterator[tuple[hv.Element, Any]]:
        return zip(self.overlay, self._renderers, strict=True)

    def _points(self) -> tuple[Array, Array, Array]:
        """The name, x and y of each visible point that has a name."""
        named = [e for e, renderer in self._drawn() if NAME in e.vdims and renderer.visible]
        names, x, y = (
            np.concatenate([np.empty(0, kind), *(e.dimension_values(key) for e in named if len(e))])
            for key, kind in ((NAME, object), (0, float), (1, float))
        )
        return names, x, y

    def _pixels(self, x: Any, y: Any) -> Array:
        """Places on screen, as complex numbers."""
        places = []
        for values, axis, length in zip((x, y), self._axes.on_screen(), self.size(), strict=True):
            scale: Any = np.log if axis.log else np.asarray
            with np.errstate(all="ignore"):
                start, end = scale(axis.limits)
                places.append(length * (scale(values) - start) / (end - start))
        return np.asarray(places[0] + 1j * places[1])

    def _clicked(self, event: events.Tap) -> None:
        names, x, y = self._points()
        distance = np.abs(self._pixels(x, y) - self._pixels(event.x, event.y))
        if self._on_click and (distance < _CLICK_PIXELS).any():
            self._on_click(names[np.nanargmin(distance)])

    def _lassoed(self, event: events.SelectionGeometry) -> None:
        if self._on_lasso and event.final and event.geometry["type"] == "poly":
            names, x, y = self._points()
            outline = self._pixels(*(np.asarray(event.geometry[key], float) for key in "xy"))
            self._on_lasso(frozenset(names[_inside(self._pixels(x, y), outline)]))


def warm_up() -> None:
    """Pay for what HoloViews loads at its first use of each element."""
    axis, style = (
        Axis(limits=(1, 2), log=True),
        {"color": "colour", "hover_tooltips": [("x", "@x")]},
    )
    elements = [
        hv.Scatter([(1, 1, colours.DATA)], "x", ["y", "colour"], label="a").opts(**style),
        *(kind([]) for kind in (hv.Curve, hv.Rectangles, hv.Segments, hv.VLines)),
    ]
    ChartView("first").show(chart(elements, axis, axis))


_BARE: dict[str, Any] = {
    "title": "",
    "xlabel": "",
    "ylabel": "",
    "apply_ranges": False,
    "show_legend": False,
    "show_grid": True,
    "responsive": True,
    "margin": 0,
    "fontsize": {"title": "13px"},
    "default_tools": [],
}


def _axis(key: str, options: dict[str, Any]) -> Axis:
    limits = options[f"{key}lim"][:: -1 if options[f"invert_{key}axis"] else 1]
    ticks = dict(options[f"{key}ticks"]) if f"{key}ticks" in options else None
    return Axis(options[f"{key}label"], limits, options[f"log{key}"], ticks)


def _structure(element: hv.Element) -> tuple[Any, ...]:
    """What HoloViews cannot change in a figure that it has built."""
    options = options_of(element)
    fixed = [options.get(key) for key in ("clabel", "hover_tooltips")]
    fixed.append(options.get("color") in element.vdims and not len(element))  # it has no colours
    names = element.group, element.label, *element.dimensions(label=True), *options
    return type(element), *names, *fixed


def _inside(points: Array, outline: Array) -> Array:
    """Which points a polygon holds: a ray from them crosses it an odd number of times."""
    inside = np.zeros(len(points), bool)
    for a, b in zip(outline, np.roll(outline, 1), strict=True):
        if a.imag != b.imag:
            crossing = a.real + (points.imag - a.imag) * (b.real - a.real) / (b.imag - a.imag)
            inside ^= ((a.imag > points.imag) != (b.imag > points.imag)) & (points.real < crossing)
    return inside
