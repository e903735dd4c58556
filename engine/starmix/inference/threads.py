"""The cores that large samples are spread over."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from starmix.arrays import Array


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="starmix")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)  # threads do not survive a fork

_own = threading.local()


def scratch(count: int, rows: int, bins: int) -> list[Array]:
    """Arrays that are this thread's until it asks again. Fresh ones would cost page faults."""
    if getattr(_own, "shape", None) != (count, rows, bins):
        if len(getattr(_own, "memory", ())) < count * rows * bins:
            _own.memory = np.empty(count * rows * bins)
        _own.shape = count, rows, bins
        _own.arrays = list(_own.memory[: count * rows * bins].reshape(_own.shape))
    return _own.arrays


_lock = threading.Lock()
_restore: list[list[int]] = []  # an entry for each caller inside `serial_blas`


@cache
def _blas() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS from starting threads of its own, which cost more than such thin products gain.

    The setting is the whole process's, so the last caller to leave puts it back.
    """
    with _lock:
        _restore.append([library.num_threads for library in _blas()])
        for library in _blas():
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            for library, count in zip(_blas(), _restore.pop(), strict=True):
                library.set_num_threads(count)
