"""Work for the galaxy on show and for its neighbours, which is then ready when their turn comes."""

import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from starmix_explorer.state import State
from starmix_explorer.state.jobs import Task, in_words

HEAD_START = 0.12  # seconds in which the galaxy on show is drawn, before work on the next
KEPT = 40


def neighbours(order: Sequence[Any], key: Any) -> list[Any]:
    """The keys that a step from this one may ask for, the likeliest first."""
    if key not in order:
        return []
    place = order.index(key)
    return [order[at] for at in (place + 1, place + 2, place - 1) if 0 <= at < len(order)]


class Ahead:
    """Results by key. One that failed is the reason, in words."""

    def __init__(self, state: State, title: str, arrived: Callable[[], None]) -> None:
        self._job, self._served, self._arrived = state.job(title), state.loop.served, arrived
        self._work: Callable[[Any], Any] = lambda key: None
        self._results: dict[Hashable, Any] = {}

    def begin(self, work: Callable[[Any], Any]) -> None:
        """Forget every result, and make the next ones with `work(key)`."""
        self._job.cancel()
        self._work, self._results = work, {}

    def get(self, key: Hashable, upcoming: Sequence[Hashable] = ()) -> Any:
        """The result, or None for now; `arrived` is then called when there is one."""
        work, results = self._work, self._results
        for old in list(results)[:-KEPT]:
            if old != key:
                del results[old]
        awaited = key not in results

        def fill(task: Task) -> None:
            for each in (key, *upcoming):
                if each not in results and not task.stopped:
                    try:
                        results[each] = work(each)
                    except Exception as error:
                        results[each] = in_words(error)
                if each == key and self._served:
                    task.report(True if awaited else None)
                    time.sleep(HEAD_START)

        if any(each not in results for each in (key, *upcoming)):
            self._job.start(fill, step=lambda _: self._arrived())
        return results.get(key)
