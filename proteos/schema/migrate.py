"""The numbered SQL files that build a database and bring an older one up to date.

In a migration, the comment above a statement becomes the COMMENT of its table or view, and the comment
that ends a column's line becomes the column's. A column without one takes the comment of its namesake:
in the first table that the statement selects from, or else in the oldest table that has one.
"""

from __future__ import annotations

import re
from pathlib import Path

from duckdb import DuckDBPyConnection

MIGRATIONS = {int(path.name[:3]): path for path in sorted(Path(__file__).with_name("migrations").glob("*.sql"))}
FORMAT_VERSION = max(MIGRATIONS)

_REPACK = "CALL repack()"  # the one step that is done in Python
_RELATION = re.compile(r"^(?:CREATE (?:OR REPLACE )?|ALTER )(TABLE|VIEW) (\w+)", re.MULTILINE)
_DROPPED = re.compile(r"^DROP TABLE (\w+)", re.MULTILINE)
_TABLE_COLUMN = re.compile(r"^ +(?:ADD COLUMN )?\"?(\w+).*?  -- (.+)$", re.MULTILINE)
_VIEW_COLUMN = re.compile(r"(\w+)\"?,?  -- (.+)$", re.MULTILINE)
_STORED_COMMENTS = """SELECT table_name, column_name, comment FROM duckdb_columns()
    WHERE list_contains(?::VARCHAR[], table_name) AND comment IS NOT NULL"""


def migrate(connection: DuckDBPyConnection, stored_version: int) -> None:
    """Applies every migration after `stored_version`, inside the caller's transaction."""
    comments: dict[str, dict[str, str]] = {}
    for number, path in MIGRATIONS.items():
        if number == stored_version + 1:  # what earlier columns took from their namesakes is only in the database
            for name, column, text in connection.execute(_STORED_COMMENTS, [list(comments)]).fetchall():
                comments[name].setdefault(column, text)
        for statement in filter(str.strip, re.split(r";$", path.read_text(encoding="utf-8"), flags=re.MULTILINE)):
            relation = _RELATION.search(statement)
            if relation:
                pattern = _TABLE_COLUMN if relation[1] == "TABLE" else _VIEW_COLUMN
                comments.setdefault(relation[2], {}).update(pattern.findall(statement[relation.end() :]))
            if number > stored_version and statement.strip() == _REPACK:
                from proteos.schema.packing.repack import repack

                repack(connection)
            elif number > stored_version:
                connection.execute(statement)
                if relation:
                    _comment(connection, statement, relation, comments)
    connection.execute("DELETE FROM proteos_format")
    connection.execute("INSERT INTO proteos_format VALUES (?)", [FORMAT_VERSION])


def _comment(
    connection: DuckDBPyConnection, statement: str, relation: re.Match[str], comments: dict[str, dict[str, str]]
) -> None:
    kind, name = relation.groups()
    heading = " ".join(re.findall(r"^-- (.+)$", statement[: relation.start()], re.MULTILINE))
    orders = [f"COMMENT ON {kind} {name} IS {_literal(heading)}"] if relation[0].startswith("CREATE") else []
    sources = [name, *re.findall(r"\b(?:FROM|JOIN) (\w+)", statement), *comments]
    for column in connection.sql(f"FROM {name}").columns:
        if relation[0].startswith("ALTER") and column not in statement:  # the others keep their comments
            continue
        text = next((comments[source][column] for source in sources if column in comments.get(source, ())), "")
        comments[name][column] = text
        orders.append(f'COMMENT ON COLUMN {name}."{column}" IS {_literal(text)}')
    connection.execute(";".join(orders))


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def table_names() -> list[str]:
    """The tables of Proteos. Users may keep their own beside them."""
    statements = "\n".join(path.read_text(encoding="utf-8") for path in MIGRATIONS.values())
    made = dict.fromkeys(name for kind, name in _RELATION.findall(statements) if kind == "TABLE")
    dropped = _DROPPED.findall(statements)
    return [name for name in made if name not in dropped]
