"""Make a file off the event loop, and hand it to the browser."""

import base64
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from starmix_explorer.state import State
from starmix_explorer.state.jobs import Job, Task
from starmix_explorer.uploads import by_name

PIECE = 2**20  # bytes


def file_name(*words: str, suffix: str) -> str:
    return re.sub(r"[^\w+]+", "-", "-".join(words)).strip("-")[:60] + f".{suffix}"


class Download(JSComponent):
    """Invisible. It must be on the page for the file to arrive; show `job` in a JobBar."""

    waiting = param.Boolean(False, doc="Whether a file is ready for the browser")

    _esm = "download.js"

    def __init__(self, state: State) -> None:
        super().__init__(margin=0, height=0)
        self._page = state.page
        self._job = state.job("Writing the file")
        self._in_dialog = False
        self._file: tuple[str, bytes] | None = None

    @property
    def job(self) -> Job:
        return self._job

    def start(self, name: str, write: Callable[[Path], None]) -> None:
        if self._job.running or self.waiting:
            self._page.notify("A file is still on its way. Ask again when it has arrived.")
            return

        self._in_dialog = self._page.dialog is not None

        def work(task: Task) -> bytes:
            with tempfile.TemporaryDirectory(prefix="starmix-") as folder:
                path = Path(folder, name)
                with by_name([path]):
                    write(path)
                return path.read_bytes()

        def done(content: bytes) -> None:
            self._file = (name, content)
            if self._page.dialog is None and self._in_dialog:
                self._page.notify(f"The dialog was closed before {name} was ready. Open it again.")
            self.waiting = True

        self._job.start(work, done)

    def _handle_msg(self, number: Any) -> None:
        if self._file is None:
            return
        name, content = self._file
        count = max(1, -(-len(content) // PIECE))
        text = base64.b64encode(content[number * PIECE : (number + 1) * PIECE]).decode()
        self._send_msg({"name": name, "number": number, "count": count, "text": text})
        if number + 1 >= count:
            self._file, self.waiting = None, False
