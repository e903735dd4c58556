"""Reading files: each gets a report, so that one bad file does not stop the others."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from starmix.errors import InputError, InputWarning
from starmix.formats.catalog import COLUMN_CHOICES, MATCHED, Catalog, catalog_if_any, read_catalog
from starmix.formats.filenames import split_suffix
from starmix.formats.hints import MEASURE, NO_HINTS, Hints
from starmix.formats.kinds import KIND_NAMES, USES, file_kind
from starmix.formats.metadata import Keywords
from starmix.formats.objects import is_object, object_spectra
from starmix.formats.outcomes import FileReport, Reading
from starmix.formats.raw_spectrum import NAMED_BY_USER, SET_ASIDE, RawSpectrum, finish
from starmix.formats.recognise import Companion, source_spectra
from starmix.formats.sources import Source, describe, find_sources
from starmix.spectra.notes import WARNING, some_of
from starmix.spectra.spectrum import Spectrum

_STILL_CORRECTABLE = ("redshift", "resolution")  # in a Spectrum, which is already read


class _Corrections:
    """Hints for single files or spectra. Those that nothing takes up must be reported."""

    def __init__(self, by_name: Mapping[str, Hints] | None = None) -> None:
        self._by_name = by_name or {}
        self.unused = dict.fromkeys(self._by_name)

    def over(self, hints: Hints, *names: str) -> Hints:
        """`hints`, overridden by those for each of these names in turn."""
        for name in names:
            if name in self._by_name:
                hints = hints | self._by_name[name]
                self.unused.pop(name, None)
        return hints


def read(
    paths: Any,
    catalog: Any = None,
    redshift: float | str | Mapping[str, float | str] | None = None,
    *,
    deredden: bool = True,
    key_column: str | int | None = None,
    redshift_column: str | int | None = None,
    reddening_column: str | int | None = None,
    corrections: Mapping[str, Mapping[str, Any] | Hints] | None = None,
    **hints: Any,
) -> list[Spectrum]:
    """The spectra in files, folders and archives, or in specutils objects and astropy tables.

    A `catalog` brings redshifts, E(B−V) to deredden by, and other columns. `key_column`,
    `redshift_column` and `reddening_column` name its columns. `redshift` overrides the catalogue
    and the files: one number for all, or one for each file or spectrum named. "measure" in
    place of a number sets the stated redshift aside, so that one is measured.

    `hints` override what every file says: name, wavelength_column, flux_column, error_column,
    mask_column, error_kind, wavelength_unit, flux_unit, medium, frame, decimal and resolution.
    `corrections` gives such hints for single files or spectra, by name.

    A file that cannot be read gives an `InputWarning` with the reason, and the others load. If
    none can be read, that is an `InputError`.
    """
    stated = {
        os.fspath(key): value if isinstance(value, Hints) else Hints.from_dict(value)
        for key, value in (corrections or {}).items()
    }
    if isinstance(redshift, Mapping):
        for key, value in redshift.items():
            stated[os.fspath(key)] = stated.get(os.fspath(key), NO_HINTS) | Hints(redshift=value)
        redshift = None
    chosen = dict(zip(COLUMN_CHOICES, (key_column, redshift_column, reddening_column), strict=True))
    reading = read_files(
        paths,
        catalog=catalog_if_any(catalog, deredden=deredden, **chosen),
        hints=Hints.from_dict(hints | {"redshift": redshift}),
        corrections=stated,
    )
    reading.require_spectra()
    for message in (*reading.problems, *reading.mismatches):
        warnings.warn(message, InputWarning, stacklevel=2)
    return reading.spectra


def read_files(
    paths: Any,
    *,
    catalog: Any = None,
    hints: Hints = NO_HINTS,
    corrections: Mapping[str, Hints] | None = None,
) -> Reading:
    """A report on each file. Only an unusable catalogue raises."""
    table = None if catalog is None else read_catalog(catalog)
    stated = _Corrections(corrections)
    reading = read_together(list(_reports(paths, hints, stated, table)), table)
    if not stated.unused:
        return reading
    unused = (
        f"No file or spectrum is named {some_of(list(stated.unused))}, so its correction is not "
        "used. Give the file's name, and not one from a catalogue or a header."
    )
    return replace(reading, mismatches=[*reading.mismatches, unused])


def read_source(
    source: Source, hints: Hints = NO_HINTS, catalog: Catalog | None = None
) -> FileReport:
    """The report on one file. It never raises."""
    return _as_catalog(source, catalog) or _with_catalog(
        _file_report(source, hints, _Corrections()), catalog
    )


def _as_catalog(source: Source, catalog: Catalog | None) -> FileReport | None:
    if catalog and not source.member and _is_same_file(source.path, catalog.source):
        return FileReport(source.label, remark="It is the catalogue.")
    return None


def _file_report(source: Source, hints: Hints, corrections: _Corrections) -> FileReport:
    stem = split_suffix(source.filename)[0]
    hints = corrections.over(hints, stem, source.filename, source.label)
    report = _report(lambda: source_spectra(source, hints), hints, stem, source.label, corrections)
    if report.spectra or (kind := file_kind(source)) == "spectra":
        return report
    if kind != "catalog":
        remark = f"It is {KIND_NAMES[kind]}, not a file of spectra. {USES[kind]}"
        return FileReport(source.label, remark=remark, kind=kind)
    if report.remark:
        return report
    # That is a judgement, so the reason why it gave no spectrum stays.
    return FileReport(source.label, problem=f"{USES[kind]} {report.problem}", kind=kind)


def _with_catalog(report: FileReport, catalog: Catalog | None) -> FileReport:
    """One file's report with its rows, where the other files are not at hand, as in a scan."""
    return _matched([report], catalog.table_for(report.spectra))[0][0] if catalog else report


def read_together(reports: Sequence[FileReport], catalog: Catalog | None = None) -> Reading:
    """Reports that have no catalogue yet, with their rows and with names that tell them apart."""
    unmatched, mismatches = [], []
    if catalog:
        catalog = catalog.table_for([s for report in reports for s in report.spectra])
        reports, matched = _matched(reports, catalog)
        unmatched = [label for row, label in enumerate(catalog.labels) if row not in matched]
        mismatches += [f"{os.path.basename(catalog.source)}: {doubt}" for doubt in catalog.warnings]
    if unmatched:
        mismatches.append(
            f"{len(unmatched):,} rows of the catalogue match no spectrum: {some_of(unmatched, 10)}."
        )
    return Reading(_told_apart(reports), unmatched, mismatches, catalog)


def _matched(reports: Sequence[FileReport], catalog: Catalog) -> tuple[list[FileReport], set[int]]:
    matches = catalog.index.match([spectrum for report in reports for spectrum in report.spectra])
    waiting = iter(matches)
    return [
        replace(report, spectra=tuple(catalog.apply(s, next(waiting)) for s in report.spectra))
        for report in reports
    ], {row for match in matches for row in match.rows}


def _reports(
    paths: Any, hints: Hints, corrections: _Corrections, catalog: Catalog | None
) -> Iterator[FileReport]:
    single = isinstance(paths, str | bytes) or is_object(paths) or not isinstance(paths, Iterable)
    files: list[Any] = []
    objects: list[Any] = []
    for item in [paths] if single else paths:
        (objects if isinstance(item, Spectrum) or is_object(item) else files).append(item)
    for source in find_sources(files):
        yield _as_catalog(source, catalog) or _file_report(source, hints, corrections)
    for number, item in enumerate(objects, 1):
        yield _object_report(item, number, hints, corrections)


def _object_report(item: Any, number: int, hints: Hints, corrections: _Corrections) -> FileReport:
    if isinstance(item, Spectrum):
        hints = corrections.over(hints, item.name)
        if isinstance(hints.redshift, float):
            item = replace(item, redshift=hints.redshift, redshift_source="user")
        elif hints.redshift == MEASURE:
            item = replace(item, redshift=None, rest_frame=False, notes=[*item.notes, SET_ASIDE])
        if hints.resolution:
            item = replace(item, resolution=hints.resolution)
        if late := [key for key in hints.to_dict() if key not in _STILL_CORRECTABLE]:
            note = f"It is already read, so the {some_of(late)} given is not used. Give its file."
            item = replace(item, notes=[*item.notes, WARNING + note])
        return FileReport(item.source or item.name, (item,))
    name = Keywords(item.meta or {}).text("NAME") or f"spectrum {number}"
    hints = corrections.over(hints, name)
    return _report(lambda: object_spectra(item, hints), hints, name, name, corrections)


def _report(
    find: Callable[[], list[RawSpectrum]],
    hints: Hints,
    stem: str,
    label: str,
    corrections: _Corrections,
) -> FileReport:
    spectra, failures = [], []
    try:
        with np.errstate(all="ignore"):
            raw_spectra = find()
            for raw in raw_spectra:
                name = " ".join(filter(None, (raw.galaxy or stem, raw.part)))
                own = corrections.over(NO_HINTS, name) if raw.galaxy or raw.part else NO_HINTS
                try:
                    spectrum = finish(raw, hints if own is NO_HINTS else hints | own, stem, label)
                except InputError as error:
                    failures.append((name, str(error).removeprefix(f"{label}: ")))
                    continue
                spectra.append(replace(spectrum, name=own.name) if own.name else spectrum)
    except Companion as remark:
        return FileReport(label, remark=str(remark))
    except Exception as error:  # whatever a damaged file makes a parser raise
        return FileReport(label, problem=describe(error))
    if not spectra:
        several = tuple(failures) if len(failures) > 1 else ()
        return FileReport(label, problem=failures[0][1], failures=several)
    if not any(np.isfinite(spectrum.flux).any() for spectrum in spectra):
        return FileReport(
            label,
            problem="Every pixel is flagged, zero or missing. Check the flux, error and mask.",
        )
    problem = some_of([f"{name}: {reason}" for name, reason in failures])
    return FileReport(label, tuple(spectra), problem, failures=tuple(failures))


def _is_same_file(first: str, second: str) -> bool:
    same_name = os.path.basename(first) == os.path.basename(second)
    return same_name and os.path.realpath(first) == os.path.realpath(second)


def _told_apart(reports: Sequence[FileReport]) -> list[FileReport]:
    """Number the spectra that share a name only because their files do.

    A name from the user or the catalogue is left, since it says that they are one galaxy.
    """
    taken = {spectrum.name for report in reports for spectrum in report.spectra}
    counts: dict[str, int] = {}
    result = []
    for report in reports:
        names = {}
        for name in dict.fromkeys(s.name for s in report.spectra if _has_file_name(s)):
            counts[name] = counts.get(name, 0) + 1
            if counts[name] > 1:
                while f"{name} ({counts[name]})" in taken:
                    counts[name] += 1
                names[name] = f"{name} ({counts[name]})"
        spectra = (replace(s, name=names[s.name]) if s.name in names else s for s in report.spectra)
        result.append(replace(report, spectra=tuple(spectra)) if names else report)
    return result


def _has_file_name(spectrum: Spectrum) -> bool:
    chosen = any(note.startswith((NAMED_BY_USER, MATCHED)) for note in spectrum.notes)
    return bool(spectrum.format) and not chosen
