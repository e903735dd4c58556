"""Worker processes from loky, which neither forks a threaded server nor runs a script again."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import loky

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class Processes:
    """Workers that call one function. Each gets it once, however much it holds."""

    def __init__(self, function: Callable[[Any], Any], count: int) -> None:
        self._pool = loky.ProcessPoolExecutor(
            count, initializer=_settle_in, initargs=(function, os.getpid()), env=_ONE_THREAD
        )

    def submit(self, argument: Any) -> Future[Any]:
        return self._pool.submit(_call, argument)

    def close(self) -> None:
        """Abandon whatever is under way."""
        self._pool.shutdown(kill_workers=True)


_function: Callable[[Any], Any]  # in a worker


def _settle_in(function: Callable[[Any], Any], parent: int) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_leave_with, args=[parent], daemon=True).start()
    gc.freeze()  # what was imported need not be searched for garbage
    # Arrow would import it, in half a second, only to see that a list is not one of its types.
    sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]


def _leave_with(parent: int) -> None:
    """A parent that is killed cannot dismiss its workers."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _call(argument: Any) -> Any:
    return _function(argument)
