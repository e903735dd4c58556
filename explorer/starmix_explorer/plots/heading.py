"""A figure's title and legend, as HTML above it, where they hide no data.

Bokeh's own legend does not wrap, and is built again whenever one of its series gets new numbers.
"""

from collections.abc import Iterable
from html import escape
from typing import Any

from bokeh import models
from bokeh.models.dom import HTML

from starmix.plots import colours

# Outlines in a swatch of 16 by 12 pixels.
_MARKERS = {
    "circle": "M4 6a4 4 0 0 0 8 0a4 4 0 0 0-8 0",
    "square": "M4 2h8v8h-8z",
    "triangle": "M8 1l5 9h-10z",
    "inverted_triangle": "M8 11l5-9h-10z",
    "diamond": "M8 1l4 5l-4 5l-4-5z",
    "hex": "M3 6l2.5-4.3h5l2.5 4.3l-2.5 4.3h-5z",
    "x": "M5 3l6 6m0-6l-6 6",
}
_AREA, _LINE = "M0 1h16v10h-16z", "M0 6h16"
_DASHES = {"dashed": (6,), "dotted": (2, 4), "dashdot": (6, 4, 2, 4)}


class Heading:
    """A click on an entry hides its renderers: shell.js does that, by their ids."""

    def __init__(self) -> None:
        self.model = HTML(html="")
        self.title = ""
        self.entries: dict[str, list[models.GlyphRenderer]] = {}
        self._watched: set[str] = set()

    def show(self, title: str, labelled: Iterable[tuple[str, models.GlyphRenderer]]) -> None:
        """Renderers with their labels. Those of one label share an entry."""
        self.title, self.entries = title, {}
        for label, renderer in labelled:
            if label:
                self.entries.setdefault(label, []).append(renderer)
                if renderer.id not in self._watched:
                    self._watched.add(renderer.id)
                    renderer.on_change("visible", lambda attr, old, new: self._write())
        self._write()

    def _write(self) -> None:
        title = f"<p>{escape(self.title)}</p>" if self.title else ""
        entries = "".join(_entry(*entry) for entry in self.entries.items())
        self.model.html = f'<div class="plot-heading">{title}{entries}</div>'


def _entry(label: str, renderers: list[models.GlyphRenderer]) -> str:
    ids = " ".join(renderer.id for renderer in renderers)
    shown = str(any(renderer.visible for renderer in renderers)).lower()
    swatch = "".join(_swatch(renderer.glyph) for renderer in renderers)
    return (
        f'<button data-series="{ids}" aria-pressed="{shown}" title="Hide or show">'
        f'<svg viewBox="0 0 16 12" aria-hidden="true">{swatch}</svg>{escape(label)}</button>'
    )


def _swatch(glyph: Any) -> str:
    def own(name: str, otherwise: Any) -> Any:
        """The glyph's one value of a property; `otherwise` if each of its rows has its own."""
        value = getattr(glyph, name) if name in glyph.properties() else None
        value = value.get("value", otherwise) if isinstance(value, dict) else value
        value = getattr(value, "value", otherwise if hasattr(value, "field") else value)
        return "none" if value is None else value

    if isinstance(glyph, models.Scatter):
        path = _MARKERS[own("marker", "circle")]
    else:
        path = _AREA if "fill_color" in glyph.properties() else _LINE
    dash = own("line_dash", "solid")
    lengths = _DASHES.get(dash, ()) if isinstance(dash, str) else dash
    style = {
        "fill": own("fill_color", colours.MUTED),
        "fill-opacity": own("fill_alpha", 1) if path != _LINE else 0,
        "stroke": own("line_color", colours.MUTED),
        "stroke-opacity": own("line_alpha", 1),
        "stroke-width": own("line_width", 1) and max(own("line_width", 1), 1.5),
        "stroke-dasharray": " ".join(map(str, lengths)),
    }
    attributes = " ".join(f'{name}="{escape(str(value))}"' for name, value in style.items())
    return f'<path d="{path}" {attributes}/>'
