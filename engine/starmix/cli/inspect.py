"""`starmix inspect`: what was read, and what was assumed."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

import click

from starmix.cli.inputs import Inputs, check_outputs, printable, sample_options, say
from starmix.errors import InputError
from starmix.formats import FileReport, Reading
from starmix.formats.outcomes import facts
from starmix.preparing.binning import bin_galaxy
from starmix.preparing.prepare import group_pieces
from starmix.spectra.notes import NO_REDSHIFT, WARNING, grouped_warnings, warnings_in
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum


@click.command()
@sample_options
@click.option(
    "--output", "-o", type=Path, metavar="FILE", help="Also write the report as ECSV, FITS or CSV."
)
def command(inputs: Inputs, output: Path | None) -> None:
    """Show how each file is read, and every assumption.

    PATH is a file, a folder or an archive. The command fails only if nothing can be read.
    """
    reading = _example_reading(inputs.example) if inputs.example else inputs.reading()
    check_outputs(inputs, (each.source for each in reading.spectra), output)
    outcomes = _outcomes(reading.spectra, Preparation(**inputs.settings), inputs.leave_out)
    for report in reading.files:
        click.secho(printable(report.source), bold=True)
        if report.problem:
            _line("Not read", report.problem, "red")
        if report.remark:
            _line("Note", report.remark)
        for spectrum in report.spectra:
            _describe(spectrum, *outcomes[spectrum])
        click.echo()

    failed, unusable = len(reading.problems), sum(bool(why) for why, _ in outcomes.values())
    click.echo(
        f"Files: {len(reading.files):,}. Not read: {failed:,}. "
        f"Spectra: {len(reading.spectra):,}. Left out of a fit: {unusable:,}."
    )
    if reading.catalog:
        click.echo(f"Catalogue: {printable(reading.catalog.summary)}")
    notes = ((spectrum.name, outcomes[spectrum][1]) for spectrum in reading.spectra)
    say("Warning", [*grouped_warnings(notes), *reading.mismatches])
    if len(reading.unmatched) > 10:
        say("Unmatched rows", [", ".join(reading.unmatched[:1000])])
    if output:
        from starmix.storage.tables import write_table

        write_table(reading.table(), output)
    reading.require_spectra()


def _example_reading(name: str) -> Reading:
    from starmix.preparing.examples import example_spectra

    return Reading([FileReport(name, tuple(example_spectra(name)))])


def _outcomes(
    spectra: Sequence[Spectrum], settings: Preparation, leave_out: Sequence[str]
) -> dict[Spectrum, tuple[str, list[str]]]:
    """Why preparing would leave each spectrum out, if it would, and its notes once prepared."""
    outcomes: dict[Spectrum, tuple[str, list[str]]] = {}
    grid = settings.grid()
    for name, pieces in group_pieces(spectra).items():
        known = {note for piece in pieces for note in piece.notes}
        try:
            added = [note for note in bin_galaxy(pieces, settings, grid).notes if note not in known]
            why = "By choice." if name in leave_out else ""
        except InputError as reason:
            why, added = str(reason), [NO_REDSHIFT] * pieces[0].frame_unknown
        outcomes |= {piece: (why, [*piece.notes, *added]) for piece in pieces}
    return outcomes


def _describe(spectrum: Spectrum, left_out: str, notes: list[str]) -> None:
    for term, value in facts(spectrum).items():
        _line(term, value)
    if left_out:
        _line("Left out", left_out, "red")
    for warning in warnings_in(notes):
        _line("Warning", warning, "yellow")
    for note in notes:
        if not note.startswith(WARNING):
            _line("Note", note)


def _line(term: str, text: str, colour: str | None = None) -> None:
    # Only a terminal gets wrapped lines, so that a pipe can search for whole sentences.
    wrapped = sys.stdout.isatty()
    width = max(shutil.get_terminal_size().columns - 14, 40) if wrapped else 10**6
    lines = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    click.secho(f"  {term:<10}  " + f"\n{'':14}".join(lines), fg=colour)
