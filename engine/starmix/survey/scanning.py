"""A scan from start to end, as a generator of progress."""

import glob
import os
from collections import deque
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import loky

from starmix.errors import InputError
from starmix.formats import Hints
from starmix.formats.catalog import catalog_if_any
from starmix.formats.sources import Paths
from starmix.libraries.library import Library, popstar
from starmix.results.checks import whole_number
from starmix.results.fit import Fit
from starmix.spectra.settings import Preparation
from starmix.survey.checkpoint import Checkpoint, checkpoint_path, open_checkpoint
from starmix.survey.listing import Permit, chunks_of, distinct_paths, input_sources
from starmix.survey.rows import Tally, from_bytes
from starmix.survey.scan_file import catalogue_format, write_catalogue
from starmix.survey.scanner import Scanner
from starmix.survey.workers import ClusterWorkers, LocalWorkers, Workers, require_distributed

_FEW_CHUNKS = 3  # these are done before other processes would have started


@dataclass(frozen=True, kw_only=True)
class ScanProgress:
    stage: str  # "listing", "scanning", "writing", then "done"
    files: int = 0  # while listing, those found so far
    files_done: int = 0
    files_resumed: int = 0  # of those done, the ones that an interrupted scan had finished
    rows: int = 0
    classes: Mapping[str, int] = field(default_factory=dict)  # of the rows that are ok
    problems: Mapping[str, int] = field(default_factory=dict)  # the other statuses
    warnings: Mapping[str, int] = field(default_factory=dict)
    redshifts: Mapping[str, int] = field(default_factory=dict)  # by z_status
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> int:
        return sum(self.classes.values())

    def describe(self) -> str:
        if self.stage == "listing":
            return f"Listing files: {self.files:,}"
        if self.stage == "writing":
            return f"Writing {self.rows:,} rows"
        return f"{self.files_done:,} of {self.files:,} files, {self.ok:,} spectra measured"


def scan(fit: Fit, paths: Paths, output: str | os.PathLike[str], **options: Any) -> ScanProgress:
    """Write a catalogue with a row for each spectrum. The options are those of `iter_scan`."""
    return deque(iter_scan(fit, paths, output, **options), maxlen=1)[0]


def iter_scan(
    fit: Fit,
    paths: Paths,
    output: str | os.PathLike[str],
    *,
    catalog: Any = None,
    deredden: bool = True,
    key_column: str | None = None,
    redshift_column: str | None = None,
    reddening_column: str | None = None,
    library: Library | None = None,
    continuum_order: int | None = None,
    require_redshift: bool = False,
    measure: bool = True,
    check_redshift: bool | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **hints: Any,
) -> Generator[ScanProgress, None, None]:
    """Apply a fit to files, folders and archives, in constant memory.

    `output` ends in .ecsv, .fits, .parquet or .csv, and appears when it is complete. A scan that
    was interrupted, or whose generator was closed, resumes when it is called again.

    `catalog`, its options and the `hints`, such as `redshift`, are those of `starmix.read`.
    Without `measure`, a scan is several times faster: it trusts each stated redshift, masks the
    emission lines, and fits neither stars nor gas. `workers` is a number of local processes, by
    default one for each core; `scheduler` is the address of a Dask scheduler to use instead.
    """
    scanner = new_scanner(
        fit,
        hints=Hints.from_dict(hints),
        catalog=catalog_if_any(
            catalog,
            deredden=deredden,
            key_column=key_column,
            redshift_column=redshift_column,
            reddening_column=reddening_column,
        ),
        library=library,
        continuum_order=continuum_order,
        require_redshift=require_redshift,
        measure=measure,
        check_redshift=check_redshift,
    )
    return run_scan(scanner, paths, Path(output), workers=workers, scheduler=scheduler)


def new_scanner(
    fit: Fit,
    *,
    library: Library | None = None,
    require_redshift: bool = False,
    measure: bool = True,
    check_redshift: bool | None = None,
    **fields: Any,
) -> Scanner:
    """A scanner that prepares spectra as the fit's sample was, or else in the default way.

    Whether they are measured is the scan's own choice, since the bins do not depend on it.
    """
    if not isinstance(fit, Fit):
        raise InputError(
            f"A scan needs a fit, not {type(fit).__name__}. Open a saved one with starmix.load()."
        )
    own = fit.sample.preparation or Preparation()
    if check_redshift is None:
        check_redshift = own.check_redshift or not own.measure
    preparation = replace(
        own,
        window=fit.sample.window,
        mask_emission=True if own.emission == "masked" else own.mask_emission,
        require_redshift=own.require_redshift or require_redshift,
        measure=measure,
        check_redshift=check_redshift,
    )
    if fields.get("continuum_order") is not None:
        order = whole_number(fields["continuum_order"], "The continuum order", 0)
        fields["continuum_order"] = order or None
    return Scanner(fit, preparation, library or popstar(), **fields)


def measuring_in(meta: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `new_scanner` that repeat a catalogue's measuring. Version 1 had none."""
    preparation = meta.get("preparation") or {}
    return {key: preparation.get(key, False) for key in ("measure", "check_redshift")}


def run_scan(
    scanner: Scanner,
    paths: Paths,
    output: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    fit_file: Path | None = None,
    permit: Permit | None = None,
    root: str = "",
) -> Generator[ScanProgress, None, None]:
    """Refuse bad arguments now, and return the scan.

    `fit_file` is where the fit was read from, `permit` says which files may be read, and `root`
    is a folder that the catalogue leaves out of its paths.
    """
    output = output.expanduser().absolute()
    ignore = [Path(p) for p in (fit_file, scanner.catalog and scanner.catalog.source) if p]
    _check_output(output, ignore)
    if workers is not None:
        workers = whole_number(workers, "The number of workers", 1)
    if scheduler is not None:
        if workers is not None:
            raise InputError("A cluster has workers of its own. Give a scheduler or workers.")
        require_distributed()
    inputs = distinct_paths(paths)
    meta = scanner.settings() | {"fit_file": fit_file and os.path.abspath(fit_file)}
    header = {"columns": scanner.columns(), "meta": meta}

    def steps() -> Generator[ScanProgress, None, None]:
        with open_checkpoint(checkpoint_path(output)) as checkpoint:
            files = 0
            with checkpoint.planning(header):
                sources = input_sources(inputs, output, ignore, permit)
                if root:
                    sources = (replace(source, root=root) for source in sources)
                for chunk in chunks_of(sources, scanner.digest):
                    checkpoint.plan(chunk)
                    files += len(chunk.sources)
                    yield ScanProgress(stage="listing", files=files)
                if not files:
                    raise InputError(f"{inputs[0]}: there is nothing to scan. Give spectra.")
            progress = yield from _scan_remaining(checkpoint, scanner, files, workers, scheduler)
            yield replace(progress, stage="writing")
            _remove_drafts(output)
            _write(checkpoint, output)
        checkpoint_path(output).unlink(missing_ok=True)
        yield replace(progress, stage="done")

    return steps()


def write_unfinished(output: Path, path: Path) -> bool:
    """Write to `path` the rows, if any, that an interrupted scan to `output` has so far."""
    with open_checkpoint(checkpoint_path(output)) as checkpoint:
        if any_done := checkpoint.count(done=True)[0] > 0:
            _write(checkpoint, path)
    return any_done


def _scan_remaining(
    checkpoint: Checkpoint, scanner: Scanner, files: int, workers: int | None, scheduler: str | None
) -> Generator[ScanProgress, None, ScanProgress]:
    reused, resumed = checkpoint.count(done=True)
    notes = [f"Resuming: {resumed:,} of {files:,} files were done before."] if resumed else []
    if checkpoint.count_results() > reused:
        notes.append(
            "The fit, the options or the files have changed since the interrupted scan, so "
            + (
                "the rows that this affects are made again."
                if reused
                else "this one starts afresh."
            )
        )
    if catalog := scanner.catalog:
        notes += [f"The catalogue: {catalog.summary}", *catalog.warnings]
    tally, done = Tally(), resumed
    for table in checkpoint.tables():
        tally.add(table)

    def progress() -> ScanProgress:
        return ScanProgress(
            stage="scanning", files=files, files_done=done, files_resumed=resumed, rows=tally.rows,
            classes=dict(tally.classes), problems=dict(tally.problems),
            warnings=dict(tally.warnings), redshifts=dict(tally.redshifts), notes=tuple(notes),
        )  # fmt: skip

    yield progress()
    with closing(_workers(scanner, checkpoint.count(done=False)[0], workers, scheduler)) as crew:
        for result in crew.results(checkpoint.remaining()):
            if result is not None:
                chunk, rows = result
                checkpoint.store(chunk.key, rows)
                tally.add(from_bytes(rows))
                done += len(chunk.sources)
            yield progress()
    return progress()


def _workers(scanner: Scanner, chunks: int, workers: int | None, scheduler: str | None) -> Workers:
    if scheduler is not None:
        return ClusterWorkers(scanner, scheduler)
    count = min(workers or (loky.cpu_count() if chunks > _FEW_CHUNKS else 1), chunks)
    return LocalWorkers(scanner, count) if count > 1 else Workers(scanner)


def _write(checkpoint: Checkpoint, path: Path) -> None:
    header = checkpoint.header
    done, left = checkpoint.count(done=True)[1], checkpoint.count(done=False)[1]
    meta = header["meta"] | {"files": done, "files_left": left}
    meta["rows"] = sum(map(len, checkpoint.tables()))
    write_catalogue(checkpoint.tables, header["columns"], meta, path)


def _check_output(output: Path, inputs: Iterable[Path]) -> None:
    catalogue_format(output)
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"{output}: cannot be written. Give a file name in an existing folder.")
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(
            f"{output}: the scan reads this file, and would overwrite it. "
            "Give the catalogue another name."
        )


def _remove_drafts(output: Path) -> None:
    """What a scan that was killed while writing has left of `atomic_path`."""
    for draft in output.parent.glob(f".{'[0-9a-f]' * 8}-{glob.escape(output.name)}"):
        draft.unlink(missing_ok=True)
