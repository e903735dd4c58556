"""Give a closed page's memory back to the system."""

import ctypes
import gc
import sys

from tornado.ioloop import IOLoop

DELAY = 3.0  # seconds, for the session to let go of the page and its threads to end


def release_soon() -> None:
    IOLoop.current().call_later(DELAY, _release)


def _release() -> None:
    gc.collect()  # a page is all cycles, and an idle server seldom collects
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
