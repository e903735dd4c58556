"""ECSV for programs, and CSV for spreadsheets."""

import csv
import io
import json
import re
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
from astropy import units
from astropy.table import Column, Table

from starmix.errors import InputError
from starmix.storage.decoding import as_typed, decode, inert

PROVENANCE = "provenance"
_HEADING = re.compile(r"(.+) \(([^()]*(?:\([^()]*\))?)\)")


def write_ecsv(chunks: Iterable[Table], path: Path) -> None:
    """Astropy writes the header. We quote all text: it would leave "#1" to be read as a comment."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        rows = csv.writer(file, delimiter=" ", lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for number, chunk in enumerate(chunks):
            if number == 0:
                header = io.StringIO()
                chunk[:0].write(header, format="ascii.ecsv")
                lines = header.getvalue().splitlines()
                file.writelines(line + "\n" for line in lines[:-1])
                rows.writerow(chunk.colnames)
            rows.writerows(zip(*map(_single_lines, chunk.itercols()), strict=True))


def _single_lines(column: Column) -> list:
    cells = column.tolist()
    return [" ".join(cell.splitlines()) for cell in cells] if column.dtype.kind == "U" else cells


def read_ecsv(path: Path) -> Table:
    lines = decode(path.read_bytes(), plain_spaces=False).splitlines()
    table = Table.read(lines, format="ascii.ecsv")
    for name in table.colnames:
        if table[name].dtype.kind == "U" and hasattr(table[name], "mask"):
            table[name] = table[name].filled("")
    return table


def write_csv(chunks: Iterable[Table], path: Path) -> None:
    """No comment lines, which few programs skip: units go in the headings, provenance in a cell."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        rows = csv.writer(file)
        provenance = ""
        for number, chunk in enumerate(chunks):
            if number == 0:
                headings = [f"{c.name} ({c.unit})" if c.unit else c.name for c in chunk.itercols()]
                rows.writerow([*map(inert, headings), PROVENANCE])
                provenance = json.dumps(chunk.meta, ensure_ascii=False)
            for row in zip(*map(_spreadsheet_cells, chunk.itercols()), strict=True):
                rows.writerow([*row, provenance])
                provenance = ""


def _spreadsheet_cells(column: Column) -> list:
    if column.dtype.kind == "U":
        return [inert(cell) for cell in column.tolist()]
    return ["" if cell != cell else cell for cell in column.tolist()]


def read_csv(path: Path, text: Collection[str]) -> Table:
    """Also after a spreadsheet has saved it again, in its own encoding and with its separator."""
    content = decode(path.read_bytes(), plain_spaces=False).lstrip("\n")
    separator = max(",;\t", key=content.partition("\n")[0].count)
    lines = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    headings, *rows = (row for row in lines if "".join(row).strip())
    if any("".join(row[len(headings) :]).strip() for row in rows):
        raise InputError("A row has more cells than the first line has headings. Export it again.")
    table = Table()
    for number, heading in enumerate(map(str.strip, headings)):
        if not heading:
            continue
        cells = [as_typed(row[number]) if number < len(row) else "" for row in rows]
        if heading == PROVENANCE:
            table.meta = dict(json.loads(next(filter(str.strip, cells), "{}")))
            continue
        name, unit = _name_and_unit(as_typed(heading))
        table[name] = Column(np.array(cells, str) if name in text else _typed(cells), unit=unit)
    return table


def _name_and_unit(heading: str) -> tuple[str, units.UnitBase | None]:
    match = _HEADING.fullmatch(heading)
    try:
        return (match[1], units.Unit(match[2])) if match else (heading, None)
    except ValueError:
        return heading, None


def _typed(cells: list[str]) -> np.ndarray:
    if set(cells) and set(cells) <= {"True", "False"}:
        return np.array(cells) == "True"
    # Such digits are an identifier, which a number would round or strip of its zeros.
    identifiers = any(re.fullmatch(r"-?\d{16,}|0\d+", cell) for cell in cells)
    for kind in (int, float) if any(cells) and not identifiers else ():
        try:
            return np.array([kind(cell or "nan") for cell in cells])
        except ValueError:
            continue
    return np.array(cells, str)
