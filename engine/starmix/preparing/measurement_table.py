"""The table of all that is measured in each spectrum, which needs no fit."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
from astropy.table import Table, vstack

from starmix.arrays import Array
from starmix.errors import InputWarning
from starmix.libraries.library import Library, popstar
from starmix.libraries.quantities import unit_of
from starmix.measuring.classify import classify
from starmix.measuring.measure import COLUMNS, measured_ahead, sample_measurements, unmeasured
from starmix.measuring.rules import UNCLASSIFIED
from starmix.measuring.starlight_models import why_unusable
from starmix.preparing.batches import BAD_NUMBERS, OK, Row, failure, result_rows
from starmix.preparing.binning import Binned, bin_galaxy, job_of
from starmix.preparing.prepare import Progress, assemble, checked_spectra
from starmix.spectra.indices import INDEX_COLUMNS
from starmix.spectra.notes import WARNING, grouped_warnings, warnings_in
from starmix.spectra.sample import BLANKS, Sample
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum
from starmix.version import __version__

_BATCH = 200  # spectra that are classified at once
_NO_LINES = dict.fromkeys(INDEX_COLUMNS, np.nan)


def measure(
    spectra: Iterable[Spectrum] | Spectrum | Sample,
    *,
    library: Library | None = None,
    continuum_order: int | None = None,
    progress: Progress | None = None,
    warn: bool = True,
    **settings: Any,
) -> Table:
    """A row for each spectrum, in order: its class, indices, redshift, stars and gas.

    NaN means not measured, and `status` is "ok" or says why the row has no class. Stars are fitted
    with `library` if it resolves their lines, and else with MIUSCAT. `settings` are those of
    `prepare`, such as `check_redshift=False`. A sample keeps the ones that it was prepared with.
    """

    def columns_of(sample: Sample) -> dict[str, Array]:
        measured = sample_measurements(sample, library)
        classes = classify(sample, library, continuum_order=continuum_order, measurements=measured)
        said = [" ".join(warnings_in(notes)) for notes in sample.notes]
        return {**classes, **measured, "warnings": np.array(said)}

    chosen: Preparation | None = Preparation.from_dict(settings)
    if isinstance(spectra, Sample):
        names, sources, chosen = spectra.names, spectra.sources, spectra.preparation
        columns = {"status": np.full(len(spectra), OK), **columns_of(spectra)}
    else:
        listed = checked_spectra(spectra, "measure")
        names, sources = [each.name for each in listed], [each.source for each in listed]
        rows, blank = _rows(listed, Preparation.from_dict(settings), library, columns_of, progress)
        columns = {
            key: np.array([row.get(key, cell) for row in rows]) for key, cell in blank.items()
        }
    table = Table({"name": np.array(names), **columns, "source": np.array(sources)})
    for column in table.itercols():
        column.unit = unit_of(column.name)
    table.meta.update(
        starmix_version=__version__,
        library=(library or popstar()).name,
        preparation=chosen and chosen.to_dict(),
        continuum_order=continuum_order,
    )
    for message in warnings_of(table, library) if warn else ():
        warnings.warn(message, InputWarning, stacklevel=2)
    return table


def _rows(
    spectra: Sequence[Spectrum],
    settings: Preparation,
    library: Library | None,
    columns_of: Callable[[Sample], Mapping[str, Array]],
    progress: Progress | None,
) -> tuple[list[Row], Row]:
    """A row for each spectrum, and the cells that stand in for those that a row lacks."""
    grid = settings.grid()

    def results(galaxies: Sequence[Binned]) -> Mapping[str, Array]:
        return columns_of(assemble(galaxies, settings, grid))

    # A galaxy with no flux shows the columns, and meets a bad option before any work is done.
    nothing = Binned("", np.full(len(grid[0]), np.nan), None, _NO_LINES, "", "", {}, (), {}, None)
    kinds = {key: column.dtype.kind for key, column in results([nothing]).items()}
    blank = {"status": OK} | {key: BLANKS.get(kind, np.nan) for key, kind in kinds.items()}
    rows: list[Row] = []
    coming = measured_ahead(spectra, lambda spectrum: job_of([spectrum], settings), library)
    while len(rows) < len(spectra):
        waiting: dict[int, Binned] = {}
        for spectrum in islice(coming, _BATCH):
            rows.append({})
            try:
                binned = bin_galaxy([spectrum], settings, grid, library=library)
                waiting[len(rows) - 1] = binned._replace(properties={})
            except BAD_NUMBERS as error:
                rows[-1] |= unmeasured(spectrum).columns | {"measure_note": ""} | failure(error)
            if progress is not None:
                progress(len(rows), len(spectra))
        for index, row in zip(waiting, result_rows(list(waiting.values()), results), strict=True):
            rows[index] = row
    for row in rows:
        if row["status"] != OK:
            row["reason"] = row["status"]
    return rows, blank | COLUMNS | {"class": UNCLASSIFIED}


def with_unread(table: Table, unread: Sequence[tuple[str, str, str]]) -> Table:
    """The table, and after it a row for each (source, name, reason) that gave no spectrum."""
    blank = {key: BLANKS.get(table[key].dtype.kind, np.nan) for key in table.colnames}
    blank |= COLUMNS | {"class": UNCLASSIFIED, "z_status": ""}
    rows = [
        blank | {"source": source, "name": name, "status": reason, "reason": reason}
        for source, name, reason in unread
    ]
    return vstack([table, Table(rows)]) if rows else table


def warnings_of(table: Table, library: Library | None = None) -> list[str]:
    """What the user must see before trusting a table of `measure`."""
    named = zip(table["name"], table["status"], table["warnings"], strict=True)
    notes = [
        (name, [WARNING + text] * bool(text))
        for name, status, said in named
        for text in [said if status == OK else f"No result. {status}"]
    ]
    messages = grouped_warnings(notes)
    if library is not None and library != popstar() and (reason := why_unusable(library)):
        messages.append(f"{reason} The stars were fitted with MIUSCAT.")
    return messages
