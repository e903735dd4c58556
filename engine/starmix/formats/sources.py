"""The files under the paths that a user gives, and their bytes."""

import bz2
import glob
import gzip
import lzma
import mmap
import os
import posixpath
import tarfile
import threading
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import IO, Any

from starmix.errors import InputError
from starmix.formats import limits
from starmix.formats.filenames import flux_filenames
from starmix.formats.signatures import binary_format, check_is_known
from starmix.storage.decoding import check_is_text

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_HEAD = 4096
_DAMAGE = (EOFError, OSError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)
_LOCK = threading.RLock()  # members share their archive's file position
_MAPPED = 50 * limits.MB  # a larger FITS file is mapped, so that unused extensions cost nothing


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive."""

    path: str
    member: str = ""
    problem: str = ""  # why it cannot be read, if listing it showed that
    alone: bool = False  # given without any file that it may be the errors of
    root: str = ""  # a folder that the label leaves out, as that of uploads

    @property
    def label(self) -> str:
        path = os.path.relpath(self.path, self.root) if self.root else self.path
        return f"{path}/{self.member}" if self.member else path

    @property
    def filename(self) -> str:
        return posixpath.basename(self.member) if self.member else os.path.basename(self.path)

    @property
    def size(self) -> int:
        """Bytes on disk, or in the archive once unpacked; 0 if it cannot be found."""
        try:
            if not self.member:
                return os.path.getsize(self.path)
            archive = open_archive(self.path)
            return archive.size(archive.members[self.member])
        except Exception:  # reading it will say why
            return 0

    def beside(self, filename: str) -> "Source | None":
        """The file of that name in the same folder, if there is one."""
        if self.member:
            member = posixpath.join(posixpath.dirname(self.member), filename)
            return Source(self.path, member) if member in open_archive(self.path).members else None
        path = os.path.join(os.path.dirname(self.path), filename)
        return Source(path) if os.path.isfile(path) and not os.path.islink(path) else None

    def head(self, size: int) -> bytes:
        """The first bytes, decompressed."""
        with self._open() as file, _decompressed(file) as stream:
            return stream.read(size)

    def read(self, *, binary: bool = False) -> Any:
        """The bytes, decompressed. Unless `binary`, they must be of a format that is read."""
        if self.problem:
            raise InputError(self.problem)
        with self._open() as file, _decompressed(file) as stream:
            head = stream.read(_HEAD)
            if not head.strip():
                raise InputError("The file is empty. Fetch or save it again.")
            if not binary and self.member.lower().endswith(".zip"):
                raise InputError("It is an archive where a single file is needed. Unpack it first.")
            binary = binary or bool(binary_format(head))
            if not binary:
                check_is_known(head)
                check_is_text(head)
            limit = limits.UNPACKED_BYTES if binary else limits.TEXT_BYTES
            if stream is not file or self.member:
                return _read_within(stream, head, limit)
            size = os.fstat(file.fileno()).st_size
            limits.check_bytes(size, limits.FILE_BYTES if binary else limit, "The file")
            if binary and size > _MAPPED:
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            file.seek(0)
            return file.read()

    def _open(self) -> Any:
        return open_archive(self.path).open(self.member) if self.member else open(self.path, "rb")


def find_sources(paths: Paths) -> Iterator[Source]:
    """Every file in the paths, folders and archives, lazily and in a fixed order.

    Hidden files are passed over. What cannot be listed comes as a source with a `problem`.
    """
    listed = expanded(paths)
    named = {os.path.abspath(path) for path in listed}
    for path in listed:
        if os.path.isdir(path):
            found = False
            for source in _walk(path, set()):
                found = True
                yield source
            if not found:
                yield Source(path, problem="The folder holds no files. Give one with spectra.")
            continue
        folder, filename = os.path.split(os.path.abspath(path))
        alone = not any(os.path.join(folder, name) in named for name in flux_filenames(filename))
        yield from (s if s.member else replace(s, alone=alone) for s in _file_sources(path))


def path_list(paths: Any) -> list[str]:
    single = isinstance(paths, str | bytes | os.PathLike) or not isinstance(paths, Iterable)
    try:
        return [os.fsdecode(path) for path in ([paths] if single else paths)]
    except TypeError:
        raise InputError(
            f"A {type(paths).__name__} cannot be read. Give paths of files, folders or archives."
        ) from None


def expanded(paths: Paths) -> list[str]:
    """Shells on Windows, and scripts everywhere, leave ~ and * to the program."""
    found = []
    for path in path_list(paths):
        if os.path.lexists(path) or "\0" in path:
            found.append(path)
        else:
            found += sorted(glob.glob(path := os.path.expanduser(path))) or [path]
    return found


def _is_hidden(name: str) -> bool:
    junk = ("__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini")
    return name in junk or (name.startswith(".") and name not in (".", ".."))


def _walk(folder: str, visited: set[str]) -> Iterator[Source]:
    real = os.path.realpath(folder)
    if real in visited:  # a link back to a parent
        return
    visited.add(real)
    try:
        names = sorted(name for name in os.listdir(folder) if not _is_hidden(name))
    except OSError as error:
        yield Source(folder, problem=describe(error))
        return
    for name in names:
        path = os.path.join(folder, name)
        yield from _walk(path, visited) if os.path.isdir(path) else _file_sources(path)


def _file_sources(path: str) -> list[Source]:
    if not os.path.isfile(path):
        cause = "It is not a regular file" if os.path.exists(path) else "There is no such file"
        return [Source(path, problem=f"{cause}. Check the path.")]
    try:
        with open(path, "rb") as file, _decompressed(file) as stream:
            if not is_archive(stream.read(512)) or open_archive(path).is_one_file():
                return [Source(path)]
        members = [m for m in open_archive(path).members if not any(map(_is_hidden, m.split("/")))]
    except Exception as error:  # each decompressor has errors of its own
        return [Source(path, problem=describe(error))]
    empty = Source(path, problem="The archive holds no files. Give one with spectra.")
    return [Source(path, member) for member in members] or [empty]


def describe(error: Exception) -> str:
    """The cause and the remedy, for whatever reading a file raised."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"It cannot be opened ({error.strerror}). Check the path and its permissions."
    detail = _detail(error)
    if isinstance(error, _DAMAGE):
        return f"It is damaged or cut short ({detail}). Fetch or save it again."
    if isinstance(error, MemoryError):
        return "There is not enough memory to read it. Split it into smaller files."
    return (
        f"Starmix failed on it ({type(error).__name__}: {detail}), which may be no fault of the "
        "file. Save it as a table of wavelength and flux, and please report this."
    )


@contextmanager
def parsing(format: str) -> Iterator[None]:
    """Around another library's parser, whose failure does say that the file is faulty."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"It is damaged, or not valid {format} ({_detail(error)}). Fetch or save it again."
        ) from None


def _detail(error: Exception) -> str:
    return " ".join(str(error).split())[:150] or type(error).__name__


@contextmanager
def _decompressed(file: IO[bytes]) -> Iterator[IO[bytes]]:
    magic = file.read(6)
    file.seek(0)
    opener = next((o for start, o in _COMPRESSIONS.items() if magic.startswith(start)), None)
    if opener is None:
        yield file
        return
    with opener(file) as stream:
        yield stream


def _read_within(stream: IO[bytes], head: bytes, limit: int) -> bytearray:
    data = bytearray(head)
    while chunk := stream.read(8 * limits.MB):
        data += chunk
        limits.check_bytes(len(data), limit, "Its unpacked size")
    return data


class Archive:
    """A zip or tar archive, read in memory: nothing is ever extracted to disk."""

    def __init__(self, path: str) -> None:
        self._archive: Any = None
        self._path = path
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

    def is_one_file(self) -> bool:
        """Whether it is a format that is built on zip, and not a folder that was packed."""
        marks = ("[Content_Types].xml", "content.xml", "work.json")
        arrays = bool(self.members) and all(name.endswith(".npy") for name in self.members)
        return self._zipped and (
            any(mark in self.members for mark in marks)
            or (arrays and not self._path.lower().endswith(".zip"))
        )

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
