"""The cells of a text table: what separates them, and how their numbers are spelled."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from starmix.errors import InputError

SPACE = " "
_COMMENT_MARKS = ("#", "%", "!", "//", "\\", '"#')
_MISSING = frozenset(
    ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "...", "?", "indef")
) | {"masked", "#num!", "#div/0!", "#value!", "—", "–", "<na>", "missing"}
_TRUTHS = {"true": 1.0, "false": 0.0}
_GROUPING = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)|(?<=\.\d)(?=[-+]\d{3}$)|(?<=\d{2})(?=[-+]\d{3}$)")
_THOUSANDS = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class Dialect:
    """How a file parts its cells and writes its numbers, by some of its typical lines."""

    def __init__(self, typical: Sequence[str], decimal: str | None = None) -> None:
        self.delimiter = find_delimiter(typical)
        rows = [split(line, self.delimiter) for line in typical]
        width = Counter(map(len, rows)).most_common(1)[0][0]
        rows = [row for row in rows if len(row) == width]
        self.decimal = decimal or find_decimal(rows, self.delimiter)
        columns = [list(map(self.number, column)) for column in zip(*rows, strict=True)]
        # Of each column: whether most cells are numbers or mark missing ones; and are numbers.
        self.numeric = [_mostly([v is not None for v in column]) for column in columns]
        self.filled = [_mostly([v is not None and v == v for v in column]) for column in columns]

    def split(self, line: str) -> list[str]:
        return split(line, self.delimiter)

    def number(self, cell: str) -> float | None:
        """NaN if the cell marks a missing value, and None if it is text."""
        return number(cell, self.decimal)


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACE:
        if '"' not in line:
            return line.split()
        line = line.strip().replace("\t", " ")
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not line.startswith("#N/A")


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"`\x0c')


def filled_lines(lines: Sequence[str], *, comments: bool = True) -> list[int]:
    """The places of the lines that are neither blank nor comments."""
    return [
        i
        for i, line in enumerate(lines)
        if line[:1].isdigit() or not (is_blank(line) or (comments and is_comment(line)))
    ]


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or not cell.strip("*")


def number(cell: str, decimal: str) -> float | None:
    """The cell's value; NaN if it marks a missing one, and None if it is text."""
    if decimal == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if is_missing(cell):
        return np.nan
    text = _GROUPING.sub("", unicodedata.normalize("NFKC", cell).replace("−", "-").strip("'"))
    if _THOUSANDS[decimal].fullmatch(text):
        text = text.replace("," if decimal == "." else ".", "")
    text = text.replace(decimal, ".")
    try:
        return (
            None
            if "_" in text
            else float(_FORTRAN.sub("e", text) if "." in text else text.lower().replace("d", "e"))
        )
    except ValueError:
        return _TRUTHS.get(cell.lower())


def is_number(cell: str) -> bool:
    """In either spelling."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def find_delimiter(lines: Sequence[str]) -> str:
    """What separates the cells of these typical lines."""
    spaced = [split(line, SPACE) for line in lines]
    all_numbers = _mostly([len(row) > 1 and all(map(_is_whole_number, row)) for row in spaced])
    for delimiter in "\t;|,":
        rows = [split(line, delimiter) for line in lines]
        if not _mostly([len(row) > 1 for row in rows]):
            continue
        count = Counter(map(len, rows)).most_common(1)[0][0]
        regular = delimiter != "\t" or _mostly([len(row) == count for row in rows])
        numbers = _mostly([all(map(_is_whole_number, row)) for row in rows])
        if not all_numbers or (regular and numbers):
            return delimiter
    return SPACE


def find_decimal(rows: Sequence[Sequence[str]], delimiter: str) -> str:
    """The decimal mark, or an InputError if the cells can be read both ways."""
    cells = [_GROUPING.sub("", cell) for row in rows for cell in row if is_number(cell)]
    commas = [cell for cell in cells if "," in cell]
    if not commas:
        return "."
    if any(cell.rfind(",") < cell.rfind(".") for cell in commas):
        return "."
    if delimiter == ";" or not all(_THOUSANDS["."].fullmatch(cell) for cell in commas):
        return ","
    if any("." in cell and not _THOUSANDS[","].fullmatch(cell) for cell in cells):
        return "."
    raise InputError(
        f"The comma in {commas[0]!r} may mark decimals or thousands. "
        "Give the decimal mark, or save the file without thousands separators."
    )


def _is_whole_number(cell: str) -> bool:
    """One number, and not two with a space between or one with a delimiter after it."""
    return (
        is_number(cell)
        and SPACE not in cell
        and not cell.endswith(",")
        and not cell.startswith(",")
    )


def _mostly(truths: Sequence[bool]) -> bool:
    return sum(truths) > 0.5 * len(truths)
