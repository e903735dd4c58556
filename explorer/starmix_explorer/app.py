"""Assemble one page: its state, its views and the shell around them."""

from collections.abc import Iterable
from pathlib import Path

import panel as pn

from starmix_explorer import layout
from starmix_explorer.saving.open_work import open_file
from starmix_explorer.shell.address import Address
from starmix_explorer.shell.design import Plain
from starmix_explorer.shell.memory import release_soon
from starmix_explorer.shell.shell import Shell
from starmix_explorer.shell.tuning import tune_libraries
from starmix_explorer.state import State


def serve_page(paths: Iterable[str | Path] = ()) -> None:
    """Fill the current session's document."""
    tune_libraries()
    pn.extension(*layout.EXTENSIONS, sizing_mode="stretch_width", browser_info=False)
    pn.config.design = Plain
    document = pn.state.curdoc
    # A restarted server knows nothing of this page, so only a reload can join it again.
    document.config.update(reconnect_session=False, notify_connection_status=False)
    state = State(document, paths=paths, example=None)
    pn.config.exception_handler = state.page.show_error
    pn.state.onload(state.loop.open)
    document.on_session_destroyed(
        lambda context: state.page.close(), lambda context: release_soon()
    )

    state.page.param.watch(lambda event: event.new and open_file(state, event.new), "saved_file")
    address = Address(state, [tab.title for tab in layout.TABS])
    example = address.follow(pn.state.session_args or {})
    shell = Shell(state, address)
    if state.paths.named and layout.STARTUP is not None and example is None:
        layout.STARTUP(state)
    else:
        state.source.choose_example(example or address.default_example)
    with document.models.freeze():
        shell.template().server_doc(document, title="Starmix", location=False)
