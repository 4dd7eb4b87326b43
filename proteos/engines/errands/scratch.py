"""An errand as its worker sees it: a database of its own, and a report of what was added to it and said."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

from proteos import feedback
from proteos.drafts import draft_folder
from proteos.engines.errands.rewriting import Replaced
from proteos.engines.workers import Resources, Site
from proteos.schema.database import Database, connect
from proteos.schema.parcels import Ids, Parcel

Message = tuple[int, str]  # a note or a warning: its level in the log, and its text


class Report(NamedTuple):
    """`first_ids` are where the scratch database began to count."""

    result: Any
    rows: Parcel
    first_ids: Ids
    messages: list[Message]
    replaced: Replaced

    def retell(self) -> None:
        for level, text in self.messages:
            feedback.logger.log(level, text)


@contextmanager
def scratch_database(site: Site, resources: Resources) -> Iterator[Database]:
    """Empty, and removed afterwards. Work in the block stops at its next batch once nobody waits for it."""
    token = feedback.progress_bars.set(lambda _task, _total: nullcontext(lambda _done: site.stop_if_unwanted()))
    try:
        with draft_folder(site.folder) as folder, connect(folder / "scratch.duckdb", write=True, create=True) as db:
            db.execute(f"{resources.database_limits}; PRAGMA disable_checkpoint_on_shutdown")
            yield db
    finally:
        feedback.progress_bars.reset(token)


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.messages: list[Message] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append((record.levelno, record.getMessage()))


@contextmanager
def overheard() -> Iterator[list[Message]]:
    """The notes and warnings that this thread gives while the block runs."""
    listener, level = _Listener(), feedback.logger.level
    feedback.logger.setLevel(logging.INFO)
    feedback.logger.addHandler(listener)
    try:
        yield listener.messages
    finally:
        feedback.logger.removeHandler(listener)
        feedback.logger.setLevel(level)
