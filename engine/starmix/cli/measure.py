"""`starmix measure`: each spectrum's redshift, stars, gas and class, with no fit."""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from astropy.table import Table

from starmix.cli.fitting import print_table
from starmix.cli.inputs import Inputs, check_outputs, printable, sample_options, say
from starmix.cli.library import library_option
from starmix.cli.preparation import measuring_bar, redshift_summary
from starmix.errors import InputError
from starmix.formats import Reading
from starmix.formats.filenames import split_suffix
from starmix.libraries.library import Library
from starmix.preparing.batches import OK
from starmix.preparing.measurement_table import measure, warnings_of, with_unread
from starmix.spectra.notes import some_of
from starmix.spectra.spectrum import Spectrum
from starmix.storage.tables import table_format, write_table

_ROWS_SHOWN = 50
_MOST_WARNINGS = 20
_SHOWN = {  # as many as a terminal has room for, each with its heading and format
    "name": ("name", ""),
    "z_measured": ("z", ".5f"),
    "z_status": ("z_status", ""),
    "stellar_age": ("age (Gyr)", ".3g"),
    "ionisation": ("ionisation", ""),
    "class": ("class", ""),
}


@click.command("measure")
@click.option("-o", "--output", type=Path, help="Write the table: .ecsv, .fits or .csv.")
@click.option(
    "--continuum-order",
    type=click.IntRange(0),
    metavar="N",
    help="Let p_young allow for a smooth error of flux calibration, a polynomial of this order.",
)
@library_option
@sample_options
def command(
    inputs: Inputs, output: Path | None, continuum_order: int | None, library: Library
) -> None:
    """Measure each spectrum's redshift, age, emission lines and class.

    PATH is a file, a folder or an archive. A spectrum that cannot be measured gets a row that says
    why. For more spectra than fit in memory, use `starmix scan`.
    """
    if output:
        table_format(output)
    reading = Reading() if inputs.example else inputs.checked_reading()
    check_outputs(inputs, (each.source for each in reading.spectra), output)
    spectra = inputs.sample() if inputs.example else _wanted(reading.spectra, inputs)
    with measuring_bar() as progress:
        table = measure(
            spectra,
            library=library,
            continuum_order=continuum_order,
            progress=progress,
            warn=False,
            **inputs.settings,
        )
    said = warnings_of(table, library)
    table = with_unread(table, list(_unread(reading)))
    if output:
        write_table(table, output)

    _print(table)
    if not inputs.example:
        say("Redshifts", redshift_summary(table["z_status"]))
        more = ["There are more in the table's `warnings` and `status` columns."]
        say("Warning", said[:_MOST_WARNINGS] + more * (len(said) > _MOST_WARNINGS))
    failed = np.count_nonzero(table["status"] != OK)
    click.echo(f"Spectra: {len(table):,}. Without a result: {failed:,}.")
    if output:
        click.echo(f"Wrote {printable(str(output))}")


def _unread(reading: Reading) -> Iterator[tuple[str, str, str]]:
    for report in reading.files:
        for name, reason in report.failures:
            yield report.source, name, reason
        if report.problem and not report.failures:
            yield report.source, split_suffix(Path(report.source).name)[0], report.problem


def _wanted(spectra: list[Spectrum], inputs: Inputs) -> list[Spectrum]:
    if strangers := sorted(set(inputs.leave_out) - {each.name for each in spectra}):
        raise InputError(f"There is no spectrum named {some_of(strangers)} to leave out.")
    return [each for each in spectra if each.name not in inputs.leave_out]


def _print(table: Table) -> None:
    def cell(value: object, format: str) -> str:
        return "–" if value != value else f"{value:{format}}"  # NaN alone differs from itself

    print_table(
        [heading for heading, _ in _SHOWN.values()],
        (
            [cell(row[key], format) for key, (_, format) in _SHOWN.items()]
            for row in table[:_ROWS_SHOWN]
        ),
    )
    if len(table) > _ROWS_SHOWN:
        click.echo(
            f"… and {len(table) - _ROWS_SHOWN:,} more. -o writes them all, with every column."
        )
