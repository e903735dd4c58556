"""Compiling what a first fit needs, on two cores.

A second process works through the kernels from the last, and this one from the first. Each finds
the other's in Numba's cache, so they meet in the middle.
"""

import gc
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache

from starmix.inference import climb, gaussian_process, jit, likelihood  # noqa: F401
from starmix.inference.threads import cores

# These wait until a robust fit or a prediction calls them.
_ON_DEMAND = (likelihood.renew_squares, gaussian_process.smooth_backwards)
_NEEDED = [kernel for kernel in jit.KERNELS if kernel not in _ON_DEMAND]
_ASSISTANT = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.assist()"


def is_compiled() -> bool:
    """Whether a fit can start at once."""
    folder = _NEEDED[0].stats.cache_path
    names = os.listdir(folder) if folder and os.path.isdir(folder) else []
    # Numba names an index module.function-line.python.nbi.
    stored = {name.split("-")[0].split(".")[-1] for name in names if name.endswith(".nbi")}
    return all(kernel.signatures or kernel.py_func.__qualname__ in stored for kernel in _NEEDED)


@cache
def start_compiling() -> None:
    """Set the second process going, if there is work for it, and return at once."""
    if cores() < 2 or not _NEEDED[0].stats.cache_path or is_compiled():
        return
    with suppress(OSError):  # then this process does it all
        assistant = subprocess.Popen(
            [sys.executable, "-c", _ASSISTANT, *map(os.fspath, sys.path)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        threading.Thread(target=assistant.wait, daemon=True).start()


@cache
def compile_first_fit() -> None:
    """Compile or load what a fit and its table need. Any thread may call it, at any time."""
    start_compiling()
    for kernel in _NEEDED:
        kernel.compile(jit.signature(kernel))


def assist() -> None:
    """The second process's part."""
    gc.disable()  # a tenth of the time, in a process that is about to end
    for kernel in reversed(_NEEDED):
        kernel.compile(jit.signature(kernel))
    os._exit(0)
