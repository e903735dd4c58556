"""Many changes to a document at the cost of one."""

from collections.abc import Iterator
from contextlib import contextmanager

import panel as pn
from bokeh.document import Document


@contextmanager
def batched(document: Document | None) -> Iterator[None]:
    """Send the changes as one message, and recount the document's models at most once.

    Bokeh walks every model whenever one is added or removed. Its own `freeze` defers that, but
    then walks them even if none was, which costs more than showing the next galaxy.
    """
    if document is None or "invalidate" in vars(document.models):
        yield
        return
    models = document.models
    stale: list[bool] = []
    with pn.io.hold(document):
        vars(models)["invalidate"] = lambda: stale.append(True)
        models._freeze_count += 1
        try:
            yield
        finally:
            models._freeze_count -= 1
            del vars(models)["invalidate"]
            if stale:
                models.invalidate()
