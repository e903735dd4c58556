"""`starmix library`, and the --library option of other commands."""

from collections.abc import Callable
from typing import Any

import click

from starmix.libraries import installed
from starmix.libraries.importers import load_library
from starmix.libraries.importers.layout import CHOICES, parse_ages
from starmix.libraries.library import Library
from starmix.libraries.library_file import save_library

_HELP = {
    "arrangement": "How text files hold models: a file, column or block each, or one table.",
    "wavelength_unit": "Unit of the wavelengths.",
    "flux_unit": "Flux per unit wavelength or frequency.",
    "age_unit": "Unit of the ages.",
    "z_unit": "Z as a mass fraction, Z/Z☉, [Z/H] or log Z.",
    "medium": "Of the wavelengths.  [default: air]",
}


def library_option(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add --library, and pass the command a `library`."""
    return click.option(
        "--library",
        metavar="NAME|PATH",
        callback=lambda context, option, value: _find(value),
        help="The SSP library, by its stored name or its files.  [default: the one in use]",
    )(function)


def _find(name: str | None) -> Library:
    library = installed.remembered_library() if name is None else installed.find_library(name)
    for note in library.notes:
        if note.startswith("Warning: "):
            click.echo(note.replace("Warning: ", f"Warning: {library.name}: ", 1), err=True)
    return library


def _import_options(function: Callable[..., Any]) -> Callable[..., Any]:
    options = [
        click.argument("paths", nargs=-1, required=True),
        click.option("--name", help="What plots and tables call the library."),
        click.option("--pattern", help="Of the file names, such as 'ssp_{z}_{age}.dat'."),
        click.option("--ages", help="Of each file's columns or blocks, in order: '0.1, 1, 10'."),
        click.option("--z", type=float, help="The metallicity of files that state none."),
        click.option("--resolution", type=float, help="The FWHM in Å of the models' lines."),
        *(
            click.option(f"--{key}-column", metavar="NAME|N", help="By heading, or number from 1.")
            for key in ("wavelength", "flux", "age", "z")
        ),
        *(
            click.option(
                f"--{key.replace('_', '-')}",
                type=click.Choice(list(choices), case_sensitive=False),
                help=_HELP[key],
            )
            for key, choices in CHOICES.items()
        ),
    ]
    for option in reversed(options):
        function = option(function)
    return function


def _load(paths: tuple[str, ...], ages: str | None, **options: Any) -> Library:
    return load_library(paths, ages=parse_ages(ages or ""), **options)


def _describe(library: Library) -> None:
    click.echo(library.summary())
    for z, present in zip(library.metallicities, library.present, strict=True):
        ages = library.ages[present]
        click.echo(f"  Z = {z:<8.4g}{len(ages):>4} ages, {ages[0]:.4g}–{ages[-1]:.4g} Gyr")
    if library.resolution is not None:
        click.echo(f"Resolution: {library.resolution:g} Å FWHM")
    for note in library.notes:
        click.echo(note)


@click.group()
def command() -> None:
    """Import and choose SSP libraries."""


@command.command("list")
def list_libraries() -> None:
    """List the libraries on this machine; * marks the one in use."""
    chosen = installed.chosen_name().casefold()
    for name in installed.available_libraries():
        click.echo(f"{'*' if name.casefold() == chosen else ' '} {name}")


@command.command()
@click.argument("name", required=False)
def show(name: str | None) -> None:
    """Describe a stored library, by default the one in use."""
    _describe(installed.find_library(name or installed.chosen_name()))


@command.command()
@_import_options
def preview(**options: Any) -> None:
    """Show how files would be read, and store nothing."""
    _describe(_load(**options))


@command.command("import")
@_import_options
@click.option("--replace", is_flag=True, help="Overwrite a stored library of the same name.")
def import_library(replace: bool, **options: Any) -> None:
    """Read a library from files, folders or archives, store it, and use it from now on."""
    library = _load(**options)
    _describe(library)
    installed.remember(library, replace=replace)
    click.echo(f"{library.name} is now in use.")


@command.command()
@click.argument("name")
def use(name: str) -> None:
    """Use a stored library from now on."""
    library = installed.find_library(name)
    installed.remember(library)
    click.echo(f"{library.name} is now in use.")


@command.command()
@click.argument("name")
def remove(name: str) -> None:
    """Delete a stored library. The files it came from are not touched."""
    installed.forget(name)
    click.echo(f"{name} was removed; {installed.chosen_name()} is in use.")


@command.command()
@click.argument("name")
@click.option("-o", "--output", required=True, type=click.Path(dir_okay=False), help="A FITS file.")
def export(name: str, output: str) -> None:
    """Write a library as one file, which `import` reads on another machine."""
    save_library(installed.find_library(name), output)
    click.echo(f"Wrote {output}")
