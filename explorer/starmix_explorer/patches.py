"""The only changes that Starmix makes to the insides of Panel and Bokeh.

Each mends a fault that would leave the page wrong. It is applied only to the versions in which
its test has shown the fault, and one that cannot be applied does not stop the others.
"""

import json
import logging
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple


class Patch(NamedTuple):
    library: str
    releases: tuple[str, ...]  # major.minor
    apply: Callable[[], None] | None = None  # None for the patch of this name in patches.js

    @property
    def needed(self) -> bool:
        return ".".join(version(self.library).split(".")[:2]) in self.releases


def _send_stranded_messages() -> None:
    """Panel leaves a message unsent if it was queued while the one before was being written."""
    from panel.io import document as writing

    dispatch, queued, blocked = writing._dispatch_msgs, writing._WRITE_MSGS, writing._WRITE_BLOCK

    async def dispatch_all(document: Any) -> None:
        if queued.get(document):
            blocked[document] = True
        await dispatch(document)

    writing._dispatch_msgs = dispatch_all


class _DocumentsOfThread(threading.local):
    """As much of a list as Bokeh uses, with other contents in each thread."""

    def __init__(self) -> None:
        self._documents: list[Any] = []
        self.append, self.pop = self._documents.append, self._documents.pop

    def __len__(self) -> int:
        return len(self._documents)

    def __getitem__(self, index: int) -> Any:
        return self._documents[index]


def _keep_documents_to_their_threads() -> None:
    """While a page's callback runs, Bokeh calls that page the current document in every thread.
    A notebook's cell would then read and change that page's settings, and add to the page."""
    from bokeh.io import doc

    own = _DocumentsOfThread()
    for document in doc._PATCHED_CURDOCS:  # under `panel serve`, the caller is inside one
        own.append(document)
    doc._PATCHED_CURDOCS = own  # type: ignore[assignment]


PATCHES = {
    "strandedMessages": Patch("panel", ("1.9",), _send_stranded_messages),
    "sharedDocument": Patch("bokeh", ("3.9",), _keep_documents_to_their_threads),
    "halfTakenData": Patch("bokeh", ("3.9",)),
    "undrawnControls": Patch("bokeh", ("3.9",)),
}


@cache
def patch_server() -> None:
    for name, patch in PATCHES.items():
        if patch.apply is not None and patch.needed:
            try:
                patch.apply()
            except Exception as error:
                logging.getLogger("starmix").warning("The patch %s failed: %r", name, error)


def browser_script() -> str:
    """JavaScript to run once Bokeh's own has loaded."""
    names = [name for name, patch in PATCHES.items() if patch.apply is None and patch.needed]
    source = (files(__package__) / "patches.js").read_text(encoding="utf-8")
    return f"{{\n{source}\napplyPatches({json.dumps(names)})\n}}"
