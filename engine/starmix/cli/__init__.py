"""The `starmix` command. Each subcommand is the `command` of the module that bears its name."""

import atexit
import gc
import importlib
from typing import Any

import click

from starmix.errors import InputError
from starmix.version import __version__

COMMANDS: tuple[str, ...] = (
    "inspect",
    "measure",
    "fit",
    "compare",
    "scan",
    "reproduce",
    "library",
    "fetch",
    "export",
    "verdicts",
)


class _Commands(click.Group):
    """Imports a subcommand only when it is used, and prints bad input without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        # Importing and compiling make many objects and free few. At Python's default pace, and once
        # more at the exit, searching them for garbage would take a sixth of a short command.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="starmix")
def main() -> None:
    """Find young stellar populations in galaxy spectra."""
