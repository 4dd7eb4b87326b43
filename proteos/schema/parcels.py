"""Rows that travel from one database to another. The tables and their keys are read from the schema."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from proteos.drafts import draft_folder
from proteos.schema.database import Database
from proteos.schema.migrate import table_names

Parcel = dict[str, NDArray[np.uint8]]  # a Parquet file for each table that has rows
Ids = dict[str, int]  # a number for each table that counts out ids

# The tables whose new rows take the next id, and the column that holds it.
_COUNTERS = {
    "files": "file_id", "runs": "run_id", "spectra": "spectrum_id", "ms1_scans": "scan_id", "ms3_scans": "scan_id",
    "analyses": "analysis_id", "all_ions": "ion_id",
}  # fmt: skip
_LISTS = {"run_ids": "runs", "made_from": "analyses"}
_OWNERS = ("analysis_id", "run_id", "spectrum_id", "file_id")  # a row belongs to the first of these that it has
_PLAINLY = "FORMAT parquet, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 0"  # the writer's time is the scarcest


def owners(db: Database) -> dict[str, str]:
    """For each table of data, the column that says whose a row is."""
    found = ((table, [key for key in _OWNERS if key in columns]) for table, columns in _columns(db).items())
    return {table: keys[0] for table, keys in found if keys}


def within(column: str, ranges: Iterable[tuple[int, int]]) -> str:
    """SQL for lying in one of the ranges, ends included. Unlike a join, it keeps the order of the rows."""
    return " OR ".join(f"{column} BETWEEN {first:d} AND {last:d}" for first, last in ranges) or "false"


def next_ids(db: Database) -> Ids:
    return {table: db.next_id(table, column) for table, column in _COUNTERS.items()}


def added_since(db: Database, first_ids: Ids) -> dict[str, str]:
    """For each table, the condition that its rows meet if they were added after `next_ids` gave `first_ids`."""
    return {table: f"{key} >= {first_ids[_counter_of(table, key) or '']:d}" for table, key in owners(db).items()}


def pack(db: Database, conditions: Mapping[str, str], scratch: Path | None = None) -> Parcel:
    """The rows of each table that meet its condition, in the order in which they are stored."""
    probes = (f"(SELECT '{table}' FROM {table} WHERE {each} LIMIT 1)" for table, each in conditions.items())
    filled, parcel = db.rows(" UNION ALL ".join(probes)), {}
    with draft_folder(scratch) as folder:
        for (table,) in sorted(filled):
            file = folder / table
            db.execute(f"COPY (FROM {table} WHERE {conditions[table]}) TO ? ({_PLAINLY})", [str(file)])
            parcel[table] = np.fromfile(file, np.uint8)
            file.unlink()
    return parcel


def append(db: Database, parcel: Parcel, first_ids: Ids | None = None, scratch: Path | None = None) -> None:
    """Ids from `first_ids` up were counted out elsewhere, and move to where this database's own go on."""
    own, columns = next_ids(db) if first_ids else {}, _columns(db)
    moves = {table: (first, own[table] - first) for table, first in (first_ids or {}).items() if own[table] != first}
    with db.transaction(), draft_folder(scratch) as folder:
        for table, content in parcel.items():
            content.tofile(file := folder / table)
            values = ", ".join(_moved(table, column, moves) for column in columns[table])
            db.execute(f"INSERT INTO {table} SELECT {values} FROM read_parquet(?)", [str(file)])
            file.unlink()


def _moved(table: str, column: str, moves: Mapping[str, tuple[int, int]]) -> str:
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


def _columns(db: Database) -> dict[str, list[str]]:
    return {table: db.connection.table(table).columns for table in _tables()}


_tables = cache(table_names)
