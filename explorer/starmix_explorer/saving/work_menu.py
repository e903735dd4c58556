"""The Save and open dialog."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import panel as pn

from starmix.vetting.work import SUFFIX, save_work
from starmix_explorer.intake.dropping import take_drop
from starmix_explorer.saving.autosave import Autosave, when
from starmix_explorer.saving.download import Download, file_name
from starmix_explorer.saving.open_work import current_work
from starmix_explorer.state import State
from starmix_explorer.uploads import Uploader
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.widgets import JobBar, Text, button, controls, offer, tip


def drop_zone(state: State, label: str, **params: Any) -> Uploader:
    """A zone for any file, which goes to the part of the page that it belongs to."""

    def take(paths: list[Path]) -> None:
        state.page.close_dialog()
        take_drop(state, paths, zone.folder)

    zone = Uploader(
        take,
        label=label,
        keeping=state.keeping,
        **params,
    )
    return zone


class WorkMenu:
    def __init__(self, state: State) -> None:
        self._state, self._autosave = state, state.shared(Autosave)
        self._download = Download(state)
        self._name = pn.widgets.TextInput(label="File name", value="starmix-work", width=260)
        self._status = Text(kind="muted")
        self._earlier = pn.widgets.Select(label="Earlier work", min_width=300)
        self._restore = button("Restore", self._restore_chosen, "Bring this work back")
        self._clear = button("Clear saved work", self._ask_to_clear, "Delete all of it")
        self._question = controls(
            Text("Delete all the work and uploads that are saved for this browser?", "warn"),
            button("Delete", self._clear_all),
            button("Keep", lambda: setattr(self._question, "visible", False)),
            align="center",
            visible=False,
        )
        self._layout = pn.Column(
            Text("Save", "heading"),
            Text(
                "One file holds the spectra, the settings, every run, the SSP library and the "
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
            drop_zone(state, f"Drop a {SUFFIX} file or a fit, or click to choose"),
            JobBar(state.opening, stoppable=False),
            Text("Saved as you go", "heading"),
            self._status,
            controls(self._earlier, self._restore, self._clear),
            self._question,
            self._download,
        )
        self._autosave.param.watch(self._show, ["problem", "earlier", "used"])
        state.page.param.watch(self._opened, "dialog")
        self._show()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _save(self) -> None:
        work, store = current_work(self._state), verdicts_of(self._state).store

        def write(path: Path) -> None:
            save_work(replace(work, verdicts=store.verdicts(work.subjects())), path)

        stem = self._name.value.removesuffix(SUFFIX).strip() or "starmix-work"
        self._download.start(file_name(stem, suffix=SUFFIX[1:]), write)

    def _opened(self, event: Any) -> None:
        if event.new is not None and event.new[1] is self._layout:
            self._question.visible = False
            self._autosave.list_earlier()

    def _show(self, *_: Any) -> None:
        autosave = self._autosave
        self._status.show(autosave.describe(), "warn" if autosave.problem else "muted")
        labels = {
            f"{place + 1}. From {when(kept)}. {kept.summary}": place
            for place, kept in enumerate(autosave.earlier)
        }
        offer(self._earlier, labels or {"There is none.": 0})
        self._earlier.disabled = self._restore.disabled = not labels
        self._clear.disabled = not autosave.used

    def _restore_chosen(self) -> None:
        self._autosave.restore(self._autosave.earlier[self._earlier.value])

    def _ask_to_clear(self) -> None:
        self._question.visible = True

    def _clear_all(self) -> None:
        self._question.visible = False
        self._autosave.clear()
