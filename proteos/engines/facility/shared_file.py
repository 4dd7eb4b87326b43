"""Opening a file of instruments. It is a database of Proteos that holds no runs, so every command can read it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from proteos.errors import ProteosError
from proteos.etl import bulk
from proteos.open_databases import is_same_file
from proteos.schema.database import Database, connect

_PATIENCE = 600.0  # seconds; a study holds the file for a few, but many may be waiting
_EVERYONE = 0o666  # whoever may write in the file's folder must be able to take the lock


@contextmanager
def opened(path: Path, *, write: bool = False) -> Iterator[Database]:
    """Creates the file if need be. What the block writes is committed at once, and no other study writes meanwhile."""
    with ExitStack() as stack:
        if write:
            stack.enter_context(_turn_to_write(path))
        try:
            shared = stack.enter_context(connect(path, write=write, create=True, patience=_PATIENCE))
        except ProteosError as error:
            raise ProteosError(str(error).replace("--db", "--instrument-file")) from error
        stack.enter_context(shared.transaction())
        yield shared


@contextmanager
def _turn_to_write(path: Path) -> Iterator[None]:
    """DuckDB's own lock keeps other processes out, but not other threads."""
    from filelock import FileLock, Timeout  # slow to import

    lock = FileLock(f"{path.resolve()}.lock", timeout=_PATIENCE, mode=_EVERYONE)
    try:
        lock.acquire()
    except Timeout:
        raise ProteosError(f"{path} is in use by another study. Try again when that has ended.") from None
    except OSError as error:
        raise ProteosError(f"{path} cannot be written: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def check(path: Path, study: Path) -> None:
    """Before any work is done."""
    if not is_same_file(path, study):
        with opened(path) as shared:
            if not shared.value("SELECT count(*) FROM runs"):
                return
    raise ProteosError(f"{path} is a study's database. Give --instrument-file a file of its own.")


def copy_records(shared: Database, study: Database, names: Sequence[str]) -> None:
    """The study's copy of these instruments' records is replaced."""
    condition, values = "list_contains(?::VARCHAR[], lower(instrument))", [[name.lower() for name in names]]
    # As text, which keeps its NULLs on the way through numpy.
    answer = shared.connection.execute(f"SELECT COLUMNS(*)::VARCHAR FROM recorded_runs WHERE {condition}", values)
    rows = answer.fetchall()
    with study.transaction():
        study.execute(f"DELETE FROM recorded_runs WHERE {condition}", values)
        if rows:
            columns = shared.connection.table("recorded_runs").columns
            bulk.insert(study, "recorded_runs", dict(zip(columns, zip(*rows, strict=True), strict=True)))
