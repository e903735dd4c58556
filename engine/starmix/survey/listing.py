"""The files of a scan, cut into chunks that are recognised again when it resumes."""

import hashlib
import json
import os
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from starmix.errors import InputError
from starmix.formats import Source, find_sources
from starmix.formats.filenames import flux_filenames
from starmix.formats.sources import Paths, expanded
from starmix.survey.scan_file import is_catalogue

# A chunk ends at a file whose name has a rare hash, not after a fixed count, so that a file
# added or removed between two runs leaves the other chunks as they were.
_FEWEST_FILES, _ODDS, _MOST_FILES = 32, 32, 128
_MOST_BYTES = 16_000_000
_REDSHIFT_FILES = ("redrock", "zbest")

Permit = Callable[[Path], bool]


class Chunk(NamedTuple):
    key: str  # changes with the scanner, the files and the files that are read with them
    sources: Sequence[Source]


def distinct_paths(paths: Paths) -> list[str]:
    """Absolute paths, since workers have folders of their own, less those that another holds."""
    given = expanded(paths)
    if not given:
        raise InputError("No files were given. Give files, folders or archives to scan.")
    if not any(map(os.path.lexists, given)):
        raise InputError(f"{given[0]}: there is no such file or folder. Check the path.")
    absolute = dict.fromkeys(map(os.path.abspath, given))
    return [path for path in absolute if not _is_listed_by(path, absolute)]


def _is_listed_by(path: str, folders: Container[str]) -> bool:
    if not os.path.lexists(path):
        return False
    for step in (Path(path), *Path(path).parents):
        if step.name.startswith(".") or step == step.parent:  # a walk passes over hidden files
            return False
        if str(step.parent) in folders:
            return True
    return False


def input_sources(
    paths: Sequence[str], output: Path, ignore: Iterable[Path] = (), permit: Permit | None = None
) -> Iterator[Source]:
    """What is under the paths, less the scan's own files, and links that `permit` refuses."""
    written = _file_id(output)
    own = {written, *map(_file_id, ignore)} - {None}
    refused = None
    for source in find_sources(paths):
        path = Path(source.path)
        if own and (file := _file_id(path)) in own:
            if file == written and not is_catalogue(output):
                raise InputError(
                    f"{output}: it is one of the files to scan, and would be overwritten. "
                    "Give the catalogue another name."
                )
        elif permit is None or permit(path):
            yield source
        else:
            link = next(p for p in (path, *path.parents) if permit(p.parent) or p == p.parent)
            if link != refused:
                yield Source(str(link), problem="It links to a place that may not be read.")
            refused = link


def chunks_of(sources: Iterable[Source], scanner_digest: str) -> Iterator[Chunk]:
    companions = cache(_companion_stamps)
    group: list[Source] = []
    digest, size = hashlib.sha256(scanner_digest.encode()), 0
    for source in sources:
        stamp = _stamp(source.path)
        beside = companions(os.path.dirname(source.path))
        digest.update(json.dumps([vars(source), stamp, beside]).encode())
        group.append(source)
        size += source.size
        rare = zlib.crc32(os.fsencode(source.filename)) % _ODDS == 0
        if size >= _MOST_BYTES or len(group) >= (_FEWEST_FILES if rare else _MOST_FILES):
            yield Chunk(digest.hexdigest(), group)
            group, digest, size = [], hashlib.sha256(scanner_digest.encode()), 0
    if group:
        yield Chunk(digest.hexdigest(), group)


def _stamp(path: str) -> tuple[int, int]:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return 0, 0
    return status.st_size, status.st_mtime_ns


def _companion_stamps(folder: str) -> str:
    """A digest of the files in a folder that may hold another's errors or redshifts."""
    try:
        with os.scandir(folder) as entries:
            found = sorted(
                (entry.name, _stamp(entry.path))
                for entry in entries
                if entry.name.startswith(_REDSHIFT_FILES) or flux_filenames(entry.name)
            )
    except (OSError, ValueError):
        found = []
    return hashlib.sha256(json.dumps(found).encode()).hexdigest() if found else ""


def _file_id(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
