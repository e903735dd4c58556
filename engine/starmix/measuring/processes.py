"""Worker processes from loky, which neither forks a threaded server nor runs a script again."""

import gc
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import loky
from loky.backend.reduction import dumps

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class Processes:
    """Workers that call one function. Each gets it once, however much it holds."""

    def __init__(self, function: Callable[[Any], Any], count: int) -> None:
        # As bytes, or loky would not start a worker until the last had imported all that it needs.
        arguments = bytes(dumps(function)), os.getpid()
        self._pool = loky.ProcessPoolExecutor(
            count, initializer=_settle_in, initargs=arguments, env=_ONE_THREAD
        )

    def submit(self, argument: Any) -> Future[Any]:
        return self._pool.submit(_call, argument)

    def close(self) -> None:
        """Abandon whatever is under way."""
        self._pool.shutdown(kill_workers=True)


_function: Callable[[Any], Any]  # in a worker


def _settle_in(function: bytes, parent: int) -> None:
    global _function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_leave_with, args=[parent], daemon=True).start()
    gc.set_threshold(100_000)  # importing makes many objects and frees few
    _function = pickle.loads(function)


def _leave_with(parent: int) -> None:
    """A parent that is killed cannot dismiss its workers."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _call(argument: Any) -> Any:
    return _function(argument)
