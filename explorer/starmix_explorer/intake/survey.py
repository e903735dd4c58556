"""What the Survey tab knows: the catalogue on show, the chosen row, and the scan under way."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import param
from astropy.table import Table

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import Hints, file_kind
from starmix.inference.models import MODELS
from starmix.measuring.rules import CLASSES
from starmix.preparing.examples import example_spectra
from starmix.results.fit import Fit, load
from starmix.survey.finished_scan import CANDIDATES, Catalogue, open_catalogue
from starmix.survey.scanning import new_scanner, run_scan, write_unfinished
from starmix_explorer.intake.redshift_table import CatalogStore
from starmix_explorer.state import State
from starmix_explorer.state.jobs import Task
from starmix_explorer.uploads import by_name

BEST, FAILED = "E+A candidates", "No result"
OPTIONS = ("continuum_order", "redshift", "require_redshift")
_FILES_BESIDE_A_CATALOGUE = 2000  # that are looked through for one
_TRIAL = "trial"


@dataclass(frozen=True, eq=False)
class Found:
    """A catalogue, with all that takes time to derive from it."""

    title: str
    path: Path  # of the catalogue's file
    catalogue: Catalogue
    fit: Fit | None  # that made it, if it is at hand
    scanned_here: bool
    lists: Mapping[str, Array]  # the rows of each list, best first
    histogram: tuple[Array, Mapping[str, Array]]

    @classmethod
    def of(
        cls, title: str, path: Path, catalogue: Catalogue, fit: Fit | None, scanned_here: bool
    ) -> "Found":
        lists = {BEST: catalogue.ranked(CANDIDATES)}
        lists |= {name.capitalize(): catalogue.ranked([name]) for name in CLASSES}
        lists[FAILED] = catalogue.failed()
        catalogue.tally  # noqa: B018 - counted here, off the event loop
        return cls(title, path, catalogue, fit, scanned_here, lists, catalogue.a1_histogram())

    @property
    def method(self) -> str:
        meta = self.catalogue.meta
        model, order = MODELS.get(meta.get("model", "")), meta.get("continuum_order")
        return (
            f"{model.label if model else 'Fit'}, K = {meta.get('k')}, "
            f"from {meta.get('sample') or 'your sample'}; calibrated on {meta.get('library')}"
            + (f"; continuum error of order {order}." if order else ".")
        )


class Survey(CatalogStore):
    found = param.Parameter(None)
    listed = param.String(BEST, doc="The list on show")
    row = param.Integer(None, doc="The chosen row of the catalogue")

    continuum_order = param.Integer(0)
    redshift = param.Number(None, doc="For every file")
    require_redshift = param.Boolean(False)

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.job = state.job("Scanning")
        self.reading_catalog = state.job("Reading the table")
        self.correcting = state.job("Measuring at the new redshift")
        self._uploads: dict[str, Path] = {}  # by their path in the drop, and by their name
        self._taken: tuple[Sequence[Path], Path | None] = ((), None)
        self._output: Path | None = None
        kept = [self.param[name] for name in ("found", "listed", "row", "catalog", *OPTIONS)]
        state.keeping.register(
            "survey", self._describe, self._resume, self.job.param.running, *kept
        )

    def take(self, paths: Sequence[Path], root: Path | None) -> None:
        """Open the catalogue among these, or else scan them. `root` holds them, if uploaded.

        A fit file among them is used in place of the fit on show.
        """
        if self.job.running:
            raise InputError("A scan is running. Stop it or wait for it, then press Scan.")
        state = self._state
        at_hand, library = self._fits(), state.results.library
        if root is not None:
            self._uploads |= {path.name: path for path in paths}
            self._uploads |= {str(path.relative_to(root)): path for path in paths}
        self._taken = (paths, root)
        # Always the same file, so that a stopped scan finds its checkpoint.
        output = self._output = self._output or state.keeping.folder("survey") / "scan.parquet"
        trial = root is not None and root.name.startswith(_TRIAL)
        options = {
            "hints": Hints(frame="rest") if trial else Hints(redshift=self.redshift),
            "continuum_order": self.continuum_order,
            "require_redshift": self.require_redshift,
        }

        def work(task: Task) -> Found | None:
            kinds = {file_kind(path): path for path in paths[:_FILES_BESIDE_A_CATALOGUE]}
            with by_name(paths[:_FILES_BESIDE_A_CATALOGUE]):
                fits = [load(kinds["fit"])] if "fit" in kinds else at_hand
                if saved := kinds.get("scan"):
                    task.report(message=f"opening {saved.name}")
                    return self._open(saved.name, saved, [*fits, *at_hand], scanned_here=False)
            if not fits:
                raise InputError("A scan needs a fit. Press Fit, and then Scan.")
            spectra = [path for path in paths if path != kinds.get("fit")]
            table = {} if trial else self._read_catalog()
            if "problem" in table:
                raise InputError(f"{table['problem']} Press Redshifts… to mend or clear it.")
            scanner = new_scanner(fits[0], library=library, catalog=table.get("catalog"), **options)
            permit = None if root else state.paths.allows
            steps = run_scan(scanner, spectra, output, permit=permit, root=str(root or ""))
            with closing(steps):
                for step in steps:
                    share = None if step.stage == "listing" else step.files_done / step.files
                    task.report(progress=share, message=step.describe())
                    if task.stopped:
                        break
            if state.loop.closed or (step.stage != "done" and not write_unfinished(output, output)):
                return None
            files = spectra[0].name if len(spectra) == 1 else f"{len(spectra):,} files"
            title = "The bundled atlas" if trial else files
            return self._open(title, output, fits, scanned_here="fit" not in kinds)

        self.correcting.cancel()
        self.job.start(work, self._show)

    def scan_again(self) -> None:
        if not self._taken[0]:
            raise InputError("There is nothing to scan yet. Drop spectra or a catalogue.")
        self.take(*self._taken)

    def try_atlas(self) -> None:
        """Scan the bundled atlas, from files, just as the user's own would be."""
        root = self._state.keeping.folder(_TRIAL)
        self.job.start(lambda task: _write_atlas(root), partial(self.take, root=root))

    def correct(self, row: int, redshift: float | None) -> None:
        """Measure a row again at this redshift; None goes back to the one it was scanned with."""
        if self.job.running or self.correcting.running:
            raise InputError("The catalogue is still being made. Wait for it, and try again.")
        found, library = self.found, self._state.results.library
        if found.fit is None:
            raise InputError(
                "The fit that made this catalogue is not here, so a row cannot be measured "
                "again. Drop the catalogue together with its fit."
            )
        path = self._state.keeping.folder("survey") / "corrected.parquet"

        def work(task: Task) -> Found:
            catalogue = found.catalogue.with_redshift(
                row, redshift, found.fit, library=library, locate=self.locate
            )
            catalogue.save(path)
            return Found.of(found.title, path, catalogue, found.fit, found.scanned_here)

        def done(corrected: Found) -> None:
            # The row may have another class now, and the reviewer wants to see what became of it.
            homes = [name for name, rows in corrected.lists.items() if self.row in rows]
            stays = self.listed in homes or not homes
            self.param.update(found=corrected, listed=self.listed if stays else homes[0])

        self.correcting.start(work, done)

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

    def _fits(self) -> list[Fit]:
        fits = [self._state.fitting.fit, *(run.fit for run in self._state.history.runs)]
        return [fit for fit in fits if fit is not None]

    def _open(self, title: str, path: Path, fits: list[Fit], *, scanned_here: bool) -> Found:
        catalogue = open_catalogue(path)
        return Found.of(title, path, catalogue, catalogue.find_fit(fits, self.locate), scanned_here)

    def _show(self, found: Found | None) -> None:
        if found is None:
            self._state.page.notify("The scan was stopped before any file was done.")
        else:
            listed = next(name for name, rows in found.lists.items() if len(rows))
            self.param.update(found=found, listed=listed, row=None)

    def _catalog_changed(self) -> None:
        self.reading_catalog.start(lambda task: self._read_catalog(), self._keep_catalog)

    def _describe(self) -> dict[str, Any]:
        found = self.found
        return {
            "found": found and [found.title, found.path, found.scanned_here],
            "place": {"listed": self.listed, "row": self.row},
            "options": {name: getattr(self, name) for name in OPTIONS},
            "catalog": self._describe_catalog(),
            "uploads": dict(self._uploads),
            "taken": [list(self._taken[0]), self._taken[1]],
            "output": self._output,
            "scanning": self.job.running,
        }

    def _resume(self, saved: Mapping[str, Any]) -> None:
        self.param.update(saved["options"])
        self._set_catalog(*saved["catalog"])
        self._catalog_changed()
        self._uploads, self._output = saved["uploads"], saved["output"]
        self._taken = paths, root = saved["taken"]
        if saved["scanning"] and paths:
            self.take(paths, root)
        elif saved["found"]:
            (title, path, scanned_here), fits = saved["found"], self._fits()

            def work(task: Task) -> Found:
                dropped = [] if scanned_here else paths[:_FILES_BESIDE_A_CATALOGUE]
                own = [load(each) for each in dropped if file_kind(each) == "fit"]
                return self._open(title, path, [*own, *fits], scanned_here=scanned_here)

            self.job.start(work, lambda found: self.param.update(found=found, **saved["place"]))


def _write_atlas(folder: Path) -> list[Path]:
    paths = []
    for spectrum in example_spectra("atlas"):
        paths.append(folder / f"{spectrum.name}.fits")
        if not paths[-1].exists():
            Table(
                [spectrum.wavelength, spectrum.flux],
                names=["wavelength", "flux"],
                units=["Angstrom", spectrum.unit],
                meta={"OBJECT": spectrum.name},
            ).write(paths[-1])
    return paths


def survey_of(state: State) -> Survey:
    return state.shared(Survey)
