"""Where a view's figures stand on the page."""

from collections.abc import Sequence
from typing import Any

import panel as pn
from bokeh import models

_FILLS = {"display": "flex", "min-width": "0", "min-height": "0", "flex": "1 1 0"}


class Stage:
    """With `height=None` it fills its layout.

    Bokeh lays out a whole tree of rows and columns whenever any part of it changes size. A plain
    `Pane` ends that tree, so a figure on a stage is laid out only when its own size changes.
    """

    def __init__(self, height: int | None, **layout: Any) -> None:
        self._pane = stacked([])
        # In the browser, a part hears of changes only once all its siblings are built, and some
        # widgets take a while. An only child hears at once, so it cannot miss figures.
        inner = models.Column(children=[self._pane], sizing_mode="stretch_both")
        sizing = "stretch_width" if height else "stretch_both"
        layout = {"height": height, "sizing_mode": sizing, "margin": (4, 6)} | layout
        self.layout = pn.Column(
            pn.pane.Bokeh(inner, sizing_mode="stretch_both", margin=0), **layout
        )

    def show(self, parts: Sequence[Any]) -> None:
        """Headings and figures, from top to bottom."""
        self._pane.elements = list(parts)


def stacked(parts: Sequence[Any]) -> models.Pane:
    return models.Pane(elements=list(parts), styles=_FILLS | {"flex-direction": "column"})


def side_by_side(parts: Sequence[Any]) -> models.Pane:
    return models.Pane(elements=list(parts), styles=dict(_FILLS))


def share_height(part: Any, share: float = 1.0, fixed: int = 0) -> Any:
    """Give a part `fixed` pixels, and a share of the height that is left."""
    part.styles = {**part.styles, "flex": f"{share:g} 1 {fixed}px", "min-height": "0"}
    return part
