"""The address bar keeps the example, the settings of the fit, the tab and the galaxy."""

from collections.abc import Mapping, Sequence
from typing import Any

import param

from starmix.inference.models import MODELS
from starmix.preparing.examples import EXAMPLES
from starmix.results.checks import HIGHEST_ORDER, SEARCHES
from starmix.results.fitting import MAX_K
from starmix_explorer.state import State
from starmix_explorer.state.fitting import SETTINGS


class Address(param.Parameterized):
    query = param.Dict({})

    def __init__(self, state: State, tabs: Sequence[str]) -> None:
        super().__init__()
        self._state = state
        self._tabs = tabs
        state.source.param.watch(self._write, "example")
        state.fitting.param.watch(self._write, list(SETTINGS))
        state.page.param.watch(self._write, "tab")
        state.selection.param.watch(self._write, "galaxy")

    def follow(self, arguments: Mapping[str, Sequence[bytes]]) -> str | None:
        """Apply each usable value and name the others. Returns the example asked for."""
        state = self._state
        choices: dict[str, Sequence[Any]] = {
            "example": list(EXAMPLES),
            "model": list(MODELS),
            "k": range(1, MAX_K + 1),
            "tab": self._tabs,
            "robust": [0, 1],
            "continuum_order": range(HIGHEST_ORDER + 1),
            "search": SEARCHES,
        }
        given = {key: values[0].decode(errors="replace") for key, values in arguments.items()}
        found: dict[str, Any] = {}
        for key, options in choices.items():
            for option in options:
                if str(option).lower() == given.get(key, "").lower():
                    found[key] = bool(option) if key == "robust" else option or None
        seed = given.get("seed", "")
        if seed.isdecimal() and len(seed) < 10:
            found["seed"] = int(seed)
        if unusable := [key for key in (*choices, "seed") if key in given and key not in found]:
            listed = ", ".join(f"{key}={given[key][:40]}" for key in unusable)
            state.page.notify(f"Ignored in the address: {listed}. The default is used.", "warn")

        example = found.pop("example", None)
        state.page.tab = found.pop("tab", self._tabs[0])
        state.fitting.param.update(found)
        state.selection.galaxy = given.get("galaxy", "")
        return example

    def _write(self, *_: Any) -> None:
        state, fitting = self._state, self._state.fitting
        query = {
            "example": state.source.example,
            "model": fitting.model,
            "k": fitting.k,
            "seed": fitting.seed,
            "robust": int(fitting.robust),
            "continuum_order": fitting.continuum_order,
            "search": fitting.search,
            "tab": state.page.tab.lower(),
            "galaxy": state.selection.galaxy,
        }
        self.query = {key: str(value) for key, value in query.items() if value}
