"""One page's view of the stored verdicts."""

from typing import Any

import param

from starmix.errors import InputError
from starmix.vetting.verdicts import Verdict, VerdictStore, one_line
from starmix_explorer.state import State


def verdicts_of(state: State) -> "PageVerdicts":
    """The verdicts that all parts of a page share."""
    return state.shared(PageVerdicts)


class PageVerdicts(param.Parameterized):
    reviewer = param.String("reviewer")
    edition = param.Integer(0, doc="Rises whenever the verdicts or the reviewer change")

    def __init__(self, state: State) -> None:
        super().__init__()
        self.store = VerdictStore()
        self._page = state.page
        self._said: dict[str, dict[str, Verdict]] = {}  # subject -> reviewer -> verdict
        self._problem = ""
        try:
            self.reviewer = self.store.last_reviewer()
        except InputError as error:
            self._warn(error)
        self.reload()
        state.page.param.watch(self.reload, "tab")
        state.fitting.param.watch(self.reload, "fit")

    def reload(self, *_: Any) -> None:
        """Catch up with what other windows have stored."""
        said: dict[str, dict[str, Verdict]] = {}
        try:
            for verdict in self.store.verdicts():
                said.setdefault(verdict.subject, {})[verdict.reviewer] = verdict
        except InputError as error:
            self._warn(error)
            return
        if said != self._said:
            self._said = said
            self.edition += 1

    def mine(self, subject: str) -> Verdict | None:
        return self._said.get(subject, {}).get(self.reviewer)

    def others(self, subject: str) -> list[Verdict]:
        return [v for who, v in self._said.get(subject, {}).items() if who != self.reviewer]

    def all(self) -> list[Verdict]:
        return [verdict for said in self._said.values() for verdict in said.values()]

    def record(self, subject: str, name: str, **changes: str) -> None:
        """The page shows a verdict only once it is on the disk."""
        verdict = self.store.record(subject, self.reviewer, name, **changes)
        self._said.setdefault(subject, {})[self.reviewer] = verdict
        self.edition += 1

    def sign_as(self, name: str) -> None:
        if not one_line(name):
            raise InputError("Verdicts need a reviewer. Give your name or initials.")
        self.store.remember_reviewer(name)
        self.param.update(reviewer=one_line(name), edition=self.edition + 1)

    def _warn(self, error: InputError) -> None:
        if str(error) != self._problem:
            self._problem = str(error)
            self._page.show_error(error)
