"""Long experiments are generators of steps, so that a caller can show progress and stop."""

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from starmix.results.fit import Fit
from starmix.results.fitting import iter_fit
from starmix.spectra.sample import Sample

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Step(Generic[Result]):
    progress: float | None  # 0 to 1, or None when the end is not known
    message: str
    result: Result | None = None  # what there is so far; the last step always has it


def finish(steps: Iterator[Step[Result]]) -> Result:
    result = deque(steps, maxlen=1)[0].result
    assert result is not None
    return result


def fitting(sample: Sample, waiting: Step[Any], **settings: Any) -> Generator[Step[Any], None, Fit]:
    """A fit from scratch, yielding `waiting` at each sweep. Use with `yield from`.

    A warm start would carry hidden flux into the fit, through the earlier components.
    """
    for progress in iter_fit(sample, **settings):
        last = progress
        yield waiting
    return last.fit()


def settings_of(fit: Fit) -> dict[str, Any]:
    """The arguments that repeat this fit's model on another sample."""
    same = {name: getattr(fit, name) for name in ("model", "k", "seed", "robust")}
    return same | {"continuum_order": fit.trained_order}
