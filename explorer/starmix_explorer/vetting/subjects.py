"""Vetting in the Galaxies and Components tabs."""

from collections.abc import Sequence
from typing import Any

import param

from starmix.vetting.runs import describe_fit
from starmix.vetting.verdicts import component_subject, galaxy_subject
from starmix_explorer.state import State
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.vetting.verdict_bar import VerdictBar


def _next_unvetted(state: State, subjects: Sequence[str], after: int) -> int | None:
    """The first without a verdict, going round from a place in the list."""
    page_verdicts = verdicts_of(state)
    for place in [*range(after + 1, len(subjects)), *range(after + 1)]:
        mine = page_verdicts.mine(subjects[place])
        if not (mine and mine.verdict):
            return place
    state.page.notify("Everything listed has your verdict.", "good")
    return None


class GalaxyVetting:
    """Watches the selection directly, so that a key always applies to the galaxy just chosen."""

    def __init__(self, state: State) -> None:
        self._state, self._page_verdicts = state, verdicts_of(state)
        self._subjects: dict[str, str] = {}
        self._bar = VerdictBar(
            state,
            "Galaxies",
            advance=lambda: state.selection.step(1),
            to_unvetted=self._to_unvetted,
        )
        state.fitting.param.watch(self._show_fit, "fit")
        state.selection.param.watch(self._show_galaxy, ["galaxy", "order"])
        self._page_verdicts.param.watch(self._show_verdicts, "edition")
        self._show_fit()

    def __panel__(self) -> VerdictBar:
        return self._bar

    def _show_fit(self, *_: Any) -> None:
        fit = self._state.fitting.fit
        pairs = zip(fit.sample.names, fit.sample.identities, strict=True) if fit else ()
        self._subjects = {name: galaxy_subject(identity) for name, identity in pairs}
        self._show_galaxy()
        self._show_verdicts()

    def _show_galaxy(self, *_: Any) -> None:
        """A galaxy that the table does not list takes no verdict."""
        selection = self._state.selection
        name = selection.galaxy
        self._bar.show(self._subjects.get(name, "") if name in selection.order else "", name)

    def _show_verdicts(self, *_: Any) -> None:
        self._bar.count(list(self._subjects.values()))
        mine = {name: self._page_verdicts.mine(subject) for name, subject in self._subjects.items()}
        selection = self._state.selection
        selection.columns = selection.columns | {
            key: {name: getattr(verdict, key) for name, verdict in mine.items() if verdict}
            for key in ("verdict", "note")
        }

    def _to_unvetted(self) -> None:
        selection = self._state.selection
        names = [name for name in selection.order if name in self._subjects]
        after = names.index(selection.galaxy) if selection.galaxy in names else -1
        place = _next_unvetted(self._state, [self._subjects[name] for name in names], after)
        if place is not None:
            selection.galaxy = names[place]


class ComponentVetting:
    """`chosen` is the parameter that holds the index of the component on show."""

    def __init__(self, state: State, chosen: param.Parameter) -> None:
        self._state, self._chosen = state, chosen
        self._bar = VerdictBar(
            state,
            "Components",
            advance=lambda: self._choose(min(self._index + 1, len(self._subjects) - 1)),
            to_unvetted=lambda: self._choose(_next_unvetted(state, self._subjects, self._index)),
            fields=("note", "label"),
        )
        state.fitting.param.watch(self._show, "fit")
        chosen.owner.param.watch(self._show, chosen.name)
        verdicts_of(state).param.watch(self._show, "edition")
        self._show()

    def __panel__(self) -> VerdictBar:
        return self._bar

    @property
    def _subjects(self) -> list[str]:
        fit = self._state.fitting.fit
        return [component_subject(fit.identity, index) for index in range(fit.k)] if fit else []

    @property
    def _index(self) -> int:
        index = getattr(self._chosen.owner, self._chosen.name) or 0
        return index if index < len(self._subjects) else 0

    def _choose(self, index: int | None) -> None:
        if index is not None:
            setattr(self._chosen.owner, self._chosen.name, index)

    def _show(self, *_: Any) -> None:
        fit, subjects = self._state.fitting.fit, self._subjects
        if fit is None:
            self._bar.show("", "")
        else:
            name = f"Component {self._index + 1} of {describe_fit(fit)}"
            self._bar.show(subjects[self._index], name)
        self._bar.count(subjects)
