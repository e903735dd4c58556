"""The filter of the Spectra and Galaxies tables: typed words, and a menu of doubtful kinds."""

import operator
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import panel as pn
import param

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.spectra.notes import brief_warnings
from starmix_explorer.state import State
from starmix_explorer.widgets import offer, tip

EVERY = "All"
SNR_LIMITS = (3, 5, 10, 20)
KINDS = {"z_status": "Redshift", "ionisation": "Ionisation", "object_type": "Object"}

_COMPARISON = re.compile(
    r"([\w/]+)\s*(<=|>=|<|>)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)", re.IGNORECASE
)
_OPERATORS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_MOST_WARNINGS = 12  # kinds of them in the menu


def matching_rows(query: str, numbers: Mapping[str, Array], texts: list[Array]) -> Array:
    """The rows that pass every comparison ("a1 > 0.5") and hold every other word."""
    keep = np.ones(len(texts[0]), bool)
    numeric = {name.casefold(): v for name, v in numbers.items() if v.dtype.kind == "f"}
    for name, sign, limit in _COMPARISON.findall(query):
        if name.casefold() not in numeric:
            known = ", ".join([name for name, v in numbers.items() if v.dtype.kind == "f"][:12])
            raise InputError(f"No column is called {name}. Try one of: {known}.")
        keep &= _OPERATORS[sign](numeric[name.casefold()], float(limit))
    if words := _COMPARISON.sub(" ", query).casefold().split():
        rows = [" ".join(cells).casefold() for cells in zip(*texts, strict=True)]
        keep &= [all(word in row for word in words) for row in rows]
    return keep


def kinds_of(columns: Mapping[str, Array], notes: Sequence[Sequence[str]]) -> dict[str, Array]:
    """The rows of each kind that there is, by warning, S/N, redshift status and ionisation."""
    kinds = {EVERY: np.ones(len(notes), bool)}
    warned: dict[str, list[int]] = {}
    for row, own in enumerate(notes):
        for warning in brief_warnings([own]):
            warned.setdefault(warning.rpartition(" (")[0], []).append(row)
    every_row = np.arange(len(notes))
    kinds["Any warning"] = np.isin(every_row, [row for rows in warned.values() for row in rows])
    for warning in sorted(warned, key=lambda warning: -len(warned[warning]))[:_MOST_WARNINGS]:
        kinds[f"Warning: {warning}"] = np.isin(every_row, warned[warning])
    if "disagreement" in columns:
        kinds["a1 and p_young disagree"] = columns["disagreement"] != ""
    for limit in SNR_LIMITS if "snr" in columns else ():
        kinds[f"S/N below {limit}"] = columns["snr"] < limit
    for column, title in KINDS.items():
        for value in filter(None, np.unique(columns.get(column, []))):
            kinds[f"{title}: {value}"] = columns[column] == value
    return {name: rows for name, rows in kinds.items() if rows.any() or name == EVERY}


class RowFilter(pn.viewable.Viewer):
    query = param.String("")
    kind = param.String(EVERY)

    def __init__(self, example: str) -> None:
        super().__init__()
        self._text = pn.widgets.TextInput(
            label="Filter",
            placeholder=f"Filter: {example}",
            css_classes=["key-slash", "unlabelled"],
            margin=(4, 6),
        )
        self._menu = pn.widgets.Select(
            label="Show only",
            options={EVERY: EVERY},
            width=130,
            css_classes=["unlabelled"],
            margin=(4, 6),
        )
        self._kinds: dict[str, Array] = {}
        self._text.param.watch(self._typed, ["value", "value_input"])
        self._menu.link(self, value="kind")

    def __panel__(self) -> pn.Row:
        return pn.Row(
            tip(self._text, "Words, and comparisons such as S/N < 5. Press / to type here."),
            tip(self._menu, "List only one kind: by warning, S/N, redshift status or ionisation"),
        )

    @property
    def active(self) -> bool:
        return bool(self.query.strip()) or self.kind != EVERY

    def offer(self, columns: Mapping[str, Array], notes: Sequence[Sequence[str]]) -> None:
        """Fill the menu for these rows. The chosen kind stays, even if no row is of it now."""
        self._kinds = kinds_of(columns, notes)
        self._kinds.setdefault(self.kind, np.zeros(len(notes), bool))
        offer(self._menu, {f"{name} ({rows.sum():,})": name for name, rows in self._kinds.items()})

    def rows(self, numbers: Mapping[str, Array], texts: list[Array]) -> Array:
        """Which of the rows last offered pass."""
        return matching_rows(self.query, numbers, texts) & self._kinds.get(self.kind, False)

    def clear(self) -> None:
        self._text.param.update(value="", value_input="")
        self._menu.value = EVERY

    def keep(self, state: State, name: str) -> None:
        """Save it with the work as that goes."""

        def resume(saved: Mapping[str, str]) -> None:
            self._text.param.update(value=saved["query"], value_input=saved["query"])
            if saved["kind"] not in self._menu.values:
                self._menu.options = {**self._menu.options, saved["kind"]: saved["kind"]}
            self._menu.value = saved["kind"]

        state.keeping.register(
            name,
            lambda: {"query": self.query, "kind": self.kind},
            resume,
            self.param.query,
            self.param.kind,
        )

    def _typed(self, *events: Any) -> None:
        self.query = events[-1].new
