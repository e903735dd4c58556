"""`starmix scan`: apply a fit to any number of files, and write a catalogue."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path

import click

from starmix.cli.inputs import printable, reading_options, say
from starmix.cli.library import library_option
from starmix.cli.preparation import (
    LOG_SECONDS,
    check_redshift_option,
    measure_option,
    progress_bar,
    redshift_summary,
)
from starmix.formats import Catalog, Hints
from starmix.libraries.library import Library
from starmix.measuring.rules import CLASSES
from starmix.results.fit import load
from starmix.spectra.notes import IN_COUNTS, NO_REDSHIFT
from starmix.survey.checkpoint import checkpoint_path
from starmix.survey.rows import mentions
from starmix.survey.scanner import USUAL_ORDER
from starmix.survey.scanning import ScanProgress, new_scanner, run_scan

_MESSAGES = 5
_INTERRUPTED = 130


@click.command("scan")
@click.argument("fit_path", metavar="FIT", type=Path)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    required=True,
    type=Path,
    help="The catalogue: a .ecsv, .fits, .parquet or .csv file.",
)
@click.option(
    "--continuum-order",
    type=click.IntRange(0),
    metavar="N",
    help="Allow each spectrum a smooth error of flux calibration, a polynomial of this order.",
)
@click.option("--require-redshift", is_flag=True, help="Give no result without a redshift.")
@measure_option
@check_redshift_option
@click.option(
    "--workers",
    type=click.IntRange(1),
    metavar="N",
    help="Local processes.  [default: one for each core]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
@library_option
@reading_options
def command(
    fit_path: Path,
    paths: tuple[str, ...],
    output: Path,
    continuum_order: int | None,
    require_redshift: bool,
    measure: bool | None,
    check_redshift: bool | None,
    workers: int | None,
    scheduler: str | None,
    library: Library,
    catalog: Catalog | None,
    hints: Hints,
) -> None:
    """Apply a fit to a survey, and write a row for each spectrum.

    FIT is a file from `starmix fit`. Each PATH is a file, a folder or an archive. An interrupted
    scan resumes when the same command is given again.
    """
    fit = load(fit_path)
    say("Note on the fit", fit.notes)
    scanner = new_scanner(
        fit,
        hints=hints,
        catalog=catalog,
        library=library,
        continuum_order=continuum_order,
        require_redshift=require_redshift,
        measure=measure is not False,
        check_redshift=check_redshift,
    )
    steps = run_scan(
        scanner, paths, output, workers=workers, scheduler=scheduler, fit_file=fit_path
    )
    try:
        with closing(steps):
            result = _follow(steps)
    except KeyboardInterrupt:
        kept = checkpoint_path(output)
        resume = f" Give the same command to resume from {kept}." if kept.exists() else ""
        click.echo(f"Interrupted.{resume}", err=True)
        raise SystemExit(_INTERRUPTED) from None
    _summarise(result, output, library)
    if count := mentions(result.warnings, NO_REDSHIFT):
        remedy = "Give --catalog, or --redshift 0 if they are in the rest frame"
        say("Advice", [f"Spectra without a redshift: {count:,}. {remedy}, or --require-redshift."])
    if mentions(result.warnings, IN_COUNTS) and not continuum_order:
        say("Advice", [f"For spectra in counts, scan with --continuum-order {USUAL_ORDER}."])


def _follow(steps: Iterable[ScanProgress]) -> ScanProgress:
    notes: tuple[str, ...] = ()
    logged, bar = time.monotonic(), progress_bar()
    with bar:
        task = bar.add_task("Listing files", total=None)
        for progress in steps:
            for note in progress.notes[len(notes) :]:
                bar.console.print(note, markup=False, highlight=False, soft_wrap=True)
            notes = progress.notes
            # Resumed files are left out of the bar, whose speed they would inflate.
            left = None if progress.stage == "listing" else progress.files - progress.files_resumed
            done = progress.files_done - progress.files_resumed
            bar.update(task, description=progress.describe(), total=left, completed=done)
            if bar.disable and time.monotonic() > logged + LOG_SECONDS:
                logged = time.monotonic()
                click.echo(progress.describe(), err=True)
    return progress


def _summarise(result: ScanProgress, output: Path, library: Library) -> None:
    say("Redshifts", redshift_summary(result.redshifts))
    say("No result", _commonest(result.problems, "status"))
    say("Warning", _commonest(result.warnings, "warnings"))
    click.echo(
        f"Wrote {printable(str(output))}. Files: {result.files:,}. Rows: {result.rows:,}. "
        f"Ok: {result.ok:,}. Without a result: {result.rows - result.ok:,}."
    )
    if result.ok:
        counts = ", ".join(f"{result.classes.get(name, 0):,} {name}" for name in CLASSES)
        click.echo(f"Classes, calibrated on {printable(library.name)}: {counts}.")


def _commonest(counts: Mapping[str, int], column: str) -> Iterator[str]:
    for text, count in Counter(counts).most_common(_MESSAGES):
        yield f"{count:,} {'row' if count == 1 else 'rows'}: {text}"
    if len(counts) > _MESSAGES:
        yield f"There are more in the catalogue's `{column}` column."
