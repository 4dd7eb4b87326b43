"""Rows that travel from one database to another, as a DuckDB file. The tables and their keys come from the schema."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from proteos.drafts import draft_folder
from proteos.schema.database import Database
from proteos.schema.migrate import table_names

Conditions = Mapping[str, str]  # for each table, SQL that picks some of its rows
Ids = dict[str, int]  # a number for each table that counts out ids
Moves = Mapping[str, tuple[int, int]]  # for such a table, the first id that moves, and by how much

# The tables whose new rows take the next id, and the column that holds it.
_COUNTERS = {
    "files": "file_id", "runs": "run_id", "spectra": "spectrum_id", "ms1_scans": "scan_id", "ms3_scans": "scan_id",
    "analyses": "analysis_id", "stored_ion_ids": "ion_id",
}  # fmt: skip
_LISTS = {"run_ids": "runs", "made_from": "analyses"}
_OWNERS = ("analysis_id", "run_id", "spectrum_id", "file_id")  # a row belongs to the first of these that it has


def owners(db: Database) -> dict[str, str]:
    """For each table of data, the column that says whose a row is."""
    keys = {table: [key for key in _OWNERS if key in columns] for table, columns in _columns(db).items()}
    return {table: keys[table][0] for table in table_names() if keys[table]}


def any_of(choices: Sequence[Conditions]) -> Conditions:
    """Unlike a join, OR keeps the order of the rows."""
    tables = dict.fromkeys(table for each in choices for table in each)
    return {table: " OR ".join(each[table] for each in choices if table in each) for table in tables}


def next_ids(db: Database) -> Ids:
    highest = (f"(SELECT coalesce(max({column}), 0) + 1 FROM {table})" for table, column in _COUNTERS.items())
    return dict(zip(_COUNTERS, db.rows(f"SELECT {', '.join(highest)}")[0], strict=True))


def added_since(db: Database, first_ids: Ids) -> Conditions:
    """The rows that were added after `next_ids` gave `first_ids`."""
    return {table: f"{key} >= {first_ids[_counter_of(table, key) or '']:d}" for table, key in owners(db).items()}


def moves_into(db: Database, first_ids: Ids) -> Moves:
    """Ids from `first_ids` up were counted out elsewhere, and must move to where this database's own go on."""
    own = next_ids(db)
    return {table: (first, own[table] - first) for table, first in first_ids.items() if own[table] != first}


def export(db: Database, conditions: Conditions, scratch: Path | None = None) -> bytes:
    """A file with the chosen rows, in the order in which they are stored."""
    probes = (f"(SELECT '{table}' FROM {table} WHERE {each} LIMIT 1)" for table, each in conditions.items())
    filled = sorted(table for (table,) in db.rows(" UNION ALL ".join(probes)))
    with draft_folder(scratch) as folder:
        file = folder / "rows.duckdb"
        with _attached(db, file, "READ_WRITE"), db.transaction():
            for table in filled:
                db.execute(f"CREATE TABLE _rows.{table} AS FROM {table} WHERE {conditions[table]}")
        return file.read_bytes()


def append(
    db: Database, rows: bytes, moves: Moves | None = None, only: Conditions | None = None, scratch: Path | None = None
) -> None:
    """All of a file's rows or none. `only` names the tables to take, and picks rows once their ids have moved."""
    with appending(db, rows, moves, only, scratch):
        pass


@contextmanager
def appending(
    db: Database, rows: bytes, moves: Moves | None = None, only: Conditions | None = None, scratch: Path | None = None
) -> Iterator[None]:
    """As `append`, with the block in the same transaction."""
    with draft_folder(scratch) as folder:
        file = folder / "rows.duckdb"
        file.write_bytes(rows)
        with _attached(db, file, "READ_ONLY"), db.transaction():
            for table, columns in _columns(db, "_rows").items():
                if only is None or table in only:
                    values = ", ".join(f'{_moved(table, each, moves or {})} AS "{each}"' for each in columns)
                    condition = "true" if only is None else only[table]
                    db.execute(f"INSERT INTO {table} FROM (SELECT {values} FROM _rows.{table}) WHERE {condition}")
            yield


@contextmanager
def _attached(db: Database, file: Path, mode: str) -> Iterator[None]:
    quoted = str(file).replace("'", "''")
    db.execute(f"ATTACH '{quoted}' AS _rows ({mode})")
    try:
        yield
    finally:
        db.execute("DETACH _rows")


def _columns(db: Database, catalog: str | None = None) -> dict[str, list[str]]:
    sql = """SELECT table_name, list(column_name ORDER BY column_index) FROM duckdb_columns()
        WHERE database_name = coalesce(?, current_database()) AND NOT internal GROUP BY ALL ORDER BY 1"""
    return dict(db.rows(sql, [catalog]))


def _moved(table: str, column: str, moves: Moves) -> str:
    counter = _counter_of(table, column)
    if counter is None or counter not in moves:
        return f'"{column}"'
    first, step = moves[counter]
    if column in _LISTS:
        return f"[if(id < {first:d}, id, id + {step:d}) FOR id IN {column}]"
    return f"if({column} < {first:d}, {column}, {column} + {step:d})"


@cache
def _counter_of(table: str, column: str) -> str | None:
    if column == "scan_id":
        return "ms3_scans" if table.startswith("ms3") else "ms1_scans"
    return _LISTS.get(column) or next((each for each, key in _COUNTERS.items() if key == column), None)
