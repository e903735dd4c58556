"""A table that gives the age and metallicity of each of a library's files."""

import math

from starmix.errors import InputError
from starmix.libraries.importers import labels
from starmix.libraries.importers.blocks import Dialect
from starmix.libraries.importers.labels import Stated

Manifest = dict[str, tuple[Stated | None, Stated | None]]
_TITLE_LINES = 20


def read_manifest(text: str) -> Manifest | None:
    """Age and Z by file name, or None unless a column is headed `file` and another age or Z."""
    lines = [line.strip() for line in text.splitlines() if line.strip(' \t,;|"')]
    if not any(word in line.lower() for line in lines[:_TITLE_LINES] for word in ("file", "path")):
        return None
    dialect = Dialect(lines)
    count = len(dialect.split(lines[len(lines) // 2 + len(lines) // 4]))
    for start, line in enumerate(lines[:_TITLE_LINES]):
        names = dialect.names(line, count)
        roles = [labels.role(name) for name in names]
        if "file" in roles and ("age" in roles or "z" in roles):
            return _entries(lines[start + 1 :], names, roles, dialect)
    return None


def _entries(
    lines: list[str], names: list[str], roles: list[str | None], dialect: Dialect
) -> Manifest:
    entries: Manifest = {}
    for line in lines:
        if line[0] in "#!%`":
            continue
        words = dialect.split(line)
        stated: dict[str, Stated] = {}
        for key, unit in (("age", labels.age_unit), ("z", labels.z_unit)):
            if key in roles:
                column = roles.index(key)
                value = dialect.number(words[column]) if len(words) == len(names) else None
                if value is None or math.isnan(value):
                    raise InputError(
                        f"The row {line[:60]!r} does not fit the headings. Correct it."
                    )
                stated[key] = Stated(value, unit(names[column]))
        file = words[roles.index("file")].replace("\\", "/").removeprefix("./")
        if file in entries:
            raise InputError(f"It lists {file} twice. Remove one row.")
        entries[file] = stated.get("age"), stated.get("z")
    return entries
