"""`starmix export`: tables, figures, a report or a script from a fit or from saved work."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import click

from starmix.errors import InputError
from starmix.exports.analysis import Analysis
from starmix.exports.products import PRODUCTS, check_suffix, export
from starmix.libraries.installed import find_library, remembered_library
from starmix.results.fit import Fit, load
from starmix.vetting.verdicts import CHOICES, VerdictStore, newest
from starmix.vetting.work import SUFFIX, Work, open_work, subjects_of

_CHOICES = "\b\nWHAT is one of:\n" + "\n".join(
    f"  {name:<11}{product.description} (.{', .'.join(product.formats)})"
    for name, product in PRODUCTS.items()
)


@click.command("export", epilog=_CHOICES)
@click.argument("what", type=click.Choice(list(PRODUCTS)), metavar="WHAT")
@click.argument("file", type=Path)
@click.option("-o", "--output", required=True, type=Path, help="Its suffix chooses the format.")
@click.option("--run", metavar="NAME", help="A named run of saved work, not the fit on show.")
@click.option(
    "--only",
    multiple=True,
    type=click.Choice([*CHOICES, "disputed"]),
    help="List only the galaxies with this verdict. May be repeated.",
)
@click.option("--populations", is_flag=True, help="Add the two-population fit.")
@click.option("--library", metavar="NAME|PATH", help="Not the work's or the remembered SSPs.")
def command(
    what: str,
    file: Path,
    output: Path,
    run: str | None,
    only: tuple[str, ...],
    populations: bool,
    library: str | None,
) -> None:
    """Export from FILE, which is a fit or saved work."""
    check_suffix(what, output)
    if output.exists() and file.exists() and output.samefile(file):
        raise InputError(f"{output}: is the file to export from. Give the output another name.")
    work = _open(file)
    fit = _chosen_fit(work, run, file)
    view: dict[str, Any] = {
        k: v for k, v in work.view.items() if k in ("dust", "broadening", "a1_cut")
    }
    subjects = set(subjects_of(fit))
    saved = [verdict for verdict in work.verdicts if verdict.subject in subjects]
    analysis = Analysis(
        fit,
        library=find_library(library) if library else work.library,
        verdicts=newest([*saved, *VerdictStore().verdicts(subjects, cleared=True)]),
        populations=populations,
        **view,
    )
    if only:
        analysis = replace(analysis, names=analysis.with_verdict(only))
        click.echo(f"Galaxies with that verdict: {len(analysis.rows)}.", err=True)
    for caution in [*fit.sample.warnings, *fit.notes]:
        click.echo(f"Note: {caution}", err=True)
    export(analysis, what, output)
    click.echo(f"Wrote {output}")


def _open(file: Path) -> Work:
    if file.suffix == SUFFIX or is_zipfile(file):
        return open_work(file)
    fit = load(file)
    return Work(fit.sample, fit=fit, library=remembered_library())


def _chosen_fit(work: Work, name: str | None, file: Path) -> Fit:
    if name is None:
        if work.fit is None:
            raise InputError(f"{file}: holds no fit. Open it in the dashboard, fit and save.")
        return work.fit
    named = {run.name: run.fit for run in work.runs if run.name}
    if name not in named:
        known = f"Choose from {', '.join(named)}." if named else "Name one in the Compare tab."
        raise InputError(f"{file}: has no run named {name!r}. {known}")
    return named[name]
