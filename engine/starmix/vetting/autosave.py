"""Work that is saved as it goes, in the data folder.

Each open page has a folder, its sitting:

    about.json   the version, whose it is, when it was saved, and a summary
    work.json    as in a work file, with the descriptions that the page's parts gave
    *.fits       as in a work file; each is written once, so that a small change is a small write
    files/       uploads, and other files that the page's parts keep
    lock         held for as long as the page is open
"""

import hashlib
import json
import os
import secrets
import shutil
import sqlite3
import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from starmix.errors import InputError
from starmix.storage import versions
from starmix.storage.files import data_folder, write_file
from starmix.storage.fits_table import jsonable
from starmix.vetting.work import Values, Work, pack_work, unpack_work

MB = 10**6
USUAL_SPACE = 2000 * MB
MOST_FOR_ONE_BROWSER = 10
_TIME_TO_LOCK = 10.0  # seconds; a younger folder may be one whose page is about to lock it


@dataclass(frozen=True)
class Kept:
    """A sitting that can be restored."""

    folder: Path
    owner: str  # a digest of its browser's key
    time: float  # of the last save, in seconds since 1970
    summary: str
    declined: bool = False  # it is listed, but no longer offered when a page opens

    @property
    def in_use(self) -> bool:
        """Whether its page is still open."""
        return _in_use(self.folder)

    def decline(self) -> None:
        with suppress(OSError):
            (self.folder / "declined").touch()

    def discard(self) -> None:
        """Delete it. If its page is open, that keeps the uploads until it closes."""
        (self.folder / "about.json").unlink(missing_ok=True)
        if not self.in_use:
            shutil.rmtree(self.folder, ignore_errors=True)


class Sitting:
    """One page's folder. Use it from one thread at a time."""

    def __init__(self) -> None:
        self.folder = _new_folder()
        try:
            self.files.mkdir()
            self._lock = _locked(self.folder)
        except (OSError, sqlite3.Error) as error:
            raise _unwritable(error) from error
        self._members: dict[Values, str] = {}
        self._measured: Any = None  # the members and parts for which room was last made
        self._adopted: list[Kept] = []

    @property
    def files(self) -> Path:
        return self.folder / "files"

    def save(self, key: str, work: Work, parts: Mapping[str, Any]) -> None:
        """`key` is the browser's. `parts` holds plain values and paths."""
        members: dict[Values, str] = {}

        def store(kind: str, values: Values, content: Callable[[], bytes]) -> str:
            if values not in self._members:
                name = f"{kind}-{secrets.token_hex(6)}.fits"
                write_file(self.folder / name, content())
                self._members[values] = name
            members[values] = self._members[values]
            return members[values]

        whole = pack_work(work, store) | {"parts": parts}
        write_file(self.folder / "work.json", json.dumps(whole, default=self._plain))
        self._keep_only(members)
        # Adding up every file is slow, and a change of view alone takes no more room.
        if (members, parts) != self._measured:
            replaced = [kept.folder for kept in self._adopted if not kept.in_use]
            if not _make_room(self.folder, _digest(key), replaced):
                self.forget()
                raise InputError(
                    f"It does not fit in {space() / MB:,.0f} MB (STARMIX_AUTOSAVE_MB)."
                )
            self._measured = dict(members), dict(parts)
        about = {
            "version": versions.AUTOSAVE.version,
            "owner": _digest(key),
            "time": time.time(),
            "summary": work.summary(),
        }
        write_file(self.folder / "about.json", json.dumps(about))
        (self.folder / "declined").unlink(missing_ok=True)
        while self._adopted:
            if not (kept := self._adopted.pop()).in_use:
                kept.discard()

    def adopt(self, kept: Kept) -> tuple[Work, dict[str, Any]]:
        """Another sitting's work and parts, with its files now in this one.

        What this one had saved is set aside as a sitting of its own. The other is deleted at
        the next save, unless its page is still open.
        """
        try:
            whole = json.loads((kept.folder / "work.json").read_bytes(), object_hook=self._path)
            work = unpack_work(whole, lambda member: (kept.folder / member).read_bytes())
            if _about(self.folder):
                _duplicate(self.folder, _new_folder())
            if (kept.folder / "files").is_dir():
                _duplicate(kept.folder / "files", self.files)
        except InputError:
            raise
        except Exception as error:  # json and astropy each raise several kinds
            raise InputError(
                "That work is damaged, or has been cleared since. Restore other work, "
                "or load your files again."
            ) from error
        self._adopted.append(kept)
        return work, whole["parts"]

    def forget(self) -> None:
        """Delete what has been saved. The files go when the page closes."""
        for name in ("about.json", "work.json"):
            (self.folder / name).unlink(missing_ok=True)
        self._keep_only({})
        self._measured = None

    def close(self) -> None:
        self._lock.close()
        if not (self.folder / "about.json").exists():
            shutil.rmtree(self.folder, ignore_errors=True)

    def _keep_only(self, members: dict[Values, str]) -> None:
        self._members = members
        for name in {path.name for path in self.folder.glob("*.fits")} - set(members.values()):
            (self.folder / name).unlink(missing_ok=True)

    def _plain(self, value: Any) -> Any:
        if not isinstance(value, Path):
            return jsonable(value)
        inside = value.is_relative_to(self.files)
        return {"$path": (value.relative_to(self.files) if inside else value.absolute()).as_posix()}

    def _path(self, value: dict[str, Any]) -> Any:
        return self.files / value["$path"] if value.keys() == {"$path"} else value


def space() -> int:
    """The bytes that all sittings together may take. STARMIX_AUTOSAVE_MB sets it."""
    given = os.environ.get("STARMIX_AUTOSAVE_MB", "").strip()
    if given and not given.isdecimal():
        raise InputError(f"STARMIX_AUTOSAVE_MB is {given!r}. Give a whole number, such as 500.")
    return int(given) * MB if given else USUAL_SPACE


def kept_work(key: str) -> list[Kept]:
    """The sittings of the browser that has this key, the latest first."""
    own = [kept for kept in map(_about, _folders()) if kept and kept.owner == _digest(key)]
    return sorted(own, key=lambda kept: -kept.time)


def space_used(sittings: list[Kept]) -> int:
    return sum(_size(kept.folder) for kept in sittings)


def sweep() -> None:
    """Delete what killed servers have left of pages that had saved nothing."""
    for folder in _folders():
        with suppress(OSError):
            old = time.time() - folder.stat().st_mtime > _TIME_TO_LOCK
            if old and not (folder / "about.json").exists() and not _in_use(folder):
                shutil.rmtree(folder)


def _make_room(own: Path, owner: str, replaced: list[Path]) -> bool:
    """Delete the oldest closed sittings until all fit. If they cannot fit, delete none."""
    sizes = {folder: _size(folder) for folder in _folders() if folder not in replaced}
    closed = [folder for folder in sizes if folder != own and not _in_use(folder)]
    excess = sum(sizes.values()) - space()
    if excess > sum(sizes[folder] for folder in closed):
        return False
    saved = {folder: kept for folder in closed if (kept := _about(folder))}
    closed.sort(key=lambda folder: saved[folder].time if folder in saved else 0.0)
    same_browser = [folder for folder in closed if folder in saved and saved[folder].owner == owner]
    surplus = same_browser[: -(MOST_FOR_ONE_BROWSER - 1)]
    for folder in closed:
        if excess > 0 or folder in surplus:
            shutil.rmtree(folder, ignore_errors=True)
            excess -= sizes[folder]
    return True


def _folders() -> list[Path]:
    return list((data_folder().absolute() / "autosave").glob("*/"))


def _new_folder() -> Path:
    folder = data_folder().absolute() / "autosave" / secrets.token_hex(8)
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir()
    except OSError as error:
        raise _unwritable(error) from error
    return folder


def _unwritable(error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(
        f"{data_folder()} cannot be written ({cause}). Set STARMIX_DATA_DIR to a folder that can."
    )


def _about(folder: Path) -> Kept | None:
    """None for a sitting that is unsaved, damaged or a newer Starmix's."""
    try:
        about = json.loads((folder / "about.json").read_bytes())
        versions.AUTOSAVE.check(about["version"])
        declined = (folder / "declined").exists()
        return Kept(folder, about["owner"], float(about["time"]), str(about["summary"]), declined)
    except (OSError, ValueError, KeyError, TypeError, InputError):
        return None


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # its page has just deleted it
                total += os.path.getsize(os.path.join(parent, name))
    return total


def _locked(folder: Path) -> sqlite3.Connection:
    """SQLite's lock works on every system, and ends with its process however that ends."""
    lock = sqlite3.connect(folder / "lock", timeout=0, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        lock.close()
        raise
    return lock


def _in_use(folder: Path) -> bool:
    if not (folder / "lock").exists():
        return False
    try:
        with closing(_locked(folder)):
            return False
    except sqlite3.Error:
        return True


def _duplicate(source: Path, target: Path) -> None:
    """Link the files where the disk allows it. A database changes in place, so it is copied."""

    def link(old: str, new: str) -> None:
        if os.path.exists(new) or old == os.path.join(source, "lock"):
            return
        with suppress(OSError):
            if not _is_database(old):
                return os.link(old, new)
        shutil.copy2(old, new)

    shutil.copytree(source, target, copy_function=link, dirs_exist_ok=True)


def _is_database(path: str) -> bool:
    with open(path, "rb") as file:
        return path.endswith(("-wal", "-shm", "-journal")) or file.read(6) == b"SQLite"
