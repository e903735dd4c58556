"""One page's files, catalogue and corrections, and the reading that follows from them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import param

from starmix.errors import InputError
from starmix.formats import (
    Catalog,
    FileReport,
    Hints,
    Reading,
    Source,
    find_sources,
    read_catalog,
    read_source,
)
from starmix.formats.filenames import companion_filenames
from starmix.formats.reading import collect, with_catalog
from starmix_explorer.state import DEFAULT_EXAMPLE, State
from starmix_explorer.state.jobs import Task

MOST_AT_LAUNCH = 10_000  # files, which every new page would read
_OUTSIDE = "It is a link to a file outside the folders named at launch. Name that folder too."
_INTAKES: dict[State, "Intake"] = {}


class File(NamedTuple):
    source: Source | None  # None for spectra from saved work, whose file is not at hand
    hints: Hints = Hints()
    corrections: Mapping[str, Hints] = {}  # for single spectra of a file that has many
    report: FileReport | None = None  # before the catalogue; None until it is read


class Intake(param.Parameterized):
    reading = param.Parameter(Reading())
    catalog = param.Parameter(None)
    deredden = param.Boolean(True)
    shown = param.Boolean(False, doc="Whether the tab lists these files, and not an example")

    def __init__(self, state: State) -> None:
        super().__init__()
        self.job = state.job("Reading")
        self.files: dict[str, File] = {}
        self._state = state
        self._waiting: list[tuple[Path, str]] = []  # paths not yet listed, with their roots
        self._catalog_path: Path | None = None
        self._loaded: tuple[object, ...] = ()
        state.source.param.watch(self._follow_source, "prepared")
        self.param.watch(lambda _: self._read(), "deredden")
        self._follow_source()

    def add(self, paths: Iterable[Path], root: Path | None = None) -> None:
        """`root` is a folder to leave out of the files' names."""
        self._waiting += [(path, str(root or "")) for path in paths]
        self._read()

    def remove(self, labels: Iterable[str]) -> None:
        gone = set(labels)
        remaining = {label: file for label, file in self.files.items() if label not in gone}
        if not any(file.report and file.report.spectra for file in remaining.values()):
            self._state.page.notify("No spectrum is left, so the sample stays as it was.", "warn")
        self.files = remaining
        self._read()

    def correct(self, labels: Iterable[str], hints: Hints, *, keep: bool = False) -> None:
        """Read these files again as the user says; with `keep`, on top of earlier corrections."""
        for label in labels:
            file = self._rereadable(label)
            self.files[label] = file._replace(
                hints=file.hints | hints if keep else hints, report=None
            )
        self._read()

    def set_redshift(self, label: str, place: int, redshift: float | None) -> None:
        """Of one spectrum in a file. None goes back to the file's or the catalogue's."""
        file = self._rereadable(label)
        if file.report is None or len(file.report.spectra) < 2:
            return self.correct([label], replace(file.hints, redshift=redshift))
        own = {**file.corrections, file.report.spectra[place].name: Hints(redshift=redshift)}
        self.files[label] = file._replace(corrections=own, report=None)
        self._read()

    def use_catalog(self, path: Path | None) -> None:
        self._catalog_path = path
        if path is None:
            self.catalog = None
        self._read()

    def _rereadable(self, label: str) -> File:
        if self.files[label].source is None:
            raise InputError(f"{label} came with saved work. Upload the file again to correct it.")
        return self.files[label]

    def _follow_source(self, *_: object) -> None:
        source = self._state.source
        ours = bool(source.spectra) and source.spectra == self._loaded
        if source.spectra and not ours and not self.job.running and not source.job.running:
            grouped: dict[str, list] = {}
            for spectrum in source.spectra:
                grouped.setdefault(spectrum.source or spectrum.name, []).append(spectrum)
            reports = [FileReport(label, tuple(spectra)) for label, spectra in grouped.items()]
            self.files = {report.source: File(None, report=report) for report in reports}
            self._loaded, ours = source.spectra, True
            self.param.update(reading=Reading(reports), catalog=None)
        self.shown = ours or self.job.running

    def _read(self) -> None:
        """Bring the reading up to date. A later call takes over all that this one has to do."""
        files, waiting = dict(self.files), list(self._waiting)
        catalog_path, catalog, deredden = self._catalog_path, self.catalog, self.deredden

        def work(task: Task) -> tuple[Reading, Catalog | None, str]:
            table, problem = _catalog(catalog_path, catalog, deredden)
            self._list(files, waiting)
            unread = [label for label, file in files.items() if file.report is None]
            for done, label in enumerate(unread):
                file = files[label]
                if task.stopped or file.source is None:
                    report = FileReport(label, problem="Reading was stopped. Add the file again.")
                else:
                    task.report(progress=done / len(unread), message=f"{done:,} of {len(unread):,}")
                    report = read_source(file.source, file.hints, None, file.corrections)
                files[label] = file._replace(report=report)
            reports = [with_catalog(file.report, table) for file in files.values() if file.report]
            reading = collect(reports, table)
            for spectrum in reading.spectra:
                _ = spectrum.snr  # cached now, so that the listing does not hold up the page
            return reading, table, problem

        def done(result: tuple[Reading, Catalog | None, str]) -> None:
            reading, table, problem = result
            self.files, self._waiting, self._catalog_path = files, [], None
            self.param.update(reading=reading, catalog=table, shown=bool(files))
            if problem:
                self._state.page.notify(problem, "bad")
            if reading.spectra:
                self._loaded = tuple(reading.spectra)
                self._state.source.load(self._loaded)
            elif self._state.source.sample is None and files:
                self._state.page.tab = "Spectra"  # which says why there is nothing to fit

        self.job.start(work, done)

    def _list(self, files: dict[str, File], waiting: list[tuple[Path, str]]) -> None:
        known = {file.source.filename for file in files.values() if file.source}
        arrived: set[str] = set()
        for root in dict.fromkeys(root for _, root in waiting):
            for source in find_sources([path for path, own in waiting if own == root]):
                if not root and not self._state.paths.allows(Path(source.path)):
                    source = replace(source, problem=_OUTSIDE)
                alone = source.alone and (
                    not known or known.isdisjoint(companion_filenames(source.filename))
                )
                source = replace(source, root=root, alone=alone)
                files[source.label] = File(source)
                arrived.update(companion_filenames(source.filename) if known else ())
        for label, file in files.items():  # their errors or redshifts may just have come
            if file.source and file.source.filename in arrived:
                files[label] = file._replace(source=replace(file.source, alone=False), report=None)


def _catalog(
    path: Path | None, current: Catalog | None, deredden: bool
) -> tuple[Catalog | None, str]:
    """The catalogue to use, and why a new one was refused."""
    problem = ""
    if path is not None:
        try:
            current = replace(read_catalog(path), source=path.name)
        except InputError as error:
            problem = str(error).replace(str(path), path.name)
    return current and replace(current, deredden=deredden), problem


def intake_of(state: State) -> Intake:
    if state not in _INTAKES:
        _INTAKES[state] = Intake(state)
        state.page.on_close(partial(_INTAKES.__delitem__, state))
    return _INTAKES[state]


def load_named_paths(state: State) -> None:
    """Read the files and folders named at launch, unless they are a survey."""
    named = state.paths.named

    def is_survey(task: Task) -> bool:
        return next(islice(find_sources(named), MOST_AT_LAUNCH, None), None) is not None

    def load(survey: bool) -> None:
        if not survey:
            return intake_of(state).add(named)
        state.source.choose_example(DEFAULT_EXAMPLE)
        state.page.notify(
            f"The folders hold more than {MOST_AT_LAUNCH:,} files, so an example is shown. "
            "Scan them in the Survey tab."
        )

    intake_of(state).job.start(is_survey, load)
