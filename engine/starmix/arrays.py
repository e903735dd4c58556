"""Array types, and the read-only copies that keep values immutable."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]


def frozen(values: ArrayLike, dtype: DTypeLike | None = float) -> Array:
    """A read-only, C-ordered copy."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array
