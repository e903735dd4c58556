"""The cores that large samples are spread over."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

from starmix.arrays import Array

Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(cores() - 1, 1), thread_name_prefix="starmix")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def spread(work: Callable[[int], Result], items: range) -> list[Result]:
    """The results in order, from all cores.

    The caller takes whatever no other thread has begun, and so never waits for one to wake.
    """
    if len(items) < 2 or cores() < 2:
        return [work(item) for item in items]
    futures = {item: _pool().submit(work, item) for item in items[1:]}
    try:
        own = {item: work(item) for item in items if item not in futures or futures[item].cancel()}
        return [own[item] if item in own else futures[item].result() for item in items]
    finally:
        for future in futures.values():
            future.cancel()


_LINE = 8  # floats in a cache line
_own = threading.local()
_NOTHING_YET: tuple[tuple[int, ...], Array, Array] = (), np.empty(0), np.empty(0)


def scratch(name: str, *shape: int) -> Array:
    """An array that is this thread's until it asks for that name again.

    A fresh one would cost page faults. Each row starts on a cache line, where it is quicker to
    read and write, and so may be longer than was asked for.
    """
    asked, array, memory = getattr(_own, name, _NOTHING_YET)
    if asked != shape:
        longer = (*shape[:-1], shape[-1] + -shape[-1] % _LINE)
        size = math.prod(longer)
        if len(memory) < size + _LINE:
            memory = np.zeros(size + _LINE)
        start = -memory.ctypes.data // memory.itemsize % _LINE
        array = memory[start : start + size].reshape(longer)
        setattr(_own, name, (shape, array, memory))
    return array


_lock = threading.Lock()
_restore: list[list[int]] = []  # an entry for each caller inside `serial_blas`


@cache
def _blas() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS from starting threads of its own, which cost more than such thin products gain.

    Once woken they also spin for a tenth of a second, on a core that other work could have. The
    setting is the whole process's, so the last caller to leave puts it back.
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
