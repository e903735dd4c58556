"""A weight against another quantity, and the rank correlations of the models."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import holoviews as hv
import numpy as np

from starmix.arrays import Array
from starmix.inference.models import MODELS
from starmix.plots import colours
from starmix.plots.axis_ranges import bulk, span
from starmix.plots.description import Axis
from starmix.results.correlations import STRONG, Correlation
from starmix.results.variables import Variable
from starmix_explorer.plots.chart import NAME, chart

MANY = 1000  # galaxies, past which error bars are a smear and points must shrink
_GROUP = 0.8  # the thickness of one quantity's bars together; groups lie 1 apart


class Kind(NamedTuple):
    """Galaxies that are drawn alike."""

    label: str
    members: Array  # (N,) bool
    colour: str
    marker: str = "circle"
    filled: bool = True


class Placed(NamedTuple):
    """Where galaxies go on two axes that a few extreme ones do not stretch."""

    x: Axis
    y: Axis
    drawn: Array  # (N,) those with a value on both axes
    beyond: Array  # (N,) those of them that lie outside, and are drawn at the edge


def place(across: Variable, up: Variable, log: bool) -> Placed:
    x, y = across.values, up.values
    drawn = np.isfinite(x) & np.isfinite(y) & ((x > 0) | (not log))
    # A light fraction is never extreme between 0 and 1, however few galaxies have it.
    weights = np.r_[bulk(y[drawn]), y[drawn & (y >= 0) & (y <= 1)]]
    x_limits = span(bulk(x[drawn], log=log), pad=(0.08, 0.08), log=log)
    y_limits = span(weights, pad=(0.08, 0.08))
    beyond = drawn & ((x != x.clip(*x_limits)) | (y != y.clip(*y_limits)))
    return Placed(Axis(_label(across), x_limits, log), Axis(_label(up), y_limits), drawn, beyond)


def weight_chart(
    names: Sequence[str],
    across: Variable,
    up: Variable,
    placed: Placed,
    kinds: Sequence[Kind],
    title: str = "",
) -> hv.Overlay:
    x, y = (_pinned(v.values, axis) for v, axis in ((across, placed.x), (up, placed.y)))
    inside, few = placed.drawn & ~placed.beyond, placed.drawn.sum() <= MANY
    left = np.maximum(across.low, 1e-3 * across.values) if placed.x.log else across.low
    ends = np.hstack([[left, y, across.high, y], [x, up.low, x, up.high]])
    bars = ends[:, np.isfinite(ends).all(axis=0) & np.tile(inside, 2) & few]
    elements = [hv.Segments(tuple(bars)).opts(color=colours.MUTED, alpha=0.45)]
    edge = Kind("Beyond the axes", placed.beyond, colours.ORANGE, "triangle")
    columns = (x, y, np.array(names, object), across.values, up.values)
    tips = [("galaxy", f"@{NAME}"), ("value", "@value"), ("weight", "@weight{0.000}")]
    for kind in (*(kind._replace(members=kind.members & inside) for kind in kinds), edge):
        if not kind.members.any():
            continue
        rows = tuple(column[kind.members] for column in columns)
        points = hv.Scatter(rows, "x", ["y", NAME, "value", "weight"], label=kind.label)
        style = {"color": kind.colour, "marker": kind.marker, "fill_alpha": float(kind.filled)}
        elements.append(
            points.opts(size=8 if few else 4, line_width=1.5, hover_tooltips=tips, **style)
        )
    return chart(elements, placed.x, placed.y, title)


def spearman_chart(
    bars: Mapping[str, Mapping[str, Correlation]], weight: str, title: str = ""
) -> hv.Overlay:
    """`bars` is by the quantity's short label, then by model."""
    elements, intervals = [], []
    for model in MODELS:
        rows = []
        for group, (label, found) in enumerate(bars.items()):
            if model in found and np.isfinite(found[model].r):
                r, low, high, n = found[model]
                half = _GROUP / max(len(found), 2) / 2
                y = group + half * (2 * list(found).index(model) + 1 - len(found))
                words = f"{r:.2f} ({low:.2f} to {high:.2f}) for {n:,} galaxies"
                rows.append((min(r, 0), y - half, max(r, 0), y + half, label, r, words))
                intervals.append((low, y, high, y))
        boxes = hv.Rectangles(rows, vdims=["quantity", "r", "words"], label=MODELS[model].label)
        tips = [("model", MODELS[model].label), ("against", "@quantity"), ("R", "@words")]
        elements.append(boxes.opts(color=colours.model(model), line_width=0, hover_tooltips=tips))
    elements += [
        hv.Segments(intervals).opts(color=colours.DATA),
        hv.VLines([-STRONG, STRONG]).opts(color=colours.DATA, line_dash="dashed", line_width=1),
    ]
    across = Axis(f"Spearman's R with {weight}, and its 95% interval", (-1.03, 1.03))
    up = Axis("", (max(len(bars), 1) - 0.4, -0.6), ticks=dict(enumerate(bars)))
    return chart(elements, across, up, title)


def _label(variable: Variable) -> str:
    unit = variable.quantity.unit.replace("Angstrom", "Å").replace(" / ", "/")
    return variable.quantity.label + (f" ({unit})" if unit else "")


def _pinned(values: Array, axis: Axis) -> Array:
    """Values beyond the axis are moved to just inside its ends."""
    inner = span(axis.limits or (), pad=(-0.02, -0.02), log=axis.log)
    return np.where(values != values.clip(*axis.limits or ()), values.clip(*inner), values)
