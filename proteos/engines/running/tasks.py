"""A whole run's task, as its worker does it: in a scratch database, from which the new rows go back as a file."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import NamedTuple

from proteos import feedback
from proteos.drafts import draft_folder
from proteos.engines.running.workers import Resources
from proteos.schema import row_files
from proteos.schema.database import Database, connect

_one_at_a_time = threading.Lock()  # a task takes all of its worker's cores, and its memory
_MOST_MESSAGES = 10_000  # that a task keeps for the command to show


class TaskResult(NamedTuple):
    rows: bytes  # a DuckDB file
    first_ids: row_files.Ids  # where the scratch database began to count
    messages: list[tuple[int, str]]  # the notes and warnings for the user, each with its level
    digest: str = ""  # of the file, if the task was to load one

    def tell(self) -> None:
        for level, text in self.messages:
            feedback.logger.log(level, text)


class Scratch:
    """`begin` follows the rows that the task is given, and `result` holds all that came after."""

    def __init__(self, db: Database, messages: BufferingHandler) -> None:
        self.db, self._messages = db, messages
        self.begin()

    def begin(self) -> None:
        self._first_ids = row_files.next_ids(self.db)

    def result(self) -> TaskResult:
        rows = row_files.export(self.db, row_files.added_since(self.db, self._first_ids), self.db.path.parent)
        return TaskResult(rows, self._first_ids, [(each.levelno, each.getMessage()) for each in self._messages.buffer])


@contextmanager
def scratch_on_worker(resources: Resources) -> Iterator[Scratch]:
    from distributed import get_worker

    messages = BufferingHandler(_MOST_MESSAGES)
    with (
        _one_at_a_time,
        draft_folder(Path(get_worker().local_directory)) as folder,
        connect(folder / "scratch.duckdb", write=True, create=True) as db,
    ):
        db.execute(resources.database_limits)
        feedback.logger.setLevel(logging.INFO)
        feedback.logger.addHandler(messages)
        try:
            yield Scratch(db, messages)
        finally:
            feedback.logger.removeHandler(messages)
