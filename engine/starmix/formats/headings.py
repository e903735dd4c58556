"""The names, units and keywords in the lines above a text table."""

import re

from starmix.errors import InputError
from starmix.formats import cells
from starmix.formats.roles import role_of
from starmix.formats.units import parse_axis_unit, parse_flux_unit

Headings = list[tuple[str, str]]  # the name and unit of each column

_MARKS = "#%!/\\ "
_NUMBERED = re.compile(r"(?:col(?:umn)?\.?\s*(\d+)\s*[:=)-]?|(\d+)\s*[:)]?\s)\s*([^\W\d].*)", re.I)
_WORD = re.compile(r'"[^"]*"|(?:[^\s(\[]|\s*\((?:[^()]|\([^()]*\))*\)|\s*\[[^\]]*\])+')
_KEYWORD = re.compile(
    r"(?<![\w.-])([A-Za-z][\w-]*)\s*[=:]\s*('[^']*'|[^=:]*?)(?=[,;]?\s+[A-Za-z][\w-]*\s*[=:]|$)"
)
_IN_VACUUM = re.compile(r"vacuum wavelength|wavelengths?( are| is)? (in )?vacuum")
_NEAREST = 8  # lines above the table, among which its header may be


def find_headings(above: list[str], delimiter: str, count: int, filled: int) -> Headings | None:
    """The columns' names, or None if the table has none.

    The rows have `count` cells, the last `count - filled` of them always empty.
    A comment is a header only if it names a wavelength.
    """
    near = [line for line in above[-_NEAREST:] if line.strip(_MARKS + "-=+|,;\t_")]
    rows = [_split(line, delimiter, count, filled) for line in near]
    for i in reversed(range(len(near))):
        row = rows[i]
        if row and _names_axis(row) and not _is_units(row):
            units = next((r for r in rows[i + 1 :] if r and _is_units(r)), [""] * count)
            return [
                (name, unit.strip("()[]") if unit[:1] in "([" else unit)
                for name, unit in zip(row, units, strict=True)
            ]
    if numbered := numbered_headings(above, count):
        return numbered
    if not near:
        return None
    if rows[-1] and _is_units(rows[-1]):
        return [("", unit.strip("()[]")) for unit in rows[-1]]
    if not near[-1].lstrip().startswith(tuple(_MARKS.strip())):
        if rows[-1]:
            return [(name, "") for name in rows[-1]]
        names = cells.split(near[-1], delimiter)
        if len(names) > 1 and all(role_of(name).kind for name in names):
            raise InputError(
                f"The header {near[-1].strip()[:60]!r} names {len(names)} columns, but the rows "
                f"have {count}. Mend the header; if commas mark decimals, save it with semicolons."
            )
    return _partial(near[-1], count)


def find_keywords(lines: list[str]) -> dict[str, str]:
    """Every `key = value` and `key: value`."""
    found: dict[str, str] = {}
    for line in lines:
        text = line[:300].strip(_MARKS + ',;\t"')
        if re.match(r"[A-Z0-9_ -]{8}= ", text):  # a FITS card, with its comment
            text = text.partition(" / ")[0]
        pairs = _KEYWORD.findall(text)
        if lone := re.fullmatch(r"(?i)(redshift|z)[\s,;]+([-+.,\deE]+)", text):
            pairs.append(lone.groups())
        for key, value in pairs:
            value = value.strip("' ")
            if key.lower() in ("z", "redshift"):
                value = re.split(r"[\s;(±]|\+/-", value)[0].rstrip(",").replace(",", ".")
            found.setdefault(key.upper(), value)
    prose = " ".join(line[:300] for line in lines[:200]).lower()
    if _IN_VACUUM.search(prose) and not re.search(r"\bair\b", prose):
        found.setdefault("MEDIUM", "vacuum")
    return found


def ways_to_split(line: str, delimiter: str = cells.SPACE) -> list[list[str]]:
    """What the headings in a line may be, likeliest first. The rows may be parted otherwise."""
    text = re.sub(r"(?i)^(columns?|fields?|units?)\s*[:=]\s*", "", line.lstrip(_MARKS))
    if len(text) > 5_000_000:
        return []
    ways = [] if delimiter == cells.SPACE else [cells.split(text, delimiter)]
    ways += [cells.split(text.strip("| "), other) for other in "\t|;," if other in text]
    ways.append(re.split(r"\s{2,}", text.strip()))
    ways.append([word.strip(' "') for word in _WORD.findall(text)])
    return ways


def _split(line: str, delimiter: str, count: int, filled: int) -> list[str] | None:
    """The line as `count` headings, by whichever separator gives that many."""
    for names in ways_to_split(line, delimiter):
        while len(names) > count and not names[-1]:
            names.pop()
        if delimiter != cells.SPACE and len(names) == count - 1 == filled:
            names.append("")  # only the rows end in a delimiter
        if len(names) == count and sum(map(bool, names)) > 1:
            return names
    return None


def _names_axis(names: list[str]) -> bool:
    roles = [role_of(name) for name in names[:50]]
    return any(role.kind == "wavelength" and len(role.owner.split()) < 3 for role in roles)


def _is_units(row: list[str]) -> bool:
    units = [cell.strip("()[]") for cell in row if cell.strip("()[]- ")]
    if not units or any(
        role_of(cell).kind in ("sigma", "mask") for cell in units if cell.isalpha()
    ):
        return False
    plain = not any(role_of(cell).kind == "flux" and not parse_flux_unit(cell) for cell in units)
    return (
        plain
        and any(parse_axis_unit(unit) for unit in units[:3])
        and (
            len(units) == 1
            or any(parse_flux_unit(u) or not u.isalnum() for u in units)
            or row[0][:1] in "(["
        )
    )


def numbered_headings(above: list[str], count: int) -> Headings | None:
    """Lines such as '# Column 2 : Flux (erg/s/cm2/A)'."""
    names = [""] * count
    for line in above[-500:]:
        found = _NUMBERED.fullmatch(line.strip(_MARKS))
        if found and 1 <= (place := int(found[1] or found[2])) <= count:
            names[place - 1] = found[3].strip()
    return [(name, "") for name in names] if all(names[:2]) else None


def _partial(line: str, count: int) -> Headings | None:
    """Units from a comment that describes the columns in a sentence."""
    brackets = [a or b for a, b in re.findall(r"\(([^()]*)\)|\[([^\]]*)\]", line)]
    axis = next((unit for unit in brackets if parse_axis_unit(unit)), "")
    flux = next((unit for unit in brackets if parse_flux_unit(unit)), "")
    return [("", axis), ("", flux), *[("", "")] * (count - 2)] if axis or flux else None
