"""What `starmix fit` and `starmix compare` share: options, progress and printed tables."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

from starmix.cli.inputs import printable
from starmix.inference import compiling
from starmix.inference.models import MODELS
from starmix.results.checks import HIGHEST_ORDER, SEARCHES


class ModelChoice(click.Choice):
    """The rows of the model table, as it stands when the command runs."""

    def __init__(self) -> None:
        self.case_sensitive = False

    @property
    def choices(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(MODELS)


seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="For the restarts."
)
robust_option = click.option(
    "--robust", is_flag=True, help="Student-t noise, so that bad pixels do not bend the components."
)
continuum_option = click.option(
    "--continuum-order",
    type=click.IntRange(0, HIGHEST_ORDER),
    metavar="N",
    help="Give each galaxy its own reddening, and a calibration factor of this order. Try 3.",
)
search_option = click.option(
    "--search",
    type=click.Choice(SEARCHES),
    help="Thorough goes on until the best optimum keeps coming back.  "
    "[default: thorough where it takes seconds]",
)


@contextmanager
def status() -> Iterator[Callable[[str], None]]:
    """Shows what is being done, on standard error and only in a terminal."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich import progress
    from rich.console import Console

    columns = progress.SpinnerColumn(), "{task.description}", progress.TimeElapsedColumn()
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda text: bar.update(task, description=text)


def start_solver() -> None:
    """Let the compiling of a first run go on while the spectra are read."""
    if not compiling.is_compiled():
        click.echo("Compiling the solver. Only the first run needs this.", err=True)
        compiling.start_compiling()


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Whole lines in aligned columns, which a pipe can take too."""
    lines = [list(headings), *([printable(" ".join(cell.split())) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        text = "  ".join(map(str.ljust, line, widths)).rstrip()
        click.echo(click.style(text, bold=True) if number == 0 else text)
