"""A table from any kind of file, as the readers of spectra and of catalogues see it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import takewhile
from typing import Any

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import cells
from starmix.formats.fits_file import Hdu
from starmix.formats.metadata import Keywords
from starmix.formats.roles import Role, role_by_standard, role_of, split_unit
from starmix.spectra.notes import some_of


@dataclass(eq=False)
class Column:
    name: str
    load: Callable[[], Array]  # (rows,) or (rows, cells); numbers with NaN, or text
    stated_unit: str = ""
    ucd: str = ""
    utype: str = ""
    numeric: bool = True
    cells: Callable[[], Sequence[str]] | None = None  # exact, for names that look like numbers
    description: str = ""

    @cached_property
    def values(self) -> Array:
        return self.load()

    @cached_property
    def role(self) -> Role:
        named = role_of(self.name)
        standard = role_by_standard(self.ucd, self.utype)
        if standard and standard != named.kind and (self.utype or not named.kind):
            return Role(standard, -1 if self.utype else 50, words=named.words)
        return named._replace(rank=-1, owner="") if standard and self.utype else named

    @property
    def headless(self) -> bool:
        """Whether it has only the name that its place gives it."""
        return bool(re.fullmatch(r"(?i)col(umn)? ?\d+", self.name))

    @property
    def unit(self) -> str:
        logarithm = self.role.unit.partition("(")[0]
        if (
            logarithm in ("log10", "ln")
            and self.stated_unit
            and "log" not in self.stated_unit.lower()
        ):
            return f"{logarithm}({self.stated_unit})"
        return self.stated_unit or self.role.unit

    def texts(self) -> list[str]:
        """Each cell as a name."""
        if self.cells is not None:
            return list(self.cells())
        values = self.values.tolist()
        if self.values.dtype.kind == "f":
            digits = ".7g" if self.values.itemsize == 4 else ".15g"
            return [
                "" if np.isnan(c) else format(c, ".0f" if c % 1 == 0 else digits) for c in values
            ]
        return [str(cell).strip() for cell in values]


@dataclass
class FileTable:
    columns: list[Column]
    format: str
    keywords: Keywords = field(default_factory=Keywords)
    notes: list[str] = field(default_factory=list)
    name: str = ""  # among several in one file
    rows_are_objects: bool = False  # unless a column says that they are orders

    def named(self, *names: str) -> Column | None:
        """The column with the first of these names, in any case and with any punctuation."""
        return next((column for name in names for column in self.all_named(name)), None)

    def all_named(self, name: str) -> list[Column]:
        return self._by_bare_name.get(name, [])

    @cached_property
    def _by_bare_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(bare(column.name), []).append(column)
        return found

    def chosen(self, wanted: str) -> Column:
        """The column that the user means, by name or by number from 1."""
        exact = [column for column in self.columns if column.name == wanted]
        if column := exact[0] if exact else self.named(bare(wanted)):
            return column
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        raise InputError(f"It has no column {wanted!r}. Its columns are {self.listing()}.")

    def listing(self) -> str:
        return some_of([column.name for column in self.columns], 12)


def bare(heading: str) -> str:
    return "".join(filter(str.isalnum, split_unit(heading)[0].casefold()))


def fits_table(hdu: Hdu, primary: Hdu) -> FileTable:
    columns = [
        Column(
            f.name,
            partial(hdu.column, key),
            f.unit,
            f.ucd,
            f.utype,
            f.code not in "ACM",
            partial(hdu.whole_numbers, key)
            if f.code == "K" and f.repeat == 1 and f.scaled
            else None,
            f.comment,
        )
        for key, f in hdu.fields.items()
    ]
    return FileTable(columns, "FITS table", Keywords(hdu.header, primary.header), name=hdu.name)


def astropy_table(table: Any, format: str, keywords: dict[str, Any] | None = None) -> FileTable:
    columns = []
    for name in table.colnames:
        values = table[name]
        meta = getattr(values.info, "meta", None) or {}
        unit = getattr(values, "unit", None)
        plain = _plain(values)
        columns.append(
            Column(
                name,
                partial(np.asarray, plain),
                "" if unit is None else str(unit),
                str(meta.get("ucd") or ""),
                str(meta.get("utype") or ""),
                plain.dtype.kind in "biuf",
                partial(_texts, values) if np.asarray(values).dtype.kind in "iu" else None,
                values.info.description or "",
            )
        )
    nested = [value for value in table.meta.values() if isinstance(value, dict)]
    return FileTable(columns, format, Keywords(keywords or {}, table.meta, *nested))


def array_column(name: str, values: Any, unit: str = "") -> Column:
    plain = _plain(values)
    return Column(name, partial(np.asarray, plain), unit, numeric=plain.dtype.kind in "biuf")


def text_column(name: str, typed: Sequence[str], decimal: str, unit: str = "") -> Column:
    """Of numbers if every cell is one, or marks a missing one."""
    values = list(takewhile(lambda v: v is not None, (cells.number(c, decimal) for c in typed)))
    numeric = len(values) == len(typed)
    array = np.array(values, float) if numeric else np.array(typed, object)
    return Column(name, partial(np.asarray, array), unit, numeric=numeric, cells=lambda: typed)


def _texts(values: Any) -> list[str]:
    return ["" if cell is None else str(cell) for cell in np.ma.asarray(values).tolist()]


def _plain(values: Any) -> Array:
    array = np.asarray(getattr(values, "unmasked", values))
    if array.dtype.kind == "O" and len(array) and isinstance(array[0], np.ndarray):
        padded = np.full((len(array), max(map(len, array))), np.nan)
        for row, own in zip(padded, array, strict=True):
            row[: len(own)] = np.ma.filled(own.astype(float), np.nan)
        return padded
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "replace")
    if array.dtype.kind not in "biuf":
        array = array.astype(str)
    mask = getattr(values, "mask", None)
    if isinstance(mask, np.ndarray) and mask.any():
        return (
            np.where(mask, "", array) if array.dtype.kind == "U" else np.where(mask, np.nan, array)
        )
    return array
