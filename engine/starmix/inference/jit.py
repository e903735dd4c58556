"""How the inner loops are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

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
    return numba.njit(  # type: ignore[return-value]
        function,
        cache=True,
        nogil=True,
        error_model="numpy",
        fastmath={"reassoc", "contract", "nsz"},
        no_cfunc_wrapper=True,
    )
