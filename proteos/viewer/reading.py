"""The viewer's way to the database: its statements, which stand in sql/ under `-- name:` lines."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from proteos.chem.masses import PROTON
from proteos.errors import ProteosError
from proteos.queries import named
from proteos.queries.computed import with_tables
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements
from proteos.stats.thresholds import USUAL_FDR

Row = dict[str, Any]

FDR = USUAL_FDR
FRAGMENT_FDR = 0.05  # the same for an intact protein's fragments, and for a ladder's p-value
CHANGE_FDR = 0.05  # the same for a change between two conditions

_CONSTANTS = {"fdr": FDR, "fragment_fdr": FRAGMENT_FDR, "proton": PROTON}


class NotFoundError(ProteosError):
    """The database holds no such thing."""


class Result(NamedTuple):
    """`types` has each column's name with its SQL type."""

    types: dict[str, str]
    rows: list[Row]


# The parts of a page ask many of the same questions. A database is open for one page, and cannot change meanwhile.
_results: WeakKeyDictionary[Database, dict[str, Result]] = WeakKeyDictionary()
_bound: WeakKeyDictionary[Database, dict[str, Query]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Query:
    sql: str
    values: dict[str, Any]

    def result(self, db: Database) -> Result:
        if (known := self._known(db)) is None:
            answer = db.connection.execute(self.sql, self.values)
            types = {name: str(kind) for name, kind, *_ in answer.description}
            known = Result(types, [dict(zip(types, row, strict=True)) for row in answer.fetchall()])
            _results.setdefault(db, {})[repr(self)] = known
        return known

    def _known(self, db: Database) -> Result | None:
        return _results.get(db, {}).get(repr(self))

    def rows(self, db: Database) -> list[Row]:
        return self.result(db).rows

    def part(self, db: Database, start: int, size: int) -> Result:
        if known := self._known(db):
            return Result(known.types, known.rows[start : start + size])
        return self.refined(f"LIMIT {size:d} OFFSET {start:d}").result(db)

    def count(self, db: Database) -> int:
        known = self._known(db)
        return len(known.rows) if known else int(self.refined(select="count(*) AS n").rows(db)[0]["n"])

    def first(self, db: Database) -> Row | None:
        return next(iter(self.part(db, 0, 1).rows), None)

    def one(self, db: Database, missing: str = "There is no such result.") -> Row:
        if (row := self.first(db)) is None:
            raise NotFoundError(missing)
        return row

    def arrays(self, db: Database) -> dict[str, Any]:
        return db.arrays(self.sql, self.values)

    def refined(self, clauses: str = "", /, *, select: str = "*", **values: Any) -> Query:
        """A query of this one's rows. The `values` are those that its `clauses` name."""
        return Query(f"SELECT {select} FROM ({self.sql}\n) AS listed {clauses}", self.values | values)


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def statement(name: str, /, **values: Any) -> Query:
    """One of the viewer's own statements. It gets those constants that it names."""
    sql = _statements()[name]
    return Query(sql, {key: value for key, value in _CONSTANTS.items() if f"${key}" in sql} | values)


def listed(rows: list[Row], types: dict[str, str]) -> Query:
    """Rows that were worked out in Python, so that a table can sort, filter and save them. `types` are SQL's."""
    columns = (f'unnest($column_{at}::{kind}[]) AS "{name}"' for at, (name, kind) in enumerate(types.items()))
    values = {f"column_{at}": [row.get(name) for row in rows] for at, name in enumerate(types)}
    return Query(f"SELECT {', '.join(columns)}", values)


def named_query(db: Database, name: str, /, **given: object) -> Query:
    query = named.find(name)
    values = query.values(given)
    known, key = _bound.setdefault(db, {}), repr((name, values))
    if key not in known:
        known[key] = Query(query.sql, with_tables(db, query.sql, values))
    return known[key]


@cache
def _statements() -> dict[str, str]:
    statements: dict[str, str] = {}
    for path in Path(__file__).with_name("sql").glob("*.sql"):
        statements |= read_statements(__file__, f"sql/{path.stem}")
    return statements
