"""The only changes that Starmix makes to the insides of Panel and Bokeh.

Each mends a fault that would leave the page wrong. It is applied only to the versions in which
its test has shown the fault, and one that cannot be applied does not stop the others.
"""

import json
import logging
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


PATCHES = {
    "strandedMessages": Patch("panel", ("1.9",), _send_stranded_messages),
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
