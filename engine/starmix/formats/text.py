"""A table of pixels from text or CSV, with or without a header, a title and comments."""

import re
from functools import cache, partial
from itertools import groupby

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import cells, limits
from starmix.formats.cells import Dialect, is_blank
from starmix.formats.file_table import Column, FileTable, text_column
from starmix.formats.headings import find_headings, find_keywords
from starmix.formats.metadata import Keywords
from starmix.formats.roles import role_of
from starmix.spectra.notes import WARNING

_PROBES = 40  # lines that show how the table is laid out
_LONGEST_LINE = 5_000_000
_MOST_ABOVE = 20_000  # lines above the table


def text_table(text: str, decimal: str | None = None) -> FileTable:
    count = text.count("\n")
    if (
        count > limits.SPECTRUM_PIXELS + _MOST_ABOVE
        or max(map(text.count, ",;\t")) > 2 * limits.FILE_PIXELS
    ):
        raise InputError(
            f"It is over the limit of {limits.SPECTRUM_PIXELS:,} lines or {limits.FILE_PIXELS:,} "
            "pixels in a file. Bin, trim or split it."
        )
    lines = text.split("\n")
    commented = not lines[0].endswith(",provenance")  # in Starmix's own CSV, # is part of a name
    body = cells.filled_lines(lines, comments=commented)
    if not body:
        raise InputError("It holds no rows of numbers. Give a table of wavelength and flux.")
    for i in body if commented and (" #" in text or "\t#" in text) else ():
        if '"' not in lines[i]:
            lines[i] = re.split(r"\s#\s|\s#(?=[a-z])", lines[i])[0]
    dialect = _find_dialect([lines[i] for i in body], decimal)

    def is_data(i: int) -> bool:
        return _is_data(dialect.split(lines[i]), dialect)

    first = next((n for n, i in enumerate(body[:_MOST_ABOVE]) if is_data(i)), None)
    if first is None:
        raise InputError("It holds no table of numbers. Give columns of wavelength and flux.")
    while first and _is_faulty_row(lines[body[first - 1]], dialect):
        first -= 1
    last = len(body)
    while last > first + 1 and _is_remark(lines[body[last - 1]], dialect):
        last -= 1
    rows = body[first:last]
    above = [line for line in lines[: rows[0]] if not is_blank(line)]
    below = [line for line in lines[rows[-1] + 1 :][:_MOST_ABOVE] if not is_blank(line)]
    repeated = {lines[i] for i in body[:first]}  # the header again, where files were joined
    rows = [i for i in rows if lines[i] not in repeated] if repeated else rows
    columns = _columns(lines, rows, dialect)
    width = len(columns) - _is_empty(columns[-1])
    headings = find_headings(above, dialect.delimiter, len(columns), width)
    if headings is None:
        _refuse_split_decimals(columns, dialect, lines[rows[0]], decimal)
    for column, (name, unit) in zip(columns, headings or (), strict=False):
        column.name, column.stated_unit = name or column.name, unit
    filled = [c for c in columns if not (c.headless and _is_empty(c))]

    notes = ["Commas are read as decimal marks."] if dialect.decimal == "," else []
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
    kind = "text" if dialect.delimiter == cells.SPACE else "CSV"
    return FileTable(filled, kind, Keywords(keywords), notes)


def _find_dialect(body: list[str], decimal: str | None) -> Dialect:
    later = body[len(body) // 3 :] if len(body) > 3 else body[-1:]
    probes = later[:: -(-len(later) // _PROBES)]
    if max(map(len, probes)) > _LONGEST_LINE:
        raise InputError(
            f"A line is over the limit of {_LONGEST_LINE:,} characters. Give a row for each pixel."
        )
    if max(map(len, probes)) > 100_000:
        probes = probes[:3]
    probes = [line for line in probes if re.search(r"\d", line)] or probes
    dialect = Dialect(probes, decimal)
    if len(dialect.numeric) < 2 or not any(dialect.filled):
        raise InputError(
            f"It is not a table of two or more columns of numbers: a line reads "
            f"{probes[0].strip()[:60]!r}. Give columns of wavelength and flux."
        )
    return dialect


def _is_data(row: list[str], dialect: Dialect) -> bool:
    first = dialect.filled.index(True)
    if len(row) < 2 or len(row) <= first:
        return False
    values = [dialect.number(cell) for cell in row]
    known = [v is not None for v, numeric in zip(values, dialect.numeric, strict=False) if numeric]
    key = values[first]
    leading = [values[i] for i in range(first) if dialect.numeric[i]]
    if key is None or np.isnan(key) or None in leading:
        return False
    return all(known) or (len(row) == len(dialect.numeric) and 2 * sum(known) > len(known))


def _is_faulty_row(line: str, dialect: Dialect) -> bool:
    """Whether a line is a row with a missing or garbled number, and not a header or a title."""
    row = dialect.split(line)
    if len(row) != len(dialect.numeric) or is_blank(line.replace("-", "").replace("=", "")):
        return False
    typed = [cell for cell, numeric in zip(row, dialect.numeric, strict=True) if numeric]
    words = [cell for cell in typed if not cells.is_number(cell)]
    if len(words) != 1:
        return not words
    return len(typed) > 1 and bool(re.search(r"\d", words[0])) and not role_of(words[0]).kind


def _is_remark(line: str, dialect: Dialect) -> bool:
    """Whether a last line is words under the table, and not a row that was cut or garbled."""
    row = dialect.split(line)
    if _is_data(row, dialect) or _is_faulty_row(line, dialect) or re.match(r"\s*[-+.]?\d", line):
        return False
    return dialect.numeric[0] or len(row) < 2


def _columns(lines: list[str], rows: list[int], dialect: Dialect) -> list[Column]:
    @cache
    def typed() -> list[tuple[str, ...]]:
        return list(
            zip(*(_full_row(lines[i], i, dialect, i == rows[-1]) for i in rows), strict=True)
        )

    def typed_in(place: int) -> tuple[str, ...]:
        return typed()[place]

    if (block := _plain_block([lines[i] for i in rows], dialect)) is not None:
        return [
            Column(f"column {i + 1}", partial(np.array, values), cells=partial(typed_in, i))
            for i, values in enumerate(block.T)
        ]
    columns = [
        text_column(f"column {i + 1}", own, dialect.decimal) for i, own in enumerate(typed())
    ]
    for i, column in enumerate(columns):
        # Names may look like numbers in most rows.
        if dialect.numeric[i] and not column.numeric and not _comes_in_runs(typed_in(i)):
            values = [dialect.number(cell) for cell in typed_in(i)]
            if not np.isfinite(np.array(values, float)).any():  # a column of remarks
                continue
            at = values.index(None)
            raise InputError(
                f"Line {rows[at] + 1} has {typed_in(i)[at][:40]!r} in column {i + 1}, which is not "
                "a number. Correct it, or leave it empty for a gap."
            )
    return columns


def _comes_in_runs(typed: tuple[str, ...]) -> bool:
    return min(len(list(run)) for _, run in groupby(typed)) > 4


def _plain_block(lines: list[str], dialect: Dialect) -> Array | None:
    """The quick way, for a table of nothing but ordinary numbers."""
    if not all(dialect.numeric):
        return None
    if dialect.decimal == ",":
        if any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    try:
        delimiter = None if dialect.delimiter == cells.SPACE else dialect.delimiter
        block = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return block if block.shape[1] == len(dialect.numeric) else None


def _full_row(line: str, index: int, dialect: Dialect, is_last: bool) -> list[str]:
    row, count = dialect.split(line), len(dialect.numeric)
    while len(row) > count and not row[-1]:
        row.pop()
    # Spreadsheets may drop the empty cells at the end of a row, but a short last row was cut.
    if (
        1 < len(row) < count
        and dialect.delimiter != cells.SPACE
        and (not is_last or (len(row) == count - 1 and not dialect.numeric[0]))
    ):
        row += [""] * (count - len(row))
    if len(row) != count:
        raise InputError(
            f"Line {index + 1} has {len(row)} values, where the others have {count}: "
            f"{line.strip()[:60]!r}. The file may be cut short; correct or remove that line."
        )
    return row


def _is_empty(column: Column) -> bool:
    return column.numeric and bool(np.isnan(column.values).all()) and not any(column.texts())


def _refuse_split_decimals(
    columns: list[Column], dialect: Dialect, line: str, decimal: str | None
) -> None:
    if dialect.delimiter != "," or decimal or len(columns) < 4 or len(columns) % 2:
        return
    if (
        all(c.numeric and (c.values == np.round(c.values)).all() for c in columns)
        and "." not in line
    ):
        raise InputError(
            f"The commas in {line.strip()[:60]!r} may separate columns or mark decimals. "
            "Save it with semicolons, or give '.' as the decimal mark."
        )
