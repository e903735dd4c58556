"""The libraries that a user has imported, and the one that is in use."""

import hashlib
import json
import warnings
from functools import lru_cache
from pathlib import Path

from astropy.io import fits

from starmix.errors import InputError, InputWarning
from starmix.libraries.importers import load_library
from starmix.libraries.library import Library, popstar
from starmix.libraries.library_file import ABOUT, read_about, save_library
from starmix.storage import versions
from starmix.storage.files import atomic_path, data_folder

BUNDLED = "PopStar"


def remembered_library() -> Library:
    """The library last chosen, or PopStar. If it can no longer be read, that is an InputError."""
    return open_stored(chosen_name())


def chosen_name() -> str:
    path = _folder() / "choice.json"
    try:
        choice = json.loads(path.read_text())
        versions.LIBRARY_CHOICE.check(choice["version"], path)
        return str(choice["name"])
    except InputError:
        raise
    except FileNotFoundError:
        return BUNDLED
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(f"{path}: cannot be read. Choose an SSP library again.") from error


def remember(library: Library, *, replace: bool = False) -> None:
    """Keep the library, and make it the one that the dashboard and the commands start with."""
    path = _path(library.name)
    if _is_bundled(library.name) and library != popstar():
        raise InputError(f"{BUNDLED} is the bundled library. Give this one another name.")
    if path.exists() and not replace and open_stored(library.name) != library:
        raise InputError(
            f"Another library is already stored as {library.name}. "
            "Give this one another name, or remove that one."
        )
    try:
        _folder().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{_folder()}: cannot be made ({error.strerror}). "
            "Set STARMIX_DATA_DIR to a writable folder."
        ) from error
    if not _is_bundled(library.name) and (replace or not path.exists()):
        save_library(library, path)
    with atomic_path(_folder() / "choice.json") as draft:
        draft.write_text(
            json.dumps({"version": versions.LIBRARY_CHOICE.version, "name": library.name})
        )


def forget(name: str) -> None:
    """Delete a stored library. If it was in use, PopStar takes its place."""
    if _is_bundled(name):
        raise InputError(f"{BUNDLED} is bundled, and cannot be removed.")
    if not _path(name).exists():
        raise _not_stored(name)
    if _path(chosen_name()) == _path(name):
        remember(popstar())
    _path(name).unlink()


def stored_libraries() -> list[str]:
    """Their names, PopStar first."""
    names = []
    for path in _folder().glob("[!.]*.fits"):
        try:
            with fits.open(path) as hdus:
                names.append(str(read_about(hdus[ABOUT])["name"]))
        except (KeyError, OSError, TypeError, ValueError):
            warnings.warn(f"{path}: is not a readable SSP library.", InputWarning, stacklevel=2)
    return [BUNDLED, *sorted(names, key=str.casefold)]


def find_library(name_or_path: str) -> Library:
    """A stored library by its name, or else the one in that file, folder or archive."""
    if _is_bundled(name_or_path) or _path(name_or_path).exists():
        return open_stored(name_or_path)
    try:
        is_path = bool(name_or_path) and Path(name_or_path).expanduser().exists()
    except (OSError, RuntimeError):
        is_path = False
    if not is_path:
        raise _not_stored(name_or_path)
    return load_library(Path(name_or_path).expanduser())


def open_stored(name: str) -> Library:
    if _is_bundled(name):
        return popstar()
    try:
        status = _path(name).stat()
    except OSError:
        raise _not_stored(name) from None
    return _load(_path(name), status.st_mtime_ns, status.st_ino)


@lru_cache(maxsize=2)
def _load(path: Path, *_version: int) -> Library:
    return load_library(path)


def _not_stored(name: str) -> InputError:
    return InputError(
        f"There is no SSP library {name!r}. Choose from {', '.join(stored_libraries())}, "
        "or import one."
    )


def _is_bundled(name: str) -> bool:
    return name.casefold() == BUNDLED.casefold()


def _folder() -> Path:
    return data_folder() / "libraries"


def _path(name: str) -> Path:
    """Names may hold any character, so a digest names the file."""
    digest = hashlib.sha256(name.casefold().encode(errors="replace")).hexdigest()
    return _folder() / f"{digest[:16]}.fits"
