"""How the inner loops are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Numba renews a cached function when its own file changes, but not when a callee's file does.
# Naming each cache after all the kernels' source keeps an upgrade from running stale code.
_SOURCES = {path.name: path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))}
_DIGEST = hashlib.sha256(
    b"".join(text for name, text in _SOURCES.items() if b"@kernel" in text or name == "models.py")
).hexdigest()


def kernel(function: Function) -> Function:
    """Compile to machine code that releases the GIL. Sums may be reordered; NaN stays NaN."""
    function.__qualname__ += f"_{_DIGEST[:8]}"
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz"},
        "no_cfunc_wrapper": True,
    }
    try:
        compiled = numba.njit(function, cache=True, **options)
    except RuntimeError:  # nowhere to write a cache: compile in each process
        compiled = numba.njit(function, **options)
    return cast(Function, compiled)
