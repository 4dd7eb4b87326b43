"""The limits within which the viewer reads: no writing, no files, and not for long."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from proteos.errors import ProteosError
from proteos.queries.answers import without_semicolon
from proteos.schema.database import Database, connect

TIME_LIMIT = 10.0  # seconds

_PATIENCE = 0.2  # seconds; a command holds the file for much longer, so waiting for it is no use
_INTERRUPT_EVERY = 0.05  # seconds; an interrupt stops only the statement that is running
_QUERIES = (duckdb.StatementType.SELECT, duckdb.StatementType.MULTI)  # PIVOT is a MULTI
_LIMITS = (
    "SET temp_directory = ''; SET memory_limit = '2GB'; SET enable_external_access = false; "
    "SET lock_configuration = true"
)
# Connections of one process share their settings, so they take turns. That also frees the file between requests.
_turn = threading.Lock()
_untimed = threading.Event()


@contextmanager
def confined(path: Path, time_limit: float, *, in_one_order: bool = False) -> Iterator[Database]:
    """The database, read-only and cut off from other files. Past `time_limit` its statements are interrupted.

    `in_one_order` takes one thread, so that rows which a query leaves unordered come the same way each time.
    """
    with _turn, connect(path, patience=_PATIENCE) as db:
        if in_one_order:
            db.execute("SET threads = 1")
        db.execute(_LIMITS)
        done = threading.Event()

        def watch() -> None:
            left, last = time_limit, time.monotonic()
            while not done.wait(_INTERRUPT_EVERY):
                now = time.monotonic()
                if not _untimed.is_set():
                    left -= now - last
                last = now
                if left <= 0:
                    db.connection.interrupt()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield db
        finally:
            done.set()
            watcher.join()


@contextmanager
def untimed() -> Iterator[None]:
    """Stops the clock of `confined`, for work of our own that is slow once."""
    _untimed.set()
    try:
        yield
    finally:
        _untimed.clear()


def single_select(db: Database, text: str) -> str:
    """The one query in `text`, without its semicolon, so that it can be run as a subquery."""
    try:
        statements = db.connection.extract_statements(text)
    except duckdb.Error as error:
        raise ProteosError(explained(error)) from error
    if len(statements) != 1:
        raise ProteosError("Give one query at a time.")
    if statements[0].type not in _QUERIES:
        raise ProteosError("The viewer only reads, so it runs only queries such as SELECT. Use `proteos sql` for more.")
    return without_semicolon(text)


def explained(error: duckdb.Error) -> str:
    if isinstance(error, duckdb.InterruptException):
        return "The query ran past the viewer's time limit, and was stopped. Narrow it, or run it with `proteos sql`."
    if isinstance(error, duckdb.PermissionException):
        return "The viewer's SQL cannot reach files. Run this with `proteos sql`."
    if isinstance(error, duckdb.OutOfMemoryException):
        return "The query needs more memory than the viewer allows. Narrow it, or run it with `proteos sql`."
    return str(error).partition("\n\nLINE ")[0]
