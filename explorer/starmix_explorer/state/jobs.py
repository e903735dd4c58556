"""Work in threads, with its results handed back to the page's event loop."""

import gc
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import panel as pn
import param
from bokeh.document import Document
from tornado.ioloop import IOLoop

from starmix.errors import InputError

REPORT_INTERVAL = 1 / 15  # seconds; a browser gains nothing from more
_REST_PER_DRAWING = 3  # a job hardly moves while its reports are drawn, since both need Python
_LONGEST_REST = 1.0  # seconds
LONGEST_PAUSE = 1.0  # seconds that a job gives way for
_TIME_TO_SEND = 0.02  # seconds

log = logging.getLogger("starmix")

# Python runs one thread at a time, so jobs give way while a user's action is answered.
_nobody_waits = threading.Event()
_nobody_waits.set()


def in_words(error: BaseException) -> str:
    """What to tell the user. A fault of ours goes to the server's log in full."""
    if isinstance(error, InputError):
        return str(error)
    log.error("Unexpected error", exc_info=error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Try fewer spectra or wider bins."
    return (
        f"Starmix met an unexpected {type(error).__name__}. Your work is unchanged; "
        "the terminal that runs the server has the details."
    )


class Loop:
    """One page's event loop. Without a served document, callbacks run at once."""

    def __init__(self, document: Document | None, on_error: Callable[[Exception], None]) -> None:
        self._document = document
        self._on_error = on_error
        self.served = document is not None
        self._asyncio = IOLoop.current().asyncio_loop if self.served else None  # type: ignore[attr-defined]
        self.closed = False
        self._thread = threading.current_thread()
        self._turn: deque[Callable[[], None]] | None = None  # callbacks that share one message
        self._waiting: list[Callable[[], None]] | None = [] if self.served else None

    def open(self) -> None:
        """The browser has drawn the page. Callbacks wait for this, since Panel drops the changes
        that are made between sending a document and hearing that it is ready."""
        waiting, self._waiting = self._waiting or [], None
        for callback in waiting:
            self._add_to_document(callback)

    def soon(self, callback: Callable[[], None]) -> None:
        """Run `callback` on the loop, and send its changes together. Safe from any thread."""
        if self._asyncio is None:
            callback()
        elif self._turn is not None and threading.current_thread() is self._thread:
            self._turn.append(callback)
        elif not self.closed:
            # A document is not safe to touch from another thread, even to add a callback.
            with suppress(RuntimeError):  # the server has stopped
                self._asyncio.call_soon_threadsafe(self._add_to_document, callback)

    def later(self, callback: Callable[[], None]) -> None:
        """As `soon`, but only when the changes so far are on their way. Call it on the loop."""
        if self._asyncio is None:
            callback()
        else:
            self._asyncio.call_later(_TIME_TO_SEND, self._add_to_document, callback)

    def _add_to_document(self, callback: Callable[[], None]) -> None:
        if self._document is not None:
            self._document.add_next_tick_callback(lambda: self.now(callback))

    def close(self) -> None:
        self.closed = True
        self._document = None

    def answer(self, callback: Callable[[], None]) -> None:
        """As `now`, for a user's action. The garbage collector waits until it is answered, and so
        does every job, when it next looks at its stop flag."""
        _nobody_waits.clear()
        gc.disable()
        try:
            self.now(callback)
        finally:
            gc.enable()
            _nobody_waits.set()

    def now(self, callback: Callable[[], None]) -> None:
        """As `soon`, for a caller that is on the loop already."""
        if self.closed:
            return
        if self._waiting is not None:
            self._waiting.append(callback)
            return
        if self._turn is not None:
            self._turn.append(callback)
            return
        turn = self._turn = deque([callback])
        with pn.io.hold(self._document):
            try:
                while turn and not self.closed:
                    self._call(turn.popleft())
            finally:
                self._turn = None

    def _call(self, callback: Callable[[], None]) -> None:
        try:
            callback()
        except Exception as error:
            self._on_error(error)


class Task:
    """A job's side of one run: the stop flag, and a mailbox that the loop empties."""

    def __init__(self, deliver: Callable[["Task"], None], pauses: bool = False) -> None:
        self._stopped, self._pauses = False, pauses
        self.progress: float | None = None
        self.message = ""
        self._deliver = deliver
        self._values: list[Any] = []
        self._lock = threading.Lock()
        self._posted = False
        self._next_post = 0.0

    @property
    def stopped(self) -> bool:
        self.give_way()
        return self._stopped

    def stop(self) -> None:
        self._stopped = True

    def give_way(self) -> None:
        if self._pauses:
            _nobody_waits.wait(LONGEST_PAUSE)

    def report(
        self, value: Any = None, progress: float | None = None, message: str | None = None
    ) -> None:
        with self._lock:
            if value is not None:
                self._values.append(value)
            if progress is not None:
                self.progress = progress
            if message is not None:
                self.message = message
            if self._posted:
                return
            self._posted = True
        self.post()

    @property
    def resting(self) -> bool:
        return time.monotonic() < self._next_post

    def rest(self, seconds: float) -> None:
        """The next delivery waits for so long."""
        self._next_post = time.monotonic() + seconds

    def post(self) -> None:
        if (delay := self._next_post - time.monotonic()) > 0:
            timer = threading.Timer(delay, self._deliver, [self])
            timer.daemon = True
            timer.start()
        else:
            self._deliver(self)

    def collect(self) -> list[Any]:
        """Empty the mailbox."""
        with self._lock:
            values, self._values = self._values, []
            self._posted = False
        return values


class Job(param.Parameterized):
    """One kind of background work. At most one run of it speaks to the page."""

    running = param.Boolean(False)
    progress = param.Number(None, doc="0 to 1, or None when the end is not known")
    message = param.String("")
    error = param.String("")

    def __init__(self, title: str, loop: Loop) -> None:
        super().__init__()
        self.title = title
        self._loop = loop
        self._task: Task | None = None

    def start(
        self,
        work: Callable[[Task], Any],
        done: Callable[[Any], None] | None = None,
        step: Callable[[list[Any]], None] | None = None,
    ) -> None:
        """Run `work` in a thread, abandoning any earlier run.

        On the loop, `step` gets the values reported since its last call, and `done` the
        result, also after a stop.
        """
        if self._loop.closed:
            return
        if self._task is not None:
            self._task.stop()
        task = self._task = Task(
            lambda task: self._loop.soon(lambda: self._hear(task, step)), self._loop.served
        )
        self.param.update(running=True, progress=None, message="", error="")

        def finish(result: Any, error: str) -> None:
            self._update(task, step)
            if task is self._task:
                self._task = None
                self.param.update(running=False, error=error)
                if done is not None and not error:
                    done(result)

        def run() -> None:
            result, error = None, ""
            task.give_way()
            try:
                result = work(task)
            except Exception as caught:
                error = in_words(caught)
            self._loop.soon(lambda: finish(result, error))

        if self._loop.served:
            threading.Thread(target=run, name=f"starmix: {self.title}", daemon=True).start()
        else:
            run()

    def stop(self) -> None:
        """Ask the work to return what it has."""
        if self._task is not None:
            self._task.stop()

    def cancel(self) -> None:
        """Stop the work and ignore whatever it returns."""
        self.stop()
        self._task = None
        self.param.update(running=False, error="")

    def _hear(self, task: Task, step: Callable[[list[Any]], None] | None) -> None:
        if task.resting:  # it was posted while the last report was being drawn
            return task.post()
        start = time.monotonic()

        def rest() -> None:
            drawing = time.monotonic() - start
            task.rest(min(max(REPORT_INTERVAL, _REST_PER_DRAWING * drawing), _LONGEST_REST))

        self._update(task, step)
        if self._loop.served:
            self._loop.soon(rest)  # after the views have followed

    def _update(self, task: Task, step: Callable[[list[Any]], None] | None) -> None:
        values = task.collect()
        if task is self._task:
            self.param.update(progress=task.progress, message=task.message)
            if values and step is not None:
                step(values)
