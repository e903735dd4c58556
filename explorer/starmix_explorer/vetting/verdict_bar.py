"""The buttons, fields and keys that give a verdict on one galaxy or component."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from starmix.vetting.verdicts import CHOICES
from starmix_explorer.state import State
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.vetting.reviewers import Reviewers


class VerdictBar(JSComponent):
    """On its tab, a, r and u give a verdict (with Shift, also `advance`), x clears it, n notes."""

    shown = param.Dict({})
    fields = param.List(["note"], doc="The text fields")

    _esm = "verdict_bar.js"
    _stylesheets: ClassVar[list[str]] = ["verdict_bar.css"]

    def __init__(
        self,
        state: State,
        tab: str,
        *,
        advance: Callable[[], None] = lambda: None,
        to_unvetted: Callable[[], None] = lambda: None,
        fields: Sequence[str] = ("note",),
    ) -> None:
        super().__init__(fields=list(fields), css_classes=["key-n"], margin=(4, 6))
        self._state, self._page_verdicts = state, verdicts_of(state)
        self._advance, self._to_unvetted = advance, to_unvetted
        self._subject, self._name = "", ""
        self._about: dict[str, Any] = {"progress": "", "shared": False}
        self._editing: tuple[str, str, str] | None = None  # subject, name, text at the start
        self._reviewers: Reviewers | None = None
        keys: dict[str, Callable[[], None]] = {"x": partial(self._give, ""), "g": to_unvetted}
        keys |= {choice[0]: partial(self._give, choice) for choice in CHOICES}
        keys |= {choice[0].upper(): partial(self._give, choice, True) for choice in CHOICES}
        state.page.on_key(tab, keys)
        self._page_verdicts.param.watch(self._draw, "edition")
        self._draw()

    def show(self, subject: str, name: str) -> None:
        """`subject` is from `galaxy_subject` or `component_subject`; "" is none."""
        self._subject, self._name = subject, name
        self._draw()

    def count(self, subjects: Sequence[str]) -> None:
        """Show how many of these have the reviewer's verdict."""
        page_verdicts = self._page_verdicts
        done = sum(bool(mine and mine.verdict) for mine in map(page_verdicts.mine, subjects))
        # Others' verdicts get their line throughout or never, so that the plot does not jump.
        shared = any(map(page_verdicts.others, subjects))
        self._about = {"progress": f"{done:,} of {len(subjects):,} vetted", "shared": shared}
        self._draw()

    def _mine(self) -> dict[str, str]:
        mine = self._page_verdicts.mine(self._subject)
        return {key: getattr(mine, key, "") for key in ("verdict", "label", "note")}

    def _draw(self, *_: Any) -> None:
        others = self._page_verdicts.others(self._subject)
        said = (f"{each.reviewer}: {each.words}" for each in others)
        self.shown = {
            "subject": self._subject,
            "reviewer": self._page_verdicts.reviewer,
            "others": "  ·  ".join(said),
            "editing": self._editing is not None and self._editing[0] != self._subject,
            **self._mine(),
            **self._about,
        }

    def _give(self, choice: str, advance: bool = False) -> None:
        if self._subject:
            self._page_verdicts.record(self._subject, self._name, verdict=choice)
            if advance:
                self._advance()

    def _handle_msg(self, data: Any) -> None:
        self._state.loop.now(lambda: getattr(self, f"_hear_{data.pop('kind')}")(**data))

    def _hear_click(self, choice: str) -> None:
        self._give("" if choice == self._mine()["verdict"] else choice)

    def _hear_begin(self, field: str) -> None:
        self._editing = (self._subject, self._name, self._mine()[field])

    def _hear_edit(self, field: str, subject: str, base: str, text: str) -> None:
        if self._editing is not None and self._editing[0]:
            target, name, start = self._editing
            text = text if subject == target else start + text.removeprefix(base)
            self._page_verdicts.record(target, name, **{field: text})

    def _hear_end(self) -> None:
        self._editing = None
        self._draw()

    def _hear_unvetted(self) -> None:
        self._to_unvetted()

    def _hear_reviewers(self) -> None:
        self._reviewers = self._reviewers or Reviewers(self._state)
        self._page_verdicts.reload()
        self._state.page.open_dialog("Reviewers", self._reviewers)
