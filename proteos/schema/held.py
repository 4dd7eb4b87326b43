"""What a command has stored of each spectrum, kept in memory so that its later steps need not read it back."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Rows(NamedTuple):
    """Spectrum `first_id + i` has the elements `offsets[i]` to `offsets[i + 1]` of each column."""

    first_id: int
    offsets: NDArray[Any]
    columns: Sequence[NDArray[Any]]

    @classmethod
    def of(cls, first_id: int, last_id: int, owners: NDArray[Any], *columns: NDArray[Any]) -> Rows:
        """`owners` are the elements' spectra, which rise."""
        return cls(first_id, np.searchsorted(owners, np.arange(first_id, last_id + 2, dtype=owners.dtype)), columns)

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.columns)


class Held:
    """A run's rows are held whole or not at all, and the first runs keep their room. Readers never change them."""

    def __init__(self) -> None:
        self.room = 0  # bytes
        self._parts: dict[Hashable, list[Rows]] = {}
        self._too_large: set[Hashable] = set()

    def add(self, key: Hashable, rows: Rows) -> None:
        """The rows of the run's next spectra."""
        self.room -= rows.nbytes
        self._parts.setdefault(key, []).append(rows)
        if self.room < 0 or key in self._too_large:
            self._too_large.add(key)
            self.room += sum(part.nbytes for part in self._parts.pop(key))

    def get(self, key: Hashable) -> list[Rows]:
        return self._parts.get(key, [])

    def forget(self) -> None:
        """After a rollback, other rows may get the same ids."""
        self.room += sum(part.nbytes for parts in self._parts.values() for part in parts)
        self._parts.clear()
