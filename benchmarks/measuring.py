"""What every benchmark shares: the data sets, a scratch database, and a stopwatch for whole commands.

Each benchmark is a module with `report(data: Path) -> str`, which measures and returns its part of
docs/benchmarks.md. `python -m benchmarks DATA [NAME...]` runs them and rewrites those parts.
"""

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


def data_sets(data: Path, kind: str) -> dict[str, dict[str, Any]]:
    return tomllib.loads((data / "sets.toml").read_text(encoding="utf-8"))[kind]


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="proteos-benchmark-") as folder:
        yield Path(folder)


def command(*words: object) -> Cost:
    """Runs `proteos WORDS` as a process of its own, and gives its wall time and peak resident memory."""
    with tempfile.TemporaryFile() as messages:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, "-m", "proteos", *map(str, words)], stdout=messages, stderr=messages)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.05)
        seconds = time.perf_counter() - start
        if process.returncode:
            messages.seek(0)
            raise RuntimeError(messages.read().decode(errors="replace"))
    return Cost(seconds, peak / 2**30)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
