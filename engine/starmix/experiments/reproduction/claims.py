"""A claim of the paper, the figures that test it, and the outcome that follows from them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from starmix.exports.html import Html

TWO_ACROSS: dict[str, Any] = {"columns": 2, "size": (4.8, 2.9)}
THREE_ACROSS: dict[str, Any] = {"columns": 3, "size": (3.2, 2.8)}


def by_sample(count: int) -> dict[str, Any]:
    """The layout of a figure with a column for each sample."""
    return THREE_ACROSS | {"columns": count}


@dataclass(frozen=True)
class Finding:
    """With a limit it is a check of its claim; without, it only helps to explain the outcome."""

    quantity: str
    sample: str
    value: float
    format: str = ".2f"
    _: KW_ONLY
    least: float | None = None
    most: float | None = None

    @property
    def is_check(self) -> bool:
        return self.least is not None or self.most is not None

    @property
    def passed(self) -> bool | None:
        """None for what is no check, or could not be measured."""
        if not self.is_check or math.isnan(self.value):
            return None
        above = self.least is None or self.value >= self.least
        return bool(above and (self.most is None or self.value <= self.most))

    @property
    def shown(self) -> str:
        return "–" if math.isnan(self.value) else format(self.value, self.format)

    @property
    def criterion(self) -> str:
        least, most = (
            None if limit is None else format(limit, self.format)
            for limit in (self.least, self.most)
        )
        if least and most:
            return least if least == most else f"{least} to {most}"
        return f"≥ {least}" if least else f"≤ {most}" if most else ""


@dataclass(frozen=True)
class Claim:
    key: str
    statement: str
    source: str  # where the paper makes it
    measurements: Sequence[Finding]

    @property
    def results(self) -> list[bool]:
        return [one.passed for one in self.measurements if one.passed is not None]

    @property
    def outcome(self) -> str:
        if not self.results:
            return "not measured"
        if not any(self.results):
            return "does not hold"
        checks = sum(one.is_check for one in self.measurements)
        return "holds" if sum(self.results) == checks else "partly"

    def without(self, sample: str) -> "Claim":
        """The claim as the samples whose names do not start so would judge it."""
        kept = [one for one in self.measurements if not one.sample.startswith(sample)]
        return replace(self, measurements=kept)


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Html]
    claims: Sequence[Claim]
