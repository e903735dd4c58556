"""The reviewer's name, merging another's verdicts, and where they disagree."""

from pathlib import Path
from typing import Any

import panel as pn

from starmix.formats import file_kind
from starmix.vetting.verdict_file import disagreement_table, read_verdicts
from starmix.vetting.verdicts import Merge, disagreements
from starmix_explorer.intake.dropping import take_drop
from starmix_explorer.state import State
from starmix_explorer.state.jobs import Task
from starmix_explorer.uploads import Uploader, by_name
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.widgets import Grid, JobBar, Text, controls, tip

_OTHER_KINDS = {"work", "fit", "scan", "catalog"}


class Reviewers:
    def __init__(self, state: State) -> None:
        self._state, self._page_verdicts = state, verdicts_of(state)
        self._job = state.job("Merging")
        self._name = pn.widgets.TextInput(label="Your name", value=self._page_verdicts.reviewer)
        self._theirs = pn.widgets.TextInput(label="Their name", placeholder="As in the file")
        self._zone = Uploader(
            self.merge,
            label="Drop another reviewer's exported verdicts to merge",
            keeping=state.keeping,
        )
        self._outcome = Text(kind="good")
        self._grid = Grid(self._select, empty="No two reviewers disagree.", height=190)
        self._name.param.watch(self._sign, "value")
        self._page_verdicts.param.watch(self._show, "edition")
        self._show()
        self._layout = pn.Column(
            controls(
                tip(self._name, "New verdicts are stored under it; earlier ones keep theirs"),
                tip(self._theirs, "Give one if the file's verdicts bear the same name as yours"),
            ),
            Text(f"Each verdict is stored at once in {self._page_verdicts.store.path}", "muted"),
            self._zone,
            JobBar(self._job, stoppable=False),
            self._outcome,
            Text("Disagreements", "heading"),
            self._grid,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def merge(self, paths: list[Path]) -> None:
        store, reviewer = self._page_verdicts.store, self._theirs.value.strip() or None

        def work(task: Task) -> Merge | None:
            if {file_kind(path) for path in paths} <= _OTHER_KINDS:
                return None
            with by_name(paths):
                return store.merge(
                    [v for path in paths for v in read_verdicts(path, reviewer=reviewer)]
                )

        def done(merge: Merge | None) -> None:
            if merge is None:
                self._state.page.close_dialog()
                return take_drop(self._state, paths, self._zone.folder)
            self._page_verdicts.reload()
            revised = [
                f"{new.name}, by {new.reviewer}: kept “{new.words}” over the earlier “{old.words}”."
                for old, new in merge.replaced
            ]
            self._outcome.show("\n".join([merge.describe(), *revised]))

        self._outcome.show("")
        self._job.start(work, done)

    def _sign(self, event: Any) -> None:
        try:
            if event.new != self._page_verdicts.reviewer:
                self._page_verdicts.sign_as(event.new)
        finally:
            self._name.value = self._page_verdicts.reviewer

    def _show(self, *_: Any) -> None:
        table = disagreement_table(disagreements(self._page_verdicts.all()))
        self._name.value = self._page_verdicts.reviewer
        self._names = table["name"].tolist()
        self._grid.show({name: table[name] for name in table.colnames}, range(len(table)))

    def _select(self, row: int) -> None:
        state, name = self._state, self._names[row]
        if state.fitting.fit is not None and name in state.fitting.fit.sample.names:
            state.selection.galaxy = name
            state.page.tab = "Galaxies"
            state.page.close_dialog()
