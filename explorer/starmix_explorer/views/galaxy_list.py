"""The left of the Galaxies tab: the table, its filter, and a diagram to lasso in."""

from typing import Any

import numpy as np
import panel as pn

from starmix.arrays import Array
from starmix.errors import InputError
from starmix_explorer.plots.diagrams import DIAGRAMS, diagram, placed
from starmix_explorer.views.evidence import LIST_WIDTH
from starmix_explorer.views.evidence_facts import galaxy_columns
from starmix_explorer.views.galaxy_filter import RowFilter
from starmix_explorer.views.linking import linked_chart
from starmix_explorer.views.status import count
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Grid, JobBar, Text, button, controls, tie, tip

TITLES = {
    "name": "galaxy",
    "outlier_score": "outlier",
    "hdelta_a": "HδA",
    "halpha_ew": "Hα",
    "dn4000": "Dn4000",
    "snr": "S/N",
    "z_used": "z",
    "z_status": "z status",
    "stellar_age": "age",
    "sigma_star": "σ",
    "burst_limit": "limit",
}
FORMATS = {"HδA": ".1f", "Hα": ".1f", "S/N": ".0f", "z": ".4f", "σ": ".0f", "outlier": ".1f"}
# A few columns at a time, so that none is cut off. Each set follows the galaxy's name.
COLUMN_SETS = {
    "Class": ["a1", "p_young", "class", "verdict"],
    "Lines": ["hdelta_a", "halpha_ew", "ionisation"],
    "Stars": ["stellar_age", "sigma_star", "dn4000", "burst_limit"],
    "Quality": ["snr", "z_used", "z_status", "outlier_score"],
    "Weights": [f"a{index}" for index in range(1, 100)],
    "Notes": ["verdict", "note"],
}
WORDS = ("name", "class", "verdict", "note", "z_status", "ionisation", "object_type", "warnings")
WAITING = "The classes are still being worked out…"


class GalaxyList:
    def __init__(self, tab: Tab) -> None:
        self._state = state = tab.state
        selection, results = state.selection, state.results
        self.filter = RowFilter("young, S/N > 5")
        self.grid = Grid(
            lambda name: setattr(selection, "galaxy", name),
            sizing_mode="stretch_both",
            min_height=132,
        )
        self.grid.sort_by("a1", descending=True)
        self._count = Text(kind="muted", margin=(0, 6), align="center")
        self._leave = button("Leave these out", self._leave_out, "Fit again without those listed")
        self._all = button("Show all", self._show_all, "Clear the filter and the lasso")
        self._undo = button("Undo", self._put_back, "Put back those last left out, and fit again")
        self._set = pn.widgets.Select(
            label="Columns",
            options=list(COLUMN_SETS),
            width=92,
            css_classes=["unlabelled"],
            margin=(2, 6),
        )
        self._choice = pn.widgets.Select(
            label="Diagram", options=list(DIAGRAMS), min_width=120, css_classes=["unlabelled"]
        )
        self._offered_for = self._chosen_for = None
        self._narrowed_by: tuple[Any, ...] = ()
        self._absent = Text(kind="muted", margin=(0, 6), height=17)
        cut = pn.widgets.FloatInput(label="a1 line", step=0.05, width=124, css_classes=["inline"])
        self._diagram = linked_chart(tab, "diagram", min_height=190, margin=(0, 6))

        self.grid.param.watch(self._sorted, "order")
        columns, a1_cut = results.param.columns, results.param.a1_cut
        listed = (selection.param.subset, selection.param.columns, self._set.param.value)
        tab.follow(self._show_rows, columns, a1_cut, results.jobs["table"].param.error, *listed)
        # At once, since the key that gives a verdict may be in the next message.
        self.filter.param.watch(self._filter_changed, ["query", "kind"])
        tab.follow(self._show_diagram, columns, a1_cut, self._choice.param.value)
        tab.draw_second(self._show_diagram)
        tab.follow(self._highlight, selection.param.galaxy)
        tab.follow(self._show_undo, state.source.param.can_undo)
        self.filter.keep(state, "filter: galaxies")
        self.layout = pn.Column(
            self.filter,
            self.grid,
            pn.Row(self._count, tip(self._set, "Which columns the table shows")),
            controls(self._leave, self._undo, self._all),
            controls(
                tip(self._choice, "Click a point to select it; lasso several to filter the table"),
                tip(
                    tie(cut, a1_cut),
                    "The paper calls a galaxy young above a1 = 0.5. That depends on the sample, "
                    "so it is only a reference here: classes use p_young.",
                ),
            ),
            JobBar(results.jobs["table"], stoppable=False),
            JobBar(results.jobs["prediction"], stoppable=False),
            self._diagram,
            self._absent,
            sizing_mode="stretch_both",
            styles=LIST_WIDTH,
        )

    def _columns(self) -> dict[str, Array]:
        state = self._state
        columns = galaxy_columns(state.fitting.fit.sample.measurements, state.results.columns)
        names = columns["name"].tolist()
        for title, texts in state.selection.columns.items():
            columns[title] = np.array([texts.get(name, "") for name in names], str)
        return columns

    def _filter_changed(self, *_: Any) -> None:
        if self._state.fitting.fit is not None:
            self._state.loop.now(self._show_rows)

    def _show_rows(self) -> None:
        state, columns = self._state, self._columns()
        selection, sample = state.selection, state.fitting.fit.sample
        if self._offered_for is not state.results.columns:
            self._offered_for = state.results.columns
            self.filter.offer(columns, sample.notes)
        waiting = "class" not in columns and not state.results.jobs["table"].error
        texts = [columns[key] for key in WORDS if key in columns]
        numbers = {TITLES[key]: columns[key] for key in TITLES if key in columns} | columns
        try:
            keep, problem = self.filter.rows(numbers, texts), ""
        except InputError as error:
            keep, problem = np.zeros(len(sample), bool), str(error)
        if selection.subset is not None:
            keep &= [name in selection.subset for name in sample.names]
        self.grid.empty = WAITING if waiting else problem or "No galaxy passes the filter."

        rows = np.flatnonzero(keep)[np.argsort(-columns["a1"][keep], kind="stable")]
        keys = ["name", *(key for key in COLUMN_SETS[self._set.value] if key in columns)]
        shown = {TITLES.get(key, key): columns[key][rows] for key in keys}
        self.grid.show(shown, formats=dict.fromkeys(shown, ".2f") | FORMATS)
        narrowed_by = (self.filter.query, self.filter.kind, selection.subset, waiting)
        anew = narrowed_by != self._narrowed_by
        selection.relist(self.grid.order, from_top=anew and not keep.all())
        self._narrowed_by = narrowed_by
        # Until the classes are there, the filter may still list more.
        unsettled = waiting and bool(self.filter.query)
        self._leave.disabled = unsettled or not 0 < len(rows) < len(sample)
        self._all.disabled = not self.filter.active and selection.subset is None
        self._count.show(self._summary(columns, keep))

    def _sorted(self, event: Any) -> None:
        if set(event.new) == set(self._state.selection.order):
            self._state.selection.order = event.new

    def _summary(self, columns: dict[str, Array], keep: Array) -> str:
        cut, total = self._state.results.a1_cut, count(len(keep), "galaxy", "galaxies")
        words = total if keep.all() else f"{keep.sum():,} of {total}"
        words += f": {(columns['a1'][keep] > cut).sum():,} with a1 > {cut:g}"
        if "p_young" in columns:
            words += f", {(columns['p_young'][keep] > 0.5).sum():,} with p_young > 0.5"
        return words

    def _show_diagram(self) -> None:
        results = self._state.results
        columns = results.columns
        if "p_young" not in columns:
            self._absent.show("")
            return self._diagram.clear()
        if self._chosen_for is not columns:
            # Of a new fit, show a diagram that has something in it.
            self._chosen_for = columns
            filled = [title for title in DIAGRAMS if placed(columns, title).any()]
            if filled and self._choice.value not in filled:
                self._choice.value = filled[0]
        title = self._choice.value
        self._diagram.show(diagram(self._columns(), title, results.a1_cut))
        absent = (~placed(columns, title)).sum()
        why = "without all four lines at 3σ" if title.startswith("BPT") else "not measured"
        self._absent.show(f"Not shown: {absent:,} {why}." if absent else " ")

    def _highlight(self) -> None:
        self.grid.highlight(self._state.selection.galaxy)

    def _show_undo(self) -> None:
        self._undo.disabled = not self._state.source.can_undo

    def _show_all(self) -> None:
        self._state.selection.subset = None
        self.filter.clear()

    def _leave_out(self) -> None:
        self._state.leave_out_and_refit(self.grid.order)
        self._show_all()

    def _put_back(self) -> None:
        self._state.source.undo()
        self._state.fitting.start()
