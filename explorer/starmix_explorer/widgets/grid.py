"""A sortable table that sends the browser only the rows near those on screen."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import param
from panel.custom import JSComponent

from starmix.arrays import Array

WINDOW = 160  # rows; more than the tallest screen shows


class Grid(JSComponent):
    """Sorting happens on the server, so "next" always means the next row on screen."""

    window = param.Dict({}, doc="The rows that the browser holds")
    place = param.Integer(-1, doc="Where the selected row is in the sorted table")
    empty = param.String(doc="The words for a table without rows")
    order = param.Parameter((), doc="The keys, as sorted")

    _esm = "grid.js"
    _rename = {"order": None}  # noqa: RUF012 - Panel's convention

    def __init__(
        self,
        on_select: Callable[[Any], None] | None = None,
        *,
        empty: str = "No rows.",
        **params: Any,
    ) -> None:
        if params.get("sizing_mode") not in ("stretch_both", "stretch_height"):
            params.setdefault("height", 300)
        params.setdefault("margin", (4, 6))
        super().__init__(empty=empty, **params)
        self._on_select = on_select
        self._columns: dict[str, Array] = {}
        self._formats: Mapping[str, str] = {}
        self._keys: list[Any] = []
        self._rows: Array = np.arange(0)
        self._sort: tuple[str, bool] | None = None
        self._selected: Any = None
        self._start = 0
        self._edition = 0
        self._send()

    def show(
        self,
        columns: Mapping[str, Any],
        keys: Sequence[Any] | Array | None = None,
        formats: Mapping[str, str] | None = None,
    ) -> None:
        """Replace the rows. The sorting and the selected key stay."""
        self._columns = {title: _plain(values) for title, values in columns.items()}
        self._formats = formats or {}
        first = next(iter(self._columns.values()), np.arange(0))
        new_keys = _plain(first if keys is None else keys).tolist()
        if new_keys != self._keys:
            self._keys = new_keys
            self._edition += 1
        self._arrange()

    def sort_by(self, title: str | None, descending: bool = False) -> None:
        self._sort = None if title is None else (title, descending)
        self._start = 0
        self._arrange()

    def highlight(self, key: Any) -> None:
        """Highlight a row and bring it into view, without calling `on_select`."""
        self._selected = key
        self.place = self.order.index(key) if key in self.order else -1

    def _arrange(self) -> None:
        self._rows = np.arange(len(self._keys))
        if self._sort is not None and self._sort[0] in self._columns:
            self._rows = _sorted_rows(self._columns[self._sort[0]], self._sort[1])
        self.order = tuple(self._keys[row] for row in self._rows.tolist())
        self.highlight(self._selected)
        self._send()  # last, since the browser decides where to scroll when it sees the rows

    def _send(self) -> None:
        start = max(0, min(self._start, len(self._rows) - WINDOW))
        rows = self._rows[start : start + WINDOW]
        self.window = {
            "titles": list(self._columns),
            "numeric": [values.dtype.kind in "iuf" for values in self._columns.values()],
            "sort": list(self._sort or ()),
            "total": len(self._rows),
            "start": start,
            "ids": rows.tolist(),
            "cells": [
                [_cell(value, self._formats.get(title)) for value in values[rows].tolist()]
                for title, values in self._columns.items()
            ],
            "edition": self._edition,
        }

    def _handle_msg(self, data: Any) -> None:
        if "first" in data:
            self._start = int(data["first"]) - WINDOW // 4
            self._send()
        elif "sort" in data:
            self.sort_by(data["sort"], self._sort == (data["sort"], False))
        elif data["edition"] == self._edition:  # else the click was on rows that have gone
            key = self._keys[data["row"]]
            self.highlight(key)
            if self._on_select is not None:
                self._on_select(key)


def _plain(values: Any) -> Array:
    """An array without mask or unit; what was masked is NaN or empty."""
    array = np.asarray(values)
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "replace")
    if np.ma.is_masked(values):
        mask = np.ma.getmaskarray(values)
        numeric = array.dtype.kind in "iuf"
        return np.where(mask, np.nan, array) if numeric else np.where(mask, "", array.astype(str))
    return array


def _sorted_rows(values: Array, descending: bool) -> Array:
    """A stable order, with blanks last in either direction."""
    if values.dtype.kind in "iufb":
        rank = values.astype(float)
    else:
        text = np.array(["" if value is None else str(value).casefold() for value in values], str)
        rank = np.where(text == "", np.nan, np.unique(text, return_inverse=True)[1])
    return np.argsort(-rank if descending else rank, kind="stable")


def _cell(value: Any, spec: str | None) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(value, spec or ".4g")
    return format(value, spec) if spec and isinstance(value, int) else str(value)
