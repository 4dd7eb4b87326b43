"""Long tasks on Dask workers: one at a time on each, with all of its threads."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import distributed

from proteos.engines.workers import Failure, Launcher, Receipt, Site
from proteos.errors import ProteosError

_LOOK_SECONDS = 2.0  # between looks for workers that have joined
_AHEAD = 3  # results for each worker, that may wait there for an earlier one
_LOST = Failure("it was lost")
_one_at_a_time = threading.Lock()  # in a worker, whose memory and log serve one task


class Dispatcher:
    def __init__(self, client: Any, launcher: Launcher) -> None:
        self._client, self._launcher = client, launcher

    @property
    def n_workers(self) -> int:
        return len(self._client.nthreads())

    def map(
        self, function: Callable[[Any, Any, Site], Any], shared: Any, tasks: Iterable[tuple[Any, list[Receipt]]]
    ) -> Generator[tuple[Any, Receipt], None, None]:
        """A task is drawn from `tasks` only when a worker is free for it, since it may be large."""
        waiting, started, has_ended = iter(tasks), deque[tuple[str, Any]](), threading.Event()

        def hand_out(start: Callable[..., Any]) -> bool:
            """Says whether tasks may be left."""
            workers, busy = self._client.nthreads(), {worker for worker, future in started if not future.done()}
            room = max(_AHEAD * len(workers) - len(started), 0)
            for worker in [each for each in workers if each not in busy][:room]:
                if (task := next(waiting, None)) is None:
                    return False
                future = self._started(start, *task, worker)
                future.add_done_callback(lambda _future: has_ended.set())
                started.append((worker, future))
            return True

        with self._launcher(_on_site, (function, shared)) as start:
            try:
                while hand_out(start) or started:
                    if started and started[0][1].done():
                        _, future = started.popleft()
                        yield _result(future), future
                    else:
                        has_ended.wait(_LOOK_SECONDS)
                        has_ended.clear()
            finally:
                for _, future in started:
                    future.cancel()

    def _started(self, start: Callable[..., Any], task: Any, receipts: list[Receipt], worker: str) -> Any:
        """The task goes straight into the worker's memory. As an argument, the scheduler would keep a copy."""
        try:
            (sent,) = self._client.scatter([task], workers=[worker], hash=False, timeout=_LOOK_SECONDS)
        except (OSError, KeyError):  # the worker has just died
            sent = task
        return start([sent, *receipts], workers=[worker], allow_other_workers=True)


def _result(future: Any) -> Any:
    try:
        return future.result()
    except (distributed.KilledWorker, CancelledError, KeyError):  # the last, from redoing a task of a step that ended
        return _LOST


def _on_site(common: tuple[Callable[[Any, Any, Site], Any], Any], inputs: list[Any]) -> Any:
    (function, shared), (task, *earlier), worker = common, inputs, distributed.get_worker()
    state = worker.state.tasks[worker.get_current_task()]

    def stop_if_unwanted() -> None:
        if state.state == "cancelled":
            raise CancelledError

    with _one_at_a_time:
        try:
            stop_if_unwanted()
            site = Site(Path(worker.local_directory), worker.state.nthreads, stop_if_unwanted, earlier)
            return function(shared, task, site)
        except ProteosError as error:
            is_the_workers = worker.local_directory in str(error)  # its disk is full, or its memory
            return Failure(str(error) if is_the_workers else None)
        except Exception as error:
            return Failure(f"{type(error).__name__}: {error}")
