"""The answers of `sql` and `query`, on standard output or in a file."""

from __future__ import annotations

import errno
import io
import os
import shutil
import sys
from pathlib import Path

from proteos import feedback
from proteos.api import results
from proteos.cli import terminal
from proteos.drafts import draft_folder
from proteos.errors import ProteosError, choice
from proteos.feedback import Table
from proteos.queries import formats, named
from proteos.queries.answers import Answer, is_numeric
from proteos.schema.database import Parameters

_ROWS_ON_A_TERMINAL = 100
_ROWS_A_PAGE = 10_000  # a longer table starts again under a new header, so that it need not be held whole


def deliver(
    db: Path,
    sql: str,
    values: Parameters,
    form: str | None,
    out: Path | None,
    *,
    force: bool,
    everything: bool,
    write: bool = False,
) -> None:
    if out:
        for line in results.sql_file(db, sql, values, out, form, write=write, force=force):
            feedback.note("%s", line)
        return
    form = choice("format", form or "table", ("table", *formats.FORMATS))
    if form == "parquet" and sys.stdout.isatty():
        raise ProteosError("Parquet is not text. Write it to a file with --out FILE.parquet.")
    with results.answer_to(db, sql, values, write=write) as answer:
        try:
            if form == "table":
                _print_table(answer, everything or not sys.stdout.isatty())
            elif form == "parquet":
                _print_parquet(answer)
            else:
                _print_text(answer, form)
            sys.stdout.flush()
        except OSError as error:
            _end_output(error)


def list_queries() -> None:
    """Needs no database."""
    for query in named.catalogue().values():
        terminal.show([" ".join([query.name, *map(str, query.parameters)]), f"    {query.summary}"])
    feedback.note("\nRun one with `proteos query QUERY NAME=VALUE`. --show tells what its parameters mean.")


def _print_table(answer: Answer, is_whole: bool) -> None:
    cells = [_cell(column, kind) for column, kind in answer.columns]
    if answer.names == ["explain_key", "explain_value"]:
        terminal.show([plan for batch in answer.batches(cells) for _, plan in batch])
        return
    pages = answer.batches(cells, _ROWS_A_PAGE if is_whole else _ROWS_ON_A_TERMINAL)
    rows = next(pages, [])
    if not rows and answer.names in (["Count"], ["Success"]):  # how DuckDB answers what is no question
        feedback.note("Done.")
        return
    terminal.show([Table(answer.names, rows)])
    if not rows:
        feedback.note("No rows.")
    for rows in pages:
        if not is_whole:
            feedback.note(
                f"These are the first {_ROWS_ON_A_TERMINAL} rows. --all shows the rest, and --out saves them."
            )
            return
        terminal.show(["", Table(answer.names, rows)])


def _cell(column: str, kind: str) -> str:
    if kind.startswith("DECIMAL"):
        return f"{column}::DOUBLE"
    return column if is_numeric(kind) else f"{column}::VARCHAR"


def _print_text(answer: Answer, form: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(newline="")  # Windows would change the line ends inside values
    is_terminal = sys.stdout.isatty()
    for text, _ in formats.text_blocks(answer, form):
        sys.stdout.write(terminal.printable(text) if is_terminal else text)


def _print_parquet(answer: Answer) -> None:
    with draft_folder() as folder:
        path = folder / "answer.parquet"
        formats.write_file(answer, "parquet", path)
        with path.open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)


def _end_output(error: OSError) -> None:
    """A reader that has had enough, as `head` has, is no error. Windows reports it as an invalid argument."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush would fail aloud
    if error.errno not in (errno.EPIPE, errno.EINVAL):
        raise ProteosError(
            f"The answer cannot be written: {error.strerror}. What was written is incomplete."
        ) from error
