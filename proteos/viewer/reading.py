"""The viewer's way to the database: its statements, which stand in sql/ under `-- name:` lines."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from proteos.chem.masses import PROTON
from proteos.errors import ProteosError
from proteos.queries import named
from proteos.schema.database import Database

Row = dict[str, Any]

FDR = 0.01  # what counts as identified, as in the commands' summaries
FRAGMENT_FDR = 0.05  # the same for an intact protein's fragments, and for a ladder's p-value

_CONSTANTS = {"fdr": FDR, "fragment_fdr": FRAGMENT_FDR, "proton": PROTON}


class NotFoundError(ProteosError):
    """The database holds no such thing."""


@dataclass(frozen=True)
class Query:
    sql: str
    values: dict[str, Any]

    def rows(self, db: Database) -> list[Row]:
        answer = db.connection.execute(self.sql, self.values)
        names = [column[0] for column in answer.description]
        return [dict(zip(names, row, strict=True)) for row in answer.fetchall()]

    def first(self, db: Database) -> Row | None:
        return next(iter(Query(f"FROM ({self.sql}\n) LIMIT 1", self.values).rows(db)), None)

    def one(self, db: Database, missing: str = "There is no such result.") -> Row:
        if (row := self.first(db)) is None:
            raise NotFoundError(missing)
        return row

    def arrays(self, db: Database) -> dict[str, Any]:
        return db.arrays(self.sql, self.values)

    def of_run(self, run_id: int) -> Query:
        return Query(f"FROM ({self.sql}\n) WHERE run_id = $run_id", self.values | {"run_id": run_id})


def statement(name: str, /, **values: Any) -> Query:
    """One of the viewer's own statements. It gets those constants that it names."""
    sql = _statements()[name]
    return Query(sql, {key: value for key, value in _CONSTANTS.items() if f"${key}" in sql} | values)


def named_query(name: str, /, **given: object) -> Query:
    query = named.find(name)
    return Query(query.sql, query.values(given))


@cache
def _statements() -> dict[str, str]:
    statements: dict[str, str] = {}
    for path in Path(__file__).with_name("sql").glob("*.sql"):
        parts = re.split(r"^-- name: (\w+)$", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
        statements |= zip(parts[1::2], parts[2::2], strict=True)
    return statements
