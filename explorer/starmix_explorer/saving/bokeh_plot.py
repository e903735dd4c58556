"""A Bokeh figure, with its zoom and its visible series, as a plot that the engine can draw."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.property.vectorization import Field

from starmix.errors import InputError
from starmix.plots.description import Axis, ColorScale, Mark, Plot
from starmix_explorer.saving.bokeh_marks import READERS
from starmix_explorer.saving.bokeh_values import Values, css_color, factor_positions, field_or_value


def describe(figure: Any) -> Plot:
    """Call this on the page's own thread; the result may be drawn on any."""
    around = [*figure.center, *figure.above, *figure.below, *figure.left, *figure.right]
    legends = [part for part in around if isinstance(part, models.Legend) and part.visible]
    items = [item for legend in legends for item in legend.items if item.visible]
    marks: list[Mark] = []
    for part in [*figure.renderers, *around]:
        if not part.visible or getattr(part, "muted", False):
            continue
        if isinstance(part, models.GlyphRenderer):
            marks += _glyph_marks(figure, part, [item for item in items if part in item.renderers])
        elif type(part) in READERS:
            marks += _read(Values(figure, part, getattr(part, "source", None)))
    title = figure.title
    return Plot(
        marks,
        _axis([*figure.below, *figure.above], figure.x_range, figure.x_scale),
        _axis([*figure.left, *figure.right], figure.y_range, figure.y_scale),
        title.text if title is not None and title.visible else "",
        color_scale=next((_scale(p) for p in around if isinstance(p, models.ColorBar)), None),
        legend_order=[str(getattr(field_or_value(item, "label"), "value", "")) for item in items],
    )


def _read(values: Values) -> list[Mark]:
    kind = type(values.model)
    if kind not in READERS:
        raise InputError(f"This plot has a {kind.__name__}, which cannot be exported yet.")
    return list(READERS[kind](values)) if len(values.rows) else []


def _glyph_marks(figure: Any, renderer: Any, items: list[Any]) -> Iterator[Mark]:
    values = Values(figure, renderer.glyph, renderer.data_source, renderer.view)
    labels = np.full(values.length, "", dtype=object)
    for item in items:
        label = field_or_value(item, "label")
        if isinstance(label, Field):
            labels[:] = values.data.get(label.field, "")
        elif label is not None and (len(items) == 1 or item.index is None):
            labels[:] = label.value
        elif label is not None and item.index < values.length:
            labels[item.index] = label.value
    shown = values.rows
    for label in dict.fromkeys(labels[shown]):
        values.rows = shown[labels[shown] == label]
        yield from (replace(mark, label=str(label or "")) for mark in _read(values))


def _axis(sides: list[Any], axis_range: Any, scale: Any) -> Axis:
    axis = next((part for part in sides if isinstance(part, models.Axis) and part.visible), None)
    limits = (axis_range.start, axis_range.end)
    known = None not in limits and np.isfinite(limits).all() and limits[0] != limits[1]
    ticks: dict[float, str] | None = None
    if isinstance(axis_range, models.FactorRange):
        named = factor_positions(axis_range).items()
        ticks = {at: name if isinstance(name, str) else "\n".join(name[::-1]) for name, at in named}
        known, limits = bool(ticks), limits if known else (0, max(ticks, default=0) + 0.5)
    elif axis is not None and isinstance(axis.ticker, models.FixedTicker):
        names = axis.major_label_overrides
        ticks = {at: str(names.get(at, f"{at:g}")) for at in axis.ticker.ticks}
    return Axis(
        str(axis.axis_label or "") if axis is not None else "",
        limits if known else None,
        isinstance(scale, models.LogScale),
        ticks if axis is not None else {},
    )


def _scale(bar: Any) -> ColorScale | None:
    mapper = bar.color_mapper
    linear = isinstance(mapper, models.LinearColorMapper)
    if not (bar.visible and linear) or None in (mapper.low, mapper.high):
        return None
    palette = [css_color(color) for color in mapper.palette]
    return ColorScale(bar.title or "", palette, (mapper.low, mapper.high))
