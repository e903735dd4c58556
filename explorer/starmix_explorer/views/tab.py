"""What every tab shares: it is built on the first visit, and works only while it is visible."""

from collections.abc import Callable
from typing import Any, ClassVar

import panel as pn
import param

from starmix_explorer.state import State


class Tab:
    title: ClassVar[str]
    how_to_read: ClassVar[str]
    needs_fit: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ()
    fills_height: ClassVar[bool] = False

    def __init__(self, state: State) -> None:
        self.state = state
        self.layout = pn.Column(
            sizing_mode="stretch_both" if self.fills_height else "stretch_width", margin=0
        )
        self._built = False
        self._followers: list[Callable[[], None]] = []
        self._second: set[Callable[[], None]] = set()
        self._due: set[Callable[[], None]] = set()
        self._scheduled = False
        state.page.param.watch(self._schedule, ["tab", "preparing"])
        state.fitting.param.watch(self._schedule, "fit")
        state.results.param.watch(self._schedule, ["library", "dust", "broadening"])

    def __panel__(self) -> pn.Column:
        return self.layout

    def build(self) -> Any:
        """The tab's layout. Called once."""
        raise NotImplementedError

    @property
    def visible(self) -> bool:
        """On screen, or being built ahead of its visit."""
        has_fit = self.state.fitting.fit is not None
        page = self.state.page
        return self.title in (page.tab, page.preparing) and (has_fit or not self.needs_fit)

    @property
    def on_screen(self) -> bool:
        """Slow work starts unasked only then."""
        return self.state.page.tab == self.title

    def follow(self, callback: Callable[[], None], *parameters: param.Parameter) -> None:
        """Call back now and after each change, but only while the tab is visible.

        Changes made in one step of the event loop give one call, when the state has settled.
        """
        if callback not in self._followers:
            self._followers.append(callback)
        for parameter in parameters:
            parameter.owner.param.watch(lambda *_: self.refresh_later(callback), parameter.name)
        self.refresh_later(callback)

    def draw_second(self, callback: Callable[[], None]) -> None:
        """On the first visit, run this followed callback while the browser draws the rest."""
        self._second.add(callback)

    def refresh_later(self, callback: Callable[[], None]) -> None:
        """Count a followed callback as due, for a change that no parameter announces."""
        self._due.add(callback)
        self._schedule()

    def update(self) -> None:
        """Build the tab if need be, and bring it up to date."""
        self._scheduled = True  # what follows needs no second pass
        try:
            if not self.visible:
                return
            content = None if self._built else self.build()
            self._built = True
            waiting = set() if content is None else self._second
            try:
                self.state.results.need(*self.needs)
                while due := [each for each in self._followers if each in self._due - waiting]:
                    self._due.discard(due[0])
                    due[0]()
            finally:
                # Only now, so that the browser draws the tab once, with its data in place.
                if content is not None:
                    self.layout.objects = [content]
        finally:
            self._scheduled = False
        if self._due:
            self.state.loop.later(self.update)

    def _schedule(self, *_: Any) -> None:
        if self.visible and not self._scheduled:
            self._scheduled = True
            self.state.loop.soon(self.update)
