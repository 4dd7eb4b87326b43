"""The one way to run an engine: a pure function over batches, on threads or on Dask workers."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import starmap
from typing import TYPE_CHECKING, Any, TypeVar

from proteos.errors import ProteosError
from proteos.options import Options, option

if TYPE_CHECKING:
    from proteos.engines.running.cluster import Cluster

Shared = TypeVar("Shared")
Batch = TypeVar("Batch")
Result = TypeVar("Result")

DEFAULT_MEMORY = 4 << 30
_LEAST_MEMORY = 1 << 29  # the interpreter and its libraries take more than half of this
_DATABASE_SHARE = 4  # DuckDB's buffers get a quarter of the memory; the rest is the engines'
_LEAST_DATABASE_MEMORY = 1 << 28
_HELD_SHARE = 16  # of the memory; by default it holds the peaks and ions of some 20,000 spectra
_BATCHES_AHEAD, _RUNS_AHEAD = 4, 2  # for each thread, and each worker, so that none waits while a result is stored
_FEWEST_WHOLE = 3  # tasks, that outrun batches on any number of workers: those leave a third of the work unspread


def _memory(given: object) -> str:
    if bytes_of(str(given), "memory") < _LEAST_MEMORY:
        raise ProteosError(f"--memory {given} is too little to run in. Allow 512MB or more.")
    return str(given)


class Machine(Options):
    """How much of this computer a command may use."""

    threads: int | None = option("Default: one for each core.", default=None, within=(1, 1024))
    memory: str | None = option(
        f"Memory to stay within. Default: {DEFAULT_MEMORY >> 30}GB.", default=None, metavar="SIZE", parse=_memory
    )


class Resources(Machine):
    """Where an engine runs. None of it changes a result."""

    cluster: str | None = option(
        "Run on a Dask scheduler's workers, or on local ones.", default=None, metavar="ADDRESS|local"
    )

    @property
    def n_threads(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or usable or 1

    @property
    def memory_bytes(self) -> int:
        return DEFAULT_MEMORY if self.memory is None else bytes_of(str(self.memory), "memory")

    @property
    def room_to_hold(self) -> int:
        """Bytes. A cluster's workers would not see what is held here."""
        return 0 if self.cluster else self.memory_bytes // _HELD_SHARE

    @property
    def database_limits(self) -> str:
        """SQL that keeps DuckDB within these threads and its share of this memory."""
        memory = max(self.memory_bytes // _DATABASE_SHARE, _LEAST_DATABASE_MEMORY)
        return f"SET memory_limit = '{memory:d}B'; SET threads = {self.n_threads:d}"


def bytes_of(amount: str, of_what: str) -> int:
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*([MGT])i?B?", amount.strip(), re.IGNORECASE)
    if not found:
        raise ProteosError(f'"{amount}" is not an amount of {of_what}. Write it as 4GB or 800MB.')
    return int(float(found[1].replace(",", ".")) * 1024 ** (2 + "MGT".index(found[2].upper())))


@dataclass(frozen=True, eq=False)
class OnWorker:
    """A task's result, which stays on the cluster for later tasks, and how its ids moved when it was appended."""

    future: Any
    moves: Mapping[str, tuple[int, int]]


class Workers:
    """Threads, or else a cluster."""

    def __init__(self, resources: Resources, threads: ThreadPoolExecutor, cluster: Cluster | None) -> None:
        self.resources, self._threads, self._cluster = resources, threads, cluster
        self.results: dict[tuple[str, int], OnWorker] = {}  # by the run_id or analysis_id whose rows they hold

    def map(
        self, function: Callable[[Shared, Batch], Result], shared: Shared, batches: Iterable[Batch]
    ) -> Iterator[Result]:
        """`function(shared, batch)` for each batch, in order, with only a few batches in memory at a time.

        `function` is pure and stands at the top of a module. It never touches the database, and takes well
        under a second for a batch, so that Ctrl-C is answered.
        """
        if self._cluster:
            futures = map(self._cluster.start(function, shared), batches)
            return map(self._cluster.result, _ahead(futures, _BATCHES_AHEAD * self._cluster.n_threads))
        submitted = (self._threads.submit(function, shared, batch) for batch in batches)
        return (future.result() for future in _ahead(submitted, _BATCHES_AHEAD * self.resources.n_threads))

    def beside(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Starts `work` on a second thread, if there is one. Gives what is called for its result."""
        return self._threads.submit(work).result if self.resources.n_threads > 1 else work

    def takes_whole(self, n_tasks: int) -> bool:
        """Whether so many runs end sooner on a worker each than here, with their batches spread."""
        return bool(self._cluster and n_tasks > 1 and n_tasks >= min(self._cluster.n_workers, _FEWEST_WHOLE))

    @property
    def n_whole_at_once(self) -> int:
        """The tasks over whole runs that a cluster is given at a time."""
        assert self._cluster is not None
        return _RUNS_AHEAD * self._cluster.n_workers

    def map_whole(
        self, function: Callable[..., Result], shared: Any, tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[Result, Any]]:
        """`function(shared, *task)` on a cluster that `takes_whole`, with its future. A task may end in futures."""
        assert self._cluster is not None
        futures = starmap(self._cluster.start(function, shared), tasks)
        for future in _ahead(futures, self.n_whole_at_once):
            yield self._cluster.result(future), future

    @property
    def resources_of_task(self) -> Resources:
        """Local workers share this computer's cores. Any other has its own."""
        is_local = str(self.resources.cluster).lower() == "local"
        return Resources(threads=1 if is_local else self.resources.threads, memory=self.resources.memory)


def _ahead(futures: Iterator[Any], n_waiting: int) -> Iterator[Any]:
    """The futures in order, each once so many later ones have been started. Those that nobody takes are cancelled."""
    started: deque[Any] = deque()
    try:
        for future in futures:
            started.append(future)
            if len(started) > n_waiting:
                yield started.popleft()
        while started:
            yield started.popleft()
    finally:
        for future in started:
            with suppress(RuntimeError):  # after Ctrl+C, a cluster's client may have closed first
                future.cancel()


@contextmanager
def start_workers(resources: Resources) -> Iterator[Workers]:
    with ExitStack() as stack:
        threads, cluster = ThreadPoolExecutor(resources.n_threads, "proteos"), None
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        if resources.cluster:
            from proteos.engines.running.cluster import connect_to

            cluster = stack.enter_context(connect_to(resources.cluster, resources.n_threads, resources.memory_bytes))
        yield Workers(resources, threads, cluster)
