"""`starmix reproduce`: the paper's experiments, on the bundled data and any that were fetched."""

from pathlib import Path

import click

from starmix.libraries.installed import find_library


@click.command("reproduce")
@click.option(
    "-o", "--output", required=True, type=Path, metavar="FOLDER", help="It is made if need be."
)
@click.option("--quick", is_flag=True, help="Fewer fits and repeats: a check, not for quoting.")
@click.option("--seed", type=int, default=0, show_default=True, help="Of every random choice.")
@click.option(
    "--library",
    metavar="NAME|PATH",
    help="The SSP library.  [default: Jimenez if fetched, else PopStar]",
)
def command(output: Path, quick: bool, seed: int, library: str | None) -> None:
    """Repeat the paper's experiments, and judge each of its claims.

    Writes report.html, which opens offline, and measurements.ecsv. Run `starmix fetch jimenez`
    and `starmix fetch sbck` first, for the paper's models and some of its galaxies.
    """
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    from starmix.experiments.reproduction import MEASUREMENTS, REPORT, iter_reproduce

    ssps = None if library is None else find_library(library)
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=1)
        for step in iter_reproduce(output, quick=quick, seed=seed, library=ssps):
            bar.update(task, completed=step.progress, description=step.message)
            if not console.is_terminal:
                click.echo(f"{step.progress:4.0%} {step.message}", err=True)
    for claim in step.result or ():
        click.echo(f"{claim.outcome:<14} {claim.statement}")
    click.echo(f"Report: {output / REPORT}\nFigures: {output / MEASUREMENTS}")
