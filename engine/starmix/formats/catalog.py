"""A catalogue: redshifts, reddening and other columns for the spectra that its rows match."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from starmix.errors import InputError
from starmix.formats import catalog_columns as columns
from starmix.formats.catalog_columns import RowValues
from starmix.formats.catalog_rows import CatalogMatch, Index, name_key
from starmix.formats.file_table import FileTable, astropy_table
from starmix.formats.raw_spectrum import NAMED_BY_USER, SET_ASIDE
from starmix.formats.sources import Source, describe
from starmix.formats.tables import catalog_tables_in
from starmix.spectra.dust import extinction
from starmix.spectra.notes import WARNING, some_of
from starmix.spectra.spectrum import Spectrum

MATCHED = "It has its name from the catalogue"
_DEREDDENED = "It was dereddened"
COLUMN_CHOICES = ("key_column", "redshift_column", "reddening_column")


@dataclass(frozen=True, eq=False)
class Catalog:
    source: str
    labels: list[str]  # of each row: its name, or its file
    index: Index
    redshifts: RowValues
    reddening: RowValues
    positions: Any
    columns: dict[str, list[Any]]  # those that join the results
    key_column: str  # the columns that rows are matched by, in words
    warnings: Sequence[str] = ()  # on the whole of it
    deredden: bool = True
    table_name: str = ""
    other_tables: Sequence["Catalog"] = ()  # of a file that holds several

    @cached_property
    def identity(self) -> str:
        """A digest of all that it does to spectra."""
        content = [
            (t.labels, t.index.files, t.redshifts.values, t.reddening.values, t.columns)
            for t in (self, *self.other_tables)
        ]
        return hashlib.sha256(ascii((content, self.deredden)).encode()).hexdigest()[:16]

    @property
    def redshift_column(self) -> str:
        return self.redshifts.column

    @property
    def reddening_column(self) -> str:
        return self.reddening.column

    @property
    def summary(self) -> str:
        """The columns that were chosen, in a sentence."""
        redshift = (
            f"the redshift is {self.redshift_column}"
            if self.redshift_column
            else "there is no redshift"
        )
        ebv = (
            f"E(B−V) is {self.reddening_column}" if self.reddening_column else "there is no E(B−V)"
        )
        return f"Rows are matched by {self.key_column}; {redshift}; {ebv}."

    def table_for(self, spectra: Sequence[Spectrum]) -> "Catalog":
        """Of a file's several tables, the one that gives the most to these spectra."""
        if not self.other_tables:
            return self

        def merit(table: Catalog) -> tuple[int, int]:
            rows = [match.rows[0] for match in table.index.match(spectra) if match.rows]
            return sum(table.redshifts.values[row] is not None for row in rows), len(rows)

        best = max((self, *self.other_tables), key=merit)
        choice = (
            f"It holds {len(self.other_tables) + 1} tables. Only {best.table_name} is used, since "
            "none matches the spectra better."
        )
        warnings = [choice, *best.warnings]
        return replace(
            best, source=self.source, deredden=self.deredden, other_tables=(), warnings=warnings
        )

    def apply(self, spectrum: Spectrum, match: CatalogMatch | None = None) -> Spectrum:
        """The spectrum with its row's name, redshift and columns, and dereddened."""
        match = self.index.match([spectrum])[0] if match is None else match
        stated = {(self.redshifts.values[row], self.reddening.values[row]) for row in match.rows}
        if len(stated) != 1:
            problem = "Several rows of the catalogue match it and disagree, so none is used."
            note = problem if match.rows else match.doubt or "No row of the catalogue matches it."
            return replace(spectrum, notes=[*spectrum.notes, WARNING + note])
        row, (redshift, ebv) = match.rows[0], stated.pop()
        name = self.index.name_in(row, match)
        # A typed name stays. One that is the row's, spelled otherwise, joins the row's other files.
        if NAMED_BY_USER in spectrum.notes and name_key(name) != name_key(spectrum.name):
            name = ""
        changes: dict[str, Any] = {
            "name": name or spectrum.name,
            "aliases": (*spectrum.aliases, spectrum.name),
            "properties": {**spectrum.properties, **{k: v[row] for k, v in self.columns.items()}},
            "coordinates": columns.position_in(self.positions, row) or spectrum.coordinates,
        }
        notes = [
            *spectrum.notes,
            f"{MATCHED if name else 'It is in the catalogue'}, row {row + 1}.",
        ]
        doubts = [match.doubt, self.reddening.doubts.get(row) if self.deredden else None]
        if redshift is not None and spectrum.redshift_source != "user" and SET_ASIDE not in notes:
            doubts.append(self.redshifts.doubts.get(row))
            if (
                spectrum.redshift is not None
                and abs(spectrum.redshift - redshift) > columns.DISAGREEING
            ):
                doubts.append("The catalogue's redshift replaces a different one in the file.")
            changes |= {
                "redshift": redshift,
                "redshift_source": f"catalogue {self.redshift_column}",
            }
        if self.deredden and ebv and any(note.startswith(_DEREDDENED) for note in notes):
            notes.append("It is not dereddened a second time.")
        elif self.deredden and ebv:
            stretch = 1 + (changes.get("redshift", spectrum.redshift) or 0) * spectrum.rest_frame
            factor = 10 ** (0.4 * extinction(spectrum.wavelength * stretch, ebv))
            changes["flux"], changes["origin"] = spectrum.flux * factor, spectrum.identity
            changes["error"] = None if spectrum.error is None else spectrum.error * factor
            notes.append(f"{_DEREDDENED} by E(B−V) = {ebv:g} (Cardelli et al. 1989, R_V = 3.1).")
            if spectrum.rest_frame:
                doubts.append(
                    "It was dereddened, though rest-frame files often are already. "
                    "If so, turn dereddening off."
                )
        notes += [WARNING + doubt for doubt in doubts if doubt]
        return replace(spectrum, notes=notes, **changes)


def read_catalog(
    catalog: Any,
    *,
    deredden: bool = True,
    key_column: str | int | None = None,
    redshift_column: str | int | None = None,
    reddening_column: str | int | None = None,
) -> Catalog:
    """A catalogue from a file, an astropy Table, a DataFrame or a mapping of columns.

    A column is chosen by its name or its number from 1; "none" says that there is no redshift
    or reddening. Those that are not given are found from the table.
    """
    wanted = [
        None if c is None else str(c) for c in (key_column, redshift_column, reddening_column)
    ]
    if isinstance(catalog, Catalog):
        if any(wanted):
            raise InputError("The catalogue is already read. Name its columns in read_catalog().")
        return catalog if deredden else replace(catalog, deredden=False)
    source = (
        os.path.expanduser(catalog) if isinstance(catalog, str | os.PathLike) else "The catalogue"
    )
    try:
        with np.errstate(all="ignore"):
            found, refusals = [], []
            for number, table in enumerate(_tables(catalog), 1):
                try:
                    found.append(_catalog(table, source, number, *wanted))
                except InputError as refusal:
                    refusals.append(refusal)
            if not found:
                raise (
                    refusals[0] if refusals else InputError("It holds no table. Give a catalogue.")
                )
            return replace(found[0], deredden=deredden, other_tables=found[1:])
    except Exception as error:  # whatever a damaged file makes a parser raise
        raise InputError(f"{source}: {describe(error)}") from None


def catalog_if_any(catalog: Any, *, deredden: bool = True, **chosen: Any) -> Catalog | None:
    if catalog is None and (named := [key for key, value in chosen.items() if value is not None]):
        raise InputError(f"{named[0]} names a column of a catalogue, but there is none. Give one.")
    return None if catalog is None else read_catalog(catalog, deredden=deredden, **chosen)


def catalog_headings(path: str | os.PathLike[str]) -> list[str]:
    """The names of a catalogue's columns, to choose among; none if it is not a table."""
    try:
        return list(dict.fromkeys(c.name for table in _tables(path) for c in table.columns))
    except Exception:  # read_catalog says why
        return []


def _tables(catalog: Any) -> list[FileTable]:
    if isinstance(catalog, str | os.PathLike):
        if not os.path.isfile(path := os.path.expanduser(catalog)):
            raise InputError("There is no such file. Check the path of the catalogue.")
        return catalog_tables_in(Source(path).read())
    if not hasattr(catalog, "colnames"):
        from astropy.table import Table

        try:
            catalog = (
                Table.from_pandas(catalog, index=bool(catalog.index.name))
                if hasattr(catalog, "iloc")
                else Table(catalog)
            )
        except (TypeError, ValueError) as error:
            raise InputError(f"It is no table ({error}). Give a file or equal columns.") from None
    return [astropy_table(catalog, "table")]


def _catalog(
    table: FileTable,
    source: str,
    number: int,
    key: str | None,
    redshift: str | None,
    reddening: str | None,
) -> Catalog:
    keys = columns.find_keys(table, key)
    if not keys.used:
        raise InputError(
            f"The catalogue has no column that names galaxies or files. Its columns are "
            f"{table.listing()}. Head one 'name' or 'file', or name the key column."
        )
    count = len(keys.used[0].values)
    table = replace(table, columns=[c for c in table.columns if len(c.values) == count])
    names, files = (columns.identifiers(c) if c else [""] * count for c in (keys.names, keys.files))
    further = [columns.identifiers(column) for column in keys.unlabelled]
    if keys.fibre:
        further.append(list(map("-".join, zip(*map(columns.identifiers, keys.fibre), strict=True))))
    labels = [
        next(filter(None, texts), f"row {row}")
        for row, texts in enumerate(zip(names, files, *further, strict=True), 1)
    ]
    identifiers = [columns.identifiers(column) for column in keys.others]
    redshifts = columns.find_redshifts(table, labels, redshift)
    ebv = columns.find_reddening(table, labels, reddening)
    carried = {
        column.name: columns.carried(column)
        for column in table.columns
        if column not in (keys.names, keys.files) and column.values.ndim == 1
    }
    for name in [name for name in carried if name.lower() == "redshift"]:
        values = carried.pop(name)  # the results have a column of that name
        carried |= {} if name == redshifts.column else {f"catalog_{name}": values}
    rounded = [
        f"Its column {column.name} holds long identifiers as real numbers, which have lost their "
        "last digits. Save them as text."
        for column in (*keys.used, *keys.others)
        if columns.has_lost_digits(column)
    ]
    return Catalog(
        source,
        labels,
        Index(os.path.dirname(source), names, files, further, identifiers),
        redshifts,
        ebv,
        columns.find_positions(table),
        carried,
        some_of([column.name for column in keys.used], 5),
        [*redshifts.warnings, *ebv.warnings, *rounded],
        table_name=table.name or f"table {number}",
    )
