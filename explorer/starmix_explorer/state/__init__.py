"""Everything that one open page knows. Views read and change it, and never call each other."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from bokeh.document import Document

import starmix
from starmix.errors import InputError
from starmix.libraries.installed import remembered_library
from starmix.libraries.library import Library, popstar
from starmix.spectra.sample import Sample
from starmix_explorer.state.fitting import Fitting
from starmix_explorer.state.history import History
from starmix_explorer.state.jobs import Job, Loop
from starmix_explorer.state.keeping import Keeping
from starmix_explorer.state.page import Page
from starmix_explorer.state.paths import ServerPaths
from starmix_explorer.state.results import Results
from starmix_explorer.state.sample_source import SampleSource
from starmix_explorer.state.selection import Selection

DEFAULT_EXAMPLE = "early-types"

Part = TypeVar("Part")


class State:
    """Without a document there is no event loop, and jobs finish before `start` returns."""

    def __init__(
        self,
        document: Document | None = None,
        *,
        paths: Iterable[str | Path] = (),
        example: str | None = DEFAULT_EXAMPLE,
    ) -> None:
        self._shared: dict[Any, Any] = {}
        self.page = Page()
        self.loop = Loop(document, self.page.show_error)
        self.page.on_close(self.loop.close)
        self.paths = ServerPaths(paths)
        self.keeping = Keeping()
        self.page.on_close(self.keeping.close)
        library = self._first_library()
        self.source = SampleSource(self.job("Preparing the sample"), library)
        self.fitting = Fitting(self.source, self.job("Fitting"))
        self.opening = self.job("Opening")
        self.opening.param.watch(self._not_opened, "error")
        self.selection = Selection()
        self.history = History()
        self.results = Results(self.fitting, library, self.job)
        self.results.param.watch(lambda event: self.source.use_library(event.new), "library")
        self.fitting.param.watch(self._fit_changed, "fit")
        if example is not None:
            self.source.choose_example(example)

    def job(self, title: str) -> Job:
        """A new kind of background work, which ends when the page closes."""
        job = Job(title, self.loop)
        self.page.on_close(job.stop)
        return job

    def shared(self, kind: Callable[[State], Part]) -> Part:
        """The page's one object of this kind, which is made when it is first asked for."""
        if kind not in self._shared:
            self._shared[kind] = kind(self)
        return self._shared[kind]

    def leave_out_and_refit(self, names: Iterable[str]) -> None:
        source, before = self.source, self.source.left_out
        source.leave_out(name for name in names if name in source.prepared.names)
        if source.left_out == before:
            raise InputError("The current sample does not hold them. Press Fit to catch up first.")
        self.fitting.start()

    def restore(
        self,
        *,
        sample: Sample,
        fit: starmix.Fit | None = None,
        runs: Iterable[Any] = (),
        library: Library | None = None,
        left_out: Iterable[str] = (),
        example: str | None = None,
        spectra: Sequence[Any] = (),
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """Replace the open work. `sample` is the prepared one, with no galaxy left out."""
        self.fitting.stop()
        self.history.runs = tuple(runs)
        if library is not None:
            self.results.library = library
        self.source.restore(sample, left_out, example, spectra, settings or {})
        self.fitting.open(fit)

    def _first_library(self) -> Library:
        try:
            return remembered_library()
        except InputError as error:
            self.page.notify(f"{error} PopStar is used instead.", "warn")
            return popstar()

    def _not_opened(self, event: Any) -> None:
        if event.new:
            self.page.notify(event.new, "bad")

    def _fit_changed(self, event: Any) -> None:
        if (fit := event.new) is not None:
            youngest_first = np.argsort(-fit.fractions[:, 0], kind="stable")
            self.selection.follow(tuple(fit.sample.names[row] for row in youngest_first))
            self.history.add(fit)
