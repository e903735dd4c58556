"""What views may ask of the page around them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import param

from starmix_explorer.state.jobs import in_words


class Page(param.Parameterized):
    tab = param.String("Fit", doc="The title of the visible tab")
    preparing = param.String("", doc="A hidden tab that is being built ahead of its visit")
    notice = param.Parameter(None, doc="The latest (words, kind)")
    dialog = param.Parameter(None, doc="(title, content) while a dialog is open")
    keys = param.Dict({}, doc="Tab title -> key -> callback")
    saved_file = param.Parameter(None, doc="The work or fit file to open")

    def __init__(self) -> None:
        super().__init__()
        self._on_close: list[Callable[[], None]] = []

    def notify(self, words: str, kind: str = "info") -> None:
        self.notice = None  # the same words twice are two notices
        self.notice = (words, kind)

    def show_error(self, error: Exception) -> None:
        self.notify(in_words(error), "bad")

    def open_dialog(self, title: str, content: Any) -> None:
        self.dialog = (title, content)

    def close_dialog(self) -> None:
        self.dialog = None

    def open_saved(self, path: Path) -> None:
        """Replace the open work by a work file or a fit file."""
        self.saved_file = path

    def on_key(self, tab: str, callbacks: Mapping[str, Callable[[], None]]) -> None:
        self.keys = {**self.keys, tab: {**self.keys.get(tab, {}), **callbacks}}

    def press(self, key: str) -> None:
        if callback := self.keys.get(self.tab, {}).get(key):
            callback()

    def on_close(self, callback: Callable[[], None]) -> None:
        self._on_close.append(callback)

    def close(self) -> None:
        """The latest callback goes first, so that each still has what it was built on."""
        while self._on_close:
            self._on_close.pop()()
