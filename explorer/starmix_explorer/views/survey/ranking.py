"""The left of the Survey tab: the distribution of a1, and the ranked lists."""

from typing import Any

import numpy as np
import panel as pn

from starmix.survey.scan_file import FORMATS
from starmix.vetting.verdicts import galaxy_subject
from starmix_explorer.plots.figures import frame
from starmix_explorer.plots.survey import WeightHistogram
from starmix_explorer.saving.download import Download
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.views.survey.store import BEST, FAILED, Found, Survey
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Grid, JobBar, button, controls, offer, tip

MOST_LISTED = 10_000  # more than anyone vets, and few enough to redraw at each verdict
FORMAT_LABELS = {name: "Parquet" if name == "parquet" else name.upper() for name in FORMATS}


class Ranking:
    def __init__(self, tab: Tab, survey: Survey) -> None:
        self._survey, self._page = survey, tab.state.page
        self._page_verdicts = verdicts_of(tab.state)
        self._found: Found | None = None
        self._columns: dict[str, Any] = {}
        self.subjects: dict[int, str] = {}  # of the listed rows
        self._histogram = WeightHistogram()
        self.choice = pn.widgets.Select(options=[BEST], min_width=150)
        self.grid = Grid(
            lambda row: setattr(survey, "row", row),
            empty="This list is empty.",
            sizing_mode="stretch_both",
            min_height=130,
        )
        self._format = pn.widgets.Select(
            options={label: name for name, label in FORMAT_LABELS.items()}, width=92
        )
        self._download = Download(tab.state)

        tab.follow(self._show_list, survey.param.found, self.choice.param.value)
        tab.follow(self._show_verdicts, self._page_verdicts.param.edition)
        tab.follow(self._highlight, survey.param.row)
        self.layout = pn.Column(
            frame(self._histogram.figure, min_height=190),
            controls(
                tip(self.choice, "Candidates are the post-starburst galaxies, then the young ones"),
                tip(self._format, "The format of the download"),
                button("Download", self._save, "The whole catalogue, with a row for every input"),
            ),
            JobBar(self._download.job, stoppable=False),
            self.grid,
            self._download,
            sizing_mode="stretch_both",
            styles={"flex": "4 1 0"},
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

    def _show_list(self) -> None:
        found = self._survey.found
        if found is not self._found:
            self._found = found
            self._histogram.show(*found.histogram)
            offer(
                self.choice, {_label(name, len(rows)): name for name, rows in found.lists.items()}
            )
            self.choice.value = next(name for name, rows in found.lists.items() if len(rows))
            self.grid.sort_by(None)
        rows = found.lists[self.choice.value][:MOST_LISTED]

        def column(name: str) -> Any:
            return found.catalogue.column(name, rows)

        if self.choice.value == FAILED:
            self._columns = {"spectrum": column("name"), "why": column("status")}
        else:
            warned = np.where(column("warnings") == "", "", "⚠ ")
            self._columns = {
                "#": np.arange(len(rows)) + 1,
                "spectrum": warned + column("name"),
                "class": column("class"),
                "a1": column("a1"),
                "HδA": column("hdelta_a"),
            }
        identities = zip(rows.tolist(), column("identity"), strict=True)
        self.subjects = {row: identity and galaxy_subject(identity) for row, identity in identities}
        self._show_verdicts()
        if self._survey.row not in self.subjects:
            self._survey.row = next(iter(self.grid.order), None)
        self._highlight()

    def _show_verdicts(self) -> None:
        verdicts = np.array([self._verdict(subject) for subject in self.subjects.values()], str)
        columns = self._columns | ({} if self.choice.value == FAILED else {"verdict": verdicts})
        self.grid.show(columns, list(self.subjects), {"a1": ".2f", "HδA": ".1f"})

    def _verdict(self, subject: str) -> str:
        mine = self._page_verdicts.mine(subject)
        return mine.verdict if mine else ""

    def _highlight(self) -> None:
        row = self._survey.row
        self.grid.highlight(row)
        self._histogram.mark(np.nan if row is None else self._survey.found.catalogue.row(row)["a1"])

    def _save(self) -> None:
        self._download.start(f"catalogue.{self._format.value}", self._survey.found.catalogue.save)


def _label(name: str, rows: int) -> str:
    return f"{name} ({f'first {MOST_LISTED:,} of ' if rows > MOST_LISTED else ''}{rows:,})"
