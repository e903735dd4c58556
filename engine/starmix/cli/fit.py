"""`starmix fit`: factor spectra into components, and say which hide a young population."""

from pathlib import Path

import click
import numpy as np
from astropy.table import Table

from starmix.cli.fitting import (
    check_outputs,
    print_table,
    progress_bar,
    robust_option,
    seed_option,
)
from starmix.cli.inputs import Inputs, printable, sample_options, say
from starmix.cli.library import library_option
from starmix.inference.models import MODELS
from starmix.inference.solver import MAX_SWEEPS
from starmix.libraries.library import Library
from starmix.measuring.two_population import PopulationFits, iter_populations
from starmix.results.fit import Fit
from starmix.results.fitting import iter_fit
from starmix.results.matching import match_components
from starmix.storage.tables import table_format, write_table

_ROWS_SHOWN = 50


@click.command("fit")
@click.option("--model", type=click.Choice(list(MODELS), False), default="rfa", show_default=True)
@click.option(
    "-k", type=click.IntRange(1), default=2, show_default=True, help="The number of components."
)
@click.option("-o", "--output", type=Path, help="Save the fit and its sample to this FITS file.")
@click.option("--table", "table_path", type=Path, help="Write the table: .ecsv, .fits or .csv.")
@seed_option
@robust_option
@click.option("--restarts", type=click.IntRange(0), help="[default: 1 to 9, by model and K]")
@click.option("--max-sweeps", type=click.IntRange(1), default=MAX_SWEEPS, show_default=True)
@click.option("--populations", is_flag=True, help="Add the two-population fit of each galaxy.")
@click.option("--dust", is_flag=True, help="Let the two-population fit choose an A_V.")
@click.option(
    "--broadening",
    type=click.FloatRange(0),
    default=0.0,
    metavar="KM/S",
    help="Broaden the SSPs of the two-population fit by this dispersion.",
)
@library_option
@sample_options
def command(
    inputs: Inputs,
    model: str,
    k: int,
    output: Path | None,
    table_path: Path | None,
    seed: int,
    robust: bool,
    restarts: int | None,
    max_sweeps: int,
    populations: bool,
    dust: bool,
    broadening: float,
    library: Library,
) -> None:
    """Fit one model to files, folders and archives, or to an example."""
    if table_path:
        table_format(table_path)
    sample = inputs.sample()
    check_outputs(inputs, sample, output, table_path)
    with progress_bar() as bar:
        task = bar.add_task("Starting (the first run compiles for half a minute)", total=None)
        for last in iter_fit(
            sample, model, k, seed, robust=robust, restarts=restarts, max_sweeps=max_sweeps
        ):
            bar.update(task, description=f"Sweep {last.sweep}: bound {last.bound:,.2f} nats")
        fit = last.fit()
        if output:
            fit.save(output)
        bar.update(task, description="Classifying")
        two = None
        if populations or dust or broadening:
            galaxies = iter_populations(sample, library, dust=dust, broadening=broadening)
            two = PopulationFits(
                tuple(bar.track(galaxies, len(sample), description="Two-population fits"))
            )
        table = fit.table(library=library, populations=two or False)
    if table_path:
        write_table(table, table_path)

    _print_fit(fit, library)
    _print_galaxies(table, fit.k)
    say("Note" if fit.converged else "Warning", fit.notes)
    for path in filter(None, (output, table_path)):
        click.echo(f"Wrote {printable(str(path))}")


def _print_fit(fit: Fit, library: Library) -> None:
    sample = fit.sample
    outcome = "Converged" if fit.converged else "Did NOT converge"
    click.echo(
        f"{MODELS[fit.model].label}, K = {fit.k}{', robust' if fit.robust else ''}: "
        f"{len(sample)} spectra in {len(sample.wavelength)} bins. {printable(sample.description)}"
    )
    click.echo(f"{outcome} in {fit.sweeps} sweeps. Bound {fit.bound:,.2f} nats.")
    matches = match_components(
        sample.wavelength, sample.widths, fit.components, fit.covered, library
    )
    for number, match in enumerate(matches, 1):
        click.echo(f"Component {number}, {printable(match.describe())}")
    click.echo()


def _print_galaxies(table: Table, k: int) -> None:
    weights = [f"a{number}" for number in range(1, k + 1)]
    ages = [name for name in ("age_young", "age_old", "age_light") if name in table.colnames]
    rows = table[np.argsort(-table["a1"], kind="stable")[:_ROWS_SHOWN]]
    print_table(
        ["name", *weights, "p_young", "class", *(f"{age} (Gyr)" for age in ages)],
        (
            [
                str(row["name"]),
                *(f"{row[name]:.3f} ± {row[name + '_err']:.3f}" for name in weights),
                f"{row['p_young']:.3f}" if np.isfinite(row["p_young"]) else "–",
                str(row["class"]),
                *(f"{row[age]:.2g}" if np.isfinite(row[age]) else "–" for age in ages),
            ]
            for row in rows
        ),
    )
    if len(table) > len(rows):
        click.echo(f"… and {len(table) - len(rows):,} with a lower a1. --table writes them all.")
