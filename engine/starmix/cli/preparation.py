"""The options that say how spectra are measured and prepared, and a bar for the time it takes."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from starmix.measuring.redshift import CONFLICT, MEASURED, OFFSET

Command = Callable[..., Any]

LOG_SECONDS = 10  # between lines of progress, where there is no terminal to draw a bar in
_QUICK_SECONDS = 0.5  # work that ends sooner shows no bar
_REDSHIFTS = {
    MEASURED: "measured, since none was stated",
    OFFSET: "slightly off, and corrected",
    CONFLICT: "in conflict with the lines",
}


def _interval(*names: str, help: str, multiple: bool = False) -> Callable[[Command], Command]:
    return click.option(
        *names, type=(float, float), metavar="LOW HIGH", multiple=multiple, help=help
    )


measure_option = click.option(
    "--measure/--no-measure",
    default=None,
    help="Measure each redshift, and fit stars and gas.  [default: on]",
)
check_redshift_option = click.option(
    "--check-redshift/--no-check-redshift",
    default=None,
    help="Check a stated redshift against the lines.  [default: on]",
)
# One for each field of Preparation. Each is None, or empty, unless it is given.
PREPARATION_OPTIONS = (
    _interval("--range", help="Rest-frame range in Å.  [default: 2500 8000]"),
    click.option("--bin-width", type=float, metavar="Å", help="[default: 20]"),
    _interval("--window", help="Normalisation window in Å.  [default: 4000 6000]"),
    click.option(
        "--mask-emission/--no-mask-emission",
        default=None,
        help="Mask the strong emission lines, or keep them.  [default: subtract them]",
    ),
    click.option(
        "--mask-sky/--no-mask-sky",
        default=None,
        help="Mask sky lines and telluric bands.  [default: off]",
    ),
    _interval("--mask", "masks", multiple=True, help="A rest-frame mask in Å. Repeatable."),
    _interval(
        "--observed-mask",
        "observed_masks",
        multiple=True,
        help="An observed-frame mask in Å. Repeatable.",
    ),
    click.option(
        "--require-redshift",
        is_flag=True,
        default=None,
        help="Leave out spectra whose redshift is neither stated nor found.",
    ),
    measure_option,
    check_redshift_option,
)


def redshift_summary(statuses: Iterable[str] | Mapping[str, int]) -> list[str]:
    """One line on the redshifts that were not used as stated, if there are any."""
    counts = Counter(statuses)
    parts = [f"{counts[key]:,} {words}" for key, words in _REDSHIFTS.items() if counts[key]]
    return ["; ".join(parts) + "."] if parts else []


@contextmanager
def measuring_bar() -> Iterator[Callable[[int, int], None]]:
    """The `progress` of `prepare` and `measure`, shown on standard error."""
    terminal = sys.stderr.isatty()
    due = time.monotonic() + (_QUICK_SECONDS if terminal else LOG_SECONDS)
    bar: Any = None

    def show(done: int, total: int) -> None:
        nonlocal bar, due
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)
        elif time.monotonic() > due and terminal:
            bar = stack.enter_context(progress_bar())
            bar.add_task(f"Measuring {total:,} spectra", total=total, completed=done)
        elif time.monotonic() > due:
            due = time.monotonic() + LOG_SECONDS
            click.echo(f"Measured {done:,} of {total:,} spectra", err=True)

    with ExitStack() as stack:
        yield show


def progress_bar() -> Any:
    """A bar on standard error, which is disabled unless that is a terminal."""
    from rich import progress as rich
    from rich.console import Console

    console = Console(stderr=True)
    return rich.Progress(
        rich.TextColumn("{task.description}"),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
