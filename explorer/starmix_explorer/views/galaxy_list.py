"""The left of the Galaxies tab: the table, its filter, and a diagram to lasso in."""

from typing import Any

import numpy as np
import panel as pn

from starmix.arrays import Array
from starmix.errors import InputError
from starmix_explorer.plots.diagrams import DIAGRAMS, DiagramPlot
from starmix_explorer.plots.figures import frame
from starmix_explorer.views.galaxy_filter import matching_rows
from starmix_explorer.views.linking import link_points
from starmix_explorer.views.status import count
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Grid, Text, button, controls, tie, tip

TITLES = {"name": "galaxy", "outlier_score": "outlier", "hdelta_a": "HδA", "halpha_ew": "Hα"}


class GalaxyList:
    def __init__(self, tab: Tab) -> None:
        self._state = state = tab.state
        selection, results = state.selection, state.results
        self._query = ""
        self._filter = pn.widgets.TextInput(
            placeholder="Filter: NGC, young, a1 > 0.5", css_classes=["key-slash"], margin=(4, 6)
        )
        self._grid = Grid(
            lambda name: setattr(selection, "galaxy", name),
            empty="No galaxy passes the filter.",
            sizing_mode="stretch_both",
            min_height=132,
        )
        self._grid.sort_by("a1", descending=True)
        self._count = Text(kind="muted", margin=(0, 6))
        self._leave = button("Leave these out and refit", self._leave_out, primary=False)
        self._all = button("Show all", self._show_all, "Clear the filter and the lasso")
        self._undo = button(
            "Undo", self._put_back, "Put back the galaxies last left out, and refit"
        )
        self._diagram = DiagramPlot()
        self._choice = pn.widgets.Select(label="Diagram", options=list(DIAGRAMS), min_width=140)
        self._chosen_for: Any = None
        cut = pn.widgets.FloatInput(label="a1 reference", step=0.05, width=90)

        self._filter.param.watch(self._filter_changed, ["value", "value_input"])
        self._grid.param.watch(lambda event: setattr(selection, "order", event.new), "order")
        columns = results.param.columns
        listed = (selection.param.subset, selection.param.columns, results.param.a1_cut)
        typed = (self._filter.param.value, self._filter.param.value_input)
        tab.follow(self._show_rows, columns, *listed, *typed)
        tab.follow(self._show_diagram, columns, results.param.a1_cut, self._choice.param.value)
        tab.follow(self._highlight, selection.param.galaxy)
        tab.follow(self._show_undo, state.source.param.can_undo)
        link_points(tab, self._diagram.figure, self._diagram.source)
        self.layout = pn.Column(
            tip(self._filter, "Words match name, class, verdict and note. Press / to type here."),
            self._grid,
            self._count,
            controls(
                tip(self._leave, "Fit again without the galaxies that are listed"),
                self._undo,
                self._all,
            ),
            controls(
                tip(self._choice, "Click a point to select it; lasso several to filter the table"),
                tip(
                    tie(cut, results.param.a1_cut),
                    "The paper calls a galaxy young above a1 = 0.5. That depends on the sample, "
                    "so it is only a reference here: classes use p_young.",
                ),
            ),
            frame(self._diagram.figure, min_height=200),
            sizing_mode="stretch_both",
            styles={"flex": "2 1 0", "min-width": "370px"},
        )

    def _filter_changed(self, *events: Any) -> None:
        self._query = events[-1].new

    def _show_rows(self) -> None:
        state = self._state
        columns, selection = state.results.columns, state.selection
        names = columns["name"]
        extra = {
            title: np.array([texts.get(name, "") for name in names.tolist()], str)
            for title, texts in selection.columns.items()
        }
        texts = [names, *([columns["class"]] if "class" in columns else []), *extra.values()]
        numbers = {TITLES.get(key, key): values for key, values in columns.items()} | columns
        try:
            keep, problem = matching_rows(self._query, numbers, texts), ""
        except InputError as error:
            keep, problem = np.zeros(len(names), bool), str(error)
        if selection.subset is not None:
            keep &= [name in selection.subset for name in names.tolist()]

        first = ["name", "a1", "p_young", "class"]
        later = ["outlier_score"]
        later += [f"a{i + 1}" for i in range(1, state.fitting.fit.k)]
        later += ["hdelta_a", "halpha_ew", "dn4000"]
        shown = self._titled(first) | extra | self._titled(later)
        self._grid.show(
            {title: values[keep] for title, values in shown.items()},
            formats=dict.fromkeys(shown, ".2f"),
        )
        selection.order = self._grid.order  # even if unchanged, since a new fit resets it
        narrowed = not keep.all()
        self._leave.disabled = not (narrowed and keep.any())
        self._all.disabled = not (narrowed or self._query)
        self._count.show(problem or self._summary(keep))

    def _titled(self, keys: list[str]) -> dict[str, Array]:
        columns = self._state.results.columns
        return {TITLES.get(key, key): columns[key] for key in keys if key in columns}

    def _summary(self, keep: Array) -> str:
        results = self._state.results
        total = count(len(keep), "galaxy", "galaxies")
        words = total if keep.all() else f"{keep.sum():,} of {total}"
        words += f": {(results.columns['a1'][keep] > results.a1_cut).sum():,}"
        words += f" with a1 > {results.a1_cut:g}"
        if "p_young" in results.columns:
            words += f", {(results.columns['p_young'][keep] > 0.5).sum():,} with p_young > 0.5"
        return words

    def _show_diagram(self) -> None:
        results = self._state.results
        columns = results.columns
        if "p_young" not in columns:
            self._diagram.clear()
            return
        if self._chosen_for is not columns:
            # Of a new fit, show a diagram that has something in it.
            self._chosen_for = columns
            filled = [
                title
                for title, diagram in DIAGRAMS.items()
                if np.isfinite(columns[diagram.x] + columns[diagram.y]).any()
            ]
            if filled and self._choice.value not in filled:
                self._choice.value = filled[0]
        absent = self._diagram.show(
            columns, DIAGRAMS[self._choice.value], results.a1_cut, results.library.name
        )
        self._choice.label = f"Diagram ({absent:,} not measured)" if absent else "Diagram"

    def _highlight(self) -> None:
        self._grid.highlight(self._state.selection.galaxy)

    def _show_undo(self) -> None:
        self._undo.disabled = not self._state.source.can_undo

    def _show_all(self) -> None:
        self._state.selection.subset = None
        self._filter.param.update(value="", value_input="")

    def _leave_out(self) -> None:
        self._state.leave_out_and_refit(self._grid.order)
        self._show_all()

    def _put_back(self) -> None:
        self._state.source.undo()
        self._state.fitting.start()
