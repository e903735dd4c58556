"""A catalogue that a scan wrote: its ranking, its distribution of a1, and its spectra."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import Hints, Source, read_catalog, read_source
from starmix.libraries.library import Library
from starmix.measuring.redshift import CONFLICT
from starmix.measuring.rules import CLASSES, POST_STARBURST, UNCLASSIFIED, YOUNG
from starmix.preparing.binning import Binned
from starmix.preparing.prepare import group_pieces
from starmix.results.fit import Fit, load
from starmix.spectra.frames import with_redshift
from starmix.spectra.notes import IN_COUNTS, NO_REDSHIFT
from starmix.spectra.spectrum import Spectrum
from starmix.survey.rows import OK, Row, Tally, mentions
from starmix.survey.scan_file import read_catalogue, write_again
from starmix.survey.scanner import USUAL_ORDER, Scanner
from starmix.survey.scanning import measuring_in, new_scanner

# A young galaxy whose lines are not covered or not decisive may still be an E+A.
CANDIDATES = (POST_STARBURST, YOUNG)
_TYPED = "typed_redshifts"  # in the provenance: for each corrected row, the new and the scanned
_ADDED = "added_columns"
_HISTOGRAM_BINS = 30


@dataclass(frozen=True, eq=False)
class Catalogue:
    table: pa.Table
    meta: Mapping[str, Any]

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def tally(self) -> Tally:
        tally = Tally()
        tally.add(self.table)
        return tally

    @property
    def notes(self) -> list[str]:
        """What to know before using its numbers."""
        notes, written = [], self.meta.get("rows", len(self))
        if left := self.meta.get("files_left"):
            done = self.meta["files"]
            notes.append(f"The scan was stopped after {done:,} of {done + left:,} files.")
        if len(self) != written:
            notes.append(f"The file holds {len(self):,} of the {written:,} rows that were written.")
        warnings = self.tally.warnings
        if count := mentions(warnings, NO_REDSHIFT):
            notes.append(f"Spectra of unknown redshift, taken as rest frame: {count:,}.")
        if count := self.tally.redshifts[CONFLICT]:
            notes.append(f"Spectra whose lines conflict with the stated redshift: {count:,}.")
        if (count := mentions(warnings, IN_COUNTS)) and not self.meta.get("continuum_order"):
            notes.append(
                f"Spectra in counts: {count:,}. Scan them with a continuum error of order "
                f"{USUAL_ORDER}."
            )
        return notes + list(self.meta.get("notes", ()))

    def column(self, name: str, rows: Array | None = None) -> Array:
        return (self.table[name] if rows is None else self.table[name].take(rows)).to_numpy()

    def row(self, index: int) -> Row:
        return self.table.slice(index, 1).to_pylist()[0]

    def failed(self) -> Array:
        """The rows that have no result."""
        return np.flatnonzero(~self._equal("status", OK))

    def ranked(self, classes: Sequence[str] = CANDIDATES) -> Array:
        """The rows of these classes, class by class.

        Within one, those without a warning come first. Then the order is by p_young to two
        decimals, by HδA (of the stars alone, if they were fitted) less its error, and by a1.
        """
        groups = [self._of_class(name) for name in classes]
        rows = np.concatenate(groups)
        balmer = self.column("hdelta_a", rows) - self.column("hdelta_a_err", rows)
        if "hdelta_a_stars" in self.table.column_names:
            stars = self.column("hdelta_a_stars", rows) - self.column("hdelta_a_stars_err", rows)
            balmer = np.where(np.isnan(stars), balmer, stars)
        place = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        p_young = self.column("p_young", rows).round(2)
        warned = ~self._equal("warnings", "")[rows]
        return rows[np.lexsort([-self.column("a1", rows), -balmer, -p_young, warned, place])]

    def a1_histogram(self) -> tuple[Array, dict[str, Array]]:
        """Edges, and counts by class. The a1 of an unclassified spectrum says too little."""
        values = {n: self.column("a1", self._of_class(n)) for n in CLASSES if n != UNCLASSIFIED}
        every = np.concatenate([[0.0, 1.0], *values.values()])
        edges = np.linspace(every.min(), every.max(), _HISTOGRAM_BINS + 1)
        return edges, {name: np.histogram(a1, edges)[0] for name, a1 in values.items()}

    def save(self, path: Path) -> None:
        """Write it again, in the format that the name ends in."""
        write_again(self.table, self.meta, path)

    def with_texts(self, columns: Mapping[str, Sequence[str] | Array]) -> Self:
        """With these columns at its end. A user's column of such a name steps aside."""
        table = self.table
        table = table.drop_columns(
            [n for n in self.meta.get(_ADDED, ()) if n in table.column_names]
        )
        names = list(table.column_names)
        for place, name in enumerate(names):
            while name.lower() in columns or name in names[:place] + names[place + 1 :]:
                name = names[place] = f"catalog_{name}"
        table = table.rename_columns(names)
        for name, texts in columns.items():
            table = table.append_column(name, pa.array(list(map(str, texts)), pa.string()))
        return replace(self, table=table, meta={**self.meta, _ADDED: list(columns)})

    def with_redshift(
        self,
        index: int,
        redshift: float | None,
        fit: Fit,
        *,
        library: Library | None = None,
        locate: Callable[[str], Path] = Path,
    ) -> Self:
        """With one row measured again at this redshift; None is the one it was scanned with."""
        if library is not None and library.name != self.meta.get("library", library.name):
            raise InputError(
                f"The catalogue was made with the library {self.meta['library']}, not "
                f"{library.name}. Choose that library, or scan again."
            )
        row, typed = self.row(index), dict(self.meta.get(_TYPED, {}))
        _, scanned = typed.pop(_key(row), (None, _stated(row["redshift"])))
        if redshift is not None:
            typed[_key(row)] = [redshift, scanned]
        stated = {"redshift": scanned if redshift is None else redshift}
        moved = replace(
            self, table=self._with_cells(index, stated), meta={**self.meta, _TYPED: typed}
        )
        (results,) = moved.revisit(index, fit, library=library, locate=locate).table(
            library=library
        )
        own = set(list(row)[: list(row).index("identity")]) - {"source", "name", "redshift"}
        cells = {name: results[name] for name in own.intersection(results.colnames)}
        return replace(moved, table=moved._with_cells(index, cells | {"status": OK}))

    def find_fit(self, at_hand: Iterable[Fit], locate: Callable[[str], Path] = Path) -> Fit | None:
        """The fit that made it: one of those at hand, or the file that the command was given."""
        wanted = self.meta.get("fit")
        found = next((fit for fit in at_hand if fit.identity == wanted), None)
        if found is None and self.meta.get("fit_file"):
            with suppress(InputError):
                found = load(locate(self.meta["fit_file"]))
        return found if found is not None and found.identity == wanted else None

    def revisit(
        self,
        index: int,
        fit: Fit,
        *,
        library: Library | None = None,
        locate: Callable[[str], Path] = Path,
    ) -> Fit:
        """The projection of one row's spectrum, read again as the scan read it.

        `locate` gives the file of a path in the catalogue, or raises an InputError.
        """
        row = self.row(index)
        hints = Hints.from_dict(self.meta.get("hints", {}))
        order = self.meta.get("continuum_order")
        scanner = new_scanner(
            fit, library=library, hints=hints, continuum_order=order, **measuring_in(self.meta)
        )
        report = read_source(_source_of(row["source"], locate), hints)
        for binned in self._candidates(scanner, report.spectra, row):
            if binned.identity == row["identity"]:
                return scanner.project([binned._replace(name=row["name"])])
        cause = report.problem or "It no longer holds the spectrum that was scanned. Scan it again."
        raise InputError(f"{row['source']}: {cause}")

    def _candidates(
        self, scanner: Scanner, spectra: Sequence[Spectrum], row: Row
    ) -> Iterator[Binned]:
        for pieces in group_pieces(spectra).values():
            if len(pieces) > 1 or pieces[0].identity == row["identity"]:
                typed, scanned = self.meta.get(_TYPED, {}).get(_key(row), (None, row["redshift"]))
                if self.meta.get("catalog"):
                    as_scanned = row | {"redshift": np.nan if scanned is None else scanned}
                    pieces = [self._as_matched(piece, as_scanned) for piece in pieces]
                if typed is not None:
                    pieces = [with_redshift(piece, typed) for piece in pieces]
                yield scanner.bin(pieces)

    def _as_matched(self, spectrum: Spectrum, row: Row) -> Spectrum:
        """The row carries the user's catalogue's columns, so that file is not needed again."""
        carried = list(row)[list(row).index("identity") + 1 :]
        numbers = {key: [row[key]] for key in ["redshift", *carried] if type(row[key]) is not str}
        reddening = self.meta.get("reddening_column") or None
        if f"catalog_{reddening}" in numbers:
            reddening = f"catalog_{reddening}"
        entry = read_catalog(
            {"name": [spectrum.name]} | numbers,
            deredden=self.meta["deredden"],
            key_column="name",
            redshift_column="redshift",
            reddening_column=reddening,
        )
        return entry.apply(spectrum)

    def _with_cells(self, index: int, cells: Mapping[str, Any]) -> pa.Table:
        table = self.table
        for name, value in cells.items():
            column = table[name]
            cell = pa.array([np.nan if value is None else np.asarray(value).item()]).cast(
                column.type
            )
            chunks = [*column[:index].chunks, cell, *column[index + 1 :].chunks]
            table = table.set_column(table.column_names.index(name), name, pa.chunked_array(chunks))
        return table

    def _of_class(self, name: str) -> Array:
        return np.flatnonzero(self._equal("class", name) & self._equal("status", OK))

    def _equal(self, name: str, text: str) -> Array:
        return pc.equal(self.table[name], text).fill_null(False).to_numpy()


def open_catalogue(path: str | os.PathLike[str]) -> Catalogue:
    return Catalogue(*read_catalogue(Path(path)))


def _key(row: Row) -> str:
    return f"{row['identity']} {row['source']}"


def _stated(redshift: float | None) -> float | None:
    return None if redshift is None or np.isnan(redshift) else redshift


def _source_of(label: str, locate: Callable[[str], Path]) -> Source:
    """A label is a file's path, or an archive's followed by a member's."""
    path, member, refusal = label, "", None
    while path:
        try:
            if (file := locate(path)).is_file():
                return Source(str(file), member)
        except InputError as error:
            refusal = refusal or error
        path, _, last = path.rpartition("/")
        member = f"{last}/{member}" if member else last
    raise refusal or InputError(f"{label}: there is no such file. Put it back, or scan again.")
