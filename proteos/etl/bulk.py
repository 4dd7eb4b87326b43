"""The bulk loader: whole columns into a table, through Arrow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate, chain
from typing import Any

import numpy as np
import pyarrow as pa

from proteos.schema.database import Database


def insert(db: Database, table: str, columns: Mapping[str, Any], **constants: object) -> None:
    """Appends rows. `constants` are the columns that hold one value in every row.

    A column is a numpy array, an Arrow array or a list. NaN, None and masked values become NULL.
    """
    with staged(db, "_incoming", columns):
        values = "".join(f', ${name} AS "{name}"' for name in constants)
        db.execute(f"INSERT INTO {table} BY NAME SELECT *{values} FROM _incoming", constants)


def gathered(parts: Iterable[Mapping[str, Any]], n_rows: int = 250_000) -> Iterator[dict[str, Any]]:
    """Joins small sets of numpy columns into ones of `n_rows` or more: each insert has a fixed cost."""
    waiting: list[Mapping[str, Any]] = []
    count = 0
    for part in chain(parts, [None]):
        if part is not None:
            waiting.append(part)
            count += len(next(iter(part.values())))
        if waiting and (part is None or count >= n_rows):
            yield {name: np.concatenate([each[name] for each in waiting]) for name in waiting[0]}
            waiting, count = [], 0


def coded(labels: Sequence[str], codes: Any) -> pa.Array:
    """The column of text `labels[code]`, without a Python loop. An empty label is NULL."""
    return pa.DictionaryArray.from_arrays(_to_arrow(codes), _to_arrow([label or None for label in labels]))


@contextmanager
def staged(db: Database, name: str, columns: Mapping[str, Any]) -> Iterator[None]:
    """Lets SQL read `columns` as the table `name` while the block runs."""
    stream = _Stream(pa.table({key: _to_arrow(column) for key, column in columns.items()}))
    db.connection.register(name, stream)
    yield
    db.connection.unregister(name)
    del stream.table  # DuckDB holds on to the stream until the transaction ends


class _Stream:
    """Shows DuckDB only Arrow's C interface: handed a pyarrow table, it would import pandas."""

    def __init__(self, table: pa.Table) -> None:
        self.table = table

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.table.__arrow_c_stream__(requested_schema)


def _to_arrow(column: Any) -> pa.Array:
    """`pyarrow.array` imports pandas, which takes 0.3 s, so the common kinds of column go around it."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        data = np.ascontiguousarray(np.ma.getdata(column))
        missing = np.ma.getmaskarray(column) | np.isnan(data) if data.dtype.kind == "f" else np.ma.getmaskarray(column)
        values = _bits(data) if data.dtype.kind == "b" else pa.py_buffer(data)
        return pa.Array.from_buffers(pa.from_numpy_dtype(data.dtype), len(data), [_validity(missing), values])
    items = column.tolist() if isinstance(column, np.ndarray) else list(column)
    kinds = set(map(type, items)) - {type(None)}
    missing = np.array([item is None for item in items], bool)
    if kinds <= {str}:
        encoded = [(item or "").encode(errors="replace") for item in items]
        offsets = np.fromiter(accumulate(map(len, encoded), initial=0), np.int64)
        buffers = [_validity(missing), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
        return pa.Array.from_buffers(pa.large_string(), len(items), buffers)
    if kinds <= {bool, int, float}:
        return _to_arrow(np.ma.array([item or False for item in items], mask=missing, dtype=np.result_type(*kinds)))
    return pa.array(items, from_pandas=True)


def _bits(flags: Any) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _validity(missing: Any) -> pa.Buffer | None:
    return _bits(~missing) if missing.any() else None
