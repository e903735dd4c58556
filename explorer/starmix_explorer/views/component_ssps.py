"""The Components tab's choice of SSPs: up to two libraries, two ages and some metallicities."""

import math
import re
from functools import partial
from typing import Any

import panel as pn
import param

from starmix.errors import InputError
from starmix.libraries import installed
from starmix.libraries.library import SOLAR_Z, Library
from starmix.plots import colours
from starmix.plots.components import (
    PAPER_AGES,
    PAPER_METALLICITIES,
    SSP_DASHES,
    Overlay,
    nearest_ssp,
)
from starmix.results.matching import match_fit
from starmix_explorer.state.jobs import Task
from starmix_explorer.views.library_fetch import FetchButton
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import controls, offer, tip

NO_LIBRARY = ""


def read_metallicities(text: str) -> tuple[float, ...]:
    """Absolute metallicities from a list of multiples of the Sun's, such as "0.2, 1, 2.5"."""
    try:
        values = [float(word) for word in re.split(r"[,;\s]+", text) if word]
    except ValueError:
        values = [math.nan]
    if len(values) > len(SSP_DASHES) or not all(0 < value < math.inf for value in values):
        raise InputError(
            f"“{text}” is not a list of metallicities. Give up to {len(SSP_DASHES)} positive "
            "multiples of Z☉, with decimal points, such as 0.2, 1, 2.5."
        )
    return tuple(value * SOLAR_Z for value in dict.fromkeys(values))


class SspChoice(param.Parameterized):
    overlays = param.Parameter((), doc="One for each chosen library; none until they are matched")
    picked = param.Parameter(None, doc="What both menus showed after the user last changed one")

    def __init__(self, tab: Tab) -> None:
        super().__init__()
        self._tab, self._state = tab, tab.state
        state = tab.state
        self.job = state.job("Matching the components")
        self._menus = [
            pn.widgets.Select(label=label, width=165) for label in ("SSPs", "Compare with")
        ]
        self._ages = [
            pn.widgets.FloatInput(label=f"{which} SSP (Gyr)", step=step, start=0, width=110)
            for which, step in (("Young", 0.1), ("Old", 1))
        ]
        self._z = pn.widgets.TextInput(label="Metallicities (Z☉)", width=125)
        self._fetch = FetchButton(state, "jimenez", partial(tab.refresh_later, self._offer))
        self._matched: list[tuple[Library, Any]] = []
        self._known: tuple[Library | None, bool] = (None, False)
        self._filling = False
        self._restored: list[str] = []
        pn.bind(self._pick, *self._menus, watch=True)
        for index, field in enumerate(self._ages):
            pn.bind(self._set_age, index, field, watch=True)
        pn.bind(self._set_metallicities, self._z, watch=True)

        results, chosen = state.results.param, [menu.param.value for menu in self._menus]
        # A library may be fetched or imported elsewhere, on another tab or in a dialog.
        tab.follow(self._offer, results.library, state.page.param.tab, state.page.param.dialog)
        tab.follow(self._match, state.fitting.param.fit, results.library, *chosen)
        tab.follow(self._show, results.ssp_ages, results.ssp_metallicities)
        state.keeping.register(
            "components: libraries", lambda: self.picked, self._resume, self.param.picked
        )
        self.layout = controls(
            tip(self._menus[0], "The library under the components; classes keep the sidebar's"),
            tip(self._menus[1], "A second library, to draw together with the first"),
            tip(self._ages[0], "The age of the SSPs under the first and any young component"),
            tip(self._ages[1], "The age of the SSPs under the other components"),
            tip(self._z, "Up to five, separated by commas; empty for none"),
            self._fetch.button,
        )

    def _offer(self) -> None:
        """The first menu opens on the paper's own models, and follows a choice in the sidebar."""
        in_use = self._state.results.library
        # Saved work can bring a library that is not stored here.
        names = {name: name for name in (*installed.available_libraries(), in_use.name)}
        has_jimenez = installed.JIMENEZ in names
        self._fetch.button.visible = not has_jimenez
        self._filling = True
        offer(self._menus[0], names)
        offer(self._menus[1], {"No other library": NO_LIBRARY} | names)
        (before, had_jimenez), self._known = self._known, (in_use, has_jimenez)
        if in_use != before:
            self._menus[0].value = in_use.name
        chosen_earlier = before is None and in_use.name != installed.DEFAULT
        if has_jimenez and not had_jimenez and not chosen_earlier:
            self._menus[0].value = installed.JIMENEZ
        for menu, name in zip(self._menus, self._restored, strict=False):
            if name in menu.values:
                menu.value = name
        self._restored, self._filling = [], False
        if self.picked is not None:
            self._pick(*(menu.value for menu in self._menus))

    def _pick(self, *names: str) -> None:
        if not self._filling:
            self.picked = list(names)

    def _resume(self, names: list[str]) -> None:
        self.picked = self._restored = names
        self._tab.refresh_later(self._offer)

    def _match(self) -> None:
        fit, in_use = self._state.fitting.fit, self._state.results.library
        names = dict.fromkeys(menu.value for menu in self._menus if menu.value != NO_LIBRARY)

        def work(task: Task) -> list[tuple[Library, Any]]:
            libraries = [in_use if n == in_use.name else installed.open_stored(n) for n in names]
            return [(library, match_fit(fit, library)) for library in libraries]

        def done(matched: list[tuple[Library, Any]]) -> None:
            if fit is self._state.fitting.fit:
                self._matched = matched
                self._show()

        known = self._state.results.matches
        if known is not None and list(names) == [in_use.name]:
            self.job.cancel()
            return done([(in_use, known)])
        self._matched, self.overlays = [], ()
        self.job.start(work, done)

    def _show(self) -> None:
        results = self._state.results
        ages, metallicities = results.ssp_ages, results.ssp_metallicities
        for library, _ in self._matched[:1]:  # what nobody has typed moves inside the library
            if metallicities == PAPER_METALLICITIES:
                inside = (nearest_ssp(library, ages[1], z)[1] for z in metallicities)
                metallicities = tuple(dict.fromkeys(inside))
            ages = list(ages)
            for index, usual in enumerate(PAPER_AGES):
                for z in metallicities if ages[index] == usual else ():
                    ages[index] = nearest_ssp(library, ages[index], z)[0]
        self._filling = True
        for field, age in zip(self._ages, ages, strict=True):
            field.value = float(f"{age:.4g}")
        self._z.value = ", ".join(f"{z / SOLAR_Z:.4g}" for z in metallicities)
        self._filling = False
        self.overlays = tuple(
            Overlay(library, matches, ages, metallicities, colour, len(self._matched) > 1)
            for (library, matches), colour in zip(self._matched, colours.LIBRARIES, strict=False)
        )

    def _set_age(self, index: int, age: float | None) -> None:
        if age is not None and not self._filling:
            ages = list(self._state.results.ssp_ages)
            ages[index] = float(age)
            self._state.results.ssp_ages = tuple(ages)

    def _set_metallicities(self, text: str) -> None:
        if not self._filling:
            self._state.results.ssp_metallicities = read_metallicities(text)
