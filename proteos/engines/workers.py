"""The one way to run an engine: a pure function over batches, on threads or on Dask workers."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from proteos import feedback
from proteos.errors import ProteosError
from proteos.options import Options, option

if TYPE_CHECKING:
    from proteos.engines.dispatch import Dispatcher

Shared = TypeVar("Shared")
Batch = TypeVar("Batch")
Result = TypeVar("Result")

# Given a function and what all of its calls share, yields a way to start it on one batch.
Launcher = Callable[[Callable[[Any, Any], Any], Any], AbstractContextManager[Callable[[Any], Any]]]
Receipt = Any  # the Dask future of a long task. Its result stays on a worker for as long as the receipt is held.

DEFAULT_MEMORY = 4 << 30
_LEAST_MEMORY = 1 << 29  # the interpreter and its libraries take more than half of this
_DATABASE_SHARE = 4  # DuckDB's buffers get a quarter of the memory; the rest is the engines'
_LEAST_DATABASE_MEMORY = 1 << 28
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
    def database_limits(self) -> str:
        """SQL that keeps DuckDB within these threads and its share of this memory."""
        memory = max(self.memory_bytes // _DATABASE_SHARE, _LEAST_DATABASE_MEMORY)
        return f"SET memory_limit = '{memory:d}B'; SET threads = {self.n_threads:d}"


def bytes_of(amount: str, of_what: str) -> int:
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*([MGT])i?B?", amount.strip(), re.IGNORECASE)
    if not found:
        raise ProteosError(f'"{amount}" is not an amount of {of_what}. Write it as 4GB or 800MB.')
    return int(float(found[1].replace(",", ".")) * 1024 ** (2 + "MGT".index(found[2].upper())))


class Site(NamedTuple):
    """What a worker offers a long task, which calls `stop_if_unwanted` often."""

    folder: Path
    n_threads: int
    stop_if_unwanted: Callable[[], None]
    earlier: Sequence[Any]  # the results whose receipts came with the task


class Failure(NamedTuple):
    """A long task that gave no result. There is no `cause` if the input is at fault, and not the worker."""

    cause: str | None

    def tell(self, subject: str) -> None:
        if self.cause:
            feedback.note(f"{subject}: a worker failed, so this process takes over. The cause: {self.cause}")


class Workers:
    def __init__(self, resources: Resources, launcher: Launcher, slots: int, dispatcher: Dispatcher | None) -> None:
        self.resources = resources
        self._launcher = launcher
        self._slots = slots
        self._dispatcher = dispatcher
        self.kept: dict[tuple[str, int], Any] = {}  # see `errands.kept`

    @property
    def n_machines(self) -> int:
        return self._dispatcher.n_workers if self._dispatcher else 1

    def map(
        self, function: Callable[[Shared, Batch], Result], shared: Shared, batches: Iterable[Batch]
    ) -> Iterator[Result]:
        """`function(shared, batch)` for each batch, in order, with only a few batches in memory at a time.

        `function` is pure and stands at the top of a module. It never touches the database, and takes well
        under a second for a batch, so that Ctrl-C is answered.
        """
        running: deque[Any] = deque()
        with self._launcher(function, shared) as start:
            try:
                for batch in batches:
                    running.append(start(batch))
                    if len(running) > 4 * self._slots:
                        yield running.popleft().result()
                while running:
                    yield running.popleft().result()
            finally:
                for future in running:
                    future.cancel()

    def takes_whole(self, n_tasks: int) -> bool:
        """Whether so many long tasks end sooner on a worker each than here, with their batches spread."""
        return bool(self._dispatcher and n_tasks > 1 and n_tasks >= min(self.n_machines, _FEWEST_WHOLE))

    def map_whole(
        self,
        function: Callable[[Shared, Batch, Site], Result],
        shared: Shared,
        tasks: Iterable[tuple[Batch, list[Receipt]]],
    ) -> Generator[tuple[Result | Failure, Receipt], None, None]:
        """As `map`, for long tasks that a cluster `takes_whole`. A worker keeps its `shared` between them.

        The results that a task has receipts for go to it straight from the workers that hold them.
        """
        assert self._dispatcher is not None
        yield from self._dispatcher.map(function, shared, tasks)


@contextmanager
def start_workers(resources: Resources) -> Iterator[Workers]:
    if resources.cluster:
        from proteos.engines.cluster import dask_launcher

        with dask_launcher(resources.cluster, resources.n_threads) as (launcher, slots, dispatcher):
            yield Workers(resources, launcher, slots, dispatcher)
        return
    pool = ThreadPoolExecutor(resources.n_threads, "proteos")

    @contextmanager
    def on_threads(function: Callable[[Any, Any], Any], shared: Any) -> Iterator[Callable[[Any], Any]]:
        yield lambda batch: pool.submit(function, shared, batch)

    try:
        yield Workers(resources, on_threads, resources.n_threads, None)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
