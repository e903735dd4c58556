"""The values that a Bokeh model shows: columns, factors and colour maps, worked out in Python."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.colors import RGB
from bokeh.core.property.vectorization import Field, Value

from starmix.arrays import Array

POINTS_PER_PIXEL = 0.6  # an exported figure is narrower than the plot on screen


class Values:
    """Reads the properties of one glyph or annotation, for the rows of `source` that it shows."""

    def __init__(self, figure: Any, model: Any, source: Any = None, view: Any = None) -> None:
        self.figure, self.model = figure, model
        self.data = {} if source is None else dict(source.data)
        self.length = min(map(len, self.data.values()), default=1)
        self.rows = np.flatnonzero(self._shown(view and view.filter))

    def raw(self, name: str) -> list[Any]:
        """One value for each row."""
        spec = field_or_value(self.model, name)
        if isinstance(spec, Field):
            column = list(self.data.get(spec.field, [np.nan] * self.length))
            cells = [column[row] for row in self.rows]
        else:
            cells = [spec.value if isinstance(spec, Value) else spec] * len(self.rows)
        return _transformed(cells, getattr(spec, "transform", None))

    def first(self, name: str) -> Any:
        return self.raw(name)[0]

    def numbers(self, name: str) -> Array:
        return np.array(self.raw(name), dtype=float)

    def x(self, name: str) -> Array:
        return _positions(self.raw(name), self.figure.x_range)

    def y(self, name: str) -> Array:
        return _positions(self.raw(name), self.figure.y_range)

    def colors(self, name: str) -> list[str]:
        return [on_paper(color) for color in self.raw(name)]

    def _shown(self, rule: Any) -> Array:
        shown = np.ones(self.length, bool)
        if isinstance(rule, models.IndexFilter) and rule.indices is not None:
            shown = np.isin(np.arange(self.length), rule.indices)
        elif isinstance(rule, models.BooleanFilter) and rule.booleans is not None:
            shown = np.array(rule.booleans, bool)
        elif isinstance(rule, models.GroupFilter):
            shown = np.asarray(self.data[rule.column_name]) == rule.group
        elif isinstance(rule, models.IntersectionFilter):
            shown = np.all([self._shown(part) for part in rule.operands], axis=0)
        elif isinstance(rule, models.InversionFilter):
            shown = ~self._shown(rule.operand)
        return shown


def field_or_value(model: Any, name: str) -> Any:
    """A property's value, with a bare string resolved to the column or the constant it means."""
    value, spec = getattr(model, name), model.dataspecs().get(name)
    return value if spec is None or value is None else spec.to_serializable(model, name, value)


def frame_size(figure: Any, axis: str) -> float:
    """The length of the "x" or "y" axis on screen, in pixels."""
    name, usual = {"x": ("inner_width", 800), "y": ("inner_height", 300)}[axis]
    try:
        return getattr(figure, name) or usual
    except ValueError:  # no browser has laid the figure out
        return usual


def css_color(color: Any) -> str:
    """Any of Bokeh's spellings of a colour, as matplotlib reads it."""
    if isinstance(color, str) and color.startswith("rgb"):
        color = [float(part) for part in color[color.index("(") + 1 : -1].split(",")]
    if isinstance(color, tuple | list):
        color = RGB(int(color[0]), int(color[1]), int(color[2]), *color[3:])
    if isinstance(color, RGB):
        return f"#{color.r:02x}{color.g:02x}{color.b:02x}{round(color.a * 255):02x}"
    return color if isinstance(color, str) and color != "transparent" else "none"


def on_paper(color: Any) -> str:
    """The colour to print: the dark theme's light grey ink would vanish on white."""
    name = css_color(color)
    if name.startswith("#") and len(name) >= 7:
        channels = list(bytes.fromhex(name[1:7]))
        if 200 <= min(channels) < 255 and max(channels) - min(channels) < 20:
            return "#" + bytes(255 - channel for channel in channels).hex() + name[7:]
    return name


def factor_positions(axis_range: Any) -> dict[Any, float]:
    """Where a categorical axis puts each factor, as BokehJS does."""
    positions, edge, group = {}, 0.0, None
    for factor in axis_range.factors:
        if not isinstance(factor, str):
            factor = tuple(factor)
            if group not in (None, factor[0]):
                edge += axis_range.group_padding - axis_range.factor_padding
            group = factor[0]
        positions[factor] = edge + 0.5
        edge += 1 + axis_range.factor_padding
    return positions


def _positions(cells: list[Any], axis_range: Any) -> Array:
    if not isinstance(axis_range, models.FactorRange):
        return np.array(cells, dtype=float)
    known = factor_positions(axis_range)

    def position(cell: Any) -> float:
        if isinstance(cell, tuple | list) and not isinstance(cell[-1], str):  # ends in an offset
            return position(cell[0] if len(cell) == 2 else cell[:-1]) + cell[-1]
        if isinstance(cell, str | tuple | list):
            return known.get(cell if isinstance(cell, str) else tuple(cell), np.nan)
        return float(cell)

    return np.array([position(cell) for cell in cells])


def _transformed(cells: list[Any], transform: Any) -> list[Any]:
    if isinstance(transform, models.Dodge):
        shift = transform.value
        return [(cell, shift) if isinstance(cell, str) else cell + shift for cell in cells]
    if isinstance(transform, models.CategoricalColorMapper):
        colors = dict(zip(transform.factors, transform.palette, strict=False))
        return [colors.get(cell, transform.nan_color) for cell in cells]
    if isinstance(transform, models.CategoricalMarkerMapper):
        markers = dict(zip(transform.factors, transform.markers, strict=False))
        return [markers.get(cell, transform.default_value) for cell in cells]
    if isinstance(transform, models.ContinuousColorMapper):
        return _shades(np.array(cells, dtype=float), transform)
    return cells


def _shades(values: Array, mapper: Any) -> list[Any]:
    known = values[np.isfinite(values)]
    low = known.min(initial=np.inf) if mapper.low is None else mapper.low
    high = known.max(initial=-np.inf) if mapper.high is None else mapper.high
    with np.errstate(all="ignore"):
        if isinstance(mapper, models.LogColorMapper):
            values, low, high = np.log(values), np.log(low), np.log(high)
        steps = np.nan_to_num((values - low) / (high - low)).clip(0, 1) * len(mapper.palette)
    index = np.minimum(steps.astype(int), len(mapper.palette) - 1)
    return [
        mapper.nan_color if np.isnan(value) else mapper.palette[step]
        for value, step in zip(values, index, strict=True)
    ]
