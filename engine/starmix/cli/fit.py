"""`starmix fit`: factor spectra into components, and say which hide a young population."""

from pathlib import Path
from typing import Any

import click
import numpy as np
from astropy.table import Table

from starmix.cli.fitting import (
    ModelChoice,
    continuum_option,
    print_table,
    robust_option,
    search_option,
    seed_option,
    start_solver,
    status,
)
from starmix.cli.inputs import Inputs, check_outputs, printable, sample_options, say
from starmix.cli.library import library_option
from starmix.inference.solver import MAX_SWEEPS
from starmix.libraries.library import Library
from starmix.measuring.two_population import PopulationFits, iter_populations
from starmix.results.fit import Fit
from starmix.results.fitting import iter_fit, suggested_search
from starmix.results.matching import match_fit
from starmix.results.stability import RESAMPLES, iter_bootstrap
from starmix.spectra.notes import some_of
from starmix.storage.tables import table_format, write_table

_ROWS_SHOWN = 50


@click.command("fit")
@click.option("--model", type=ModelChoice(), default="rfa", show_default=True)
@click.option(
    "-k", type=click.IntRange(1), default=2, show_default=True, help="The number of components."
)
@click.option("-o", "--output", type=Path, help="Save the fit and its sample to this FITS file.")
@click.option("--table", "table_path", type=Path, help="Write the table: .ecsv, .fits or .csv.")
@seed_option
@robust_option
@continuum_option
@search_option
@click.option("--bootstrap", is_flag=True, help="Say how stable each component is, by resampling.")
@click.option(
    "--restarts",
    type=click.IntRange(0),
    help="Of the quick search, which it implies.  [default: 1 to 9, by model and K]",
)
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
    continuum_order: int | None,
    search: str | None,
    bootstrap: bool,
    restarts: int | None,
    max_sweeps: int,
    populations: bool,
    dust: bool,
    broadening: float,
    library: Library,
) -> None:
    """Fit one model to files, folders and archives, or to an example.

    Given a saved fit or saved work, it fits their galaxies anew.
    """
    if table_path:
        table_format(table_path)
    start_solver()
    sample = inputs.sample()
    check_outputs(inputs, sample.sources, output, table_path)
    options: dict[str, Any] = {"robust": robust, "continuum_order": continuum_order}
    search = search or (
        suggested_search(sample, k, model, **options) if restarts is None else "quick"
    )
    options |= {"search": search, "restarts": restarts, "max_sweeps": max_sweeps}
    with status() as show:
        for last in iter_fit(sample, model, k, seed, **options):
            show(f"Sweep {last.sweep}: bound {last.bound:,.2f} nats")
        fit = last.fit()
        if output:
            fit.save(output)
        resamples = iter_bootstrap(fit, seed=seed) if bootstrap else ()
        resampled, galaxies = None, []
        for resampled in resamples:
            show(f"Bootstrap: {len(resampled.draws)} of {RESAMPLES} resamples")
        if populations or dust or broadening:
            for galaxy in iter_populations(fit.sample, library, dust=dust, broadening=broadening):
                galaxies.append(galaxy)
                show(f"Two-population fits: {len(galaxies):,} of {len(sample):,}")
        show("Classifying")
        two = PopulationFits(tuple(galaxies)) if galaxies else False
        table = fit.table(library=library, populations=two)
    if table_path:
        write_table(table, table_path)

    _print_fit(fit, library)
    click.echo(f"{resampled.summary()}\n" if resampled else "")
    _print_galaxies(table, fit.k)
    say("Note" if fit.converged else "Warning", fit.notes)
    if disputed := table["name"][table["disagreement"] != ""].tolist():
        say("Note", [f"a1 and p_young disagree for {some_of(disputed, 8)}. Look at their spectra."])
    for path in filter(None, (output, table_path)):
        click.echo(f"Wrote {printable(str(path))}")


def _print_fit(fit: Fit, library: Library) -> None:
    sample = fit.sample
    outcome = "Converged" if fit.converged else "Did NOT converge"
    click.echo(
        f"{fit.label}: {len(sample)} spectra in {len(sample.wavelength)} bins. "
        f"{printable(sample.description)}"
    )
    click.echo(f"{outcome} in {fit.sweeps} sweeps. Bound {fit.bound:,.2f} nats.")
    click.echo(f"Starts that agree: {fit.optima.summary}.")
    for number, match in enumerate(match_fit(fit, library), 1):
        click.echo(f"Component {number}, {printable(match.describe())}")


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
