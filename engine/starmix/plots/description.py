"""What a figure shows, apart from any plotting library. Sizes and widths are in points.

`render` draws these with matplotlib. The page draws all but boxes, slopes and error bars, since
its statistical plots are HoloViews charts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from starmix.arrays import Array
from starmix.plots.colours import BLUE, DATA

FIGURE_FORMATS = ("pdf", "svg", "png")

Dash = str | tuple[float, ...]  # "solid", "dashed", "dotted", "dashdot", or on and off lengths


@dataclass(frozen=True, eq=False, kw_only=True)
class Mark:
    color: Any = None  # one colour, or one per item; None takes the next of the palette
    label: str = ""  # its entry in the legend
    alpha: Any = 1.0


@dataclass(frozen=True, eq=False)
class Line(Mark):
    x: ArrayLike
    y: ArrayLike  # NaN breaks the line
    _: KW_ONLY
    width: float = 1.2
    dash: Dash = "solid"
    tip: str = ""  # shown on the page when the pointer is over the line


@dataclass(frozen=True, eq=False)
class Band(Mark):
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    _: KW_ONLY
    alpha: Any = 0.25


@dataclass(frozen=True, eq=False)
class Points(Mark):
    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    size: ArrayLike = 5.0
    filled: ArrayLike = True
    marker: str = "circle"  # one of colours.MARKERS, or "x"
    x_error: ArrayLike | None = None
    y_error: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Segments(Mark):
    x0: ArrayLike
    y0: ArrayLike
    x1: ArrayLike
    y1: ArrayLike
    _: KW_ONLY
    width: float = 0.8
    dash: Dash = "solid"


@dataclass(frozen=True, eq=False)
class Boxes(Mark):
    left: ArrayLike
    right: ArrayLike
    bottom: ArrayLike
    top: ArrayLike


@dataclass(frozen=True, eq=False)
class Rule(Mark):
    """A line across the whole plot."""

    position: float
    _: KW_ONLY
    vertical: bool = True
    width: float = 0.7
    dash: Dash = "dashed"
    text: str = ""
    color: Any = DATA


@dataclass(frozen=True, eq=False)
class Slope(Mark):
    """The line y = gradient x + intercept, across the whole plot."""

    gradient: float = 1.0
    intercept: float = 0.0
    _: KW_ONLY
    width: float = 0.7
    dash: Dash = "dashed"
    color: Any = DATA


@dataclass(frozen=True, eq=False)
class Stripe(Mark):
    """A shaded range of the horizontal axis."""

    low: float
    high: float
    _: KW_ONLY
    color: Any = DATA
    alpha: Any = 0.15


@dataclass(frozen=True, eq=False)
class Text(Mark):
    x: float
    y: float
    text: str
    _: KW_ONLY
    offset: tuple[float, float] = (0.0, 0.0)
    angle: float = 0.0  # degrees, anticlockwise
    align: str = "left"
    baseline: str = "bottom"
    color: Any = DATA


@dataclass(frozen=True, eq=False)
class Image(Mark):
    values: ArrayLike  # (rows, columns); row 0 is the lowest
    extent: tuple[float, float, float, float]  # left, right, bottom, top
    palette: Sequence[Any] = ("#FFFFFF", BLUE)
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Axis:
    label: str = ""
    limits: tuple[float, float] | None = None
    log: bool = False
    ticks: Mapping[float, str] | None = None


@dataclass(frozen=True, eq=False)
class Plot:
    """One panel."""

    marks: Sequence[Mark]
    x: Axis = Axis()
    y: Axis = Axis()
    title: str = ""
    height: float = 1.0  # relative to the figure's other panels
    caption: str = ""  # inside the frame, at its top right


# Panels from top to bottom, which share one horizontal axis. A list of them stands side by side,
# each with its own.
Stack = Sequence[Plot | Sequence[Plot]]


class Row(NamedTuple):
    plots: list[Plot]
    shared: bool  # whether its horizontal axis is the stack's
    labelled: bool  # whether it shows that axis, or leaves that to the row below


def rows_of(stack: Plot | Stack) -> list[Row]:
    rows = [stack] if isinstance(stack, Plot) else list(stack)
    return [
        Row([row], True, not isinstance(below, Plot))
        if isinstance(row, Plot)
        else Row(list(row), False, True)
        for row, below in zip(rows, [*rows[1:], None], strict=True)
    ]


def broken(wavelength: Array, widths: Array, *series: Array) -> tuple[Array, ...]:
    """The wavelengths and each series, with NaN in the grid's holes so that no line spans one."""
    touching = (widths[1:] + widths[:-1]) / 2
    holes = np.flatnonzero(np.diff(wavelength) > 1.25 * touching) + 1
    return tuple(np.insert(np.asarray(v, float), holes, np.nan) for v in (wavelength, *series))
