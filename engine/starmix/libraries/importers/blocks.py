"""A text file as blocks of numbers, each with the words that stand above it."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import cells
from starmix.formats.headings import ways_to_split
from starmix.libraries.importers.labels import role

_COMMENT = "#!%"
_FEWEST_ROWS = 3


@dataclass
class Block:
    above: list[str] = field(default_factory=list)  # the lines since the last block
    names: list[str] = field(default_factory=list)  # of the columns, if any
    values: Array = field(default_factory=lambda: np.empty((0, 0)))
    line: int = 0  # where its numbers start, from 1


class Dialect(cells.Dialect):
    """A library's rows, which are all numbers but for columns of labels."""

    def __init__(self, lines: list[str]) -> None:
        rows = [lines[i] for i in cells.filled_lines(lines) if re.search(r"\d", lines[i])]
        typical = rows[len(rows) // 4 :: len(rows) // 100 + 1]
        super().__init__([row.partition("#")[0][:100_000] for row in typical] or [""])
        self.text_columns = {i for i, numeric in enumerate(self.numeric) if not numeric}

    def split(self, line: str) -> list[str]:
        words = super().split(line)
        while words and not words[-1]:
            words.pop()
        return words

    def numbers(self, line: str) -> list[float] | None:
        """The line's numbers, or None if it has anything else."""
        row = [self.number(word) for word in self.split(line.partition("#")[0])]
        row = [math.nan if i in self.text_columns else number for i, number in enumerate(row)]
        numbers = [number for number in row if number is not None]
        return numbers if len(numbers) == len(row) and not all(map(math.isnan, numbers)) else None

    def names(self, line: str, count: int) -> list[str]:
        """The line as `count` headings, or nothing if it is not that."""
        line = line.lstrip(_COMMENT + " ")
        spaced = re.sub(r"\s+(?=[(\[][^)\]]*[)\]](\s|$))(?!\[\w+/[hH])|\s+(?=[GM]?yr\b)", "_", line)
        ways = [self.split(line), spaced.split(), *ways_to_split(line, self.delimiter)]
        return next((way for way in ways if len(way) == count), [])


def read_blocks(text: str) -> tuple[list[Block], Dialect]:
    """Runs of rows as wide as most are. Words or a shorter row end a run; blank lines do not."""
    lines = [line.strip(" ") for line in text.splitlines()]
    dialect = Dialect(lines)
    rows = [dialect.numbers(line) if line[:1] not in _COMMENT else None for line in lines]
    widths = Counter(len(row) for row in rows if row and len(row) > 1)
    if not widths or widths.most_common(1)[0][1] < _FEWEST_ROWS:
        return [], dialect
    width = widths.most_common(1)[0][0]
    blocks: list[Block] = []
    above: list[str] = []
    runs: list[list[list[float]]] = []
    for number, (line, row) in enumerate(zip(lines, rows, strict=True), 1):
        if row and len(row) == width:
            if above or not blocks:
                blocks.append(Block(above, line=number))
                runs.append([])
            runs[-1].append(row)
            above = []
        elif line.strip(_COMMENT + ' ,;|\t"=-\x1a'):
            if blocks and _is_damaged(line, row, dialect, runs[-1][-1], rows[number : number + 1]):
                raise InputError(
                    f"Line {number} ({line[:60]!r}) is not a row of {width} numbers like those "
                    "around it. Correct or remove it."
                )
            above.append(line)
    for block, run in zip(blocks, runs, strict=True):
        block.values = np.array(run)
        headings = (dialect.names(line, width) for line in reversed(block.above[-2:]))
        found = [names for names in headings if names]
        block.names = found[0] if found else []
        if len(found) == 2 and not any(map(role, found[0])) and any(map(role, found[1])):
            block.names = _over_second_line(block, found[1], found[0], dialect)
    return blocks, dialect


def _over_second_line(
    block: Block, names: list[str], second: list[str], dialect: Dialect
) -> list[str]:
    """Headings joined to the line under them, which holds their units unless it is a bad row."""
    numbers = [dialect.number(word) for word in second]
    if any(number is not None and not math.isnan(number) for number in numbers):
        raise InputError(
            f"The line above line {block.line} ({block.above[-1][:60]!r}) is not a row of "
            f"{len(names)} numbers like those below it. Correct or remove it."
        )
    return [f"{name} {unit}" for name, unit in zip(names, second, strict=True)]


def _is_damaged(
    line: str,
    row: list[float] | None,
    dialect: Dialect,
    before: list[float],
    after: list[list[float] | None],
) -> bool:
    """Whether an odd line is a broken row, and not the heading of a block that starts afresh."""
    if line[0] in _COMMENT or not re.match(r'"?[-+.]?\d', line):
        return False
    if not after:
        return row is not None  # the file was cut short
    following = after[0]
    if not following or len(following) != len(before):
        return False
    return len(dialect.split(line)) >= len(before) or following[0] >= before[0]
