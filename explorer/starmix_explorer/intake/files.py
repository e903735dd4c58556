"""One page's files, catalogue and corrections, and the reading that follows from them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np
import param

from starmix.errors import InputError
from starmix.formats import FileReport, Hints, Reading, Source, find_sources, read_source
from starmix.formats.filenames import companion_filenames
from starmix.formats.reading import read_together
from starmix.preparing.prepare import group_pieces
from starmix.spectra.frames import with_redshift
from starmix.spectra.notes import some_of
from starmix.spectra.spectrum import Spectrum
from starmix_explorer.intake.redshift_table import CatalogStore
from starmix_explorer.state import State
from starmix_explorer.state.jobs import Task

_OUTSIDE = "It is a link to a file outside the folders named at launch. Name that folder too."


class File(NamedTuple):
    source: Source | None  # None for spectra from saved work, whose file is not at hand
    hints: Hints = Hints()
    redshifts: Mapping[str, float] = {}  # typed for single spectra, by `key`
    report: FileReport | None = None  # before those and the catalogue; None until it is read

    def key(self, place: int) -> str:
        """A file's only spectrum keeps its typed redshift when it is given another name."""
        spectra = self.report.spectra if self.report else ()
        return spectra[place].name if len(spectra) > 1 else ""

    def corrected(self, report: FileReport) -> FileReport:
        spectra = list(report.spectra)
        for place in range(len(spectra)) if self.redshifts else ():
            if (redshift := self.redshifts.get(self.key(place))) is not None:
                spectra[place] = with_redshift(spectra[place], redshift)
        return replace(report, spectra=tuple(spectra))


class Intake(CatalogStore):
    reading = param.Parameter(Reading())
    deredden = param.Boolean(True)
    shown = param.Boolean(False, doc="Whether the tab lists these files, and not an example")

    def __init__(self, state: State) -> None:
        super().__init__()
        self.job = state.job("Reading")
        self.files: dict[str, File] = {}
        self._state = state
        self._waiting: list[tuple[Path, str]] = []  # paths not yet listed, with their roots
        self._loaded: tuple[Spectrum, ...] = ()  # what the reading gave to be prepared
        self._ours: WeakSet[Spectrum] = WeakSet()  # from any reading, also of removed files
        self._refit = False
        state.source.param.watch(self._follow_source, "prepared")
        self.param.watch(lambda _: self._read(), "deredden")
        self._follow_source()
        state.keeping.register("intake", self._describe, self._resume)

    @property
    def prepared(self) -> bool:
        """Whether the sample in use was made of the files as they are read now."""
        source = self._state.source
        return source.example is None and bool(self._loaded) and source.spectra == self._loaded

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
        if not remaining:  # or it would rename and redden the next files too
            self._set_catalog()
        self._read()

    def correct(self, labels: Iterable[str], hints: Hints, *, keep: bool = False) -> None:
        """Read these files again as the user says; with `keep`, on top of earlier corrections."""
        for label in labels:
            file = self.files[label]
            if file.source is None:
                raise InputError(
                    f"{label} came with saved work. Upload the file again to correct it."
                )
            stated = file.hints | hints if keep else hints
            typed = file.redshifts if stated.redshift == file.hints.redshift else {}
            self.files[label] = File(file.source, stated, typed)
        self._read()

    def set_redshift(self, label: str, place: int, redshift: float | None) -> None:
        """Of one spectrum in a file. None goes back to the file's or the catalogue's."""
        self._type_redshift(label, place, redshift)
        self._read()

    def refit_at(self, galaxy: str, redshift: float | None) -> None:
        """Give a galaxy of the sample this redshift, whatever it came from, and fit again."""
        source = self._state.source
        if source.prepared is None or galaxy not in source.prepared.names:
            raise InputError(f"The current sample does not hold {galaxy}. Press Fit to catch up.")
        if source.example is not None:
            source.correct_example(galaxy, redshift)
            return self._state.fitting.start()
        pieces = group_pieces(self.reading.spectra).get(galaxy, [])
        if not pieces:
            raise InputError(
                f"The spectrum of {galaxy} is not among the files in the Spectra tab. "
                "Drop its file there to correct it."
            )
        for report in self.reading.files:
            for place in (n for n, spectrum in enumerate(report.spectra) if spectrum in pieces):
                self._type_redshift(report.source, place, redshift)
        self._refit = True
        self._read()

    def _type_redshift(self, label: str, place: int, redshift: float | None) -> None:
        file = self.files[label]
        typed = {**file.redshifts, file.key(place): redshift}
        self.files[label] = file._replace(
            redshifts={key: value for key, value in typed.items() if value is not None}
        )

    def _catalog_changed(self) -> None:
        self._read()

    def _follow_source(self, *_: object) -> None:
        source = self._state.source
        foreign = source.example is None and source.spectra and source.spectra[0] not in self._ours
        if foreign and not source.job.running and not (self.job.running and self._waiting):
            self.job.cancel()
            grouped: dict[str, list[Spectrum]] = {}
            for spectrum in source.spectra:
                grouped.setdefault(spectrum.source or spectrum.name, []).append(spectrum)
            reports = [FileReport(label, tuple(spectra)) for label, spectra in grouped.items()]
            self.files = {report.source: File(None, report=report) for report in reports}
            self._loaded, self.reading = source.spectra, Reading(reports)
            self._ours.update(source.spectra)
            self._set_catalog()
            self._state.keeping.changed("intake")
        self.shown = self.prepared or self.job.running

    def _read(self, then: Callable[[tuple[Spectrum, ...]], None] | None = None) -> None:
        """Bring the reading up to date. A later call takes over all that this one has to do."""
        files, waiting, deredden = dict(self.files), list(self._waiting), self.deredden

        def work(task: Task) -> tuple[Reading, dict[str, Any]]:
            read = self._read_catalog()
            catalog = read["catalog"] = read["catalog"] and replace(
                read["catalog"], deredden=deredden
            )
            self._list(files, waiting)
            unread = [label for label, file in files.items() if file.report is None]
            for done, label in enumerate(unread):
                file = files[label]
                if task.stopped or file.source is None:
                    report = FileReport(label, problem="Reading was stopped. Add the file again.")
                else:
                    task.report(progress=done / len(unread), message=f"{done:,} of {len(unread):,}")
                    report = read_source(file.source, file.hints)
                files[label] = file._replace(report=report)
            reports = [f.corrected(f.report) for f in files.values() if f.report]
            reading = read_together(reports, catalog)
            for spectrum in reading.spectra:
                _ = spectrum.snr  # cached now, so that the listing does not hold up the page
            return reading, read

        def done(result: tuple[Reading, dict[str, Any]]) -> None:
            reading, read = result
            if read.get("problem", "") not in ("", self.catalog_problem):
                self._state.page.notify(read["problem"], "bad")
            self.files, self._waiting = files, []
            self._ours.update(reading.spectra)
            self._keep_catalog(read)
            self.param.update(reading=reading, shown=bool(files))
            (then or self._load)(tuple(reading.spectra))

        if then is None:
            self._state.keeping.changed("intake")
        self.job.start(work, done)

    def _load(self, spectra: tuple[Spectrum, ...]) -> None:
        state, refit = self._state, self._refit
        self._loaded, self._refit = spectra, False
        if spectra:
            state.source.load(spectra)
            if refit:
                state.fitting.start()
        elif state.source.sample is None and self.files:
            state.page.tab = "Spectra"  # which says why there is nothing to fit
        state.keeping.changed("intake")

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

    def _describe(self) -> dict[str, Any]:
        def place(path: Path | str, root: str) -> list[Path | None]:
            return [Path(path), Path(root) if root else None]

        source = self._state.source
        return {
            "files": [
                {
                    "label": label,
                    "place": file.source and place(file.source.path, file.source.root),
                    "member": file.source and file.source.member,
                    "alone": file.source and file.source.alone,
                    "hints": file.hints.to_dict(),
                    "redshifts": dict(file.redshifts),
                }
                for label, file in self.files.items()
            ],
            "waiting": [place(*waiting) for waiting in self._waiting],
            "catalog": self._describe_catalog(),
            "deredden": self.deredden,
            "in_use": self.job.running or source.wanted_example is None,
        }

    def _resume(self, saved: Mapping[str, Any]) -> None:
        """Read the files of restored work again, so that they can be corrected again."""
        state, files, missing = self._state, {}, []

        def readable(path: Path, root: Path | None) -> bool:
            return path.exists() and (root is not None or state.paths.allows(path))

        for each in saved["files"]:
            label = each["label"]
            if each["place"] and readable(*each["place"]):
                path, root = each["place"]
                source = Source(
                    str(path), each["member"], alone=each["alone"], root=str(root or "")
                )
                files[label] = File(source, Hints.from_dict(each["hints"]), each["redshifts"])
            else:
                missing += [Path(label).name] * bool(each["place"])
                if label in self.files:  # its spectra came back with the sample
                    files[label] = self.files[label]
        if missing:
            state.page.notify(
                f"This page can no longer read {some_of(missing)}. To correct how a file is "
                "read, drop it again or name its folder when you start starmix-explorer.",
                "warn",
            )
        self.files = files
        self._waiting = [(p, str(root or "")) for p, root in saved["waiting"] if readable(p, root)]
        self._set_catalog(*saved["catalog"])
        with param.discard_events(self):
            self.deredden = saved["deredden"]

        def carry_on(spectra: tuple[Spectrum, ...]) -> None:
            source = state.source
            if source.example is None and _alike(spectra, source.spectra):
                self._loaded = source.spectra
            elif saved["in_use"]:
                self._load(spectra)
            else:
                self._loaded, self.shown = spectra, False
                source.offer_own(spectra)
            self.param.trigger("reading")

        self._read(carry_on)


def _alike(these: Sequence[Spectrum], those: Sequence[Spectrum]) -> bool:
    return len(these) == len(those) and all(
        (a.name, a.redshift, a.rest_frame, a.medium) == (b.name, b.redshift, b.rest_frame, b.medium)
        and np.array_equal(a.wavelength, b.wavelength)
        and np.array_equal(a.flux, b.flux, equal_nan=True)
        for a, b in zip(these, those, strict=True)
    )


def intake_of(state: State) -> Intake:
    return state.shared(Intake)
