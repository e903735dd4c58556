"""Zip and tar archives, read in memory: nothing is ever extracted to disk."""

import os
import tarfile
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO, Any

from starmix.errors import InputError
from starmix.formats import limits

_LOCK = threading.RLock()  # members share their archive's file position


class Archive:
    def __init__(self, path: str) -> None:
        self._archive: Any = None
        self.members: dict[str, Any] = {}
        with open(path, "rb") as file:
            self._zipped = file.read(2) == b"PK"
        self._archive = zipfile.ZipFile(path) if self._zipped else tarfile.open(path)  # noqa: SIM115
        total = 0
        for count, entry in enumerate(self._archive.infolist() if self._zipped else self._archive):
            total += self.size(entry)
            limits.check_bytes(total, limits.ARCHIVE_BYTES, "The unpacked size of the archive")
            if not self._zipped:  # listing the next member would unpack this one
                limits.check_bytes(entry.size, limits.UNPACKED_BYTES, f"Unpacked, {entry.name}")
            if count >= limits.ARCHIVE_MEMBERS:
                raise InputError(
                    f"The archive has more than the limit of {limits.ARCHIVE_MEMBERS:,} files. "
                    "Unpack it, and give the folder."
                )
            if not entry.is_dir() if self._zipped else entry.isfile():
                name = (entry.filename if self._zipped else entry.name).removeprefix("./")
                while name in self.members:
                    folder, _, base = name.rpartition("/")
                    name = f"{folder}/again/{base}".lstrip("/")
                self.members[name] = entry
        if "[Content_Types].xml" in self.members or "content.xml" in self.members:
            raise InputError("It is a spreadsheet or a document. Save the table as CSV.")

    def __del__(self) -> None:
        if self._archive is not None:
            self._archive.close()

    @contextmanager
    def open(self, member: str) -> Iterator[IO[bytes]]:
        entry = self.members[member]
        limits.check_bytes(self.size(entry), limits.UNPACKED_BYTES, "Its unpacked size")
        if self._zipped and entry.flag_bits & 1:
            raise InputError("It is encrypted. Unpack the archive, and give the folder.")
        with _LOCK, (self._archive.open if self._zipped else self._archive.extractfile)(entry) as f:
            yield f

    def size(self, entry: Any) -> int:
        return entry.file_size if self._zipped else entry.size


def is_archive(head: bytes) -> bool:
    """By the first bytes, after any gzip layer."""
    return head[:4] in (b"PK\x03\x04", b"PK\x05\x06") or head[257:262] == b"ustar"


def open_archive(path: str) -> Archive:
    """The archive, kept open so that its index is read once for all its members."""
    status = os.stat(path)
    return _open_archive(path, status.st_mtime_ns, status.st_size, os.getpid())


@lru_cache(maxsize=2)
def _open_archive(path: str, *_version: int) -> Archive:
    return Archive(path)
