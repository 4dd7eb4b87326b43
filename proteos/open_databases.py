"""The databases that this process has open, whose files nothing else in it may open.

DuckDB guards a database with a POSIX lock. A process loses such a lock when it closes any descriptor of the file, and
another command could then write beside it. So whatever opens a path that the user gave asks here first.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from proteos.errors import ProteosError

_open: list[Path] = []


@contextmanager
def held_open(database: Path) -> Iterator[None]:
    real = Path(os.path.realpath(database))
    _open.append(real)
    try:
        yield
    finally:
        _open.remove(real)


def log_of(database: Path) -> Path:
    """Where DuckDB keeps what is committed and not yet in the database's own file."""
    return Path(f"{os.path.realpath(database)}.wal")


def is_open_database(path: Path) -> bool:
    """Whether `path` is an open database or its log, under any name or link. It opens nothing."""
    return any(is_same_file(path, own) for database in _open.copy() for own in (database, log_of(database)))


def check_not_database(path: Path) -> None:
    if is_open_database(path):
        raise ProteosError(f"{path} is the database, which is never replaced or read as input. Name another file.")


def is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # one of them is not there yet
        return os.path.realpath(one) == os.path.realpath(other)
