"""Verdicts as a table, to publish or to send to another reviewer."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields
from datetime import UTC, datetime

import numpy as np
from astropy.table import Table

from starmix.errors import InputError
from starmix.storage import versions
from starmix.storage.tables import read_table
from starmix.vetting.verdicts import Verdict

COLUMNS = ("name", "verdict", "label", "note", "reviewer", "time", "subject")


def verdict_table(verdicts: Iterable[Verdict]) -> Table:
    rows = list(verdicts)
    columns = {name: np.array([getattr(row, name) for row in rows], str) for name in COLUMNS}
    return Table(
        columns, meta={"content": "verdicts", "verdicts_version": versions.VERDICT_EXPORT.version}
    )


def disagreement_table(groups: Sequence[Sequence[Verdict]]) -> Table:
    """A row for each reviewer's verdict, with those on one subject together."""
    table = verdict_table(verdict for group in groups for verdict in group)
    return table["name", "reviewer", "verdict", "label", "note"]


def read_verdicts(path: str | os.PathLike[str], *, reviewer: str | None = None) -> list[Verdict]:
    """The verdicts of an export. `reviewer` replaces the name under which they were made."""
    table = read_table(path, text=COLUMNS)
    version = table.meta.get("verdicts_version", versions.VERDICT_EXPORT.version)
    versions.VERDICT_EXPORT.check(version, path)
    if missing := [name for name in COLUMNS if name not in table.colnames]:
        raise InputError(
            f"{path}: not an export of verdicts (it lacks {', '.join(missing)}). "
            "Ask the reviewer for the file from Export > Verdicts, or `starmix verdicts export`."
        )
    if reviewer and len(signed := sorted(set(table["reviewer"].tolist()))) > 1:
        raise InputError(
            f"{path}: holds verdicts by {' and '.join(signed)}, which one name would confuse. "
            "Merge it without another name, or export one reviewer's verdicts."
        )
    verdicts = []
    for number, row in enumerate(table, start=1):
        cells = {field.name: str(row[field.name]).strip() for field in fields(Verdict)}
        cells |= {"verdict": cells["verdict"].lower(), "reviewer": reviewer or cells["reviewer"]}
        try:
            if not cells["subject"].startswith(("spectrum:", "fit:")):
                raise InputError(f"{cells['subject']!r} is not a subject. Export the file again.")
            verdicts.append(Verdict(**cells | {"time": _utc(cells["time"])}))
        except InputError as error:
            raise InputError(f"{path}, row {number}: {error}") from error
    return verdicts


def _utc(text: str) -> str:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a time. Write it as 2031-01-31T14:05:00.") from None
    time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    return time.isoformat(timespec="microseconds")
