"""What `starmix fit` and `starmix compare` share: options, progress and printed tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import click
from rich import progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from starmix.cli.inputs import Inputs, printable
from starmix.errors import InputError
from starmix.spectra.sample import Sample

seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="For the restarts."
)
robust_option = click.option(
    "--robust", is_flag=True, help="Student-t noise, so that bad pixels do not bend the components."
)


def progress_bar() -> progress.Progress:
    """On standard error, and only in a terminal."""
    console = Console(stderr=True)
    return progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*headings, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 10_000  # a pipe gets whole lines
    console.print(table)


def check_outputs(inputs: Inputs, sample: Sample, *outputs: Path | None) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    taken = {Path(path).resolve() for path in {*inputs.paths, *sample.sources} if path}
    for output in filter(None, outputs):
        if output.resolve() in taken:
            raise InputError(f"{output}: this command already uses that file. Choose another name.")
        if output.is_dir() or not output.resolve().parent.is_dir():
            raise InputError(f"{output}: cannot be written. Name a file in an existing folder.")
        taken.add(output.resolve())
