"""How the inner loops are compiled, and kept for the next run.

Compiling is the wait before a first fit, and three rules keep it short. A kernel allocates nothing,
so it is given its outputs and its work space. Calls go only one or two deep, since Numba optimises
a callee again inside each caller. And it is always called with the types that it is annotated with,
so that it can be compiled ahead, once, by another process.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

import numba
from numba.core import caching

from starmix.arrays import Array

Function = TypeVar("Function", bound=Callable[..., object])

# Writeable, C-ordered arrays of floats.
Vector = Annotated[Array, numba.float64[::1]]
Matrix = Annotated[Array, numba.float64[:, ::1]]
Cube = Annotated[Array, numba.float64[:, :, ::1]]
Tensor = Annotated[Array, numba.float64[:, :, :, ::1]]
ReadOnlyMatrix = Annotated[Array, numba.float64[:, ::1].copy(readonly=True)]
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},  # sums may be reordered; NaN stays NaN
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no allocation, and so no reference counts
}
_HELPER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}

# Numba renews a cached function when its own file changes, but not when a callee's file does.
# Naming each cache after all the kernels' source keeps an upgrade from running stale code.
_SOURCES = {path.name: path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))}
_ALSO = ("jit.py", "models.py", "thin_products.py")
_DIGEST = hashlib.sha256(
    b"".join(text for name, text in _SOURCES.items() if b"@kernel" in text or name in _ALSO)
).hexdigest()

KERNELS: list[Any] = []
LAST_NUMBA_TRIED = (0, 68)


class _QuickCache(caching.FunctionCache):
    """Loads without readying the compiler: half a second that these kernels do not need."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):
            return self._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """A loop for Python to call. It releases the GIL."""
    function.__qualname__ += f"_{_DIGEST[:8]}"
    compiled: Any
    try:
        compiled = numba.njit(function, cache=True, nogil=True, **_OPTIONS)
        if numba.version_info.short <= LAST_NUMBA_TRIED:
            compiled._cache = _QuickCache(function)
    except RuntimeError:  # nowhere to write a cache: compile in each process
        compiled = numba.njit(function, nogil=True, **_OPTIONS)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """A function for kernels to call. Python must not."""
    return cast(Function, numba.njit(function, **_HELPER_OPTIONS))


def inline(function: Function) -> Function:
    """A helper that is so small, and called so often, that the call would cost more than it."""
    return cast(Function, numba.njit(function, forceinline=True, **_HELPER_OPTIONS))


def signature(compiled: Any) -> tuple[Any, ...]:
    """The Numba types of a kernel's arguments."""
    hints = (hint for name, hint in compiled.py_func.__annotations__.items() if name != "return")
    return tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints)
