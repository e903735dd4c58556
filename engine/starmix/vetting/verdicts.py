"""Reviewers' verdicts on galaxies and components, each stored the moment it is made."""

import getpass
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, fields, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.storage import versions
from starmix.storage.files import data_folder

CHOICES = ("accept", "reject", "unsure")

_SCHEMA = """
CREATE TABLE IF NOT EXISTS verdicts (
    subject TEXT NOT NULL, reviewer TEXT NOT NULL, name TEXT NOT NULL,
    verdict TEXT NOT NULL, label TEXT NOT NULL, note TEXT NOT NULL, time TEXT NOT NULL,
    PRIMARY KEY (subject, reviewer))
"""
_SETTINGS = "CREATE TABLE IF NOT EXISTS settings (key TEXT PRIMARY KEY, value TEXT NOT NULL)"


def galaxy_subject(spectrum_identity: str) -> str:
    return f"spectrum:{spectrum_identity}"


def component_subject(fit_identity: str, index: int) -> str:
    return f"fit:{fit_identity}:{index + 1}"


def one_line(text: str) -> str:
    """Text as every export can hold it."""
    return " ".join(text.replace("\0", "").splitlines()).strip().encode(errors="replace").decode()


@dataclass(frozen=True)
class Verdict:
    """What one reviewer says of one galaxy or component."""

    subject: str  # follows the data, whatever its name: see galaxy_subject, component_subject
    reviewer: str
    name: str = ""
    verdict: str = ""  # one of CHOICES, or "" for none
    label: str = ""
    note: str = ""
    time: str = ""  # of the last change: ISO 8601 in UTC, so later times sort later

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, one_line(getattr(self, field.name)))
        if self.verdict not in (*CHOICES, ""):
            raise InputError(f"{self.verdict!r} is not a verdict. Use accept, reject or unsure.")
        if not self.reviewer:
            raise InputError("A verdict needs its reviewer. Give a name.")

    @property
    def content(self) -> tuple[str, str, str]:
        return self.verdict, self.label, self.note

    @property
    def words(self) -> str:
        return ", ".join(filter(None, self.content)) or "no verdict"


@dataclass(frozen=True)
class Merge:
    """What merging other verdicts did."""

    added: int
    known: int
    replaced: tuple[tuple[Verdict, Verdict], ...]  # one reviewer's (older, newer); the newer stays
    disagreements: tuple[tuple[Verdict, ...], ...]  # on the merged subjects

    def describe(self) -> str:
        return (
            f"Verdicts added: {self.added}. Already here: {self.known}. "
            f"Revised by the same reviewer: {len(self.replaced)}. "
            f"Disagreements: {len(self.disagreements)}."
        )


def disagreements(verdicts: Iterable[Verdict]) -> tuple[tuple[Verdict, ...], ...]:
    """For each subject on which reviewers differ, all of its verdicts."""
    groups: dict[str, list[Verdict]] = {}
    for verdict in verdicts:
        if verdict.verdict:
            groups.setdefault(verdict.subject, []).append(verdict)
    return tuple(tuple(group) for group in groups.values() if len({v.verdict for v in group}) > 1)


def said_of(verdicts: Iterable[Verdict], subjects: Sequence[str]) -> dict[str, Array]:
    """Columns of each subject's verdict, which is "disputed" where reviewers differ, and words."""
    groups: dict[str, list[Verdict]] = {}
    for verdict in verdicts:
        groups.setdefault(verdict.subject, []).append(verdict)
    said = {subject: _together(group) for subject, group in groups.items()}
    return {
        key: np.array([said[subject][key] if subject in said else "" for subject in subjects], str)
        for key in _together([])
    }


def _together(verdicts: Sequence[Verdict]) -> dict[str, str]:
    def words(key: str) -> str:
        said = [(each.reviewer, getattr(each, key)) for each in verdicts if getattr(each, key)]
        return "; ".join(f"{who}: {text}" if len(verdicts) > 1 else text for who, text in said)

    choices = {each.verdict for each in verdicts} - {""}
    return {
        "verdict": "disputed" if len(choices) > 1 else "".join(choices),
        "label": words("label"),
        "note": words("note"),
        "reviewer": "; ".join(each.reviewer for each in verdicts),
    }


def newest(verdicts: Iterable[Verdict]) -> list[Verdict]:
    """Each reviewer's last word on each subject, unless it was to clear the verdict."""
    last = {(v.subject, v.reviewer): v for v in sorted(verdicts, key=lambda v: v.time)}
    return [verdict for verdict in last.values() if any(verdict.content)]


class VerdictStore:
    """The SQLite file of verdicts. Any number of threads and processes may write at once."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = Path(path) if path else data_folder() / "verdicts.sqlite"

    def record(self, subject: str, reviewer: str, name: str, **changes: str) -> Verdict:
        """Set `verdict`, `label` or `note`. The others keep what any window last stored."""
        blank = Verdict(subject, reviewer)
        with self._transaction("IMMEDIATE") as database:
            stored = _find(database, blank) or blank
            now = datetime.now(UTC).isoformat(timespec="microseconds")
            verdict = replace(stored, name=name, time=now, **changes)
            _store(database, verdict)
        return verdict

    def verdicts(
        self,
        subjects: Iterable[str] | None = None,
        *,
        reviewer: str | None = None,
        cleared: bool = False,
    ) -> list[Verdict]:
        """The verdicts and notes that stand, oldest first; with `cleared`, those undone too."""
        if not self.path.exists():
            return []
        with self._transaction() as database:
            rows = database.execute(
                "SELECT * FROM verdicts WHERE (? OR verdict || label || note != '') "
                "AND reviewer = coalesce(?, reviewer) ORDER BY time",
                [cleared, None if reviewer is None else one_line(reviewer)],
            ).fetchall()
        wanted = None if subjects is None else set(subjects)
        return [Verdict(*row) for row in rows if wanted is None or row[0] in wanted]

    def merge(self, incoming: Iterable[Verdict]) -> Merge:
        """Add all of these or, on failure, none. Different reviewers' verdicts stand together."""
        added, known, replaced, subjects = 0, 0, [], set()
        with self._transaction("IMMEDIATE") as database:
            for verdict in incoming:
                subjects.add(verdict.subject)
                stored = _find(database, verdict)
                if stored is None:
                    added += 1
                    _store(database, verdict)
                elif stored.content == verdict.content:
                    known += 1
                else:
                    older, newer = sorted([verdict, stored], key=lambda each: each.time)
                    replaced.append((older, newer))
                    _store(database, newer)
        return Merge(added, known, tuple(replaced), disagreements(self.verdicts(subjects)))

    def last_reviewer(self) -> str:
        """The name last given on this machine, or else the login name."""
        if self.path.exists():
            with self._transaction() as database:
                for (name,) in database.execute("SELECT value FROM settings WHERE key='reviewer'"):
                    return name
        try:
            return getpass.getuser()
        except (KeyError, OSError):
            return "reviewer"

    def remember_reviewer(self, name: str) -> None:
        with self._transaction("IMMEDIATE") as database:
            database.execute("REPLACE INTO settings VALUES ('reviewer', ?)", [one_line(name)])

    @contextmanager
    def _transaction(self, mode: str = "DEFERRED") -> Iterator[sqlite3.Connection]:
        # The default journal, since WAL is unsafe on the network disks that hold many homes.
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, timeout=20, isolation_level=None)) as database:
                self._check_version(database)
                database.execute(f"BEGIN {mode}")
                yield database
                database.execute("COMMIT")
        except (sqlite3.Error, OSError) as error:
            raise InputError(
                f"{self.path}: the verdicts cannot be read or stored ({error}). Check that the "
                "folder is writable and has free space. If the file is damaged, move it aside "
                "and merge your last export or saved work."
            ) from error

    def _check_version(self, database: sqlite3.Connection) -> None:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        versions.VERDICT_STORE.check(version, self.path)
        if version == 0:
            database.executescript(
                f"BEGIN IMMEDIATE; {_SCHEMA}; {_SETTINGS}; "
                f"PRAGMA user_version = {versions.VERDICT_STORE.version}; COMMIT"
            )


def _find(database: sqlite3.Connection, like: Verdict) -> Verdict | None:
    query = "SELECT * FROM verdicts WHERE subject = ? AND reviewer = ?"
    row = database.execute(query, [like.subject, like.reviewer]).fetchone()
    return Verdict(*row) if row else None


def _store(database: sqlite3.Connection, verdict: Verdict) -> None:
    database.execute("REPLACE INTO verdicts VALUES (?, ?, ?, ?, ?, ?, ?)", astuple(verdict))
