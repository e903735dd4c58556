"""Files to catalogue rows: read, measure, prepare, project and classify."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import Catalog, FileReport, Hints, Source, read_source
from starmix.formats.filenames import split_suffix
from starmix.libraries.library import Library
from starmix.measuring.measure import COLUMNS
from starmix.measuring.rules import UNCLASSIFIED
from starmix.measuring.young_reference import OPTICAL
from starmix.preparing.batches import BAD_NUMBERS, Row, failure, result_rows
from starmix.preparing.binning import Binned, Grid, Unusable, bin_galaxy
from starmix.preparing.prepare import assemble, group_pieces
from starmix.results.fit import Fit
from starmix.results.table import classified_before_aligning, provenance, result_columns
from starmix.spectra.align import align
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum
from starmix.survey.rows import CARRIED, as_table
from starmix.version import __version__

USUAL_ORDER = 5  # of the continuum error, for fibre spectra without flux calibration
_BATCH_CELLS = 250_000  # spectra × bins that are projected at once
_OF_MEASURING = COLUMNS.keys() - {"z_status", "ra", "dec"}  # left out when measuring is off
_KINDS = {"U": "text", "b": "flag"}


@dataclass(frozen=True, eq=False)
class Scanner:
    """All that decides a file's rows. Each worker gets one copy."""

    fit: Fit
    preparation: Preparation
    library: Library
    hints: Hints
    catalog: Catalog | None = None
    continuum_order: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Workers need none of the fitted sample's own spectra, which may be gigabytes."""
        bare = replace(self.fit.sample, spectra=[None] * len(self.fit.sample))
        return vars(self) | {"fit": replace(self.fit, sample=bare, uncorrected=None)}

    @cached_property
    def digest(self) -> str:
        """Equal for scanners that give equal rows."""
        catalog = self.catalog and self.catalog.identity
        stated = [__version__, self.library.identity, self.settings(), catalog]
        digest = hashlib.sha256(json.dumps(stated, default=str).encode())
        digest.update(self.fit.components.tobytes())
        return digest.hexdigest()

    def settings(self) -> dict[str, Any]:
        """The provenance of the rows, in plain values."""
        return provenance(self.fit) | {
            "fit": self.fit.identity,
            "library": self.library.name,
            "preparation": self.preparation.to_dict(),
            "projected": True,
            "continuum_order": self.continuum_order,
            "hints": self.hints.to_dict(),
            "catalog": self.catalog and os.path.basename(self.catalog.source),
            "deredden": bool(self.catalog and self.catalog.deredden),
            "reddening_column": self.catalog and (self.catalog.reddening_column or "none"),
        }

    def columns(self) -> list[tuple[str, str]]:
        """The name and kind of each column that every catalogue of this fit has."""
        one = self.fit.project(self.fit.sample.select([0]), continuum_order=self.continuum_order)
        results = self._results(one).items()
        return [
            *((name, "text") for name in ("source", "name", "status")),
            *((name, _KINDS.get(values.dtype.kind, "real")) for name, values in results),
            ("redshift", "real"),
            ("snr", "real"),
            ("identity", "text"),
        ]

    def scan(self, sources: Iterable[Source]) -> pa.Table:
        """A row for each spectrum, and for each file that gives none, in order."""
        rows: list[Row] = []
        waiting: list[tuple[Row, Binned]] = []
        # Reading a chunk's files first is quicker than reading between measurements.
        reports = [(source, read_source(source, self.hints, self.catalog)) for source in sources]
        for source, report in reports:
            for row, binned in self._prepare(source, report):
                rows.append(row)
                if binned is not None:
                    waiting.append((row, binned))
                if len(waiting) * len(self.fit.covered) >= _BATCH_CELLS:
                    self._fill_in(waiting)
                    waiting = []
        self._fill_in(waiting)
        return as_table(rows)

    def refusal(self, source: Source, status: str, name: str = "") -> Row:
        """A row without results."""
        name = name or split_suffix(source.filename)[0]
        return {"source": source.label, "name": name, "status": status, "class": UNCLASSIFIED}

    def bin(self, pieces: Sequence[Spectrum]) -> Binned:
        """One galaxy on the fit's grid, or an InputError that says why it cannot be used."""
        binned = bin_galaxy(pieces, self.preparation, self._grid, library=self.library, keep=False)
        first = self._grid[0].searchsorted(self.fit.sample.wavelength[0])
        if not np.isfinite(binned.flux[first:][: len(self.fit.covered)][self.fit.covered]).any():
            raise Unusable(
                "It covers none of the bins that the components were learnt in. "
                "Check its redshift, or fit a sample that covers its range.",
                binned.measurements,
            )
        return binned

    def project(self, galaxies: Sequence[Binned]) -> Fit:
        sample, own = assemble(galaxies, self.preparation, self._grid), self.fit.sample
        if len(sample.wavelength) > len(own.wavelength):
            sample = classified_before_aligning(sample, own, self.continuum_order, self.library)
            sample = align(sample, own.wavelength, own.widths)
        return self.fit.project(sample, continuum_order=self.continuum_order)

    @cached_property
    def _grid(self) -> Grid:
        """The fit's bins, and beyond their ends the usual ones that a class is read from."""
        own = np.array([self.fit.sample.wavelength, self.fit.sample.widths])
        centres, widths = usual = np.array(Preparation().grid())
        read = (centres > OPTICAL[0]) & (centres < OPTICAL[1])
        below = read & (centres + widths / 2 <= own[0, 0] - own[1, 0] / 2)
        above = read & (centres - widths / 2 >= own[0, -1] + own[1, -1] / 2)
        centres, widths = np.hstack([usual[:, below], own, usual[:, above]])
        return centres, widths

    def _prepare(self, source: Source, report: FileReport) -> Iterator[tuple[Row, Binned | None]]:
        for name, pieces in group_pieces(report.spectra).items():
            row, first = self.refusal(source, "", name), pieces[0]
            row |= {"redshift": first.redshift, "snr": first.snr, "identity": first.identity}
            row |= {CARRIED + key: value for key, value in first.properties.items()}
            row |= dict(zip(("ra", "dec"), first.coordinates or (), strict=False))
            try:
                binned = self.bin(pieces)
            except BAD_NUMBERS as error:
                yield row | failure(error), None
                continue
            row |= {"redshift": binned.properties.get("redshift"), "identity": binned.identity}
            yield row, binned._replace(properties={}, spectrum=None)
        for name, reason in report.failures:
            yield self.refusal(source, reason, name), None
        if not report.spectra and not report.failures:
            yield self.refusal(source, report.problem or report.remark), None

    def _fill_in(self, waiting: Sequence[tuple[Row, Binned]]) -> None:
        def results(galaxies: Sequence[Binned]) -> dict[str, Array]:
            columns = self._results(self.project(galaxies))
            if not np.isfinite(columns["a1"]).all():
                raise InputError("Its weights are not finite. Check its flux and errors.")
            return columns

        found = result_rows([binned for _, binned in waiting], results)
        for (row, _), cells in zip(waiting, found, strict=True):
            row.update(cells)

    def _results(self, projected: Fit) -> dict[str, Array]:
        unwanted = {"snr", *(() if self.preparation.measure else _OF_MEASURING)}
        columns = result_columns(projected, self.library)
        return {name: values for name, values in columns.items() if name not in unwanted}
