"""A table from text or CSV, with or without a header, a title and comments."""

import re
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import cells, limits
from starmix.formats.headings import find_headings, find_keywords
from starmix.formats.metadata import Keywords
from starmix.formats.table import Column, Table
from starmix.spectra.notes import WARNING

_COMMENT_MARKS = ("#", "%", "!", "//", "\\", '"#')
_EMPTY = ' \t,;|"\u00a0\x0c'
_PROBES = 40  # lines that show how the table is laid out
_MOST_ABOVE = 20_000  # lines above the table


class _Shape(NamedTuple):
    delimiter: str
    decimal: str
    numeric: list[bool]  # of each column
    key: int  # the first column that is nearly always a number


def text_table(text: str, decimal: str | None = None, *, keep_cells: bool = False) -> Table:
    """`keep_cells` keeps each cell as typed, and lets a column mix numbers and text."""
    count = text.count("\n")
    if count > 2 * limits.SPECTRUM_PIXELS or max(map(text.count, ",;\t")) > 2 * limits.FILE_PIXELS:
        raise InputError(
            f"It has {count:,} lines, or too many values for the limit of "
            f"{limits.SPECTRUM_PIXELS:,} pixels in a spectrum. Bin, trim or split it."
        )
    lines = text.split("\n")
    body = [i for i, line in enumerate(lines) if line.strip(_EMPTY) and not _is_comment(line)]
    if not body:
        raise InputError("It holds no rows of numbers. Give a table of wavelength and flux.")
    for i in body if " #" in text or "\t#" in text else ():
        if '"' not in lines[i] and not keep_cells:
            lines[i] = re.split(r"\s#\s|\s#(?=[a-z])", lines[i])[0]
    shape = _find_shape([lines[i] for i in body], decimal, keep_cells)

    def is_data(i: int) -> bool:
        return _is_data(cells.split(lines[i], shape.delimiter), shape)

    first = next((n for n, i in enumerate(body[:_MOST_ABOVE]) if is_data(i)), None)
    if first is None:
        raise InputError("It holds no table of numbers. Give columns of wavelength and flux.")
    if keep_cells:
        first = _catalogue_start(lines, body, first, shape)
    last = len(body)
    while not keep_cells and _is_remark(lines[body[last - 1]], shape):
        last -= 1
    rows = body[first:last]
    above = [line for line in lines[: rows[0]] if line.strip(_EMPTY)]
    below = [line for line in lines[rows[-1] + 1 :][:_MOST_ABOVE] if line.strip(_EMPTY)]
    repeated = {lines[i] for i in body[:first]}  # the header again, where files were joined
    rows = [i for i in rows if lines[i] not in repeated] if repeated else rows
    columns = _columns(lines, rows, shape, keep_cells)
    width = len(columns) - _is_empty(columns[-1])
    headings = find_headings(above, shape.delimiter, len(columns), width, any_names=keep_cells)
    if headings is None:
        _refuse_split_decimals(columns, shape, lines[rows[0]], decimal)
    for column, (name, unit) in zip(columns, headings or (), strict=False):
        column.name, column.stated_unit = name or column.name, unit
    filled = [c for c in columns if not (c.headless and _is_empty(c))]

    notes = ["Commas are read as decimal marks."] if shape.decimal == "," else []
    if skipped := max(first - (headings is not None), 0) + len(body) - last:
        notes.append(f"{skipped} lines above or below the table are not part of it.")
    keywords, footer = find_keywords(above), find_keywords(below)
    for key in ("REDSHIFT", "Z"):
        if value := footer.pop(key, ""):
            notes.append(
                f"{WARNING}A redshift under the table is not used, since it is not in the header. "
                f"If {value} is right, give it as the redshift."
            )
    keywords = footer | keywords
    kind = "text" if shape.delimiter == cells.SPACE else "CSV"
    return Table(filled, kind, Keywords(keywords), notes)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not line.startswith("#N/A")


def _find_shape(body: list[str], decimal: str | None, lenient: bool) -> _Shape:
    later = body[len(body) // 3 :] if len(body) > 3 else body[-1:]
    probes = later[:: -(-len(later) // _PROBES)]
    if max(map(len, probes)) > 100_000:
        probes = probes[:3]
        limits.check_pixels(
            0, max(len(re.findall(r"[^\s,;]+", p[:5_000_000])) for p in probes) // 3
        )
    probes = [line for line in probes if re.search(r"\d", line)] or probes
    delimiter = cells.find_delimiter(probes)
    rows = [cells.split(line, delimiter) for line in probes]
    count = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == count]
    decimal = decimal or cells.find_decimal(rows, delimiter)
    values = [
        [cells.number(cell, decimal) for cell in column] for column in zip(*rows, strict=True)
    ]
    numeric = [2 * sum(value is not None for value in column) > len(rows) for column in values]
    filled = [2 * sum(v is not None and v == v for v in column) > len(rows) for column in values]
    if count < 2 or not (any(filled) or lenient):
        raise InputError(
            f"It is not a table of two or more columns of numbers: a line reads "
            f"{probes[0].strip()[:60]!r}. Give columns of wavelength and flux."
        )
    return _Shape(delimiter, decimal, numeric, filled.index(True) if any(filled) else -1)


def _is_data(row: list[str], shape: _Shape) -> bool:
    if len(row) < 2 or len(row) <= shape.key:
        return False
    values = [cells.number(cell, shape.decimal) for cell in row]
    if shape.key < 0:
        return len(row) == len(shape.numeric)
    known = [v is not None for v, numeric in zip(values, shape.numeric, strict=False) if numeric]
    key = values[shape.key]
    leading = [values[i] for i in range(shape.key) if shape.numeric[i]]
    if key is None or np.isnan(key) or None in leading:
        return False
    return all(known) or (len(row) == len(shape.numeric) and 2 * sum(known) > len(known))


def _is_remark(line: str, shape: _Shape) -> bool:
    """Whether a last line is words under the table, and not a row that was cut or garbled."""
    row = [cell for cell in cells.split(line, shape.delimiter) if cell]
    return (
        not _is_data(cells.split(line, shape.delimiter), shape)
        and not re.match(r"[-+.]?\d", row[0] if row else "")
        and (shape.numeric[0] or len(row) < 2)
    )


def _catalogue_start(lines: list[str], body: list[int], first: int, shape: _Shape) -> int:
    """The row after the header, though the first rows may lack their numbers."""
    full = [
        len(cells.split(lines[i], shape.delimiter)) == len(shape.numeric) for i in body[: first + 1]
    ]
    while (
        first > 1
        and full[first - 1]
        and full[first - 2]
        and _lacks_only(lines[body[first - 1]], shape)
    ):
        first -= 1
    return first + (shape.key < 0 and first + 1 < len(body))


def _lacks_only(line: str, shape: _Shape) -> bool:
    row = cells.split(line, shape.delimiter)
    blank = all(
        cells.is_number(cell) for cell, numeric in zip(row, shape.numeric, strict=True) if numeric
    )
    return blank and any(cell.strip("-= ") for cell in row)


def _columns(lines: list[str], rows: list[int], shape: _Shape, keep_cells: bool) -> list[Column]:
    count = len(shape.numeric)
    limits.check_pixels(len(rows) if all(shape.numeric) and count < 3 else 0)
    if not keep_cells and (block := _plain_block([lines[i] for i in rows], shape)) is not None:
        return [Column(f"column {i + 1}", partial(np.array, block[:, i])) for i in range(count)]
    table = [_full_row(lines[i], i, shape, i == rows[-1]) for i in rows]
    columns = []
    for i, typed in enumerate(zip(*table, strict=True)):
        values = (
            [cells.number(cell, shape.decimal) for cell in typed] if shape.numeric[i] else [None]
        )
        numeric = None not in values
        if shape.numeric[i] and not numeric and not keep_cells:
            at = values.index(None)
            raise InputError(
                f"Line {rows[at] + 1} has {typed[at][:40]!r} in column {i + 1}, which is not a "
                "number. Correct it, or leave it empty for a gap."
            )
        array = np.array(values, float) if numeric else np.array(typed, object)
        load = partial(np.asarray, array)
        columns.append(Column(f"column {i + 1}", load, numeric=numeric, cells=typed))
    return columns


def _plain_block(lines: list[str], shape: _Shape) -> Array | None:
    """The quick way, for a table of nothing but ordinary numbers."""
    if not all(shape.numeric):
        return None
    if shape.decimal == ",":
        if any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    try:
        delimiter = None if shape.delimiter == cells.SPACE else shape.delimiter
        block = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return block if block.shape[1] == len(shape.numeric) else None


def _full_row(line: str, index: int, shape: _Shape, is_last: bool) -> list[str]:
    row, count = cells.split(line, shape.delimiter), len(shape.numeric)
    while len(row) > count and not row[-1]:
        row.pop()
    # Spreadsheets may drop the empty cells at the end of a row, but a short last row was cut.
    if (
        1 < len(row) < count
        and shape.delimiter != cells.SPACE
        and (not is_last or (len(row) == count - 1 and not shape.numeric[0]))
    ):
        row += [""] * (count - len(row))
    if len(row) != count:
        raise InputError(
            f"Line {index + 1} has {len(row)} values, where the others have {count}: "
            f"{line.strip()[:60]!r}. The file may be cut short; correct or remove that line."
        )
    return row


def _is_empty(column: Column) -> bool:
    return column.cells is not None and not any(column.cells)


def _refuse_split_decimals(
    columns: list[Column], shape: _Shape, line: str, decimal: str | None
) -> None:
    if shape.delimiter != "," or decimal or len(columns) < 4 or len(columns) % 2:
        return
    if (
        all(c.numeric and (c.values == np.round(c.values)).all() for c in columns)
        and "." not in line
    ):
        raise InputError(
            f"The commas in {line.strip()[:60]!r} may separate columns or mark decimals. "
            "Save it with semicolons, or give '.' as the decimal mark."
        )
