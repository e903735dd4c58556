"""A drop zone whose files reach the server's disk byte for byte.

Panel's own widgets decode text files, keep one file of a name, hold everything in memory and
leave the size limit to the browser. This one sends a few megabytes at a time and waits for each
to be written.
"""

import base64
import inspect
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from starmix.errors import InputError
from starmix.formats.limits import MB
from starmix_explorer.state.keeping import Keeping

FILE_BYTES = 1000 * MB
PAGE_BYTES = 5000 * MB  # through one drop zone, while its page is open
FILES = 100_000

_UNSAFE = re.compile(r'[\x00-\x1f\ud800-\udfff:*?"|]')


class Inbox:
    """A folder that takes the files of one drop after another. It is temporary unless kept."""

    def __init__(self, keeping: Keeping | None = None) -> None:
        self._keeping = keeping
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._drop: dict[int, tuple[Path, int]] = {}  # each file's path and size so far
        self._bytes = self._files = 0

    @property
    def folder(self) -> Path:
        if self._keeping is not None:
            return self._keeping.folder(f"uploads-{id(self):x}")
        if self._folder is None:
            self._folder = tempfile.TemporaryDirectory(prefix="starmix-upload-")
        return Path(self._folder.name)

    def write(self, number: int, name: str, data: bytes) -> None:
        """Add bytes to a file of the current drop."""
        size = self._drop[number][1] if number in self._drop else 0
        self.check(name, size + len(data), len(data))
        try:
            if number not in self._drop:
                self._drop[number] = self._new_path(name), 0
                self._files += 1
            path = self._drop[number][0]
            with path.open("ab") as file:
                file.write(data)
        except OSError as error:
            raise InputError(
                f"{name}: cannot be stored ({error.strerror}). Free some disk space and try again."
            ) from error
        self._drop[number] = path, size + len(data)
        self._bytes += len(data)

    def check(self, name: str, size: int, added: int) -> None:
        remedy = "Start the dashboard on its folder instead: starmix-explorer FOLDER"
        if size > FILE_BYTES:
            raise InputError(
                f"{name} is over the upload limit of {FILE_BYTES // MB:,} MB. {remedy}"
            )
        if self._bytes + added > PAGE_BYTES or self._files > FILES:
            raise InputError(
                f"The uploads are over the limit of {PAGE_BYTES // MB:,} MB or {FILES:,} files "
                f"for one page. {remedy}"
            )

    def finish(self) -> list[Path]:
        drop, self._drop = self._drop, {}
        if self._keeping is not None:
            self._keeping.has_uploads = True
        return [path for path, _ in drop.values()]

    def abandon(self) -> None:
        """Remove what has arrived of the current drop."""
        for path, size in self._drop.values():
            path.unlink(missing_ok=True)
            self._bytes, self._files = self._bytes - size, self._files - 1
        self._drop = {}

    def close(self) -> None:
        if self._folder is not None:
            self._folder.cleanup()

    def _new_path(self, name: str) -> Path:
        """Inside the folder whatever the name, and in a numbered folder if the name is taken."""
        parts = [_UNSAFE.sub("_", part) for part in re.split(r"[/\\]", name) if part.strip(". ")]
        parts = [part.encode()[-200:].decode(errors="ignore") for part in parts[-8:]] or ["file"]
        path, copy = self.folder.joinpath(*parts), 1
        while path.exists() or any(parent.is_file() for parent in path.parents):
            copy += 1
            path = self.folder.joinpath(f"copy {copy}", *parts)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path


class Uploader(JSComponent):
    """`on_files` gets the paths of each drop.

    They last until the page closes or, given the page's `keeping`, as long as its saved work.
    """

    words = param.String("")
    multiple = param.Boolean(True)
    accept = param.String("")
    whole_window = param.Boolean(False, doc="Take what is dropped beside the other zones")

    _esm = "uploads.js"

    def __init__(
        self,
        on_files: Callable[[list[Path]], Any],
        *,
        label: str = "Drop files here, or click to choose",
        keeping: Keeping | None = None,
        **params: Any,
    ) -> None:
        params.setdefault("margin", (4, 6))
        super().__init__(words=label, **params)
        self._on_files = on_files
        self._inbox = Inbox(keeping)
        self._watching = False

    @property
    def folder(self) -> Path:
        return self._inbox.folder

    def _handle_msg(self, data: Any) -> None:
        try:
            paths = self._receive(data)
        except InputError as error:
            self._inbox.abandon()
            self._send_msg({"refusal": str(error)})
            return
        self._send_msg({})
        if paths and inspect.iscoroutinefunction(self._on_files):
            pn.state.execute(partial(self._on_files, paths))
        elif paths:
            self._on_files(paths)

    def _receive(self, data: Any) -> list[Path]:
        inbox = self._inbox
        if "largest" in data:
            inbox.abandon()
            inbox.check(data["name"], data["largest"], data["total"])
            if not self._watching and pn.state.curdoc and pn.state.curdoc.session_context:
                self._watching = True
                pn.state.curdoc.on_session_destroyed(lambda context: inbox.close())
            return []
        for number, name, encoded in data["pieces"]:
            inbox.write(number, name, base64.b64decode(encoded))
        return inbox.finish() if data["last"] else []


@contextmanager
def by_name(paths: Sequence[Path]) -> Iterator[None]:
    """Messages about uploads name the user's file, not the server's copy."""
    try:
        yield
    except InputError as error:
        words = str(error)
        for path in paths:
            words = words.replace(os.fspath(path), path.name)
        raise InputError(words) from error
