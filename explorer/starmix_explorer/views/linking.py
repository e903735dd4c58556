"""Tie a chart of galaxies to the selection that all tabs share."""

from typing import Any

from starmix_explorer.plots.chart import ChartView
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
