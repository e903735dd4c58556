"""`starmix compare`: the bound of each model against K."""

from pathlib import Path

import click

from starmix.cli.fitting import (
    check_outputs,
    print_table,
    progress_bar,
    robust_option,
    seed_option,
)
from starmix.cli.inputs import Inputs, printable, sample_options
from starmix.inference.models import MODELS
from starmix.results.comparing import Comparison, iter_compare
from starmix.results.fitting import MAX_K
from starmix.storage.tables import table_format, write_table


@click.command("compare")
@click.option(
    "--model",
    "models",
    type=click.Choice(list(MODELS), False),
    multiple=True,
    help="Repeatable.  [default: all four]",
)
@click.option("--max-k", type=click.IntRange(1, MAX_K), default=6, show_default=True)
@click.option("--cross-validate", is_flag=True, help="Add the error in predicting hidden parts.")
@click.option("-o", "--output", type=Path, help="Write the table: .ecsv, .fits or .csv.")
@seed_option
@robust_option
@sample_options
def command(
    inputs: Inputs,
    models: tuple[str, ...],
    max_k: int,
    cross_validate: bool,
    output: Path | None,
    seed: int,
    robust: bool,
) -> None:
    """Fit the four models with K = 1 to 6, and say which the data prefer."""
    if output:
        table_format(output)
    sample = inputs.sample()
    check_outputs(inputs, sample, output)
    steps = iter_compare(
        sample,
        models=models or tuple(MODELS),
        ks=range(1, max_k + 1),
        seed=seed,
        robust=robust,
        cross_validate=cross_validate,
    )
    with progress_bar() as bar:
        task = bar.add_task("Starting (the first run compiles for half a minute)", total=None)
        for comparison in steps:
            done, total = len(comparison.fits), len(comparison.planned)
            bar.update(task, completed=done, total=total, description=f"{done} of {total} fits")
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
