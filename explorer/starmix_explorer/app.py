"""Assemble one page: its state, its views and the shell around them."""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path

import panel as pn
from bokeh.core.validation import silence
from bokeh.core.validation.warnings import EMPTY_LAYOUT
from bokeh.document import Document
from tornado.websocket import WebSocketClosedError

from starmix.errors import InputError
from starmix_explorer import contents
from starmix_explorer.intake.dropping import load_named_paths
from starmix_explorer.intake.files import intake_of
from starmix_explorer.intake.survey import survey_of
from starmix_explorer.patches import patch_server
from starmix_explorer.saving.open_work import open_file
from starmix_explorer.shell.address import Address
from starmix_explorer.shell.design import Plain
from starmix_explorer.shell.memory import release_soon
from starmix_explorer.shell.shell import Shell
from starmix_explorer.state import DEFAULT_EXAMPLE, State
from starmix_explorer.state.page import Page


def serve_page(
    paths: Iterable[str | Path] = (),
    *,
    opening: Callable[[State], None] | None = None,
    document: Document | None = None,
) -> Page:
    """Fill the session's document.

    The page opens on the example in its address, else by `opening`, else on the paths.
    """
    patch_server()
    silence(EMPTY_LAYOUT)  # a tab is empty until its first visit
    for logger in ("panel.reactive", "asyncio"):
        logging.getLogger(logger).addFilter(_is_a_fault)
    document = document or pn.state.curdoc
    # A restarted server knows nothing of this page, so only a reload can join it again.
    document.config.update(reconnect_session=False, notify_connection_status=False)
    state = State(document, paths=paths, example=None)
    # These hold for this session alone. `pn.extension` would also write into a notebook.
    pn.config.sizing_mode = "stretch_width"
    pn.config.browser_info = False
    pn.config.design = Plain
    pn.config.exception_handler = state.page.show_error
    pn.state.onload(state.loop.open)
    document.on_session_destroyed(
        lambda context: state.page.close(), lambda context: release_soon()
    )

    state.page.param.watch(
        lambda event: open_file(state, event.new), "saved_file", onlychanged=False
    )
    for part in intake_of, survey_of:  # restored work needs them, whichever tab is open
        part(state)
    address = Address(state, [tab.title for tab in contents.TABS])
    example = address.follow(pn.state.session_args or {})
    shell = Shell(state, address)
    if example is None and opening is not None:
        opening(state)
    elif example is None and state.paths.named:
        load_named_paths(state)
    else:
        state.source.choose_example(example or DEFAULT_EXAMPLE)
    with document.models.freeze():
        shell.template().server_doc(document, title="Starmix", location=False)
    return state.page


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A refused input, or a page that closed while being written to, needs no traceback."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, InputError | WebSocketClosedError)
