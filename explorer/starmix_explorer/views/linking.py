"""Tie a scatter plot of galaxies to the selection that all tabs share."""

from typing import Any

from bokeh import events, models
from bokeh.plotting import figure as Figure

from starmix_explorer.plots import colours
from starmix_explorer.plots.chart import ChartView
from starmix_explorer.plots.figures import on_point_click
from starmix_explorer.views.tab import Tab


def linked_chart(tab: Tab, name: str, **layout: Any) -> ChartView:
    """A chart of galaxies, in which a click selects one and a lasso a subset."""
    selection = tab.state.selection

    def choose(galaxy: Any) -> None:
        selection.galaxy = str(galaxy)

    def choose_many(names: frozenset[Any]) -> None:
        selection.subset = frozenset(map(str, names)) or None

    view = ChartView(name, on_click=choose, on_lasso=choose_many, **layout)
    tab.follow(lambda: view.ring(selection.galaxy), selection.param.galaxy)
    tab.follow(lambda: view.highlight(selection.subset), selection.param.subset)
    return view


def link_points(tab: Tab, figure: Figure, source: models.ColumnDataSource) -> None:
    """A click selects a galaxy and a lasso a subset. The source has columns x, y and name."""
    selection = tab.state.selection
    ring = models.ColumnDataSource({"x": [], "y": []}, name=f"{figure.name} ring")
    points = [r for r in figure.renderers if getattr(r, "data_source", None) is source]
    mark = figure.scatter(
        "x", "y", source=ring, size=16, fill_color=None, line_color=colours.SELECTED, line_width=2
    )
    mark.name = "selection"
    markers = [r for r in points if isinstance(r.glyph, models.Scatter)] or points
    for tool in figure.tools:
        if isinstance(tool, models.LassoSelectTool):
            tool.renderers = markers

    def choose(row: int) -> None:
        selection.galaxy = str(source.data["name"][row])

    def lassoed(attr: str, old: Any, indices: list[int]) -> None:
        if sorted(indices) != in_subset():
            names = source.data["name"]
            selection.subset = frozenset(str(names[i]) for i in indices if i < len(names)) or None

    def in_subset() -> list[int]:
        subset = selection.subset or ()
        return [i for i, name in enumerate(source.data["name"]) if name in subset] if subset else []

    def show_subset() -> None:
        if sorted(source.selected.indices) != (wanted := in_subset()):
            source.selected.indices = wanted

    def show_galaxy() -> None:
        names = list(source.data["name"])
        rows = [names.index(selection.galaxy)] if selection.galaxy in names else []
        ring.data = {axis: [float(source.data[axis][row]) for row in rows] for axis in "xy"}

    drawn = None

    def keep_up() -> None:
        # Bokeh's own callbacks stay silent while Panel gathers a batch of changes.
        nonlocal drawn
        if source.data is not drawn:
            drawn = source.data
            show_subset()
            show_galaxy()

    on_point_click(figure, source, choose)
    source.selected.on_change("indices", lassoed)
    tab.after_update(keep_up)
    figure.on_event(events.Reset, lambda: setattr(selection, "subset", None))
    tab.follow(show_subset, selection.param.subset)
    tab.follow(show_galaxy, selection.param.galaxy)
