"""The options that say which spectra to read, and how, for every command that takes spectra."""

import functools
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click

from starmix.cli.preparation import PREPARATION_OPTIONS, Command, measuring_bar, redshift_summary
from starmix.errors import InputError
from starmix.formats import KIND_NAMES, Catalog, Hints, Reading, file_kind, read_files
from starmix.formats.catalog import COLUMN_CHOICES, catalog_if_any
from starmix.formats.hints import CHOICES
from starmix.preparing.prepare import prepare
from starmix.spectra.frames import Pixels
from starmix.spectra.sample import Sample
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum
from starmix.spectra.splice import with_missing_bins

_HINTS = [hint.name for hint in fields(Hints)]
_SETTINGS = [setting.name for setting in fields(Preparation)]
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_COLUMN = "by name, or by number from 1"
_MOST_ALIKE = 200  # paths with one suffix; more are spectra, and are not opened twice to see


_READING = (
    click.option(
        "--catalog", metavar="FILE", help="Redshifts, E(B-V) and other columns, by name or file."
    ),
    click.option(
        "--key-column", metavar="COLUMN", help=f"The catalogue's names or files, {_COLUMN}."
    ),
    click.option(
        "--redshift-column", metavar="COLUMN", help="The catalogue's redshift, or 'none'."
    ),
    click.option("--reddening-column", metavar="COLUMN", help="The catalogue's E(B-V), or 'none'."),
    click.option("--no-deredden", is_flag=True, help="Do not deredden by the catalogue's E(B-V)."),
    click.option(
        "--redshift",
        "-z",
        metavar="Z",
        help="One redshift for every file; 0 for rest frame; 'measure' to set stated ones aside.",
    ),
    click.option(
        "--frame", type=click.Choice(CHOICES["frame"]), help="The frame of the wavelengths."
    ),
    click.option("--wavelength-column", metavar="COLUMN", help=f"The wavelength, {_COLUMN}."),
    click.option("--flux-column", metavar="COLUMN", help=f"The flux, {_COLUMN}."),
    click.option("--error-column", metavar="COLUMN", help=f"The error, {_COLUMN}, or 'none'."),
    click.option("--mask-column", metavar="COLUMN", help=f"The flags, {_COLUMN}, or 'none'."),
    click.option(
        "--error-kind", type=click.Choice(CHOICES["error_kind"]), help="What the error is."
    ),
    click.option("--wavelength-unit", metavar="UNIT", help="Angstrom, nm, um, m, Hz or log10."),
    click.option("--flux-unit", metavar="UNIT", help="Such as flam, fnu, mJy, ABmag or counts."),
    click.option("--medium", type=click.Choice(CHOICES["medium"]), help="Of the wavelengths."),
    click.option(
        "--decimal", type=click.Choice(CHOICES["decimal"]), help="The decimal mark in text."
    ),
    click.option("--resolution", type=float, metavar="KM/S", help="The instrument's sigma."),
)
_SAMPLE = (
    click.argument("paths", metavar="[PATH]...", nargs=-1),
    click.option(
        "--example",
        metavar="NAME",
        help="A bundled sample: early-types, early-types-uv, atlas or synthetic. "
        "After `starmix fetch sbck`, also sbck or sbck-early-types.",
    ),
    click.option(
        "--correct",
        type=(str, str),
        metavar="NAME KEY=VALUE",
        multiple=True,
        help="A reading option for one file or spectrum, as in --correct a.txt redshift=0.02. "
        "Files that are given one name=... are spliced. Repeatable.",
    ),
    click.option(
        "--leave-out", metavar="NAME", multiple=True, help="A spectrum to leave out. Repeatable."
    ),
    *PREPARATION_OPTIONS,
)


@dataclass(frozen=True)
class _Stored:
    sample: Sample
    spectra: Sequence[Spectrum] = ()
    left_out: Sequence[str] = ()

    def native_spectra(self) -> list[Spectrum]:
        """As they were read or, if the file does not keep them, the sample's bins."""
        sample = self.sample
        errors = [None] * len(sample) if sample.error is None else sample.error
        rows = zip(sample.names, sample.flux, errors, sample.identities, strict=True)
        spectra = self.spectra or [
            Spectrum(
                name,
                *with_missing_bins(Pixels(sample.wavelength, flux, error)),
                rest_frame=True,
                origin=identity,
            )
            for name, flux, error, identity in rows
        ]
        return [spectrum for spectrum in spectra if spectrum.name not in self.left_out]


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[str]
    example: str | None
    catalog: Catalog | None
    hints: Hints
    corrections: Mapping[str, Hints]
    leave_out: Sequence[str]
    settings: Mapping[str, Any]  # those of Preparation that were given

    @functools.cached_property
    def stored(self) -> "_Stored | None":
        """What a fit or saved work holds, if that is the only path."""
        kind = file_kind(self.paths[0]) if len(self.paths) == 1 else None
        if kind not in ("fit", "work"):
            return None
        say("Note", [f"{self.paths[0]} is {KIND_NAMES[kind]}, so its galaxies are used."])
        if kind == "fit":
            from starmix.results.fit import load

            return _Stored(load(self.paths[0]).original)
        from starmix.vetting.work import open_work

        work = open_work(self.paths[0])
        return _Stored(work.sample, work.spectra, work.left_out)

    def reading(self) -> Reading:
        given = self.stored.native_spectra() if self.stored else self.paths
        return read_files(
            given, catalog=self.catalog, hints=self.hints, corrections=self.corrections
        )

    def checked_reading(self) -> Reading:
        """One that has spectra. What could not be read goes to standard error."""
        reading = self.reading()
        reading.require_spectra()
        say("Not read", reading.problems)
        say(
            "Passed over",
            (f"{r.source}: {r.remark}" for r in reading.files if r.kind != "spectra" and r.remark),
        )
        say("Catalogue", [reading.catalog.summary] if reading.catalog else [])
        say("Warning", reading.mismatches)
        return reading

    def sample(self) -> Sample:
        """The prepared sample. Warnings, and all that was left out, go to standard error."""
        options: dict[str, Any] = {"warn": False, **self.settings}
        if self.leave_out:
            options["leave_out"] = self.leave_out
        stored = self.stored
        as_stored = not (
            self.catalog
            or self.corrections
            or self.hints.to_dict()
            or self.settings
            or self.leave_out
        )
        if stored:
            options = (stored.sample.preparation or Preparation()).to_dict() | options
        with measuring_bar() as progress:
            if stored and as_stored:
                names = enumerate(stored.sample.names)
                sample = stored.sample.select(
                    [i for i, name in names if name not in stored.left_out]
                )
            elif self.example:
                from starmix.preparing.examples import prepare_example

                sample = prepare_example(self.example, progress=progress, **options)
            else:
                sample = prepare(self.checked_reading().spectra, progress=progress, **options)
        say("Redshifts", redshift_summary(sample.measurements.get("z_status", ())))
        say("Left out", (f"{name}: {reason}" for name, reason in sample.skipped))
        say("Warning", sample.warnings)
        return sample


def say(heading: str, messages: Iterable[str]) -> None:
    for message in messages:
        click.echo(
            f"{click.style(heading + ':', 'yellow', bold=True)} {printable(message)}", err=True
        )


def printable(text: str) -> str:
    """Without control characters, which could drive a terminal, or ones that it cannot show."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return _CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding)


def reading_options(command: Command) -> Command:
    """Add the catalogue, redshift, column and unit options; pass `catalog` and `hints`."""

    @functools.wraps(command)
    def gathered(*, catalog: str | None, no_deredden: bool, **options: Any) -> Any:
        hints = Hints(**{key: options.pop(key) for key in _HINTS if key != "name"})
        chosen = {key: options.pop(key) for key in COLUMN_CHOICES}
        if catalog is None and (catalog := _catalog_among(options.get("paths", ()))):
            options["paths"] = tuple(path for path in options["paths"] if path != catalog)
            say("Note", [f"{catalog} is a catalogue, and is used as one."])
        table = catalog_if_any(catalog, deredden=not no_deredden, **chosen)
        return command(catalog=table, hints=hints, **options)

    return _with_options(gathered, _READING)


def sample_options(command: Command) -> Command:
    """Add paths, --example, and the reading and preparation options; pass `inputs`."""

    @functools.wraps(command)
    def gathered(
        *,
        paths: Sequence[str],
        example: str | None,
        catalog: Catalog | None,
        hints: Hints,
        correct: Sequence[tuple[str, str]],
        leave_out: Sequence[str],
        **options: Any,
    ) -> Any:
        if bool(paths) == bool(example):
            raise click.UsageError("Give either files, folders and archives, or --example NAME.")
        if example and (catalog or correct or hints.to_dict()):
            raise click.UsageError("The options for reading files do not apply to --example.")
        given = {key: options.pop(key) for key in _SETTINGS}
        settings = {key: value for key, value in given.items() if value not in (None, ())}
        Preparation(**settings)  # refuses a bad one before any file is read
        inputs = Inputs(paths, example, catalog, hints, _corrections(correct), leave_out, settings)
        return command(inputs=inputs, **options)

    return _with_options(reading_options(gathered), _SAMPLE)


def _catalog_among(paths: Sequence[str]) -> str | None:
    """The one catalogue that was named beside spectra. One in a folder is only pointed out."""
    alike = Counter(os.path.splitext(path)[1] for path in paths)
    few = [path for path in paths if alike[os.path.splitext(path)[1]] <= _MOST_ALIKE]
    found = [path for path in dict.fromkeys(few) if len(paths) > 1 and file_kind(path) == "catalog"]
    return found[0] if len(found) == 1 and set(paths) != set(found) else None


def _with_options(command: Command, options: Sequence[Callable[[Command], Command]]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def _corrections(pairs: Sequence[tuple[str, str]]) -> dict[str, Hints]:
    stated: dict[str, dict[str, str]] = {}
    for name, assignment in pairs:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(
                f"--correct {name} {assignment}: give KEY=VALUE, such as redshift=0.02."
            )
        key = key.strip().replace("-", "_")
        stated.setdefault(name, {})["redshift" if key == "z" else key] = value
    return {name: Hints.from_dict(values) for name, values in stated.items()}


def check_outputs(inputs: Inputs, sources: Iterable[str], *outputs: Path | None) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    files = {*inputs.paths, *(part for each in sources for part in (each, *each.split(" + ")))}
    files |= {inputs.catalog.source} if inputs.catalog else set()
    written: set[Path] = set()
    for output in filter(None, outputs):
        read = output.exists() and any(os.path.isfile(f) and output.samefile(f) for f in files)
        if read or output.resolve() in written:
            raise InputError(f"{output}: this command already uses that file. Choose another name.")
        if output.is_dir() or not output.resolve().parent.is_dir():
            raise InputError(f"{output}: cannot be written. Name a file in an existing folder.")
        written.add(output.resolve())
