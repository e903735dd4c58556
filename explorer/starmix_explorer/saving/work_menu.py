"""The Save and open dialog."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import panel as pn

from starmix.errors import InputError
from starmix.vetting.runs import Run
from starmix.vetting.work import SUFFIX, Work, open_work, save_work
from starmix_explorer.saving.download import Download, file_name
from starmix_explorer.state import State
from starmix_explorer.state.jobs import Job, Task
from starmix_explorer.uploads import Uploader, by_name
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.widgets import JobBar, Text, button, controls, tip

# The controls that a work file keeps, by the part of the state that owns them.
VIEW = {
    "results": ("dust", "broadening", "a1_cut", "ssp_ages", "ssp_metallicities"),
    "fitting": ("model", "k", "seed", "robust"),
    "selection": ("galaxy",),
    "page": ("tab",),
}


def current_work(state: State) -> Work:
    """Without its verdicts, which are read from the store when the file is written."""
    source = state.source
    if source.prepared is None:
        raise InputError("There is nothing to save yet. Choose an example, or load your files.")
    return Work(
        source.prepared,
        fit=state.fitting.fit,
        runs=state.history.runs,
        library=state.results.library,
        left_out=tuple(source.left_out),
        example=source.example,
        spectra=source.spectra,
        settings=source.settings,
        view={key: getattr(getattr(state, part), key) for part in VIEW for key in VIEW[part]},
    )


def open_file(state: State, path: Path, job: Job) -> None:
    """The open work changes only once the whole file has been read."""
    page_verdicts = verdicts_of(state)

    def read(task: Task) -> tuple[Work, str]:
        with by_name([path]):
            work = open_work(path)
        try:
            return work, page_verdicts.store.merge(
                work.verdicts
            ).describe() if work.verdicts else ""
        except InputError as error:
            return work, f"Its verdicts could not be added. {error}"

    def show(result: tuple[Work, str]) -> None:
        work, merged = result
        state.restore(
            sample=work.sample,
            fit=work.fit,
            runs=_with_kept_runs(work, state.history.runs),
            library=work.library,
            left_out=work.left_out,
            example=work.example,
            spectra=work.spectra,
            settings=work.settings,
        )
        for part, keys in VIEW.items():
            getattr(state, part).param.update({k: work.view[k] for k in keys if k in work.view})
        page_verdicts.reload()
        state.page.close_dialog()
        signed = sorted({verdict.reviewer for verdict in work.verdicts})
        if signed and page_verdicts.reviewer not in signed:
            merged += (
                f" The verdicts are by {', '.join(signed)}. If that is you, click “by "
                f"{page_verdicts.reviewer}” in the Galaxies tab and give that name."
            )
        state.page.notify(f"Opened {path.name}. {merged}")

    job.start(read, show)


def _with_kept_runs(work: Work, open_runs: tuple[Run, ...]) -> list[Run]:
    saved = {run.fit.identity for run in work.runs}
    kept = [run for run in open_runs if (run.name or run.pinned) and run.fit.identity not in saved]
    return [*kept, *work.runs]


def work_or(load_spectra: Callable[[State], None]) -> Callable[[State], None]:
    """What to do with the paths named at launch: open saved work, if one of them is that."""

    def start(state: State) -> None:
        saved = [path for path in state.paths.named if path.suffix == SUFFIX]
        if saved:
            open_file(state, saved[0], state.source.job)
        else:
            load_spectra(state)

    return start


class WorkMenu:
    def __init__(self, state: State) -> None:
        self._state = state
        self._download = Download(state)
        self._name = pn.widgets.TextInput(label="File name", value="starmix-work", width=260)
        opening = state.job("Opening")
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
                lambda paths: open_file(state, paths[0], opening),
                label=f"Drop a {SUFFIX} file",
                multiple=False,
            ),
            JobBar(opening, stoppable=False),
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
