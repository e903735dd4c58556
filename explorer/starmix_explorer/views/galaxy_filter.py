"""The filter of the Galaxies table."""

import operator
import re
from collections.abc import Mapping

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError

_COMPARISON = re.compile(r"(\w+)\s*(<=|>=|<|>)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)", re.I)
_OPERATORS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}


def matching_rows(query: str, numbers: Mapping[str, Array], texts: list[Array]) -> Array:
    """The rows that pass every comparison ("a1 > 0.5") and hold every other word."""
    keep = np.ones(len(texts[0]), bool)
    numeric = {name.casefold(): v for name, v in numbers.items() if v.dtype.kind == "f"}
    for name, sign, limit in _COMPARISON.findall(query):
        if name.casefold() not in numeric:
            raise InputError(f"No column is called {name}. Try one of: {', '.join(numeric)}.")
        keep &= _OPERATORS[sign](numeric[name.casefold()], float(limit))
    if words := _COMPARISON.sub(" ", query).casefold().split():
        rows = [" ".join(cells).casefold() for cells in zip(*texts, strict=True)]
        keep &= [all(word in row for word in words) for row in rows]
    return keep
