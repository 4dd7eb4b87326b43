"""What a command tells its user: notes, warnings, progress, and a closing summary.

Notes and warnings go to the logger `proteos`. The command line prints them, and draws the progress.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass

logger = logging.getLogger("proteos")
note = logger.info
warn = logger.warning

Advance = Callable[[int], None]
ProgressBars = Callable[[str, int | None], AbstractContextManager[Advance]]


def remark(message: str) -> None:
    """A note that can wait. The command line prints it after the results."""
    logger.info(message, extra={"can_wait": True})


def _no_bar(_task: str, _total: int | None) -> AbstractContextManager[Advance]:
    return nullcontext(lambda _done: None)


progress_bars: ContextVar[ProgressBars] = ContextVar("progress_bars", default=_no_bar)


def progress(task: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Shows `task` while the block runs. Call what it yields with each amount done."""
    return progress_bars.get()(task, total)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The warnings given while the block runs. They still reach the user."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return True

    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""

    def without_empty_columns(self) -> Table:
        kept = [at for at in range(len(self.header)) if any(row[at] not in (None, "") for row in self.rows)]
        return Table([self.header[at] for at in kept], [[row[at] for at in kept] for row in self.rows], self.title)


Summary = list[str | Table]


def counted(n: int, one: str, many: str = "") -> str:
    """`1 spectrum`, `2,048 spectra`."""
    return f"{n:,} {one if n == 1 else many or one + 's'}"
