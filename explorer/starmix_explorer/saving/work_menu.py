"""The Save and open dialog."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import panel as pn

from starmix.vetting.work import SUFFIX, save_work
from starmix_explorer.saving.download import Download, file_name
from starmix_explorer.saving.open_work import current_work
from starmix_explorer.state import State
from starmix_explorer.uploads import Uploader
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.widgets import JobBar, Text, button, controls, tip


def work_or(load_spectra: Callable[[State], None]) -> Callable[[State], None]:
    """What to do with the paths named at launch: open saved work, if one of them is that."""

    def start(state: State) -> None:
        saved = [path for path in state.paths.named if path.suffix == SUFFIX]
        if saved:
            state.page.open_saved(saved[0])
        else:
            load_spectra(state)

    return start


class WorkMenu:
    def __init__(self, state: State) -> None:
        self._state = state
        self._download = Download(state)
        self._name = pn.widgets.TextInput(label="File name", value="starmix-work", width=260)
        self._layout = pn.Column(
            Text("Save", "heading"),
            Text(
                "One file holds the sample, the settings, every run, the SSP library and the "
                "verdicts. It opens on any machine.",
                "muted",
            ),
            controls(
                tip(self._name, f"{SUFFIX} is added"),
                button("Save work", self._save, "Download the file", primary=True),
                JobBar(self._download.job, stoppable=False),
            ),
            Text("Open", "heading"),
            Text(
                "This replaces the sample and the fit on show. Your verdicts, and the runs that "
                "you have named or pinned, stay.",
                "muted",
            ),
            Uploader(
                lambda paths: state.page.open_saved(paths[0]),
                label=f"Drop a {SUFFIX} file",
                multiple=False,
            ),
            JobBar(state.opening, stoppable=False),
            self._download,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _save(self) -> None:
        work, store = current_work(self._state), verdicts_of(self._state).store

        def write(path: Path) -> None:
            save_work(replace(work, verdicts=store.verdicts(work.subjects())), path)

        stem = self._name.value.removesuffix(SUFFIX).strip() or "starmix-work"
        self._download.start(file_name(stem, suffix=SUFFIX[1:]), write)
