"""Catalogue rows as Arrow tables, which are compact and keep long identifiers exact."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from starmix.preparing.batches import OK, Row
from starmix.spectra.notes import WARNING

__all__ = ["CARRIED", "OK", "Row", "Tally", "as_table", "from_bytes", "mentions", "to_bytes"]

CARRIED = "catalog:"  # marks a column of the user's catalogue until the file is written
_QUOTED = r": they give z = .*?\d, and not (the rest frame|z = -?\d+\.\d+)\."
_KINDS_OF_MESSAGE = 200  # counted; many hold a number, and so differ for every file


def as_table(rows: Sequence[Row]) -> pa.Table:
    names = dict.fromkeys(chain.from_iterable(rows))
    return pa.table({_encodable(name): _array([row.get(name) for row in rows]) for name in names})


def _array(cells: list[Any]) -> pa.Array:
    try:
        array = pa.array(cells)
        if not pa.types.is_binary(array.type) and not pa.types.is_nested(array.type):
            return array
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    return pa.array([None if cell is None else _encodable(str(cell)) for cell in cells])


def _encodable(text: str) -> str:
    """A file's name may hold bytes that are no character."""
    return text.encode("utf-8", "backslashreplace").decode()


def to_bytes(tables: Iterable[pa.Table]) -> bytes:
    """One table of all the rows, in Arrow's stream format."""
    first, *others = tables
    table = as_table([r for t in (first, *others) for r in t.to_pylist()]) if others else first
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def from_bytes(data: bytes) -> pa.Table:
    options = pa.ipc.IpcReadOptions(use_threads=False)
    return pa.ipc.open_stream(data, options=options).read_all()


@dataclass
class Tally:
    """How many rows there are of each class, problem and warning."""

    rows: int = 0
    classes: Counter[str] = field(default_factory=Counter)  # of the rows that are ok
    problems: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    redshifts: Counter[str] = field(default_factory=Counter)  # by z_status

    @property
    def ok(self) -> int:
        return self.classes.total()

    def add(self, table: pa.Table) -> None:
        self.rows += len(table)
        good = pc.equal(table["status"], OK)
        _count(self.classes, table["class"].filter(good))
        _count(self.problems, table["status"].filter(pc.invert(good)))
        if "warnings" in table.column_names:
            # Each conflict quotes its own redshifts, and would crowd out the other warnings.
            said = pc.replace_substring_regex(table["warnings"].filter(good), _QUOTED, ".")
            _count(self.warnings, said)
        if "z_status" in table.column_names:
            _count(self.redshifts, table["z_status"])


def mentions(warnings: Mapping[str, int], note: str) -> int:
    """How many rows have this warning, alone or among others."""
    return sum(count for text, count in warnings.items() if note.removeprefix(WARNING) in text)


def _count(counter: Counter[str], column: pa.ChunkedArray) -> None:
    for entry in pc.value_counts(column).to_pylist():
        text = entry["values"]
        if text and (text in counter or len(counter) < _KINDS_OF_MESSAGE):
            counter[text] += entry["counts"]
