"""Changes to Panel and Bokeh that keep the page quick and up to date. None alters a result."""

import logging
from functools import cache
from typing import Any

from bokeh.core.property.descriptors import PropertyDescriptor
from panel.io import document as panel_document
from panel.reactive import Syncable
from tornado.websocket import WebSocketClosedError

from starmix.errors import InputError


@cache
def tune_libraries() -> None:
    # Panel holds a widget's change back for 50 ms, in which a later click or key overtakes it.
    Syncable._debounce = 0
    _remember_defaults()
    _send_stranded_messages()
    for logger in ("panel.reactive", "asyncio"):
        logging.getLogger(logger).addFilter(_is_a_fault)


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A refused input, or a page that closed while being written to, needs no traceback."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, InputError | WebSocketClosedError)


def _remember_defaults() -> None:
    """Bokeh validates a property's default at every read: half the cost of building a tab."""
    work_out = PropertyDescriptor._get_default
    known: dict[tuple[type, str], Any] = {}

    def get_default(self: Any, obj: Any) -> Any:
        if obj.themed_values():
            return work_out(self, obj)
        key = (type(obj), self.name)
        if key in known:
            return known[key]
        value = work_out(self, obj)
        if isinstance(value, str | int | float | None) and not self.has_unstable_default(obj):
            known[key] = value
        return value

    PropertyDescriptor._get_default = get_default


def _send_stranded_messages() -> None:
    """Panel leaves a message unsent if it was queued while the one before was being written."""
    dispatch = getattr(panel_document, "_dispatch_msgs", None)
    if dispatch is None:  # a later Panel, with another queue
        return

    async def dispatch_all(document: Any) -> None:
        if panel_document._WRITE_MSGS.get(document):
            panel_document._WRITE_BLOCK[document] = True
        await dispatch(document)

    panel_document._dispatch_msgs = dispatch_all
