"""The bulk loader: whole columns into a table, which DuckDB reads straight from numpy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proteos.schema.database import Database

ROW_GROUP = 122_880  # rows that DuckDB stores together
_EVERY_ROW = 10**12  # a sample larger than any table


class Coded(NamedTuple):
    labels: list[str | None]
    codes: NDArray[np.int32]


def insert(db: Database, table: str, columns: Mapping[str, Any], **constants: object) -> None:
    """Appends rows. `constants` are the columns that hold one value in every row.

    A column is a numpy array, a list or `coded`. NaN, None and masked values become NULL.
    """
    labels = {name: column.labels for name, column in columns.items() if isinstance(column, Coded)}
    values = [f'(${name}::VARCHAR[])["{name}" + 1] AS "{name}"' if name in labels else f'"{name}"' for name in columns]
    values += [f'${name} AS "{name}"' for name in constants]
    with staged(db, "_incoming", {name: each.codes if name in labels else each for name, each in columns.items()}):
        db.execute(f"INSERT INTO {table} BY NAME SELECT {', '.join(values)} FROM _incoming", constants | labels)


def insert_behind(db: Database, table: str, columns: Mapping[str, Any], **constants: object) -> None:
    """An `insert` that may go on after it returns, so the columns must be left as they are."""
    db.write_behind(lambda own: insert(own, table, columns, **constants))


def gathered(parts: Iterable[Mapping[str, Any]], n_rows: int = 2 * ROW_GROUP) -> Iterator[dict[str, Any]]:
    """Joins small sets of numpy columns into ones of `n_rows`, or a multiple, and a rest.

    Each insert has a fixed cost, and DuckDB writes a row group twice unless one insert fills it.
    """
    waiting: list[Mapping[str, Any]] = []
    count = 0
    for part in parts:
        waiting.append(part)
        count += len(next(iter(part.values())))
        if count >= n_rows:
            joined = _joined(waiting)
            whole = count - count % n_rows
            yield {name: column[:whole] for name, column in joined.items()}
            waiting = [{name: column[whole:] for name, column in joined.items()}]
            count -= whole
    if waiting:
        yield _joined(waiting)


def _joined(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}


def coded(labels: Sequence[str], codes: Any) -> Coded:
    """The column of text `labels[code]`, which only the database spells out. An empty label is NULL."""
    return Coded([label or None for label in labels], np.asarray(codes, np.int32))


@contextmanager
def staged(db: Database, name: str, columns: Mapping[str, Any]) -> Iterator[None]:
    """Lets SQL read `columns` as the table `name` while the block runs."""
    arrays = stage(db, name, columns)
    yield
    db.connection.unregister(name)
    arrays.clear()  # DuckDB holds on to the dict until the transaction ends


def stage(db: Database, name: str, columns: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """Lets SQL read `columns` as the table `name` until the database is closed. Gives the arrays that it reads."""
    arrays = {key: _as_array(column) for key, column in columns.items()}
    if any(map(_holds_lists, arrays.values())):  # DuckDB would guess their type from a sample, and round the others
        db.execute(f"SET pandas_analyze_sample = {_EVERY_ROW}")
    db.connection.register(name, arrays)
    return arrays


def _as_array(column: Any) -> NDArray[Any]:
    if isinstance(column, Coded):
        return _objects(column.labels)[column.codes]
    if isinstance(column, np.ndarray) and column.dtype.kind in "biufO":
        return column
    items = column.tolist() if isinstance(column, np.ndarray) else list(column)
    kinds = set(map(type, items)) - {type(None)}
    if kinds and all(issubclass(kind, int | float | np.number | np.bool_) for kind in kinds):
        missing = [item is None for item in items]
        return np.ma.array([False if item is None else item for item in items], np.result_type(*kinds), mask=missing)
    if kinds == {str} and not "".join(filter(None, items)).isascii():  # a lone surrogate is no UTF-8
        items = [item and item.encode(errors="replace").decode() for item in items]
    return _objects(items)


def _holds_lists(array: NDArray[Any]) -> bool:
    if array.dtype.kind != "O":
        return False
    return not isinstance(next((each for each in np.ma.compressed(array) if each is not None), ""), str)


def _objects(items: Sequence[Any]) -> NDArray[np.object_]:
    """`np.array` would make a matrix of lists that are equally long."""
    return np.fromiter(items, object, len(items))
