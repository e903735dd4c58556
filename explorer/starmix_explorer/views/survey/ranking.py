"""The left of the Survey tab: the distribution of a1, and the ranked lists."""

from pathlib import Path
from typing import Any

import numpy as np
import panel as pn

from starmix.survey.scan_file import FORMATS
from starmix.vetting.verdicts import galaxy_subject, said_of
from starmix_explorer.intake.survey import BEST, FAILED, Survey
from starmix_explorer.plots.chart import ChartView
from starmix_explorer.plots.survey import weight_histogram
from starmix_explorer.saving.download import Download
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.views.evidence_facts import less_emission
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Grid, JobBar, button, controls, tip

MOST_LISTED = 10_000  # more than anyone vets, and few enough to redraw at each verdict
VERDICT_COLUMNS = ("verdict", "note", "reviewer")
FORMAT_LABELS = {name: "Parquet" if name == "parquet" else name.upper() for name in FORMATS}


class Ranking:
    def __init__(self, tab: Tab, survey: Survey) -> None:
        self._survey, self._page = survey, tab.state.page
        self._page_verdicts = verdicts_of(tab.state)
        self._columns: dict[str, Any] = {}
        self.subjects: dict[int, str] = {}  # of the listed rows
        self._histogram = ChartView(
            "distribution of a1", min_height=150, margin=(0, 6), styles={"flex": "0.4 1 0"}
        )
        self.choice = pn.widgets.Select(
            label="List", options=[BEST], min_width=120, css_classes=["unlabelled"]
        )
        self.grid = Grid(
            lambda row: setattr(survey, "row", row),
            empty="This list is empty.",
            sizing_mode="stretch_both",
            min_height=130,
        )
        self._format = pn.widgets.Select(
            label="Format",
            options={label: name for name, label in FORMAT_LABELS.items()},
            width=80,
            css_classes=["unlabelled"],
        )
        self._download = Download(tab.state)

        self.choice.param.watch(self._choose_list, "value")
        tab.follow(self._show_found, survey.param.found)
        tab.follow(self._show_list, survey.param.found, survey.param.listed)
        tab.follow(self._show_verdicts, self._page_verdicts.param.edition)
        tab.follow(self._highlight, survey.param.row)
        self.layout = pn.Column(
            controls(
                tip(self.choice, "Candidates are the post-starburst galaxies, then the young ones"),
                tip(self._format, "The format of the download"),
                button("Download", self._save, "A row for every input, with verdicts and notes"),
            ),
            JobBar(self._download.job, stoppable=False),
            self.grid,
            self._histogram,
            self._download,
            sizing_mode="stretch_both",
            margin=0,
        )

    def step(self, by: int) -> None:
        order, row = self.grid.order, self._survey.row
        if order:
            place = order.index(row) + by if row in self.subjects else 0
            self._survey.row = order[min(max(place, 0), len(order) - 1)]

    def to_unvetted(self) -> None:
        order, row = self.grid.order, self._survey.row
        after = order.index(row) + 1 if row in self.subjects else 0
        for other in (*order[after:], *order[:after]):
            if self.subjects[other] and not self._verdict(self.subjects[other]):
                self._survey.row = other
                return
        self._page.notify("Everything listed has your verdict.", "good")

    def _show_found(self) -> None:
        found, listed = self._survey.found, self._survey.listed
        self._histogram.show(weight_histogram(*found.histogram), keep_zoom="")
        options = {_label(name, len(rows)): name for name, rows in found.lists.items()}
        self.choice.param.update(options=options, value=listed)

    def _choose_list(self, event: Any) -> None:
        if event.new != self._survey.listed:
            self._survey.listed = event.new
            self._show_list()  # at once, since the key that gives a verdict may come next

    def _show_list(self) -> None:
        found, listed = self._survey.found, self._survey.listed
        self.choice.value = listed
        rows = found.lists[listed][:MOST_LISTED]

        def column(name: str) -> Any:
            return found.catalogue.column(name, rows)

        if listed == FAILED:
            self._columns = {"spectrum": column("name"), "why": column("status")}
        else:
            warned = np.where(column("warnings") == "", "", "⚠ ")
            names = [n for n in found.catalogue.table.column_names if n.startswith("hdelta_a")]
            self._columns = {
                "#": np.arange(len(rows)) + 1,
                "spectrum": warned + column("name"),
                "class": column("class"),
                "HδA": less_emission({name: column(name) for name in names})["hdelta_a"],
            }
        identities = zip(rows.tolist(), column("identity"), strict=True)
        self.subjects = {row: identity and galaxy_subject(identity) for row, identity in identities}
        self._show_verdicts()
        if self._survey.row not in self.subjects:
            self._survey.row = next(iter(self.grid.order), None)
        self._highlight()

    def _show_verdicts(self) -> None:
        verdicts = np.array([self._verdict(subject) for subject in self.subjects.values()], str)
        columns = self._columns | ({} if self._survey.listed == FAILED else {"verdict": verdicts})
        self.grid.show(columns, list(self.subjects), {"a1": ".2f", "HδA": ".1f"})

    def _verdict(self, subject: str) -> str:
        mine = self._page_verdicts.mine(subject)
        return mine.verdict if mine else ""

    def _highlight(self) -> None:
        row = self._survey.row
        self.grid.highlight(row)
        self._histogram.rule(np.nan if row is None else self._survey.found.catalogue.row(row)["a1"])

    def _save(self) -> None:
        catalogue, store = self._survey.found.catalogue, self._page_verdicts.store

        def write(path: Path) -> None:
            said = said_of(
                store.verdicts(), list(map(galaxy_subject, catalogue.column("identity")))
            )
            catalogue.with_texts({key: said[key] for key in VERDICT_COLUMNS}).save(path)

        self._download.start(f"catalogue.{self._format.value}", write)


def _label(name: str, rows: int) -> str:
    return f"{name} ({f'first {MOST_LISTED:,} of ' if rows > MOST_LISTED else ''}{rows:,})"
