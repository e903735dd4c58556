"""Rows of results for many galaxies, of which no single one may end the batch."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.preparing.binning import Binned

OK = "ok"
# What a spectrum can cause. Any other error is the installation's, and must end the batch.
BAD_NUMBERS = (ValueError, ArithmeticError, IndexError)

Row = dict[str, Any]


def result_rows(
    galaxies: Sequence[Binned], columns_of: Callable[[Sequence[Binned]], Mapping[str, Array]]
) -> list[Row]:
    """Each galaxy's cells and `status`. One that upsets the batch is found by halving it."""
    if not galaxies:
        return []
    try:
        with np.errstate(all="ignore"):
            columns = columns_of(galaxies)
    except BAD_NUMBERS as error:
        if half := len(galaxies) // 2:
            return [
                r
                for part in (galaxies[:half], galaxies[half:])
                for r in result_rows(part, columns_of)
            ]
        return [galaxies[0].measurements | {"status": in_words(error)}]
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, values, strict=True), status=OK) for values in cells]


def failure(error: Exception) -> Row:
    """The `status` of a galaxy that could not be binned, with what was measured before that."""
    return getattr(error, "measurements", {}) | {"status": in_words(error)}


def in_words(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"It could not be measured ({type(error).__name__}: {error}). Check its flux and errors."
