"""The finished chunks of a scan, in an SQLite file that a kill at any moment leaves whole."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from starmix.errors import InputError
from starmix.formats import Source
from starmix.storage import versions
from starmix.survey.listing import Chunk
from starmix.survey.rows import from_bytes

_APPLICATION = int.from_bytes(b"SMXS")
_SCHEMA = f"""
BEGIN;
CREATE TABLE header (value TEXT NOT NULL);
CREATE TABLE plan (number INTEGER PRIMARY KEY, key TEXT NOT NULL, files INTEGER, sources TEXT);
CREATE TABLE results (key TEXT PRIMARY KEY, rows BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {versions.SCAN_CHECKPOINT.version};
COMMIT;
"""


class Checkpoint:
    """The plan lists this run's chunks in order. Results are filed under their chunk's key.

    A key changes with anything that would change the rows, so a stale result is never used, and
    a run with a mistyped option destroys nothing.
    """

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    @property
    def header(self) -> dict[str, Any]:
        """The columns and provenance of the catalogue that is planned."""
        row = self._database.execute("SELECT value FROM header").fetchone()
        return json.loads(row[0]) if row else {}

    @contextmanager
    def planning(self, header: dict[str, Any]) -> Iterator[None]:
        """Replace the plan by the chunks that the block adds, if it finishes."""
        with self._database:
            self._database.execute("BEGIN")
            self._database.execute(f"PRAGMA user_version = {versions.SCAN_CHECKPOINT.version}")
            self._database.execute("DELETE FROM header")
            self._database.execute("DELETE FROM plan")
            self._database.execute("INSERT INTO header VALUES (?)", [json.dumps(header)])
            yield

    def plan(self, chunk: Chunk) -> None:
        sources = json.dumps([vars(source) for source in chunk.sources])
        self._database.execute(
            "INSERT INTO plan VALUES (NULL, ?, ?, ?)", [chunk.key, len(chunk.sources), sources]
        )

    def store(self, key: str, rows: bytes) -> None:
        self._database.execute("REPLACE INTO results VALUES (?, ?)", [key, rows])

    def count(self, *, done: bool) -> tuple[int, int]:
        """The chunks and the files of the plan that are done, or that are not."""
        return self._database.execute(
            "SELECT count(*), coalesce(sum(files), 0) FROM plan "
            "WHERE (key IN (SELECT key FROM results)) = ?",
            [done],
        ).fetchone()

    def count_results(self) -> int:
        """The chunks that this run or any other has stored."""
        return self._database.execute("SELECT count(*) FROM results").fetchone()[0]

    def remaining(self) -> Iterator[Chunk]:
        number = 0
        query = (
            "SELECT number, key, sources FROM plan WHERE number > ? AND NOT EXISTS "
            "(SELECT 1 FROM results WHERE results.key = plan.key) ORDER BY number LIMIT 1"
        )
        while row := self._database.execute(query, [number]).fetchone():
            number, key, sources = row
            yield Chunk(key, [Source(**fields) for fields in json.loads(sources)])

    def tables(self) -> Iterator[pa.Table]:
        """The rows of each planned chunk that is done, in the plan's order."""
        query = "SELECT rows FROM plan CROSS JOIN results USING (key) ORDER BY number"
        for (rows,) in self._database.execute(query):
            try:
                yield from_bytes(rows)
            except (pa.ArrowException, OSError) as error:
                raise sqlite3.DatabaseError("some rows are garbled") from error


def checkpoint_path(output: Path) -> Path:
    """Hidden, so that neither a scan nor a shell's * takes it for a spectrum."""
    return output.with_name(f".{output.name}.checkpoint")


@contextmanager
def open_checkpoint(path: Path) -> Iterator[Checkpoint]:
    """The checkpoint, locked against other scans. One that holds no result is not kept."""
    try:
        connection = sqlite3.connect(path, timeout=1, isolation_level=None, check_same_thread=False)
        with closing(connection) as database:
            database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
            _check_version(database, path)
            checkpoint = Checkpoint(database)
            try:
                yield checkpoint
            finally:
                if not checkpoint.count_results():
                    database.close()
                    path.unlink(missing_ok=True)
    except sqlite3.Error as error:
        raise InputError(f"{path}: {_in_words(error)}") from error


def _check_version(database: sqlite3.Connection, path: Path) -> None:
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        database.executescript(_SCHEMA)
    elif application != _APPLICATION:
        raise sqlite3.DatabaseError("it is another program's file")
    versions.SCAN_CHECKPOINT.check(version, path)


def _in_words(error: sqlite3.Error) -> str:
    if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
        return "another scan is writing this catalogue. Wait for it, or give another name."
    if isinstance(error, sqlite3.OperationalError):
        return (
            f"the checkpoint cannot be written ({error}). Put the catalogue in an existing, "
            "writable folder with free space."
        )
    return f"the checkpoint is damaged ({error}). Delete it to scan afresh."
