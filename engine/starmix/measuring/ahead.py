"""Measuring on every core, a little ahead of a loop that takes spectra one by one."""

import multiprocessing
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from starmix.inference.threads import cores
from starmix.measuring.findings import Findings, recent

Item = TypeVar("Item")

_WORTH_A_PROCESS = 300  # spectra, which take about as long as it does to start
_BATCH = 20
_MOST_PROCESSES = 8  # the loop itself cannot keep up with more


def ahead(
    items: Collection[Item],
    jobs_of: Callable[[Item], Mapping[str, Any]],
    measure: Callable[[Any], Findings],
) -> Iterator[Item]:
    """The items in turn, each when the findings of its jobs, by digest, are in `recent`.

    Where there are too few, or the workers fail, the loop is left to measure them itself.
    """
    count = min(cores(), _MOST_PROCESSES, len(items) // _WORTH_A_PROCESS)
    coming, held = iter(items), deque[Item]()
    if count > 1 and not multiprocessing.current_process().daemon:
        from starmix.measuring.processes import Processes  # a tenth of a second

        with (
            suppress(OSError, RuntimeError),  # among them a broken pool
            closing(Processes(partial(_measure_all, measure), count)) as workers,
        ):
            pending: deque[tuple[int, Any]] = deque()
            while (batch := list(islice(coming, _BATCH))) or pending:
                if batch:
                    held += batch
                    jobs = {k: v for i in batch for k, v in jobs_of(i).items() if k not in recent}
                    pending.append((len(batch), workers.submit(jobs) if jobs else None))
                if not batch or len(pending) > 3 * count:
                    size, future = pending.popleft()
                    for digest, findings in future.result() if future else ():
                        recent.keep(digest, findings)
                    yield from (held.popleft() for _ in range(size))
    yield from held
    yield from coming


def _measure_all(
    measure: Callable[[Any], Findings], jobs: Mapping[str, Any]
) -> list[tuple[str, Findings]]:
    return [(digest, measure(job)) for digest, job in jobs.items()]
