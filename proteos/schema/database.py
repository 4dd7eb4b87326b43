"""Opening a database, and the few ways to talk to it."""

from __future__ import annotations

import os
import re
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import duckdb

from proteos import feedback
from proteos.drafts import draft_of
from proteos.errors import ProteosError
from proteos.open_databases import held_open, log_of
from proteos.schema.compaction import compact, spare_share
from proteos.schema.held import Held
from proteos.schema.migrate import FORMAT_VERSION, migrate
from proteos.schema.template import OFFLINE, write_empty_database

Parameters = Sequence[Any] | Mapping[str, Any]

_PATIENCE = 3.0  # seconds; long enough for a page of the viewer to let go of the file
_LONG_TEXT = 100  # bytes on average, from which zstd is tried; nothing else compresses the sequences of a proteome
_MOST_BEHIND = 3  # writes: those of one batch of spectra


class DatabaseBusyError(ProteosError):
    """Another process holds the database."""


class Database:
    """An open database. Only the thread that opened it uses it, but see `write_behind`."""

    def __init__(self, path: Path, connection: duckdb.DuckDBPyConnection) -> None:
        self.path = path
        self.in_transaction = False
        self.held = Held()
        self._connection = connection
        self._writer = ThreadPoolExecutor(1, "proteos-writer")
        self._behind: deque[Future[None]] = deque()

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        """Once all that was written behind is in."""
        self._catch_up(0)
        return self._connection

    def write_behind(self, write: Callable[[Database], None]) -> None:
        """Lets another thread write while this one makes the next rows. An error is raised by a later use."""
        if not (self.in_transaction and self._has_threads):
            write(self)
            return
        self._catch_up(_MOST_BEHIND - 1)
        self._behind.append(self._writer.submit(write, Database(self.path, self._connection)))

    @cached_property
    def _has_threads(self) -> bool:
        return bool(self.value("SELECT current_setting('threads') > 1"))

    def _catch_up(self, n_left: int) -> None:
        while len(self._behind) > n_left:
            self._behind[0].result()
            self._behind.popleft()

    def execute(self, sql: str, parameters: Parameters = ()) -> None:
        self.connection.execute(sql, parameters)

    def rows(self, sql: str, parameters: Parameters = ()) -> list[tuple[Any, ...]]:
        return self.connection.execute(sql, parameters).fetchall()

    def value(self, sql: str, parameters: Parameters = ()) -> Any:
        """The first column of the first row, or None if there is no row."""
        rows = self.rows(sql, parameters)
        return rows[0][0] if rows else None

    def arrays(self, sql: str, parameters: Parameters = ()) -> dict[str, Any]:
        """One numpy array a column. A column with NULLs comes masked, so coalesce it for a kernel."""
        return self.connection.sql(sql, params=parameters).fetchnumpy()  # twice as fast as from `execute`

    def insert(self, table: str, **row: object) -> None:
        self.execute(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", list(row.values()))

    def next_id(self, table: str, column: str) -> int:
        return int(self.value(f"SELECT coalesce(max({column}), 0) + 1 FROM {table}"))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commits all of the block or none of it. An inner block is part of the outer one."""
        if self.in_transaction:
            yield
            return
        self.execute("BEGIN")
        self.in_transaction = True
        try:
            yield
            self.execute("COMMIT")
        except BaseException:
            wait(self._behind)
            self._behind.clear()
            self.held.forget()
            with suppress(duckdb.Error):  # a failed commit has rolled back already
                self.execute("ROLLBACK")
            raise
        finally:
            self.in_transaction = False


@contextmanager
def connect(
    path: Path, *, write: bool = False, create: bool = False, patience: float = _PATIENCE
) -> Iterator[Database]:
    """Holds the database for the length of the block, brought up to this version's format."""
    if not path.exists():
        if not create:
            raise ProteosError(f"{path}: there is no such database. Load data with `proteos ingest`, or give --db.")
        _create(path)
    with held_open(path):
        connection = _open(path, write, patience)
        try:
            if _stored_version(path, connection) < FORMAT_VERSION:
                connection.close()
                _upgrade(path, patience)
                connection = _open(path, write, patience)
            yield Database(path, connection)
            if write:
                _checkpoint(path, connection)
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            cause = f"{path}: {_first_line(error)}. Earlier results are kept. Is the disk full?"
            raise ProteosError(f"{cause} {_advice_on_log(path)}".strip()) from error
        except duckdb.OutOfMemoryException as error:
            raise ProteosError(f"{path}: out of memory. Nothing was changed. Allow more with --memory.") from error
        finally:
            with suppress(duckdb.Error):  # only after another error, which has been raised
                connection.close()


def shrink(path: Path, least_share: float) -> None:
    """Gives the file's free space back, if that is at least this share of it."""
    with held_open(path), _open(path, True, _PATIENCE) as connection:
        _checkpoint(path, connection)
        if max(spare_share(connection), 0) >= least_share:
            compact(path, connection)


def _checkpoint(path: Path, connection: duckdb.DuckDBPyConnection) -> None:
    """Moves what was committed from the log into the file. Closing would too, but it hides a failure."""
    with suppress(duckdb.TransactionException):
        connection.rollback()  # users' SQL may have left a transaction open
    try:
        with connection.cursor() as fresh:  # or it may have chosen another database
            fresh.execute("CHECKPOINT")
    except duckdb.Error as error:
        cause = f"{path} could not take the results: {_first_line(error)}. Is the disk full?"
        raise ProteosError(f"{cause} {_advice_on_log(path)}".strip()) from error


def _advice_on_log(path: Path) -> str:
    log = log_of(path)
    if not log.exists():
        return ""
    return (
        f"The latest results are only in {log.name}, so keep that file beside the database. "
        "Once there is room, `proteos sql --write CHECKPOINT` moves them in."
    )


def _open(path: Path, write: bool, patience: float) -> duckdb.DuckDBPyConnection:
    deadline = time.monotonic() + patience
    config: dict[str, Any] = {**OFFLINE, "temp_directory": f"{path.resolve()}.tmp"}  # DuckDB's own keeps the prefix
    while True:
        try:
            # Without the prefix, DuckDB would open a CSV or a SQLite file too.
            connection = duckdb.connect(f"duckdb:{path.absolute()}", read_only=not write, config=config)
            connection.execute(f"SET enable_progress_bar = false; SET zstd_min_string_length = {_LONG_TEXT}")
            return connection
        except duckdb.Error as error:
            if not path.is_file() or "not a valid DuckDB" in str(error):
                raise ProteosError(f"{path} is not a Proteos database. Name another file with --db.") from error
            if not re.search("lock on file|another process|already open|different configuration", str(error)):
                raise ProteosError(f"{path} cannot be opened: {_first_line(error)}.") from error
            if time.monotonic() >= deadline:
                holder = "".join(re.findall(r" \(PID \d+\)", str(error))[:1])
                raise DatabaseBusyError(
                    f"{path} is in use by another process{holder}. Wait for it to end, or close it, and try again."
                ) from error
            time.sleep(0.05)


def _create(path: Path) -> None:
    """A kill leaves a whole database or none. If another process makes one meanwhile, that one stays."""
    try:
        with suppress(FileExistsError), draft_of(path, replace=False, name="new.duckdb") as draft:
            write_empty_database(draft)
            if not path.exists():  # the log of a deleted database would keep the new one from opening
                log_of(path).unlink(missing_ok=True)
    except (OSError, duckdb.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else _first_line(error)
        raise ProteosError(f"{path} cannot be created: {cause}. Name another place with --db.") from error


def _upgrade(path: Path, patience: float) -> None:
    if not os.access(path, os.W_OK):
        raise ProteosError(
            f"{path} is of an earlier Proteos, and must be brought to the new format before it is read. "
            "It cannot be written to, so work on a copy that can."
        )
    with _open(path, True, patience) as connection:
        with Database(path, connection).transaction():
            migrate(connection, _stored_version(path, connection))
        _checkpoint(path, connection)
        compact(path, connection)
    feedback.note(f"{path} was brought to format {FORMAT_VERSION}, which earlier versions of Proteos cannot open.")


def _stored_version(path: Path, connection: duckdb.DuckDBPyConnection) -> int:
    try:
        (version,) = connection.execute("SELECT max(format_version) FROM proteos_format").fetchall()[0]
    except duckdb.CatalogException:
        raise ProteosError(f"{path} is a DuckDB file, but not one of Proteos. Name another file with --db.") from None
    if version > FORMAT_VERSION:
        raise ProteosError(
            f"{path} was written by a newer Proteos (format {version}; this one reads up to {FORMAT_VERSION}). "
            "Upgrade Proteos to open it."
        )
    return int(version)


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].rstrip(".")
