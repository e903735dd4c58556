"""Buttons, tooltips and the layouts that hold controls."""

from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import quote

import panel as pn
import param

Widget = TypeVar("Widget", bound=pn.viewable.Viewable)


def tip(widget: Widget, words: str) -> Widget:
    """Give any widget a tooltip.

    Panel's own exists for only some widgets and costs a model each, so the words ride on a
    CSS variable, which the page turns into a `title` when the pointer arrives.
    """
    widget.styles = {**widget.styles, "--tip": f'"{quote(words)}"'}
    return widget


_with_tip = tip  # `button` has an argument of the same name


def button(
    label: str, callback: Callable[[], Any], tip: str = "", primary: bool = False, **params: Any
) -> pn.widgets.Button:
    """A button as wide as its label, unless told otherwise."""
    if "sizing_mode" not in params and "width" not in params:
        params |= {"sizing_mode": None, "width_policy": "min"}
    params.setdefault("margin", (4, 6))
    widget = pn.widgets.Button(label=label, color="primary" if primary else "default", **params)
    widget.on_click(lambda _: callback())
    return _with_tip(widget, tip) if tip else widget


def tie(widget: Widget, parameter: param.Parameter) -> Widget:
    """Keep a widget's value and a parameter equal. An emptied field gets its value back."""
    owner, name = parameter.owner, parameter.name

    def show(*_: Any) -> None:
        widget.value = getattr(owner, name)

    def apply(event: Any) -> None:
        if event.new is None:
            show()
        elif event.new != getattr(owner, name):
            setattr(owner, name, event.new)

    show()
    widget.param.watch(apply, "value")
    owner.param.watch(show, name)
    return widget


def offer(select: pn.widgets.Select, options: dict[str, Any]) -> None:
    """Change a menu's options. Its value stays if it is among them, else is the first."""
    values = list(options.values())
    kept = select.value if select.value in values else next(iter(values), None)
    select.param.update(options=options, value=kept)


def controls(*widgets: Any, align: str = "end", **params: Any) -> pn.Row:
    """A row that wraps, with its widgets on one baseline."""
    for widget in widgets:
        if isinstance(widget, pn.viewable.Viewable):
            widget.param.update(align=align, margin=(4, 6))
    params.setdefault("min_width", 0)  # else Panel makes it the sum of their widths
    return pn.Row(*widgets, css_classes=["controls"], **params)


class Fold(pn.viewable.Viewer):
    """A section that is built when it is first opened."""

    def __init__(self, title: str, build: Callable[[], Any], open: bool = False) -> None:
        super().__init__()
        self._build = build
        self._toggle = pn.widgets.Toggle(label=title, css_classes=["fold"], margin=0)
        self._layout = pn.Column(self._toggle, margin=(2, 0))
        self._toggle.param.watch(self._show, "value")
        self._toggle.value = open

    def __panel__(self) -> pn.Column:
        return self._layout

    def _show(self, event: Any) -> None:
        if len(self._layout) == 1:
            self._layout.append(pn.Column(self._build()))
        self._layout[1].visible = event.new
