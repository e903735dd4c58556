"""Save the page's work as it goes, and bring earlier work back."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import param

from starmix.errors import InputError
from starmix.vetting.autosave import MB, Kept, kept_work, space, space_used, sweep
from starmix.vetting.work import Work
from starmix_explorer.saving.open_work import VIEW, current_work, show_work
from starmix_explorer.state import State
from starmix_explorer.state.jobs import in_words
from starmix_explorer.state.keeping import on_disk


class Autosave(param.Parameterized):
    """What a page shows when it opens is not saved, since opening it again gives the same."""

    status = param.String("idle", doc="idle, saving, saved or failed")
    problem = param.String("", doc="Why the work is not being saved")
    offer = param.Parameter(None, doc="The earlier work that the page offers back")
    earlier = param.List([], doc="All of this browser's earlier work, the latest first")
    used = param.Integer(0, doc="The bytes that this browser's work takes")

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._key = ""
        self._has_work = self._unsaved = self._writing = False
        source, fitting = state.source, state.fitting
        source.param.watch(self._work_changed, ["prepared", "left_out"])
        fitting.param.watch(self._work_changed, "fit")
        state.history.param.watch(self._work_changed, "runs")
        state.keeping.param.watch(self._part_changed, "edition")
        for part, keys in VIEW.items():
            getattr(state, part).param.watch(self._view_changed, list(keys))
        state.results.param.watch(self._changed, "library")
        fitting.job.param.watch(self._view_changed, "running")
        state.page.on_close(partial(self._save, last=True))

    def begin(self, key: str) -> None:
        """The browser has given the key by which its work is known."""
        self._key = key
        self.list_earlier(offer=True)
        self._in_turn(sweep)
        self._changed()

    def list_earlier(self, offer: bool = False) -> None:
        def work() -> tuple[list[Kept], int]:
            found = kept_work(self._key)
            return found, space_used(found)

        def done(result: tuple[list[Kept], int]) -> None:
            earlier = [kept for kept in result[0] if not self._state.keeping.owns(kept)]
            self.param.update(earlier=earlier, used=result[1])
            if offer and earlier and not earlier[0].declined:
                self.offer = earlier[0]

        self._in_turn(work, done)

    def describe(self) -> str:
        try:
            room = space()
        except InputError as error:
            return str(error)
        if self.problem or not room:
            cause = self.problem or "STARMIX_AUTOSAVE_MB is 0."
            return f"Your work is not being saved as you go. {cause}"
        return (
            "Your work and your uploads are kept on this computer, and offered back to this "
            f"browser only. They take {self.used / MB:,.1f} MB of the {room / MB:,.0f} MB that all "
            "browsers share. The oldest work makes room for the newest."
        )

    def decline(self) -> None:
        if self.offer is not None:
            self._in_turn(self.offer.decline)
        self.offer = None

    def restore(self, kept: Kept) -> None:
        state, sitting = self._state, self._state.keeping.sitting

        def show(result: tuple[Work, dict[str, Any]]) -> None:
            work, parts = result
            show_work(state, work)
            state.keeping.restore(parts["descriptions"])
            if parts["fitting"]:
                state.fitting.start()
            self._has_work = True
            self._changed()
            state.page.close_dialog()
            state.page.notify(f"Your work from {when(kept)} is back.", "good")

        self.offer = None
        state.opening.start(lambda task: on_disk(partial(sitting.adopt, kept)).result(), show)

    def clear(self) -> None:
        """Delete all that is saved for this browser. The next change is saved again."""
        self._has_work = self._unsaved = False
        keeping = self._state.keeping

        def work() -> None:
            for kept in kept_work(self._key):
                if keeping.owns(kept):
                    keeping.sitting.forget()
                else:
                    kept.discard()

        def done(_: None) -> None:
            self.param.update(status="idle", problem="", offer=None, earlier=[], used=0)

        self._in_turn(work, done)

    def _work_changed(self, *events: Any) -> None:
        for event in events:
            opening = event.old is None or event.old == ()
            if event.old != event.new and (self._state.keeping.has_uploads or not opening):
                self._has_work = True
        self._changed()

    def _part_changed(self, _: Any) -> None:
        if self._state.keeping.has_uploads or self._state.fitting.fit is not None:
            self._has_work = True
        self._changed()

    def _view_changed(self, *_: Any) -> None:
        if not self.problem:  # trying again would write everything again, and fail again
            self._changed()

    def _changed(self, *_: Any) -> None:
        if self._has_work and self._key and not self._unsaved:
            self._unsaved = True
            self.status = "saving"
            self._state.loop.soon(self._save)

    def _save(self, last: bool = False) -> None:
        """Changes that come while one save is being written share the next."""
        state = self._state
        if not self._unsaved or (self._writing and not last):
            return
        self._unsaved = False
        try:
            if state.source.prepared is None or not space():
                self.status = "idle"
                return
            sitting = state.keeping.sitting
        except InputError as error:
            return self._saved(str(error))
        parts = {"descriptions": state.keeping.descriptions(), "fitting": state.fitting.busy}
        save = partial(sitting.save, self._key, current_work(state), parts)

        def work() -> str:
            try:
                save()
            except Exception as error:
                return in_words(error)
            return ""

        self._writing = True
        self._in_turn(work, self._saved)

    def _saved(self, problem: str) -> None:
        self._writing = False
        is_news, self.problem = problem and not self.problem, problem
        if is_news:
            self._state.page.notify(f"{self.describe()} Keep it with Save and open.", "warn")
        if self._unsaved:
            self._save()
        else:
            self.status = "failed" if problem else "saved" if self._has_work else "idle"

    def _in_turn(self, work: Callable[[], Any], done: Callable[[Any], Any] = id) -> None:
        """Do `work` on the disk's thread, and then `done` on the page's loop."""
        loop, future = self._state.loop, on_disk(work)
        if loop.served:
            future.add_done_callback(lambda _: loop.soon(lambda: done(future.result())))
        else:
            done(future.result())


def when(kept: Kept) -> str:
    saved = time.localtime(kept.time)
    today = saved[:3] == time.localtime()[:3]
    return time.strftime("today at %H:%M" if today else "%d %B %Y at %H:%M", saved).lstrip("0")
