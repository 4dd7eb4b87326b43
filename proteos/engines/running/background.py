"""Work that is started early, on a core that would otherwise idle while the command reads or writes."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Generic, TypeVar

_Batch = TypeVar("_Batch")
_Result = TypeVar("_Result")
_NICENESS = 5  # a third of a share; with less, it would stall the command on a busy computer while it holds the GIL


def in_background(work: Callable[[], _Result]) -> Future[_Result]:
    """`work` never touches the database, and takes a few seconds at most: the process waits for it before it ends."""
    future: Future[_Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:  # raised again where the result is asked for
            future.set_exception(error)

    threading.Thread(target=run, name="proteos-background").start()
    return future


class SpareTime(Generic[_Result]):
    """Works through batches in order, on one thread that gives way to the others, until it is stopped."""

    def __init__(self, function: Callable[[_Batch], _Result], batches: Sequence[_Batch]) -> None:
        self._is_stopped = False
        self._results = in_background(lambda: self._work(function, batches))

    def stop(self) -> list[_Result]:
        """The results of the batches that were reached."""
        self._is_stopped = True
        return self._results.result()

    def _work(self, function: Callable[[_Batch], _Result], batches: Sequence[_Batch]) -> list[_Result]:
        if sys.platform == "linux":  # elsewhere only a whole process has a priority
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _NICENESS)
        return [function(batch) for batch in batches if not self._is_stopped]
