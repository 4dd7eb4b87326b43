"""Starting the compiling processes, and hearing what they did."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from proteos import feedback
from proteos.api.compiling import records
from proteos.api.compiling.plan import Chain
from proteos.drafts import draft_folder

_WORKER = "proteos.api.compiling.worker"
_ROLE = "PROTEOS_COMPILE_WORKER"
_ENDED_EARLY = "its process ended early, perhaps for want of memory"


class Outcome(NamedTuple):
    kernels: set[str]  # all that the steps called, with their types
    errors: dict[str, str]  # by step


def is_worker() -> bool:
    return _ROLE in os.environ


@contextmanager
def running(chains: Sequence[Chain], n_workers: int, cache: Path) -> Iterator[Callable[[], Outcome]]:
    """The steps run in the background until the block ends. Call what it yields to wait for them.

    The pool belongs to a program of its own. Started from here, it would run a user's script again in each worker.
    """
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1", _ROLE: "1"}
    steps = [step for chain in chains for step in chain]
    with draft_folder() as folder:
        program = subprocess.Popen(
            [sys.executable, "-P", "-m", _WORKER, folder, str(n_workers), *map(",".join, chains)],
            env=environment,
            encoding="utf-8",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        assert program.stdout
        try:
            yield partial(_outcome, program.stdout, steps, folder, cache)
        finally:
            program.communicate()  # closes its input, and waits until every worker has gone


def _outcome(lines: Iterable[str], steps: Sequence[str], folder: Path, cache: Path) -> Outcome:
    kernels: set[str] = set()
    errors = {}
    left = set(steps)
    with feedback.progress("Compiling", len(steps)) as advance:
        for step in map(str.strip, lines):
            if step not in left:  # a library may print too
                continue
            report = json.loads((folder / f"{step}.json").read_text("ascii"))
            kernels.update(report["kernels"])
            if report["error"]:
                errors[step] = report["error"]
            records.note_as_run(cache, step)
            advance(1)
            left.remove(step)
            if not left:
                break
    return Outcome(kernels, errors | dict.fromkeys(sorted(left), _ENDED_EARLY))
