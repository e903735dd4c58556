"""Files to catalogue rows: read, prepare, project and classify."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from astropy.table import Table

from starmix.errors import InputError
from starmix.formats import Catalog, Hints, Source, read_source
from starmix.formats.filenames import split_suffix
from starmix.libraries.library import Library
from starmix.measuring.rules import UNCLASSIFIED
from starmix.preparing.prepare import Binned, Grid, assemble, bin_galaxy, group_pieces
from starmix.results.fit import Fit
from starmix.results.table import provenance
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum
from starmix.survey.rows import CARRIED, OK, Row, as_table
from starmix.version import __version__

USUAL_ORDER = 5  # of the continuum error, for fibre spectra without flux calibration
_BATCH_CELLS = 250_000  # spectra × bins that are projected at once
# What a spectrum can cause. Any other error is the installation's, and must end the scan.
_BAD_NUMBERS = (ValueError, ArithmeticError, IndexError)


@dataclass(frozen=True, eq=False)
class Scanner:
    """All that decides a file's rows. Each worker gets one copy."""

    fit: Fit
    preparation: Preparation
    library: Library
    hints: Hints
    catalog: Catalog | None = None
    continuum_order: int | None = None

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
        }

    def columns(self) -> list[tuple[str, str]]:
        """The name and kind of each column that every catalogue of this fit has."""
        one = self.fit.project(self.fit.sample.select([0]), continuum_order=self.continuum_order)
        results = self._results(one).itercols()
        return [
            *((name, "text") for name in ("source", "name", "status")),
            *((column.name, "text" if column.dtype.kind == "U" else "real") for column in results),
            ("redshift", "real"),
            ("snr", "real"),
            ("identity", "text"),
        ]

    def scan(self, sources: Iterable[Source]) -> pa.Table:
        """A row for each spectrum, and for each file that gives none, in order."""
        rows: list[Row] = []
        waiting: list[tuple[Row, Binned]] = []
        for source in sources:
            for row, binned in self._prepare(source):
                rows.append(row)
                if binned is not None:
                    waiting.append((row, binned))
                if len(waiting) * len(self.fit.covered) >= _BATCH_CELLS:
                    self._measure(waiting)
                    waiting = []
        if waiting:
            self._measure(waiting)
        return as_table(rows)

    def refusal(self, source: Source, status: str, name: str = "") -> Row:
        """A row without results."""
        name = name or split_suffix(source.filename)[0]
        return {"source": source.label, "name": name, "status": status, "class": UNCLASSIFIED}

    def bin(self, pieces: Sequence[Spectrum]) -> Binned:
        """One galaxy on the fit's grid, or an InputError that says why it cannot be used."""
        binned = bin_galaxy(pieces, self.preparation, self._grid)
        if not np.isfinite(binned.flux[self.fit.covered]).any():
            raise InputError(
                "It covers none of the bins that the components were learnt in. "
                "Check its redshift, or fit a sample that covers its range."
            )
        return binned

    def project(self, galaxies: Sequence[Binned]) -> Fit:
        sample = assemble(galaxies, self.preparation, self._grid)
        return self.fit.project(sample, continuum_order=self.continuum_order)

    @property
    def _grid(self) -> Grid:
        return self.fit.sample.wavelength, self.fit.sample.widths

    def _prepare(self, source: Source) -> Iterator[tuple[Row, Binned | None]]:
        report = read_source(source, self.hints, self.catalog)
        for name, pieces in group_pieces(report.spectra).items():
            row, first = self.refusal(source, "", name), pieces[0]
            row |= {"redshift": first.redshift, "snr": first.snr, "identity": first.identity}
            row |= {CARRIED + key: value for key, value in first.properties.items()}
            try:
                binned = self.bin(pieces)
            except _BAD_NUMBERS as error:
                yield row | {"status": _in_words(error)}, None
                continue
            row |= {"redshift": binned.properties.get("redshift"), "identity": binned.identity}
            yield row, binned._replace(properties={})
        for name, reason in report.failures:
            yield self.refusal(source, reason, name), None
        if not report.spectra and not report.failures:
            yield self.refusal(source, report.problem or report.remark), None

    def _measure(self, waiting: Sequence[tuple[Row, Binned]]) -> None:
        """Fill in the rows. A spectrum that upsets the batch is found by halving it."""
        try:
            with np.errstate(all="ignore"):
                results = self._results(self.project([binned for _, binned in waiting]))
            if not np.isfinite(results["a1"]).all():
                raise InputError("Its weights are not finite. Check its flux and errors.")
        except _BAD_NUMBERS as error:
            if len(waiting) == 1:
                waiting[0][0]["status"] = _in_words(error)
            else:
                self._measure(waiting[: len(waiting) // 2])
                self._measure(waiting[len(waiting) // 2 :])
            return
        cells = zip(*(column.tolist() for column in results.itercols()), strict=True)
        names = results.colnames
        for (row, _), values in zip(waiting, cells, strict=True):
            row.update(zip(names, values, strict=True), status=OK)

    def _results(self, projected: Fit) -> Table:
        """The fit's table, which ends with `source` and the sample's own columns, up to there."""
        table = projected.table(library=self.library)
        return table[table.colnames[1 : table.colnames.index("source")]]


def _in_words(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"It could not be measured ({type(error).__name__}: {error}). Check its flux and errors."
