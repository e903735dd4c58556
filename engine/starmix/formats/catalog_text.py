"""A catalogue's tables from text.

Its rows may hold no number at all, so the header is found first, by the names that catalogues
use, and says how the rows are parted.
"""

import re
from collections import Counter
from itertools import pairwise

from starmix.errors import InputError
from starmix.formats import cells, limits
from starmix.formats.catalog_columns import is_known_heading
from starmix.formats.cells import SPACE, is_blank, is_comment
from starmix.formats.file_table import FileTable, text_column
from starmix.formats.headings import numbered_headings, ways_to_split

_DELIMITERS = "\t|;," + SPACE
_RULE = re.compile(r"[-=+|:;,\s#]*[-=]{2}[-=+|:;,\s]*")
_VIZIER_COLUMN = re.compile(r"#Column\t([^\t]*)\t[^\t]*\t([^\t]*)(?:\t\[ucd=(.*)\])?")
_UNIT = re.compile(
    r"[-\s]*|[(\[].*[)\]]|.*\w/\w+|deg(rees?)?|m?mag|arc(sec|min)|[kM]?pc|[GM]?yr|dex|[hd]:m:s"
    r"|(sol|M_?)(mass|sun)|unitless|double|float|real|int|long|char|null",
    re.IGNORECASE,
)
# A line such as z = 0.05 or object: M87 states a value, and heads nothing.
_KEYWORD = re.compile(r"(?i)\W*(?!col|field)[\w-]+\s*(=|:\s|\s[-+]?\d*\.?\d+\s*$)")
_TOP = 30  # lines that are no comments, among which the header may be


def catalog_tables(text: str) -> list[FileTable]:
    """One table, or each of those that VizieR has put in one file."""
    limits.check_rows(text.count("\n"), max(map(text.count, ",;\t|")))
    text = re.sub(  # a line break inside a quoted cell
        r'(?m)(?<![^,;\t\n])"[^"]{0,2000}"(?=[,;\t]|$)',
        lambda cell: cell[0].replace("\n", " "),
        text,
    )
    lines = list(enumerate(text.split("\n"), 1))
    starts = [i for i, (_, line) in enumerate(lines) if re.match(r"#Table\t", line)]
    parts = [lines[start:stop] for start, stop in pairwise([0, *starts[1:], len(lines)])]
    tables = [table for part in parts if (table := _table(part))]
    if not tables:
        raise InputError("It has no rows under a header. Add a row for each galaxy.")
    return tables


def _table(lines: list[tuple[int, str]]) -> FileTable | None:
    lines = [(number, line) for number, line in lines if not is_blank(line) or '"' in line]
    body = [
        i for i, (_, line) in enumerate(lines) if not (is_comment(line) or _RULE.fullmatch(line))
    ]
    if not body:
        return None
    texts = [line for _, line in lines]
    at, names, delimiter = _header(texts, body)
    body = [i for i in body if i > at and texts[i] != texts[at]] if at >= 0 else body
    rule = next(
        (i for i in range(at + 1, at + 4)[: len(texts) - at - 1] if _RULE.fullmatch(texts[i])), -1
    )
    edges = _edges(texts[rule] if rule >= 0 else "", texts[at] if at >= 0 else "")

    units = [""] * len(names)
    for i in range(at + 1, min(at + 4, len(texts))) if at >= 0 else ():
        row = next((w for w in ways_to_split(texts[i], delimiter) if len(w) == len(names)), None)
        if _RULE.fullmatch(texts[i]):
            continue
        ruled = i < rule and not any(re.fullmatch(r"[-+]?\d*\.\d+", cell) for cell in row or ())
        if not (ruled or _are_units(row or cells.split(texts[i].lstrip("#"), delimiter))):
            break
        body = body[1:] if body[:1] == [i] else body
        if row and not {"double", "char", "null"} & set(row):
            units = [cell.strip("()[]") for cell in row]
    rows = [_row(*lines[i], delimiter, len(names), edges) for i in body]
    if len(rows) > 1 and sum(map(bool, rows[-1])) == 1 and re.search(r"\w+ \w+ \w+", rows[-1][0]):
        rows.pop()  # a remark
    if not rows:
        return None
    decimal = cells.find_decimal(rows[:: len(rows) // 200 + 1], delimiter)
    columns = [
        text_column(name or f"column {i + 1}", typed, decimal, unit)
        for i, (name, unit, typed) in enumerate(
            zip(names, units, zip(*rows, strict=True), strict=True)
        )
        if name or any(typed)
    ]
    above = texts[: max(at, 0)]
    described = {found[1]: found for line in above if (found := _VIZIER_COLUMN.match(line))}
    for column in columns:
        if found := described.get(column.name):
            column.description, column.ucd = found[2], found[3] or ""
    title = next((line[7:].strip(": \t") for line in above if line.startswith("#Table\t")), "")
    return FileTable(columns, "text", name=title)


def _header(lines: list[str], body: list[int]) -> tuple[int, list[str], str]:
    """The header's place (-1 if there is none), its names, and the rows' delimiter."""
    later = body[len(body) // 3 :] if len(body) > 2 else body[-1:]
    probes = [lines[i] for i in later[:: len(later) // 40 + 1]]
    counts = {d: Counter(len(_cells(line, d)) for line in probes) for d in _DELIMITERS}

    def agreement(names: list[str], delimiter: str) -> float:
        """The share of rows with as many cells. Empty ones may be dropped; names hold spaces."""
        near = (
            range(len(names) + 1, len(names) + 3)
            if delimiter == SPACE
            else range(2, len(names) + 2)
        )
        found = counts[delimiter]
        loose = sum(found[count] for count in near if count != len(names))
        return (found[len(names)] + (0.55 if delimiter == SPACE else 0.8) * loose) / len(probes)

    best: tuple[tuple[float, ...], int, list[str], str] | None = None
    for i in range(max(body[0] - 200, 0), body[:_TOP][-1] + 1):
        comment = is_comment(lines[i])
        if _KEYWORD.match(lines[i]):
            continue
        own = [_cells(lines[i], d) for d in _DELIMITERS[:-1] if d in lines[i] and not comment]
        for names in [] if _RULE.fullmatch(lines[i]) else own + ways_to_split(lines[i]):
            numbers = [cells.is_number(name) and not cells.is_missing(name) for name in names]
            known = sum(map(is_known_heading, names))
            delimiter = max(_DELIMITERS, key=lambda d: agreement(names, d))
            share = agreement(names, delimiter)
            under = "".join(lines[i + 1 : i + 2])
            if re.fullmatch(r"[-= ]+", under) and len(under.split()) == len(names):
                delimiter, share = SPACE, 1.0
            if (
                len(names) < 2
                or share < 0.3
                or (any(numbers) and known < 2 - is_known_heading(names[0]))
            ):
                continue
            if comment and _heads_numbers(lines[body[0]], probes[-1], delimiter):
                continue
            if not known and (share <= 0.8 or (comment and i != body[0] - 1)):
                continue
            merit = (known > 0, not comment, known, share, i if comment else -i)
            if best is None or merit > best[0]:
                best = merit, i, names, delimiter
    if best and best[0][0]:
        return best[1:]
    delimiter = cells.find_delimiter(probes)
    count = counts[delimiter].most_common(1)[0][0]
    if numbered := numbered_headings(lines[: body[0]], max(count, 2)):
        return -1, [name.split()[0] for name, _ in numbered], delimiter
    if count < 2 and not best:
        raise InputError(
            f"It is not a table of two or more columns: a line reads {probes[0].strip()[:60]!r}. "
            "Give a column of names, and one of redshifts."
        )
    return best[1:] if best else (-1, [""] * count, delimiter)


def _heads_numbers(line: str, row: str, delimiter: str) -> bool:
    """Whether a line has words wherever a row of nothing but numbers has its cells."""
    words, numbers = _cells(line, delimiter), _cells(row, delimiter)
    worded = len(words) == len(numbers) and not any(map(cells.is_number, words))
    return worded and all(map(cells.is_number, numbers))


def _cells(line: str, delimiter: str) -> list[str]:
    framed = delimiter == "|" and re.fullmatch(r"\|.*\|\s*", line)
    return cells.split(line.strip()[1:-1] if framed else line, delimiter)


def _are_units(row: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell) and not re.search(r"\.\w{3}", cell) for cell in row)


def _edges(rule: str, header: str) -> list[int]:
    """Where columns of fixed width start, by the dashes under the header or the bars in it."""
    marks = (
        re.finditer(r"\|(?=.*\|)", header)
        if header.startswith("|")
        else re.finditer(r"[-=]+", rule)
    )
    return [mark.start() for mark in marks]


def _row(number: int, line: str, delimiter: str, count: int, edges: list[int]) -> list[str]:
    row = _cells(re.split(r"\s#\s", line)[0] if delimiter == SPACE else line, delimiter)
    if delimiter != SPACE:
        while len(row) > count and not row[-1]:
            row.pop()
        row += [""] * (count - len(row))
    elif len(edges) == count and all(SPACE in line[at - 1 : at + 1].ljust(2) for at in edges[1:]):
        row = [line[start:stop].strip() for start, stop in pairwise([0, *edges[1:], None])]
    elif len(row) > count:
        spaced = re.split(r"\s{2,}|\t", line.strip())
        if len(spaced) == count:
            row = spaced
        elif len(row) == count + 1 and re.fullmatch(r"\d?[A-Za-z]+ J?\d\S*", " ".join(row[:2])):
            row = [" ".join(row[:2]), *row[2:]]  # as NGC 855
    if len(row) != count:
        raise InputError(
            f"Line {number} has {len(row)} values under {count} headings: {line.strip()[:60]!r}. "
            "Correct it, or save the table as CSV with quotes around its text."
        )
    return row
