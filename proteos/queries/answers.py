"""Running users' SQL: read-only unless they say otherwise, offline, and with one clear message when it fails."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import duckdb

from proteos.errors import ProteosError
from proteos.queries.computed import with_tables
from proteos.queries.first_views import ADVICE
from proteos.schema.database import Database, Parameters

_ROWS_A_FETCH = 8192
_WRITING = {"INSERT", "UPDATE", "DELETE", "MERGE_INTO", "ALTER"}
_WRITING_FILES = {"COPY", "EXPORT", "COPY_DATABASE"}
_INDIRECT = {"SET", "PRAGMA", "CALL", "EXPLAIN", "PREPARE"}  # these can run another statement, or switch on downloads
_DOWNLOADING = re.compile(r"\binstall\b|\bupdate\s+extensions|known_extensions", re.IGNORECASE)
_COPYING = re.compile(r"\b(copy|export\s+database)\b", re.IGNORECASE)
_NUMERIC = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)")
_MOST_LINES = 6  # of DuckDB's message; the rest may list every overload of a function
_QUOTED_LENGTH = 40  # characters of the query, enough to find the place
_READ_ONLY = "SQL only reads the database. To change it, add --write."


@dataclass(frozen=True)
class Answer:
    """A result that has not been fetched. `parameters` are those that its query still waits for."""

    db: Database
    relation: duckdb.DuckDBPyRelation
    parameters: Parameters = ()

    @property
    def names(self) -> list[str]:
        return self.relation.columns

    @property
    def columns(self) -> list[tuple[str, str]]:
        """Each column as SQL refers to it, which is by position since names can repeat, and its type."""
        return [(f"#{place}", str(kind)) for place, kind in enumerate(self.relation.types, 1)]

    def batches(self, expressions: Sequence[str], size: int = _ROWS_A_FETCH) -> Iterator[list[tuple[Any, ...]]]:
        """The `expressions` of every row, streamed. A relation's own iterator would hold all rows at once."""
        query = self.relation.project(", ".join(expressions)).sql_query()
        result = self.db.connection.execute(query, self.parameters)
        while batch := result.fetchmany(size):
            yield batch


def is_numeric(kind: str) -> bool:
    return bool(_NUMERIC.fullmatch(kind))


@contextmanager
def answered(db: Database, sql: str, parameters: Parameters = (), *, write: bool = False) -> Iterator[Answer]:
    """Runs the statements, all or none, and yields the last one's result. Errors in fetching it are explained too."""
    if re.search("[\ud800-\udfff]", sql):
        raise ProteosError("The query holds bytes that are not UTF-8. Set the terminal to UTF-8, or use a .sql file.")
    try:
        statements = db.connection.extract_statements(sql)
        if not statements:
            raise ProteosError('The query is empty. Try "FROM protein_table", or "FROM runs".')
        kinds = [_checked_kind(statement, write) for statement in statements]
        if isinstance(parameters, Mapping):
            parameters = with_tables(db, sql, parameters)
        is_atomic = write and len(kinds) > 1 and "TRANSACTION" not in kinds
        with db.transaction() if is_atomic else nullcontext():
            for statement in statements[:-1]:
                db.rows(statement.query, _own(statement, parameters))
            values = _own(statements[-1], parameters)
            relation = db.connection.sql(without_semicolon(statements[-1].query), params=values or None)
            is_pending = kinds[-1] == "SELECT"
            if is_pending and is_atomic:  # it must succeed before the statements before it are kept
                relation, is_pending = relation.materialize(), False
        yield Answer(db, relation, values if is_pending else ())
    except duckdb.Error as error:
        raise ProteosError(_explained(error)) from error


def _checked_kind(statement: duckdb.Statement, write: bool) -> str:
    try:
        kind = statement.type.name
    except ValueError:  # UPDATE EXTENSIONS has no name in Python
        kind = "CALL"
    if kind == "LOAD" or (kind in _INDIRECT and _DOWNLOADING.search(statement.query)):
        raise ProteosError("Proteos works offline, and loads no DuckDB extension. json, parquet and icu are built in.")
    if kind in _WRITING and not write:
        raise ProteosError(_READ_ONLY)
    if (kind in _WRITING_FILES or (kind in _INDIRECT and _COPYING.search(statement.query))) and not write:
        raise ProteosError("This statement could replace a file. Write the answer with --out FILE, or add --write.")
    return kind


def _own(statement: duckdb.Statement, parameters: Parameters) -> Parameters:
    """DuckDB refuses values that a statement does not use."""
    used = {name.lower() for name in statement.named_parameters}
    if isinstance(parameters, Mapping):
        return {name: value for name, value in parameters.items() if name.lower() in used}
    return parameters if used else ()


def without_semicolon(statement: str) -> str:
    """One statement as it can stand in a subquery. Its strings and comments keep their semicolons."""
    text = bytearray(statement.encode())  # tokens are placed in bytes
    for start, _ in duckdb.tokenize(statement):
        if text[start : start + 1] == b";":
            text[start] = ord(" ")
    return text.decode()


def _explained(error: duckdb.Error) -> str:
    """DuckDB's message on one line, with the words that it points at."""
    message, _, pointer = str(error).partition("\n\nLINE ")
    if "read-only mode" in message:
        return _READ_ONLY
    if re.search(r"extension.*\b(INSTALL|LOAD)\b", message, re.DOTALL):
        what = message.partition("Error: ")[2].partition("\n")[0].rstrip(".")
        return f"The query failed: {what}. Proteos works offline, and loads no DuckDB extension."
    kind, _, cause = message.partition(" Error: ")
    lines = [line.strip() for line in (cause or kind).splitlines() if line.strip()]
    text = " ".join(line if line[-1] in ".!?:," else f"{line}." for line in lines[:_MOST_LINES])
    shown, _, carets = f"LINE {pointer}".partition("\n")
    words = shown[carets.index("^") :][:_QUOTED_LENGTH].strip() if "^" in carets else ""
    if kind == "Parser" and words:
        text += f" It starts at: {words}"
    advice = f' {ADVICE} "SHOW TABLES" lists all.' if "Table with name" in text else ""
    return f"The query failed: {text}{advice}"
