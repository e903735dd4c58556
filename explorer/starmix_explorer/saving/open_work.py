"""The page's state as a `Work`, and back."""

from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import starmix
from starmix.errors import InputError
from starmix.preparing.examples import needed_dataset
from starmix.spectra.sample import Sample
from starmix.spectra.settings import Preparation
from starmix.storage.downloads import is_fetched
from starmix.vetting.runs import Run
from starmix.vetting.work import SUFFIX, Work, open_work
from starmix_explorer.state import State
from starmix_explorer.state.fitting import SETTINGS, ready_to_show
from starmix_explorer.state.jobs import Task
from starmix_explorer.uploads import by_name
from starmix_explorer.vetting.page_verdicts import verdicts_of

# The controls that saved work keeps, by the part of the state that owns them.
VIEW = {
    "results": ("dust", "broadening", "a1_cut", "ssp_ages", "ssp_metallicities"),
    "fitting": SETTINGS,
    "selection": ("galaxy",),
    "page": ("tab",),
}


def current_work(state: State) -> Work:
    """Without its verdicts, which are read from the store when a file is written."""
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


def work_of_fit(fit: "starmix.Fit", state: State) -> Work:
    return Work(fit.original, fit=ready_to_show(fit), library=state.results.library)


def show_work(state: State, work: Work) -> None:
    """Replace the open work. Runs that the user has named or pinned stay."""
    saved = {run.fit.identity for run in work.runs}
    kept: list[Run] = [
        run
        for run in state.history.runs
        if (run.name or run.pinned) and run.fit.identity not in saved
    ]
    example, spectra = work.example, work.spectra
    dataset = example and needed_dataset(example)
    if (dataset and not is_fetched(dataset)) or not (example or spectra):
        # The sample's own spectra stand in for an atlas or for files that are not at hand.
        observed = [spectrum for spectrum in work.sample.spectra if spectrum is not None]
        example, spectra = None, observed if len(observed) == len(work.sample) else ()
    state.restore(
        sample=work.sample,
        fit=work.fit,
        runs=[*kept, *work.runs],
        library=work.library,
        left_out=work.left_out,
        example=example,
        spectra=spectra,
        settings=_unusual_settings(work.sample) | dict(work.settings),
    )
    for part, keys in VIEW.items():
        getattr(state, part).param.update({key: work.view[key] for key in keys if key in work.view})


def _unusual_settings(sample: Sample) -> dict[str, Any]:
    """Those with which it was prepared, where they are not today's defaults."""
    usual, used = Preparation().to_dict(), (sample.preparation or Preparation()).to_dict()
    return {key: value for key, value in used.items() if value != usual[key]}


def open_file(state: State, path: Path) -> None:
    """Open saved work or a fit. The open work changes only once the whole file has been read."""
    page_verdicts = verdicts_of(state)

    def read(task: Task) -> tuple[Work, str]:
        with by_name([path]):
            if path.suffix != SUFFIX and not is_zipfile(path):
                return work_of_fit(starmix.load(path), state), ""
            work = open_work(path)
        if not work.verdicts:
            return work, ""
        try:
            return work, page_verdicts.store.merge(work.verdicts).describe()
        except InputError as error:
            return work, f"Its verdicts could not be added. {error}"

    def show(result: tuple[Work, str]) -> None:
        work, merged = result
        show_work(state, work)
        page_verdicts.reload()
        state.page.close_dialog()
        signed = sorted({verdict.reviewer for verdict in work.verdicts})
        if signed and page_verdicts.reviewer not in signed:
            merged += (
                f" The verdicts are by {', '.join(signed)}. If that is you, click “by "
                f"{page_verdicts.reviewer}” in the Galaxies tab and give that name."
            )
        state.page.notify(f"Opened {path.name}. {merged}")

    state.opening.start(read, show)
