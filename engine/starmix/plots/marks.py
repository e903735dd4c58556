"""Each kind of mark, drawn on matplotlib axes. `draw` returns the artist for the legend."""

from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from matplotlib.transforms import Transform

from starmix.arrays import Array
from starmix.plots import description

MARKERS = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "inverted_triangle": "v",
    "diamond": "D",
    "hex": "H",
}


@singledispatch
def draw(mark: description.Mark, axes: Axes) -> Any:
    raise TypeError(f"{type(mark).__name__} is not a mark that can be drawn")


def _columns(*values: Any) -> tuple[Array, ...]:
    return tuple(np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in values)))


def _rgba(color: Any, alpha: Any, count: int) -> Array:
    rgba = np.array(np.broadcast_to(to_rgba_array(color), (count, 4)))
    rgba[:, 3] *= alpha
    return rgba


def _stroke(
    mark: description.Line | description.Segments | description.Rule | description.Slope,
) -> dict[str, Any]:
    # Matplotlib multiplies dash lengths by the line's width.
    dash = mark.dash
    style = dash if isinstance(dash, str) else (0, tuple(d / max(mark.width, 0.1) for d in dash))
    return {"linewidth": mark.width, "linestyle": style}


@draw.register
def _line(mark: description.Line, axes: Axes) -> Any:
    x, y = _columns(mark.x, mark.y)
    style = {"color": mark.color, "alpha": mark.alpha}
    (line,) = axes.plot(x, y, **_stroke(mark), **style)
    known = np.pad(np.isfinite(x + y), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a line would not show these at all
    if alone.any():
        axes.plot(x[alone], y[alone], ".", markersize=2 * mark.width, **style)
    return line


@draw.register
def _band(mark: description.Band, axes: Axes) -> Any:
    x, low, high = _columns(mark.x, mark.low, mark.high)
    return axes.fill_between(x, low, high, color=mark.color, alpha=mark.alpha, linewidth=0)


@draw.register
def _points(mark: description.Points, axes: Axes) -> Any:
    x, y, size, filled = _columns(mark.x, mark.y, mark.size, mark.filled)
    if not len(x):
        return None
    face = _rgba(mark.color, mark.alpha * filled, len(x))
    edge = _rgba(mark.color, np.max(mark.alpha), len(x))
    if mark.x_error is not None or mark.y_error is not None:
        bars: dict[str, Any] = {"ecolor": edge, "elinewidth": 0.6}
        axes.errorbar(x, y, mark.y_error, mark.x_error, "none", **bars)
    colors: dict[str, Any] = {"facecolors": face, "edgecolors": edge}
    marker = MARKERS.get(mark.marker, mark.marker)
    if marker in "x+|_":  # strokes have no face
        colors = {"color": edge}
    return axes.scatter(x, y, size**2, marker=marker, linewidths=0.8, zorder=2.5, **colors)


@draw.register
def _segments(mark: description.Segments, axes: Axes) -> Any:
    ends = np.column_stack(_columns(mark.x0, mark.y0, mark.x1, mark.y1)).reshape(-1, 2, 2)
    if not len(ends):
        return None
    colors = _rgba(mark.color, mark.alpha, len(ends))
    return axes.add_collection(LineCollection(list(ends), colors=colors, **_stroke(mark)))


@draw.register
def _boxes(mark: description.Boxes, axes: Axes) -> Any:
    left, right, bottom, top = _columns(mark.left, mark.right, mark.bottom, mark.top)
    corners = np.array([[left, bottom], [left, top], [right, top], [right, bottom]])
    colors = _rgba(mark.color, mark.alpha, len(left))
    outlines = list(corners.transpose(2, 0, 1))
    return axes.add_collection(PolyCollection(outlines, facecolors=colors, linewidths=0))


@draw.register
def _rule(mark: description.Rule, axes: Axes) -> Any:
    if mark.text and mark.vertical:
        name = description.Text(mark.position, 0, mark.text, angle=90, offset=(-1, 5))
        _annotate(name, axes, axes.get_xaxis_transform())
    elif mark.text:
        name = description.Text(1, mark.position, mark.text, align="right", offset=(-3, 1))
        _annotate(name, axes, axes.get_yaxis_transform())
    across = axes.axvline if mark.vertical else axes.axhline
    return across(mark.position, color=mark.color, alpha=mark.alpha, zorder=1, **_stroke(mark))


@draw.register
def _slope(mark: description.Slope, axes: Axes) -> Any:
    extent = axes.dataLim.frozen()
    ends = [(x, mark.gradient * x + mark.intercept) for x in (1.0, 2.0)]
    line = axes.axline(*ends, color=mark.color, alpha=mark.alpha, zorder=1, **_stroke(mark))
    axes.dataLim.set(extent)  # the two points that define the line are not data
    return line


@draw.register
def _stripe(mark: description.Stripe, axes: Axes) -> Any:
    shade = {"color": mark.color, "alpha": mark.alpha}
    return axes.axvspan(mark.low, mark.high, linewidth=0, zorder=0, **shade)


@draw.register
def _text(mark: description.Text, axes: Axes) -> None:
    _annotate(mark, axes, axes.transData)


def _annotate(mark: description.Text, axes: Axes, frame: Transform) -> None:
    note = axes.annotate(
        mark.text,
        (mark.x, mark.y),
        xytext=mark.offset,
        xycoords=frame,
        textcoords="offset points",
        rotation=mark.angle,
        rotation_mode="anchor",
        horizontalalignment=mark.align,
        verticalalignment=mark.baseline,
        color=mark.color,
        fontsize=7,
        annotation_clip=True,
    )
    note.set_in_layout(False)


@draw.register
def _image(mark: description.Image, axes: Axes) -> None:
    low, high = mark.limits or (None, None)
    axes.imshow(
        np.asarray(mark.values),
        cmap=LinearSegmentedColormap.from_list("palette", list(mark.palette)),
        vmin=low,
        vmax=high,
        alpha=mark.alpha,
        extent=mark.extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
