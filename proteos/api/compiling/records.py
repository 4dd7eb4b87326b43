"""What the cache's folder remembers beside the kernels: which steps have run, and who is compiling now."""

from __future__ import annotations

import hashlib
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

from proteos import feedback
from proteos.chem.matching import width
from proteos.compiled.linking import Kernel
from proteos.version import __version__

_PATIENCE = 0.2  # seconds between two looks at the lock, after which Ctrl-C is answered


def cache_folder() -> Path | None:
    """None if kernels are not kept, or not compiled at all."""
    path = width.cache_folder() if isinstance(width, Kernel) else None
    return Path(path) if path else None


def has_run(folder: Path, step: str) -> bool:
    return _mark(folder, step).exists()


def note_as_run(folder: Path, step: str) -> None:
    with suppress(OSError):  # the step is then run once more, and finds its kernels
        _mark(folder, step).touch()


def _mark(folder: Path, step: str) -> Path:
    """A mark only spares starting the workers. Whatever is missing in spite of it is compiled when it is called."""
    facts = (__version__, sys.version_info[:2], numba.__version__, np.__version__, get_host_cpu_name())
    return folder / f"{step}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}.nbi"


@contextmanager
def alone(folder: Path) -> Iterator[None]:
    """Waits while another process compiles into the folder. Where it cannot be locked, both compile, which is safe.

    SQLite's is the one lock of the standard library that works on every system, and it ends with its process.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "compiling.lock", timeout=_PATIENCE, check_same_thread=False)
    except (OSError, sqlite3.Error):
        yield
        return
    with closing(lock):
        if _is_held_by_another(lock):
            feedback.note("Another Proteos is compiling. Waiting for it.")
            with feedback.progress("Waiting"):
                while _is_held_by_another(lock):
                    pass
        yield


def _is_held_by_another(lock: sqlite3.Connection) -> bool:
    """Takes the lock if it is free."""
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
