"""Worker processes, each taking one chain of steps after another."""

from __future__ import annotations

import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from proteos import feedback
from proteos.api.compiling import records
from proteos.api.compiling.plan import Chain, Step

_WORKER = "proteos.api.compiling.worker"
_ROLE = "PROTEOS_COMPILE_WORKER"
_PATIENCE = 0.2  # seconds after which a wait looks for Ctrl-C


def is_worker() -> bool:
    return _ROLE in os.environ


@dataclass
class Outcome:
    n_compiled: int = 0  # kernels that were not in the cache
    kernels: set[str] = field(default_factory=set)  # all that the steps called, with their types
    errors: dict[str, str] = field(default_factory=dict)  # by step


class Pool:
    """Workers are plain subprocesses: `multiprocessing` would run a user's script again in each of them."""

    def __init__(self, chains: Sequence[Chain], cache: Path) -> None:
        self._waiting, self._cache = deque(chains), cache
        self._has_ended = {step.name: threading.Event() for chain in chains for step in chain}
        self._size = sum(step.size for chain in chains for step in chain)
        self._progress: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._outcome, self._lock = Outcome(), threading.Lock()

    @contextmanager
    def running(self, n_workers: int) -> Iterator[None]:
        """The workers run in the background until the block ends."""
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1", _ROLE: "1"}
        with tempfile.TemporaryDirectory(prefix="proteos-", ignore_cleanup_errors=True) as scratch:
            workers: list[tuple[subprocess.Popen[str], threading.Thread]] = []
            try:
                for _ in range(n_workers):
                    process = subprocess.Popen(
                        [sys.executable, "-P", "-m", _WORKER, scratch], env=environment, encoding="utf-8",
                        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
                    )  # fmt: skip
                    workers.append((process, threading.Thread(target=self._feed, args=[process], daemon=True)))
                    workers[-1][1].start()
                yield
            finally:
                for process, _ in workers:
                    process.kill()
                for process, feeder in workers:
                    feeder.join()
                    with suppress(OSError):
                        process.communicate()

    def wait(self) -> Outcome:
        with feedback.progress("Compiling", self._size) as advance:
            left = self._size
            while left:
                with suppress(queue.Empty):
                    done = self._progress.get(timeout=_PATIENCE)
                    advance(done)
                    left -= done
        return self._outcome

    def _feed(self, process: subprocess.Popen[str]) -> None:
        while chain := self._next_chain():
            for step in chain:
                for needed in self._has_ended.keys() & step.needs:
                    self._has_ended[needed].wait()
                left = step.size - self._run(process, step)
                self._has_ended[step.name].set()
                self._progress.put(left)

    def _next_chain(self) -> Chain | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting else None

    def _run(self, process: subprocess.Popen[str], step: Step) -> int:
        """Gives the progress that it has reported, which is short of the step's size."""
        assert process.stdin and process.stdout
        reported = 0
        with suppress(OSError, ValueError):
            print(step.name, file=process.stdin, flush=True)
            for line in process.stdout:
                answer = json.loads(line) if line.startswith("{") else {}  # a library may print too
                with self._lock:
                    self._outcome.n_compiled += answer.get("compiled", 0)
                    self._outcome.kernels.update(answer.get("kernels", ()))
                if "error" in answer:
                    self._outcome.errors[step.name] = answer["error"]
                if "kernels" in answer:
                    records.note_as_run(self._cache, step.name)
                    return reported
                if reported + 1 < step.size:
                    self._progress.put(1)
                    reported += 1
        self._outcome.errors[step.name] = "its process ended early, perhaps for want of memory"
        return reported
