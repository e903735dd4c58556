"""Where the sample comes from: an example or the user's spectra, prepared, less those left out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import param

from starmix.errors import InputError
from starmix.libraries.library import Library, popstar
from starmix.preparing.examples import example, prepare_example
from starmix.preparing.prepare import prepare
from starmix.spectra.sample import Sample
from starmix_explorer.state.jobs import Job, Task

SYNTHETIC = "synthetic"


class SampleSource(param.Parameterized):
    example = param.String(None, doc="None for the user's own files")
    spectra = param.Parameter((), doc="The user's spectra; empty for an example")
    settings = param.Dict({}, doc="The keywords of `prepare` that the user changed")
    prepared = param.Parameter(None, doc="The sample before any galaxy is left out")
    left_out = param.Parameter(frozenset())
    sample = param.Parameter(None, doc="What the next fit uses")
    problem = param.String("")
    can_undo = param.Boolean(False)

    def __init__(self, job: Job, library: Library) -> None:
        super().__init__()
        self.job = job
        self._library = library
        self._earlier: list[frozenset[str]] = []
        self._own: tuple[Any, ...] | None = None
        # What was last asked for, so that a change made while preparing builds on it.
        self._wanted: dict[str, Any] = {"example": None, "spectra": (), "title": "", "settings": {}}
        job.param.watch(self._failed, "error")

    @property
    def wanted_example(self) -> str | None:
        """The example being prepared, else the one in use."""
        return self._wanted["example"] if self.job.running else self.example

    @property
    def has_own(self) -> bool:
        return self._own is not None

    def choose_own(self) -> None:
        """Go back to the user's files, as they were before an example was chosen."""
        if self._own is not None:
            self.restore(*self._own)

    def choose_example(self, name: str) -> None:
        self._prepare(example=name, spectra=(), title="", settings={})

    def load(self, spectra: Sequence[Any], *, title: str = "Your files") -> None:
        self._prepare(example=None, spectra=tuple(spectra), title=title)

    def prepare_with(self, **settings: Any) -> None:
        self._prepare(settings=settings)

    def use_library(self, library: Library) -> None:
        """The synthetic example is made of the library's SSPs, so it changes with them."""
        changed, self._library = library != self._library, library
        if changed and self.wanted_example == SYNTHETIC:
            self._prepare()

    def leave_out(self, names: Iterable[str]) -> None:
        self._change_left_out(self.left_out | set(names))

    def put_back(self, names: Iterable[str]) -> None:
        self._change_left_out(self.left_out - set(names))

    def undo(self) -> None:
        """Take back the last leaving out or putting back."""
        if self._earlier:
            self._show(self.prepared, self._earlier.pop())

    def restore(
        self,
        sample: Sample,
        left_out: Iterable[str],
        example: str | None,
        spectra: Sequence[Any],
        settings: Mapping[str, Any],
    ) -> None:
        self.job.cancel()
        self._earlier.clear()
        origin = {"example": example, "spectra": tuple(spectra), "settings": dict(settings)}
        self._wanted = {**origin, "title": sample.title}
        self._show(sample, frozenset(left_out), **origin)

    def _prepare(self, **changes: Any) -> None:
        wanted = self._wanted = self._wanted | changes
        name, spectra, settings = wanted["example"], wanted["spectra"], wanted["settings"]
        library = self._library

        def work(task: Task) -> Sample:
            if name == SYNTHETIC and library != popstar():
                return prepare_example(name, library=library, **settings)
            if name is not None:
                return prepare_example(name, **settings) if settings else example(name)
            if not spectra:
                raise InputError(
                    "There are no spectra to prepare. Load files in the Spectra tab, "
                    "or choose an example."
                )
            return replace(prepare(spectra, warn=False, **settings), title=wanted["title"])

        def done(prepared: Sample) -> None:
            left_out = self.left_out if name == self.example else frozenset()
            if left_out >= set(prepared.names):
                left_out = frozenset()
            self._earlier.clear()
            self._show(prepared, left_out, example=name, spectra=spectra, settings=settings)

        self.job.start(work, done)

    def _failed(self, event: Any) -> None:
        if event.new and self.prepared is not None and self._wanted["spectra"] == ():
            # Spectra that failed stay wanted, so that other settings can rescue them.
            self._wanted |= {"example": self.example, "spectra": self.spectra}
        self.problem = event.new

    def _change_left_out(self, names: frozenset[str]) -> None:
        if self.prepared is None or names == self.left_out:
            return
        if names >= set(self.prepared.names):
            raise InputError("That would leave out every galaxy. Keep at least one.")
        self._earlier.append(self.left_out)
        self._show(self.prepared, names)

    def _show(self, prepared: Sample, left_out: frozenset[str], **origin: Any) -> None:
        kept = [name not in left_out for name in prepared.names]
        if prepared is not self.prepared:
            origin["prepared"] = prepared
        self.param.update(
            left_out=left_out.intersection(prepared.names),
            sample=prepared if all(kept) else prepared.select(kept),
            can_undo=bool(self._earlier),
            problem="",
            **origin,
        )
        if self.example is None:
            self._own = (prepared, self.left_out, None, self.spectra, self.settings)
