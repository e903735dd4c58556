"""Bokeh's glyphs and annotations as the engine's marks."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from bokeh import models
from bokeh.models import annotations

from starmix.plots import description
from starmix.plots.description import Mark
from starmix_explorer.saving.bokeh_values import POINTS_PER_PIXEL, Values, css_color, frame_size

_MARKERS = {
    "square": "s",
    "triangle": "^",
    "inverted_triangle": "v",
    "diamond": "D",
    "star": "*",
    "hex": "h",
    "x": "x",
    "cross": "+",
    "plus": "P",
    "dash": "_",
}
_STEPS = {"before": "pre", "center": "mid", "after": "post"}
_BASELINES = {"top": "top", "middle": "center", "bottom": "bottom", "hanging": "top"}
_PLAIN_DASHES = {"dashed": (6,), "dotted": (2, 4), "dotdash": (2, 4, 6, 4), "dashdot": (6, 4, 2, 4)}


def _stroke(v: Values, row: int = 0) -> dict[str, Any]:
    dash = v.raw("line_dash")[row]
    dash = _PLAIN_DASHES.get(dash, ()) if isinstance(dash, str) else tuple(dash)
    return {
        "color": v.colors("line_color")[row],
        "alpha": v.raw("line_alpha")[row],
        "width": v.raw("line_width")[row] * POINTS_PER_PIXEL,
        "dash": tuple(length * POINTS_PER_PIXEL for length in dash * 2) or "solid",
    }


def _strokes(v: Values) -> dict[str, Any]:
    return _stroke(v) | {"color": v.colors("line_color"), "alpha": v.numbers("line_alpha")}


def _fill(v: Values, row: int = 0) -> dict[str, Any]:
    return {"color": css_color(v.raw("fill_color")[row]), "alpha": v.raw("fill_alpha")[row]}


def _fills(v: Values) -> dict[str, Any]:
    return {"color": list(map(css_color, v.raw("fill_color"))), "alpha": v.numbers("fill_alpha")}


def _line(v: Values) -> Iterator[Mark]:
    steps = _STEPS.get(getattr(v.model, "mode", ""), "")
    yield description.Line(v.x("x"), v.y("y"), steps=steps, **_stroke(v))


def _lines(v: Values) -> Iterator[Mark]:
    for row, (x, y) in enumerate(zip(v.raw("xs"), v.raw("ys"), strict=True)):
        yield description.Line(x, y, **_stroke(v, row))


def _points(v: Values) -> Iterator[Mark]:
    scatter = isinstance(v.model, models.Scatter)
    markers = np.array(v.raw("marker") if scatter else ["circle"] * len(v.rows))
    size = v.numbers("size") if scatter else np.full(len(v.rows), 8.0)
    face, edge = np.array(v.colors("fill_color")), np.array(v.colors("line_color"))
    fill_alpha = v.numbers("fill_alpha") * (face != "none")
    alpha = np.where(fill_alpha > 0, fill_alpha, v.numbers("line_alpha"))
    for marker in dict.fromkeys(markers):
        rows = markers == marker
        yield description.Points(
            v.x("x")[rows],
            v.y("y")[rows],
            size=size[rows] * POINTS_PER_PIXEL,
            marker=_MARKERS.get(marker, "o"),
            color=face[rows].tolist(),
            edge=edge[rows].tolist(),
            filled=fill_alpha[rows] > 0,
            alpha=alpha[rows],
        )


def _area(v: Values) -> Iterator[Mark]:
    yield description.Band(v.x("x"), v.y("y1"), v.y("y2"), **_fill(v))


def _band(v: Values) -> Iterator[Mark]:
    yield description.Band(v.x("base"), v.y("lower"), v.y("upper"), **_fill(v))


def _patch(v: Values) -> Iterator[Mark]:
    yield description.Polygon(v.x("x"), v.y("y"), **_fill(v))


def _patches(v: Values) -> Iterator[Mark]:
    for row, (x, y) in enumerate(zip(v.raw("xs"), v.raw("ys"), strict=True)):
        yield description.Polygon(x, y, **_fill(v, row))


def _segments(v: Values) -> Iterator[Mark]:
    yield description.Segments(v.x("x0"), v.y("y0"), v.x("x1"), v.y("y1"), **_strokes(v))


def _whiskers(v: Values) -> Iterator[Mark]:
    if v.model.dimension == "height":
        yield description.Segments(
            v.x("base"), v.y("lower"), v.x("base"), v.y("upper"), **_strokes(v)
        )
    else:
        yield description.Segments(
            v.x("lower"), v.y("base"), v.x("upper"), v.y("base"), **_strokes(v)
        )


def _boxes(v: Values) -> Iterator[Mark]:
    if hasattr(v.model, "width"):
        left, right = v.x("x") - v.numbers("width") / 2, v.x("x") + v.numbers("width") / 2
    else:
        left, right = v.x("left"), v.x("right")
    if hasattr(v.model, "height"):
        bottom, top = v.y("y") - v.numbers("height") / 2, v.y("y") + v.numbers("height") / 2
    else:
        bottom, top = v.y("bottom"), v.y("top")
    yield description.Boxes(left, right, bottom, top, **_fills(v))


def _spans(v: Values) -> Iterator[Mark]:
    vertical = isinstance(v.model, models.VSpan)
    for row, position in enumerate(v.x("x") if vertical else v.y("y")):
        yield description.Rule(position, vertical=vertical, **_stroke(v, row))


def _span(v: Values) -> Iterator[Mark]:
    if _is_number(v.model.location):
        yield description.Rule(
            v.model.location, vertical=v.model.dimension == "height", **_stroke(v)
        )


def _strips(v: Values) -> Iterator[Mark]:
    vertical = isinstance(v.model, models.VStrip)
    ends = (v.x("x0"), v.x("x1")) if vertical else (v.y("y0"), v.y("y1"))
    for row, (low, high) in enumerate(zip(*ends, strict=True)):
        yield description.Stripe(low, high, vertical=vertical, **_fill(v, row))


def _box(v: Values) -> Iterator[Mark]:
    across, up = (v.model.left, v.model.right), (v.model.bottom, v.model.top)
    if all(map(_is_number, across + up)):
        yield description.Boxes(*across, *up, **_fill(v))
    elif all(map(_is_number, across)):
        yield description.Stripe(*across, **_fill(v))
    elif all(map(_is_number, up)):
        yield description.Stripe(*up, vertical=False, **_fill(v))


def _slope(v: Values) -> Iterator[Mark]:
    if v.model.gradient is not None:
        yield description.Slope(v.model.gradient, v.model.y_intercept, **_stroke(v))


def _texts(v: Values) -> Iterator[Mark]:
    """Text placed in screen pixels or at the frame's edge is placed by fractions of the frame."""
    x, x_relative = _placed(v, "x")
    y, y_relative = _placed(v, "y")
    columns = [v.raw(name) for name in ("text", "x_offset", "y_offset", "angle")]
    upward = -1 if isinstance(v.model, models.Text) else 1  # a glyph's offset points down
    for row, (text, across, up, angle) in enumerate(zip(*columns, strict=True)):
        yield description.Text(
            x[row],
            y[row],
            str(text),
            relative=(x_relative, y_relative),
            offset=(across * POINTS_PER_PIXEL, upward * up * POINTS_PER_PIXEL),
            angle=angle if v.model.angle_units == "deg" else np.degrees(angle),
            align=v.first("text_align"),
            baseline=_BASELINES.get(v.first("text_baseline"), "baseline"),
            color=v.colors("text_color")[row],
        )


def _placed(v: Values, axis: str) -> tuple[Any, bool]:
    node = getattr(v.model, axis)
    if isinstance(node, models.Node):
        edge = {"x": "right", "y": "top"}[axis] in node.symbol
        return [0.99 if edge else 0.01], True
    if getattr(v.model, f"{axis}_units", "data") != "data":
        return (v.numbers(axis) / frame_size(v.figure, axis)).clip(0, 1), True
    return getattr(v, axis)(axis), False


def _images(v: Values) -> Iterator[Mark]:
    frames = zip(v.x("x"), v.numbers("dw"), v.y("y"), v.numbers("dh"), strict=True)
    for image, (x, width, y, height) in zip(v.raw("image"), frames, strict=True):
        values = np.ascontiguousarray(image)
        values = values[::-1].copy() if v.model.origin.startswith("top") else values
        extent = (x, x + width, y, y + height)
        if isinstance(v.model, models.ImageRGBA):
            yield description.Image(values.view(np.uint8).reshape(*values.shape[:2], 4), extent)
        else:
            mapper = v.model.color_mapper
            palette = [css_color(color) for color in mapper.palette]
            yield description.Image(values, extent, palette, (mapper.low, mapper.high))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and bool(np.isfinite(value))


READERS: dict[type, Callable[[Values], Iterator[Mark]]] = {
    models.Line: _line,
    models.Step: _line,
    models.MultiLine: _lines,
    models.Scatter: _points,
    models.Circle: _points,
    models.VArea: _area,
    annotations.Band: _band,
    models.Patch: _patch,
    models.Patches: _patches,
    models.Segment: _segments,
    annotations.Whisker: _whiskers,
    models.Quad: _boxes,
    models.VBar: _boxes,
    models.HBar: _boxes,
    models.Rect: _boxes,
    models.VSpan: _spans,
    models.HSpan: _spans,
    annotations.Span: _span,
    models.VStrip: _strips,
    models.HStrip: _strips,
    annotations.BoxAnnotation: _box,
    annotations.Slope: _slope,
    models.Text: _texts,
    annotations.Label: _texts,
    annotations.LabelSet: _texts,
    models.Image: _images,
    models.ImageRGBA: _images,
}
