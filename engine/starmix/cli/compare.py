"""`starmix compare`: the bound of each model against K."""

from pathlib import Path

import click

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
from starmix.cli.inputs import Inputs, check_outputs, printable, sample_options
from starmix.inference.models import MODELS
from starmix.results.comparing import Comparison, iter_compare
from starmix.results.fitting import MAX_K
from starmix.storage.tables import table_format, write_table


@click.command("compare")
@click.option(
    "--model",
    "models",
    type=ModelChoice(),
    multiple=True,
    help="Repeatable.  [default: all four]",
)
@click.option("--max-k", type=click.IntRange(1, MAX_K), default=6, show_default=True)
@click.option("--cross-validate", is_flag=True, help="Add the error in predicting hidden parts.")
@click.option("-o", "--output", type=Path, help="Write the table: .ecsv, .fits or .csv.")
@seed_option
@robust_option
@continuum_option
@search_option
@sample_options
def command(
    inputs: Inputs,
    models: tuple[str, ...],
    max_k: int,
    cross_validate: bool,
    output: Path | None,
    seed: int,
    robust: bool,
    continuum_order: int | None,
    search: str | None,
) -> None:
    """Fit the four models with K = 1 to 6, and say which the data prefer."""
    if output:
        table_format(output)
    start_solver()
    sample = inputs.sample()
    check_outputs(inputs, sample.sources, output)
    steps = iter_compare(
        sample,
        models=models or tuple(MODELS),
        ks=range(1, max_k + 1),
        seed=seed,
        robust=robust,
        cross_validate=cross_validate,
        continuum_order=continuum_order,
        search=search,
    )
    with status() as show:
        for comparison in steps:
            show(f"{len(comparison.fits)} of {len(comparison.planned)} fits")
    if output:
        write_table(comparison.table(), output)

    click.echo("The evidence bound, in nats. Higher is better.")
    _print_grid(
        comparison,
        {
            choice: f"{fit.bound:.1f}" + ("" if fit.converged else " (not converged)")
            for choice, fit in comparison.fits.items()
        },
    )
    click.echo("The starts that reached that bound.")
    _print_grid(comparison, {key: fit.optima.summary for key, fit in comparison.fits.items()})
    if cross_validate:
        click.echo("The rms error in hidden stretches, relative to the flux. Lower is better.")
        _print_grid(comparison, {key: f"{error:.2%}" for key, error in comparison.errors.items()})
    click.echo(comparison.verdict)
    if output:
        click.echo(f"Wrote {printable(str(output))}")


def _print_grid(comparison: Comparison, cells: dict[tuple[str, int], str]) -> None:
    models, ks = (list(dict.fromkeys(axis)) for axis in zip(*comparison.planned, strict=True))
    print_table(
        ["K", *(MODELS[model].label for model in models)],
        ([str(k), *(cells[model, k] for model in models)] for k in ks),
    )
    click.echo()
