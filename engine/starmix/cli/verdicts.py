"""`starmix verdicts`: list, export and merge the verdicts stored on this machine."""

from collections.abc import Sequence
from pathlib import Path

import click

from starmix.storage.tables import write_table
from starmix.vetting.verdict_file import read_verdicts, verdict_table
from starmix.vetting.verdicts import Verdict, VerdictStore, disagreements

_reviewer_option = click.option("--reviewer", metavar="NAME", help="Only this reviewer's verdicts.")


@click.group("verdicts")
def command() -> None:
    """List, export and merge the verdicts made in the dashboard."""


@command.command("list")
@_reviewer_option
@click.option("--disagreements", "disputed", is_flag=True, help="Only where reviewers differ.")
def list_verdicts(reviewer: str | None, disputed: bool) -> None:
    """Print the stored verdicts."""
    store = VerdictStore()
    verdicts = store.verdicts(reviewer=reviewer)
    if disputed:
        groups = disagreements(store.verdicts(verdict.subject for verdict in verdicts))
        click.echo(f"Disagreements: {len(groups)}.")
        _print_groups(groups)
        return
    click.echo(f"Verdicts in {store.path}: {len(verdicts)}.")
    for verdict in verdicts:
        click.echo(f"{verdict.name}  {_said(verdict)}")


@command.command("export")
@click.option("-o", "--output", required=True, type=Path, help="A .ecsv, .fits or .csv file.")
@_reviewer_option
def export_verdicts(output: Path, reviewer: str | None) -> None:
    """Write the verdicts as a table that another reviewer can merge."""
    verdicts = VerdictStore().verdicts(reviewer=reviewer)
    write_table(verdict_table(verdicts), output)
    click.echo(f"Verdicts written to {output}: {len(verdicts)}.")


@command.command("merge")
@click.argument("files", nargs=-1, required=True, type=Path)
@click.option("--as", "reviewer", metavar="NAME", help="File the verdicts under this reviewer.")
def merge_verdicts(files: tuple[Path, ...], reviewer: str | None) -> None:
    """Add other reviewers' exports, and list the disagreements."""
    incoming = [verdict for file in files for verdict in read_verdicts(file, reviewer=reviewer)]
    merge = VerdictStore().merge(incoming)
    click.echo(merge.describe())
    _print_groups(merge.disagreements)
    for older, newer in merge.replaced:
        click.echo(f"{newer.name}\n  earlier  {_said(older)}\n  kept     {_said(newer)}")


def _print_groups(groups: Sequence[Sequence[Verdict]]) -> None:
    for group in groups:
        click.echo("\n  ".join([group[0].name, *map(_said, group)]))


def _said(verdict: Verdict) -> str:
    return f"{verdict.reviewer}: {verdict.words}"
