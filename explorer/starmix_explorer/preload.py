"""Pay the first page's one-off costs before anyone waits for it."""

import gc
import logging
from collections.abc import Callable

from bokeh.document import Document

from starmix.inference.compiling import is_compiled
from starmix_explorer import contents
from starmix_explorer.plots import chart
from starmix_explorer.state import State
from starmix_explorer.state.fitting import COMPILING


def warm_up(say: Callable[[str], None]) -> None:
    """Load the compiled solver and the example, and build the tabs that a visit starts with."""
    say("Preparing the example")
    state = State()
    say("Fitting the example" if is_compiled() else COMPILING)
    state.fitting.start()
    state.results.need("table", "prediction", "matches")
    try:
        chart.warm_up()
        for tab in (kind(state) for kind in contents.TABS if kind.title in ("Fit", "Galaxies")):
            state.page.tab = tab.title
            tab.update()
            tab.layout.get_root(Document())
    except Exception:  # the page itself will meet the same fault, and say so
        logging.getLogger("starmix").exception("Could not warm up")
    state.page.close()
    # What is loaded now stays, so the collector need never look at it again.
    gc.collect()
    gc.freeze()
