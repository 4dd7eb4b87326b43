"""Rows that travel from one database to another. The tables and their keys are read from the schema."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from proteos.drafts import draft_folder
from proteos.schema.database import Database
from proteos.schema.migrate import table_names

Parcel = dict[str, ArrayLike]  # the bytes of a Parquet file for each table that has rows
Ids = dict[str, int]  # a number for each table that counts out ids
Moves = Mapping[str, tuple[int, int]]  # for such a table, the first id that moves, and by how much

# The tables whose new rows take the next id, and the column that holds it.
_COUNTERS = {
    "files": "file_id", "runs": "run_id", "spectra": "spectrum_id", "ms1_scans": "scan_id", "ms3_scans": "scan_id",
    "analyses": "analysis_id", "all_ions": "ion_id",
}  # fmt: skip
_LISTS = {"run_ids": "runs", "made_from": "analyses"}
_OWNERS = ("analysis_id", "run_id", "spectrum_id", "file_id")  # a row belongs to the first of these that it has
_PLAINLY = "FORMAT parquet, COMPRESSION uncompressed"  # the writer's time is the scarcest
_columns: dict[str, list[str]] = {}


def owners(db: Database) -> dict[str, str]:
    """For each table of data, the column that says whose a row is."""
    found = ((table, [key for key in _OWNERS if key in columns]) for table, columns in columns_of(db).items())
    return {table: keys[0] for table, keys in found if keys}


def within(column: str, ranges: Iterable[tuple[int, int]]) -> str:
    """SQL for lying in one of the ranges, ends included. Unlike a join, it keeps the order of the rows."""
    return " OR ".join(f"{column} BETWEEN {first:d} AND {last:d}" for first, last in ranges) or "false"


def among(column: str, ids: Iterable[int]) -> str:
    return within(column, ((each, each) for each in ids))


def next_ids(db: Database) -> Ids:
    return {table: db.next_id(table, column) for table, column in _COUNTERS.items()}


def added_since(db: Database, first_ids: Ids) -> dict[str, str]:
    """For each table, the condition that its rows meet if they were added after `next_ids` gave `first_ids`."""
    return {table: f"{key} >= {first_ids[_counter_of(table, key) or '']:d}" for table, key in owners(db).items()}


def pack(db: Database, conditions: Mapping[str, str], scratch: Path | None = None) -> Parcel:
    """The rows of each table that meet its condition, in the order in which they are stored."""
    probes = (f"(SELECT '{table}' FROM {table} WHERE {each} LIMIT 1)" for table, each in conditions.items())
    filled = db.rows(" UNION ALL ".join(probes))
    parcel: Parcel = {}
    with draft_folder(scratch) as folder:
        for (table,) in sorted(filled):
            file = folder / table
            db.execute(f"COPY (FROM {table} WHERE {conditions[table]}) TO ? ({_PLAINLY})", [str(file)])
            parcel[table] = np.fromfile(file, np.uint8)
            file.unlink()
    return parcel


def moves_into(db: Database, first_ids: Ids) -> Moves:
    """Ids from `first_ids` up were counted out elsewhere, and must move to where this database's own go on."""
    own = next_ids(db)
    return {table: (first, own[table] - first) for table, first in first_ids.items() if own[table] != first}


def append(
    db: Database,
    parcel: Parcel,
    moves: Moves | None = None,
    conditions: Mapping[str, str] | None = None,
    scratch: Path | None = None,
) -> None:
    """With `conditions`, only the tables that they name, and the rows that meet them once their ids have moved."""
    conditions = dict.fromkeys(parcel, "true") if conditions is None else conditions
    with db.transaction(), draft_folder(scratch) as folder:
        for table in filter(conditions.__contains__, parcel):
            np.asarray(parcel[table]).tofile(file := folder / table)
            values = ", ".join(f'{_moved(table, each, moves or {})} AS "{each}"' for each in columns_of(db)[table])
            rows = f"FROM (SELECT {values} FROM read_parquet(?)) WHERE {conditions[table]}"
            db.execute(f"INSERT INTO {table} {rows}", [str(file)])
            file.unlink()


def _moved(table: str, column: str, moves: Moves) -> str:
    counter = _counter_of(table, column)
    if counter is None or counter not in moves:
        return f'"{column}"'
    first, step = moves[counter]
    if column in _LISTS:
        return f"[if(id < {first:d}, id, id + {step:d}) FOR id IN {column}]"
    return f"if({column} < {first:d}, {column}, {column} + {step:d})"


def _counter_of(table: str, column: str) -> str | None:
    if column == "scan_id":
        return table.replace("_peaks", "_scans")
    return _LISTS.get(column) or next((each for each, key in _COUNTERS.items() if key == column), None)


def columns_of(db: Database) -> Mapping[str, list[str]]:
    """Of each table. Every open database has the same."""
    if not _columns:
        _columns.update({table: db.connection.table(table).columns for table in table_names()})
    return _columns
