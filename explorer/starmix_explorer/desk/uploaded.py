"""Messages about uploads name the user's file, not the server's copy."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from starmix.errors import InputError


@contextmanager
def by_name(paths: Sequence[Path]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        words = str(error)
        for path in paths:
            words = words.replace(os.fspath(path), path.name)
        raise InputError(words) from error
