"""A chart through HoloViews' matplotlib back end."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import matplotlib
from matplotlib import pyplot

from starmix.plots import render
from starmix.plots.description import Axis
from starmix.plots.marks import MARKERS
from starmix_explorer.plots.layers import PIXELS

with matplotlib.rc_context():  # the back end changes matplotlib's settings as it loads
    import holoviews.plotting.mpl

_SAME_NAME = ("color", "alpha", "cmap", "clim", "clipping_colors")
_FILLED = (hv.Area, hv.Histogram, hv.Polygons, hv.Rectangles, hv.Spread)
_UNTITLED = {"title": "", "show_legend": False, "show_frame": True}


def draw_chart(
    elements: Sequence[tuple[hv.Element, dict[str, Any]]],
    x: Axis,
    y: Axis,
    title: str,
    size: tuple[float, float],
) -> render.Figure:
    """Each element comes with its options for Bokeh. `size` is in inches."""
    with render.styled(), pyplot.ioff():
        figure = render.Figure(size, layout="constrained")
        axes = figure.add_subplot()
        shown = [(element, options) for element, options in elements if len(element)]
        legend: dict[str, list[Any]] = {}
        if shown:
            overlay = hv.Overlay([_restyled(*pair) for pair in shown]).opts(
                backend="matplotlib", logx=x.log, logy=y.log, **_UNTITLED
            )
            plot = hv.renderer("matplotlib").get_plot(overlay, fig=figure, axis=axes)
            for (element, options), subplot in zip(shown, plot.subplots.values(), strict=True):
                artist = subplot.handles.get("artist") or subplot.handles["annotations"][0]
                if element.label:
                    legend.setdefault(element.label, []).append(artist)
                if options.get("colorbar"):
                    figure.colorbar(artist, ax=axes, pad=0.01, label=options.get("clabel"))
        for text in axes.texts:
            text.set_clip_on(True)
        axes.set_aspect("auto")
        axes.tick_params(which="both", top=True, right=True)
        render.dress_axis(x, axes.xaxis, axes.set_xlim)
        render.dress_axis(y, axes.yaxis, axes.set_ylim)
        render.draw_heading(axes, title, legend, size[0])
    return figure


def _restyled(element: hv.Element, bokeh: dict[str, Any]) -> hv.Element:
    """The two back ends have other names, and other units, for the same options."""
    options = {key: bokeh[key] for key in _SAME_NAME if key in bokeh}
    options["linewidth"] = bokeh.get("line_width", 1) / PIXELS
    if "line_dash" in bokeh:
        options["linestyle"] = bokeh["line_dash"]
    if isinstance(element, hv.Scatter | hv.Points):
        options["s"] = (bokeh.get("size", 6) / PIXELS) ** 2
        options["marker"] = MARKERS.get(marker := bokeh.get("marker", "circle"), marker)
        if bokeh.get("fill_alpha") == 0:
            options |= {"edgecolors": options.pop("color"), "facecolors": "none"}
    elif isinstance(element, _FILLED):
        options |= {"facecolor": options.pop("color"), "linewidth": 0}
    elif isinstance(element, hv.Labels):
        baseline = bokeh.get("text_baseline", "middle")
        options = {
            "color": bokeh["text_color"],
            "size": 7.5,
            "horizontalalignment": bokeh.get("text_align", "center"),
            "verticalalignment": "center" if baseline == "middle" else baseline,
        }
    return element.opts(backend="matplotlib", clone=True, **options)
