"""Where the sample comes from: an example or the user's spectra, prepared, less those left out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import param

from starmix.errors import InputError
from starmix.libraries.library import Library, popstar
from starmix.preparing.examples import example, example_spectra, prepare_example
from starmix.preparing.prepare import prepare
from starmix.spectra.frames import with_redshift
from starmix.spectra.sample import Sample
from starmix.spectra.spectrum import Spectrum
from starmix_explorer.state.jobs import Job, Task

SYNTHETIC = "synthetic"


class SampleSource(param.Parameterized):
    example = param.String(None, doc="None for the user's own files")
    spectra = param.Parameter((), doc="The user's spectra; of an example, the corrected ones")
    settings = param.Dict({}, doc="The keywords of `prepare` that the user changed")
    prepared = param.Parameter(None, doc="The sample before any galaxy is left out")
    left_out = param.Parameter(frozenset())
    sample = param.Parameter(None, doc="What the next fit uses")
    problem = param.String("")
    can_undo = param.Boolean(False)
    has_own = param.Boolean(False, doc="Whether there are files of the user's to go back to")

    def __init__(self, job: Job, library: Library) -> None:
        super().__init__()
        self.job = job
        self._library = library
        self._earlier: list[frozenset[str]] = []
        self._back_to_own: Callable[[], None] = lambda: None
        # What was last asked for, so that a change made while preparing builds on it.
        self._wanted: dict[str, Any] = {"example": None, "spectra": (), "title": "", "settings": {}}
        self._redshifts: dict[str, float] = {}  # that the user gave to galaxies of the example
        job.param.watch(self._failed, "error")

    @property
    def wanted_example(self) -> str | None:
        """The example being prepared, else the one in use."""
        return self._wanted["example"] if self.job.running else self.example

    def choose_own(self) -> None:
        """Go back to the user's files, as they were before an example was chosen."""
        self._back_to_own()

    def offer_own(self, spectra: Sequence[Spectrum]) -> None:
        """Keep these for `choose_own`, without preparing them now."""
        if spectra:
            self._back_to_own, self.has_own = partial(self.load, spectra), True

    def choose_example(self, name: str) -> None:
        self._redshifts = {}
        self._prepare(example=name, spectra=(), title="", settings={})

    def correct_example(self, galaxy: str, redshift: float | None) -> None:
        """None goes back to the example's own redshift."""
        typed = {**self._redshifts, galaxy: redshift}
        self._redshifts = {name: value for name, value in typed.items() if value is not None}
        self._prepare()

    def load(self, spectra: Sequence[Spectrum], *, title: str = "Your files") -> None:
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
        self._redshifts = {each.name: each.redshift for each in spectra} if example else {}
        self._show(sample, frozenset(left_out), **origin)

    def _prepare(self, **changes: Any) -> None:
        wanted = self._wanted = self._wanted | changes
        name, spectra, settings = wanted["example"], wanted["spectra"], wanted["settings"]
        library, redshifts = self._library, self._redshifts

        def work(task: Task) -> tuple[Sample, tuple[Spectrum, ...]]:
            options = settings | {"progress": partial(_report, task)}
            if name is None:
                if not spectra:
                    raise InputError(
                        "There are no spectra to prepare. Load files in the Spectra tab, "
                        "or choose an example."
                    )
                sample = prepare(spectra, warn=False, **options)
                return replace(sample, title=wanted["title"]), spectra
            corrected = tuple(
                with_redshift(spectrum, redshifts[spectrum.name])
                for spectrum in (example_spectra(name) if redshifts else ())
                if spectrum.name in redshifts
            )
            if name == SYNTHETIC and library != popstar():
                options["library"] = library
            elif not (settings or corrected):
                return example(name, **options), ()
            return prepare_example(name, corrected=corrected, warn=False, **options), corrected

        def done(result: tuple[Sample, tuple[Spectrum, ...]]) -> None:
            prepared, spectra = result
            left_out = self.left_out if name == self.example else frozenset()
            if left_out >= set(prepared.names):
                left_out = frozenset()
            self._earlier.clear()
            self._show(prepared, left_out, example=name, spectra=spectra, settings=settings)

        self.job.start(work, done)

    def _failed(self, event: Any) -> None:
        own = self._wanted["example"] is None and self._wanted["spectra"]
        if event.new and self.prepared is not None and not own:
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
            own = (prepared, self.left_out, None, self.spectra, self.settings)
            self._back_to_own, self.has_own = partial(self.restore, *own), True


def _report(task: Task, done: int, total: int) -> None:
    if task.stopped:
        raise InputError(
            f"The preparation was stopped after {done:,} of {total:,} spectra, so the sample is "
            "as it was. Press Apply under Preparation to go on."
        )
    task.report(progress=done / total, message=f"{done:,} of {total:,}")
