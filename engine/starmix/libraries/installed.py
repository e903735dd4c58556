"""The libraries on this machine (bundled, fetched or imported), and the one in use."""

import hashlib
import json
import warnings
from functools import lru_cache
from pathlib import Path

from astropy.io import fits

from starmix.errors import InputError, InputWarning
from starmix.libraries.bundled import miuscat
from starmix.libraries.importers import jimenez, load_library
from starmix.libraries.library import Library, popstar
from starmix.libraries.library_file import ABOUT, read_about, save_library
from starmix.storage import downloads, versions
from starmix.storage.files import data_folder, make_data_folder, write_file

DEFAULT = "PopStar"
JIMENEZ = jimenez.NAME
_BUNDLED = {DEFAULT: popstar, "MIUSCAT": miuscat}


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
        return DEFAULT
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(f"{path}: cannot be read. Choose an SSP library again.") from error


def remember(library: Library, *, replace: bool = False) -> None:
    """Keep the library, and make it the one that the dashboard and the commands start with."""
    path = _path(library.name)
    provided = None if path.exists() else _provided(library.name)
    if provided is not None and provided != library:
        raise InputError(
            f"{provided.name} is the name of a bundled or fetched library. "
            "Give this one another name."
        )
    if path.exists() and not replace and open_stored(library.name) != library:
        raise InputError(
            f"Another library is already stored as {library.name}. "
            "Give this one another name, or remove that one."
        )
    make_data_folder(_folder())
    if provided is None and (replace or not path.exists()):
        save_library(library, path)
    choice = {"version": versions.LIBRARY_CHOICE.version, "name": library.name}
    write_file(_folder() / "choice.json", json.dumps(choice))


def forget(name: str) -> None:
    """Delete a stored library. If it was in use, PopStar takes its place."""
    if not _path(name).exists():
        if provided := _provided(name):
            raise InputError(f"{provided.name} is bundled or fetched, and cannot be removed.")
        raise _not_stored(name)
    if _path(chosen_name()) == _path(name):
        remember(popstar())
    _path(name).unlink()


def available_libraries() -> list[str]:
    """Their names: the bundled ones, the fetched one, and then those that were imported."""
    names = []
    for path in _folder().glob("[!.]*.fits"):
        try:
            with fits.open(path) as hdus:
                names.append(str(read_about(hdus[ABOUT])["name"]))
        except (KeyError, OSError, TypeError, ValueError):
            warnings.warn(f"{path}: is not a readable SSP library.", InputWarning, stacklevel=2)
    provided = [*_BUNDLED, *[JIMENEZ] * downloads.is_fetched("jimenez")]
    return [name for name in provided if not _path(name).exists()] + sorted(names, key=str.casefold)


def find_library(name_or_path: str) -> Library:
    """A library on this machine by its name, or else the one in that file, folder or archive.

    "popstar" and "miuscat" are bundled, and "jimenez" is there once it is fetched or imported.
    """
    if _path(name_or_path).exists() or name_or_path.casefold() == DEFAULT.casefold():
        return open_stored(name_or_path)
    try:
        is_path = bool(name_or_path) and Path(name_or_path).expanduser().exists()
    except (OSError, RuntimeError):
        is_path = False
    return load_library(Path(name_or_path).expanduser()) if is_path else open_stored(name_or_path)


def open_stored(name: str) -> Library:
    """An imported library keeps its name, even if a later release provides one of that name."""
    if _path(name).exists():
        return _load(_path(name))
    if provided := _provided(name):
        return provided
    if _is_jimenez(name):
        return _load(_path(JIMENEZ)) if _path(JIMENEZ).exists() else _fetched_jimenez()
    raise _not_stored(name)


def _provided(name: str) -> Library | None:
    if _is_jimenez(name) and downloads.is_fetched("jimenez"):
        return _fetched_jimenez()
    named = (load() for known, load in _BUNDLED.items() if known.casefold() == name.casefold())
    return next(named, None)


def _is_jimenez(name: str) -> bool:
    return name.casefold() in ("jimenez", JIMENEZ.casefold())


def _fetched_jimenez() -> Library:
    (filename,) = downloads.DATASETS["jimenez"].checksums
    return _load(downloads.fetched_folder("jimenez") / filename)


def _load(path: Path) -> Library:
    status = path.stat()
    return _load_version(path, status.st_mtime_ns, status.st_ino)


@lru_cache(maxsize=3)
def _load_version(path: Path, *_version: int) -> Library:
    return load_library(path)


def _not_stored(name: str) -> InputError:
    return InputError(
        f"There is no SSP library {name!r}. Choose from {', '.join(available_libraries())}, "
        "or import one."
    )


def _folder() -> Path:
    return data_folder() / "libraries"


def _path(name: str) -> Path:
    """Names may hold any character, so a digest names the file."""
    digest = hashlib.sha256(name.casefold().encode(errors="replace")).hexdigest()
    return _folder() / f"{digest[:16]}.fits"
