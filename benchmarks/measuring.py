"""What every benchmark shares: the data sets, a scratch database, and a stopwatch for whole commands.

Each benchmark is a module with `report(data: Path) -> str`, which measures and returns its part of
docs/benchmarks.md. `python -m benchmarks DATA [NAME...]` runs them and rewrites those parts.
"""

import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    cpu_seconds: float = 0.0


def data_sets(data: Path, kind: str) -> dict[str, dict[str, Any]]:
    return tomllib.loads((data / "sets.toml").read_text(encoding="utf-8"))[kind]


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="proteos-benchmark-") as folder:
        yield Path(folder)


def command(*words: object) -> Cost:
    """Runs `proteos WORDS` as a process of its own."""
    return measured([sys.executable, "-m", "proteos", *words])


def measured(words: Sequence[object]) -> Cost:
    """A program's wall time, peak resident memory and processor time, with those of the processes that it starts."""
    with tempfile.TemporaryFile() as messages:
        start, before, peak = time.perf_counter(), os.times(), 0
        process = psutil.Popen(list(map(str, words)), stdout=messages, stderr=messages)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.05)
        seconds, after = time.perf_counter() - start, os.times()
        if process.returncode:
            messages.seek(0)
            raise RuntimeError(messages.read().decode(errors="replace"))
    cpu_seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(seconds, peak / 2**30, cpu_seconds)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
