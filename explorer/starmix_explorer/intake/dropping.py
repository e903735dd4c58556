"""Each file goes to the part of the page that can use it, wherever it was dropped."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from starmix.formats import file_kind, find_sources
from starmix.spectra.notes import some_of
from starmix_explorer.intake.files import intake_of
from starmix_explorer.intake.survey import survey_of
from starmix_explorer.state import DEFAULT_EXAMPLE, State
from starmix_explorer.state.jobs import Task

MOST_AT_LAUNCH = 10_000  # files, which every new page would read

Kinds = dict[str, list[Path]]


def take_drop(
    state: State, paths: Sequence[Path], root: Path | None, *, usual: str = "spectra"
) -> None:
    """`root` holds the files, if they were uploaded.

    `usual` is what becomes of files that are of no other kind: they join the "spectra", are read
    as the "catalog", or go to the "survey".
    """
    state.shared(Drops).add(paths, root, usual)


class Drops:
    """The drops whose files are being recognised. A later one does not end an earlier one."""

    def __init__(self, state: State) -> None:
        self.job = state.job("Recognising the files")
        self._state = state
        self._waiting: list[tuple[Sequence[Path], Path | None, str]] = []

    def add(self, paths: Sequence[Path], root: Path | None, usual: str) -> None:
        self._waiting.append((paths, root, usual))
        if not self.job.running:
            self._next()

    def _next(self) -> None:
        paths, root, usual = self._waiting.pop(0)

        def hand_out(kinds: Kinds) -> None:
            if usual == "catalog" and "spectra" in kinds:
                kinds["catalog"] = kinds.pop("spectra")
            try:
                _hand_out(self._state, root, usual == "survey", kinds)
            finally:
                if self._waiting:
                    self._next()

        self.job.start(lambda task: _by_kind(paths), hand_out)


def load_named_paths(state: State) -> None:
    """Open the files and folders named at launch, unless they are too many spectra to fit."""
    named = state.paths.named

    def work(task: Task) -> tuple[Kinds, bool]:
        kinds = _by_kind(named)
        beyond = islice(find_sources(kinds.get("spectra", [])), MOST_AT_LAUNCH, None)
        return kinds, next(beyond, None) is not None

    def load(result: tuple[Kinds, bool]) -> None:
        kinds, too_many = result
        if too_many:
            del kinds["spectra"]
            state.page.notify(
                f"The folders hold more than {MOST_AT_LAUNCH:,} files, so they are not fitted. "
                "Scan them in the Survey tab."
            )
        if not kinds.keys() & ({"work", "fit"} if "scan" in kinds else {"work", "fit", "spectra"}):
            state.source.choose_example(DEFAULT_EXAMPLE)
        _hand_out(state, None, False, kinds, at_launch=True)

    intake_of(state).job.start(work, load)


def _by_kind(paths: Sequence[Path]) -> Kinds:
    kinds: Kinds = {}
    for path in paths:
        kinds.setdefault(file_kind(path), []).append(path)
    return kinds


def _hand_out(
    state: State, root: Path | None, survey: bool, kinds: Kinds, *, at_launch: bool = False
) -> None:
    page = state.page
    if verdicts := kinds.pop("verdicts", None):
        page.notify(
            f"{verdicts[0].name} holds verdicts. To merge them, click your name beside Accept "
            "and Reject, and drop it there."
        )
    if libraries := kinds.pop("library", None):
        page.notify(f"{libraries[0].name} is an SSP library. Import it under SSP library.")

    def one(kind: str) -> list[Path]:
        return [kinds[kind].pop(0)] if kinds.get(kind) else []

    if "work" in kinds or (kinds.keys() & {"fit", "scan", "spectra"}) == {"fit"}:
        page.open_saved((one("work") or one("fit"))[0])
    elif "scan" in kinds or (survey and kinds):
        for catalog in one("catalog"):
            survey_of(state).use_catalog(catalog)
            page.notify(f"{catalog.name} is a table of redshifts, and is used for the next scan.")
        if at_launch and "fit" in kinds:
            page.open_saved(kinds["fit"][0])
        if taken := one("scan") + one("fit") + kinds.pop("spectra", []):
            survey_of(state).take(taken, root)
        page.tab = "Survey"
    elif kinds:
        if at_launch and "fit" in kinds:  # the spectra are there to be scanned with it
            kinds.pop("spectra")
            page.open_saved(one("fit")[0])
        for catalog in one("catalog"):
            intake_of(state).use_catalog(catalog)
        if "spectra" in kinds:
            intake_of(state).add(kinds.pop("spectra"), root)
        page.tab = page.tab if at_launch else "Spectra"
    if at_launch:
        kinds.pop("spectra", None)  # they were named so that the page may read them
    if unused := [path.name for paths in kinds.values() for path in paths]:
        page.notify(f"Not used with the other files: {some_of(unused)}. Drop each alone.", "warn")
