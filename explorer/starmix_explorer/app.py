"""Assemble one page: its state, its views and the shell around them."""

from collections.abc import Iterable
from pathlib import Path

import panel as pn
from panel.reactive import Syncable

from starmix_explorer import parts
from starmix_explorer.shell.address import Address
from starmix_explorer.shell.shell import Shell
from starmix_explorer.state import State

# Panel holds a widget's change back for 50 ms, in which a later click or key would overtake it.
Syncable._debounce = 0


def serve_page(paths: Iterable[str | Path] = ()) -> None:
    """Fill the current session's document."""
    pn.extension(*parts.EXTENSIONS, sizing_mode="stretch_width", browser_info=False)
    document = pn.state.curdoc
    state = State(document, paths=paths, example=None)
    pn.config.exception_handler = state.page.show_error
    document.on_session_destroyed(lambda context: state.page.close())

    address = Address(state, [tab.title for tab in parts.TABS])
    example = address.follow(pn.state.session_args or {})
    shell = Shell(state, address)
    if state.paths.named and parts.STARTUP is not None and example is None:
        parts.STARTUP(state)
    else:
        state.source.choose_example(example or address.default_example)
    shell.template().server_doc(document, title="Starmix", location=False)
