"""Rows that stay on the workers that made them, so that the command need not pack and send them for a later step."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proteos.engines.workers import Receipt, Workers
from proteos.schema.parcels import Moves, Parcel

_MOST_BYTES = 4 << 30  # for each worker; later steps copy some of it to others
_LEAST_SHELVED = 1 << 16  # bytes


class Kept(NamedTuple):
    """A worker's report whose rows the command has stored, and how their ids moved."""

    receipt: Receipt
    moves: Moves
    n_bytes: int


def keep(workers: Workers, key: str, ids: Iterable[int], receipt: Receipt, parcel: Parcel, moves: Moves) -> None:
    """Notes that the report holds the rows whose `key` is one of `ids`, unless the workers hold enough already."""
    kept = Kept(receipt, moves, sum(np.asarray(content).nbytes for content in parcel.values()))
    if sum(each.n_bytes for each in _distinct([kept, *workers.kept.values()])) <= _MOST_BYTES * workers.n_machines:
        workers.kept.update({(key, each): kept for each in ids})


def forget(workers: Workers, key: str, ids: Iterable[int]) -> None:
    for each in ids:
        workers.kept.pop((key, each), None)


def holding(workers: Workers, key: str, ids: Sequence[int]) -> list[Kept]:
    """The reports with all of these rows, in the order in which they were stored. None, if any part is missing."""
    found: list[Any] = [workers.kept.get((key, each)) for each in sorted(ids)]
    return _distinct(found) if all(each and each.receipt.status == "finished" for each in found) else []


def _distinct(reports: Iterable[Kept]) -> list[Kept]:
    return list({id(each): each for each in reports}.values())


def shelved(parcel: Parcel, folder: Path) -> Parcel:
    """The same parcel, whose large tables now take room in `folder` and none in memory."""
    for table, content in parcel.items():
        if isinstance(content, np.ndarray) and content.nbytes >= _LEAST_SHELVED:
            parcel[table] = _OnDisk(content, folder)
    return parcel


class _OnDisk:
    """Bytes in a file that lasts as long as this object. They travel as the array that they were."""

    def __init__(self, content: NDArray[np.uint8], folder: Path) -> None:
        descriptor, self._path = tempfile.mkstemp(dir=folder, prefix=".proteos-")
        weakref.finalize(self, Path(self._path).unlink, missing_ok=True)
        with os.fdopen(descriptor, "wb") as file:
            file.write(content.data)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[np.uint8]:
        return np.fromfile(self._path, np.uint8)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)
