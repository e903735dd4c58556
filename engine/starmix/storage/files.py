"""Where a user's data lives, and writes that never leave half a file."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from starmix.errors import InputError


def data_folder() -> Path:
    """The user's Starmix folder, which STARMIX_DATA_DIR overrides. It may not exist yet."""
    override = os.environ.get("STARMIX_DATA_DIR")
    return Path(override) if override else platformdirs.user_data_path("starmix", appauthor=False)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that replaces `path` once the block has written it without error."""
    target = Path(path)
    # The name ends as the target's does, for writers that choose their format by suffix.
    draft = target.parent / f".{secrets.token_hex(4)}-{target.name[-100:]}"
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror or error}). "
            "Give a file name in an existing, writable folder with free space."
        ) from error
    finally:
        if draft.exists():
            draft.unlink()


def write_file(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Write it whole or not at all. Text is written as UTF-8."""
    with atomic_path(path) as draft:
        draft.write_bytes(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )


def make_data_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made ({error.strerror}). "
            "Set STARMIX_DATA_DIR to a writable folder."
        ) from error
