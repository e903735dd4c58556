"""Where chunks are scanned: in this process, on the local cores, or on a Dask cluster."""

import os
import socket
from collections.abc import Generator, Iterator, Sequence
from concurrent import futures
from functools import partial
from itertools import islice
from typing import Any

import loky
import pyarrow as pa

from starmix.errors import InputError
from starmix.formats import Source
from starmix.inference.threads import serial_blas
from starmix.measuring.processes import Processes
from starmix.survey.listing import Chunk
from starmix.survey.rows import as_table, from_bytes, to_bytes
from starmix.survey.scanner import Scanner
from starmix.version import __version__

_HEARTBEAT = 0.2  # seconds between chances to stop
_CONNECT_SECONDS = 15
_CRASHED = (
    "The process that read it crashed or ran out of memory. Check the file, or split it, "
    "or scan it with fewer workers."
)


class Workers:
    """This process alone. The other kinds differ in how a chunk is submitted."""

    crashes: tuple[type[Exception], ...] = ()

    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner

    def capacity(self) -> int:
        """How many chunks to have under way."""
        return 1

    def submit(self, sources: Sequence[Source]) -> futures.Future[bytes]:
        future: futures.Future[bytes] = futures.Future()
        future.set_result(_scan(self.scanner, sources))
        return future

    def recover(self) -> None:
        """Be ready for more work after a crash."""

    def close(self) -> None:
        """Abandon whatever is under way."""

    def results(self, chunks: Iterator[Chunk]) -> Iterator[tuple[Chunk, bytes] | None]:
        """Each chunk with its rows, in any order, and None at intervals while waiting."""
        pending: dict[futures.Future[bytes], Chunk] = {}
        suspects: list[Chunk] = []
        while True:
            for chunk in islice(chunks, 0 if suspects else max(self.capacity() - len(pending), 0)):
                try:
                    pending[self.submit(chunk.sources)] = chunk
                except self.crashes:
                    suspects.append(chunk)
            if not pending and not suspects:
                return
            finished, _ = futures.wait(pending, _HEARTBEAT, futures.FIRST_COMPLETED)
            yield None
            for future in finished:
                chunk = pending.pop(future)
                try:
                    yield chunk, future.result()
                except self.crashes:
                    suspects.append(chunk)
            if suspects and not pending:
                yield from self._restart()
                while suspects:
                    chunk = suspects.pop()
                    yield chunk, to_bytes((yield from self._isolate(chunk.sources)))

    def _isolate(self, sources: Sequence[Source]) -> Generator[None, None, list[pa.Table]]:
        """Scan these with nothing else under way, halving them until a crash has one cause."""
        try:
            return [from_bytes((yield from self._await(sources)))]
        except self.crashes:
            yield from self._restart()
        if len(sources) == 1:
            return [as_table([self.scanner.refusal(sources[0], _CRASHED)])]
        first = yield from self._isolate(sources[: len(sources) // 2])
        return first + (yield from self._isolate(sources[len(sources) // 2 :]))

    def _restart(self) -> Iterator[None]:
        self.recover()
        try:
            yield from self._await([])
        except self.crashes as error:
            raise InputError(
                "The scan's workers crash even with no file to read. Check their memory, "
                "or scan with one worker to see the cause."
            ) from error

    def _await(self, sources: Sequence[Source]) -> Generator[None, None, bytes]:
        future = self.submit(sources)
        while not futures.wait([future], _HEARTBEAT).done:
            yield None
        return future.result()


class LocalWorkers(Workers):
    """Processes on this machine."""

    crashes = (loky.BrokenProcessPool,)

    def __init__(self, scanner: Scanner, count: int) -> None:
        super().__init__(scanner)
        self._count = count
        self._pool = self._start()

    def capacity(self) -> int:
        return 2 * self._count

    def submit(self, sources: Sequence[Source]) -> futures.Future[bytes]:
        return self._pool.submit(sources)

    def recover(self) -> None:
        self.close()
        self._pool = self._start()

    def close(self) -> None:
        self._pool.close()

    def _start(self) -> Processes:
        return Processes(partial(_scan, self.scanner), self._count)


class ClusterWorkers(Workers):
    """A Dask cluster, whose scheduler hands a lost worker's chunks to another."""

    def __init__(self, scanner: Scanner, address: str) -> None:
        super().__init__(scanner)
        distributed = require_distributed()
        self.crashes = (distributed.KilledWorker,)
        self._address = address
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"{address}: no Dask scheduler answers there ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self.recover()

    def results(self, chunks: Iterator[Chunk]) -> Iterator[tuple[Chunk, bytes] | None]:
        try:
            for result in super().results(chunks):
                yield result
                if self._client.status != "running":
                    raise ConnectionError("the connection was closed")
        except (OSError, ImportError, futures.CancelledError, RuntimeError) as error:
            raise InputError(
                f"{self._address}: the cluster failed ({type(error).__name__}: {error}). Check "
                "that it runs and that its workers have Starmix, then scan again to resume."
            ) from error

    def capacity(self) -> int:
        return 2 * sum(self._client.nthreads().values()) + 1

    def submit(self, sources: Sequence[Source]) -> futures.Future[bytes]:
        return self._executor.submit(_scan_remotely, self._shared, sources, __version__)

    def recover(self) -> None:
        # A task, since scattered data would die with the worker that holds it.
        self._shared = self._client.submit(_same, self.scanner, pure=False)

    def close(self) -> None:
        self._client.close()


def require_distributed() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "A scan on a cluster needs Dask, which is not installed. Install Starmix with its "
            "`cluster` extra, or run: pip install 'dask[distributed]'"
        ) from error
    return distributed


def _scan(scanner: Scanner, sources: Sequence[Source]) -> bytes:
    # The matrices are small, and one thread rounds the same way wherever the chunk runs.
    with serial_blas():
        return to_bytes([scanner.scan(sources)])


def _same(scanner: Scanner) -> Scanner:
    return scanner


def _scan_remotely(scanner: Scanner, sources: Sequence[Source], version: str) -> bytes:
    worker = f"The worker on {socket.gethostname()}"
    if version != __version__:
        raise InputError(f"{worker} has Starmix {__version__}. Install {version} there.")
    for source in sources:
        if not source.problem and not os.path.exists(source.path):
            raise InputError(
                f"{worker} cannot see {source.path}. Every worker needs the files under the "
                "same paths as this machine."
            )
    return _scan(scanner, sources)
