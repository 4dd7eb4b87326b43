"""What the terminal shows. Data goes to standard output; everything else goes to standard error."""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from proteos import feedback
from proteos.api.location import default_db
from proteos.feedback import Advance, Summary, Table

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a file's text must not steer the terminal
_remarks: list[str] = []  # that wait for the results


def printable(text: str) -> str:
    return _CONTROL.sub("\ufffd", text)


def complain(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def show(summary: Summary) -> None:
    for block in summary:
        print(printable(_layout(block) if isinstance(block, Table) else block))


def conclude(summary: Summary, db: Path, *commands: str) -> None:
    """The results, the remarks, and the commands to type next, which name the database if they would not find it."""
    show(summary)
    say_remarks()
    where = "" if db == default_db() else f' --db "{db}"'
    show(["\nNext:", *(f"  proteos {command}{where}" for command in commands)])


def say_remarks() -> None:
    if _remarks:
        sys.stdout.flush()  # so that they follow the results in a log of both streams
        complain("\n".join(["", *dict.fromkeys(_remarks)]))
        _remarks.clear()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3g}" if 0 < abs(value) < 1e-3 else str(round(value, 5))
    return "" if value is None else " ".join(str(value).splitlines())


def _layout(table: Table) -> str:
    """Plain aligned columns, never cut or wrapped, so that they can be copied and searched."""
    lines = [list(table.header), *([_cell(value) for value in row] for row in table.rows)]
    widths = [max(len(line[column]) for line in lines) for column in range(len(table.header))]
    numeric = [all(isinstance(row[column], int | float | None) for row in table.rows) for column in range(len(widths))]
    lines.insert(1, ["-" * width for width in widths])
    text = (
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(line, widths, numeric, strict=True)
        ).rstrip()
        for line in lines
    )
    return "\n".join([f"\n{table.title}", *text] if table.title else text)


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "can_wait", False):
            _remarks.append(record.getMessage())
            return
        complain(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def _bar(task: str, total: int | None) -> Iterator[Advance]:
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False), progress.BarColumn(),
        progress.TaskProgressColumn(), progress.TimeElapsedColumn(),
    )  # fmt: skip
    screen = console.Console(stderr=True)
    with progress.Progress(*columns, console=screen, transient=True, redirect_stdout=False) as bars:
        screen.show_cursor()  # a command that is stopped at once could not bring it back
        bar = bars.add_task(printable(task), total=total)
        yield lambda done: bars.advance(bar, done)


def attach() -> None:
    """Sends the package's notes, warnings and progress to this terminal."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")
    feedback.logger.handlers = [_ToStandardError()]
    feedback.logger.setLevel(logging.INFO)
    feedback.logger.propagate = False
    if sys.stderr.isatty():
        feedback.progress_bars.set(_bar)
