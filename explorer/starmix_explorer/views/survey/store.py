"""What the Survey tab knows: the catalogue on show, the chosen row, and the scan under way."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import param

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.inference.models import MODELS
from starmix.measuring.rules import CLASSES
from starmix.results.fit import Fit
from starmix.survey.finished_scan import CANDIDATES, Catalogue, open_catalogue
from starmix.survey.scan_file import is_catalogue
from starmix.survey.scanning import new_scanner, run_scan, write_unfinished
from starmix_explorer.state import State
from starmix_explorer.state.jobs import Task
from starmix_explorer.uploads import by_name

BEST, FAILED = "E+A candidates", "No result"
_FILES_BESIDE_A_CATALOGUE = 2000  # that are looked through for one


@dataclass(frozen=True, eq=False)
class Found:
    """A catalogue, with all that takes time to derive from it."""

    title: str
    catalogue: Catalogue
    fit: Fit | None  # that made it, if it is at hand
    scanned_here: bool
    lists: Mapping[str, Array]  # the rows of each list, best first
    histogram: tuple[Array, Mapping[str, Array]]

    @classmethod
    def of(cls, title: str, catalogue: Catalogue, fit: Fit | None, scanned_here: bool) -> "Found":
        lists = {BEST: catalogue.ranked(CANDIDATES)}
        lists |= {name.capitalize(): catalogue.ranked([name]) for name in CLASSES}
        lists[FAILED] = catalogue.failed()
        catalogue.tally  # noqa: B018 - counted here, off the event loop
        return cls(title, catalogue, fit, scanned_here, lists, catalogue.a1_histogram())

    @property
    def method(self) -> str:
        meta = self.catalogue.meta
        model, order = MODELS.get(meta.get("model", "")), meta.get("continuum_order")
        return (
            f"{model.label if model else 'Fit'}, K = {meta.get('k')}, "
            f"from {meta.get('sample') or 'your sample'}; calibrated on {meta.get('library')}"
            + (f"; continuum error of order {order}." if order else ".")
        )


class Survey(param.Parameterized):
    found = param.Parameter(None)
    row = param.Integer(None, doc="The chosen row of the catalogue")

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.job = state.job("Scanning")
        self._uploads: dict[str, Path] = {}  # by their path in the drop, and by their name
        self._folder = tempfile.TemporaryDirectory(prefix="starmix-", ignore_cleanup_errors=True)
        state.page.on_close(self._folder.cleanup)

    def take(self, paths: Sequence[Path], root: Path | None, **options: Any) -> None:
        """Open the catalogue among these, or else scan them. `root` holds them, if uploaded."""
        if self.job.running:
            raise InputError("A scan is running. Stop it or wait for it, then press Scan.")
        state = self._state
        fit, library = state.fitting.fit, state.results.library
        at_hand = [fit, *(run.fit for run in state.history.runs)]
        if root is not None:
            self._uploads |= {path.name: path for path in paths}
            self._uploads |= {str(path.relative_to(root)): path for path in paths}
        title = paths[0].name if len(paths) == 1 else f"{len(paths):,} files"
        output = Path(self._folder.name, "catalogue.parquet")

        def work(task: Task) -> Found | None:
            if saved := next(filter(is_catalogue, paths[:_FILES_BESIDE_A_CATALOGUE]), None):
                task.report(message=f"opening {saved.name}")
                with by_name([saved]):
                    catalogue = open_catalogue(saved)
                return Found.of(
                    saved.name, catalogue, catalogue.find_fit(at_hand, self.locate), False
                )
            scanner = new_scanner(fit, library=library, **options)
            permit = None if root else state.paths.allows
            steps = run_scan(scanner, paths, output, permit=permit, root=str(root or ""))
            with closing(steps):
                for step in steps:
                    share = None if step.stage == "listing" else step.files_done / step.files
                    task.report(progress=share, message=step.describe())
                    if task.stopped:
                        break
            if state.loop.closed or (step.stage != "done" and not write_unfinished(output, output)):
                return None
            return Found.of(title, open_catalogue(output), fit, True)

        self.job.start(work, self._show)

    def locate(self, label: str) -> Path:
        """The file that a catalogue names, if the page may read it."""
        if label in self._uploads:
            return self._uploads[label]
        try:
            return self._state.paths.resolve(label)
        except InputError:
            if upload := self._uploads.get(Path(label).name):
                return upload
        raise InputError(
            f"{label} is not among the files that this page may read. Drop it together with the "
            "catalogue, or name its folder when you start starmix-explorer."
        )

    def _show(self, found: Found | None) -> None:
        if found is None:
            self._state.page.notify("The scan was stopped before any file was done.")
        else:
            self.param.update(found=found, row=None)
