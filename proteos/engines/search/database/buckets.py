"""Values by key, which every index is made of: a counting sort of each row's list."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from proteos.compiled import Ints, inline, leaf
from proteos.compiled.prefetching import LINE, prefetch

VALUE_BYTES = 4
_LIST_ROOM = 12_000_000  # entries, that a row seldom exceeds; room that is not written in costs nothing
_LISTS_SHARE = 2  # the lists in use take at most half as much again as the buckets may
_VALUES_A_LINE, _FETCHED = LINE // VALUE_BYTES, 256

# Counts a row's entries, and writes the keys and values of as many as there is room for. The last place is spare.
Lister = Callable[[Ints, Ints], int]


class Buckets(NamedTuple):
    """In row r, key k holds `values[base[r] + offsets[r, k] : base[r] + offsets[r, k + 1]]`.

    The last column of `offsets` is spare.
    """

    offsets: Ints
    base: Ints
    values: Ints


class _List:
    """New memory is slow to get, so a few lists serve all rows in turn."""

    def __init__(self) -> None:
        self._keys, self._values = np.empty((2, _LIST_ROOM), np.uint32)
        self._count = 0

    def fill(self, lister: Lister) -> int:
        while (count := lister(self._keys, self._values)) >= len(self._keys):
            self._keys, self._values = np.empty((2, 2 * count), np.uint32)
        self._count = count
        return count

    def deal(self, offsets: Ints, ordered: Ints) -> None:
        _deal(self._keys[: self._count], self._values, offsets, ordered)


def in_parts(rows: Sequence[Lister], n_keys: int, most_values: int, budget: int, threads: int) -> Iterator[Buckets]:
    """The rows in order, about `budget` bytes at a time. Each part takes over the memory of the one before."""
    return _dealt(rows, n_keys, min(most_values, budget // VALUE_BYTES), budget, _at_once(budget, threads))


def whole(rows: Sequence[Lister], n_keys: int, most_values: int, budget: int, threads: int) -> Buckets:
    """All rows together. `budget` only bounds how many are listed at a time."""
    (buckets,) = _dealt(rows, n_keys, most_values, np.inf, _at_once(budget, threads))
    return buckets


def _at_once(budget: int, threads: int) -> int:
    return min(max(budget // (_LISTS_SHARE * 2 * VALUE_BYTES * _LIST_ROOM), 1), threads)


def _dealt(rows: Sequence[Lister], n_keys: int, room: int, budget: float, at_once: int) -> Iterator[Buckets]:
    offsets, values = np.empty((len(rows), n_keys + 2), np.uint32), np.empty(room, np.uint32)
    lists, base = [_List() for _ in range(at_once)], [0]

    def part() -> Buckets:
        return Buckets(offsets[: len(base) - 1], np.array(base), values[: base[-1]])

    with ThreadPoolExecutor(at_once) as pool:
        for first in range(0, len(rows), at_once):
            counts = list(pool.map(_List.fill, lists, rows[first : first + at_once]))
            n_values = base[-1] + sum(counts)
            n_bytes = VALUE_BYTES * n_values + offsets[: len(base)].nbytes
            if first and (n_values > len(values) or n_bytes > budget):
                yield part()
                base = [0]
            if sum(counts) > len(values):
                values = np.empty(sum(counts), np.uint32)
            own = range(len(base) - 1, len(base) - 1 + len(counts))
            base += (base[-1] + np.cumsum(counts)).tolist()
            list(pool.map(_List.deal, lists, offsets[own.start :], [values[base[at] : base[at + 1]] for at in own]))
    del lists
    yield part()


@leaf
def _deal(keys: Ints, values: Ints, offsets: Ints, ordered: Ints) -> None:
    """Keeps the order of equal keys. Until a key's values are dealt, the place after its own says where they start."""
    for key in range(len(offsets)):
        offsets[key] = 0
    for key in keys:
        offsets[np.uint64(key + 2)] += 1
    for key in range(1, len(offsets)):
        offsets[np.uint64(key)] += offsets[np.uint64(key - 1)]
    for at in range(len(keys)):
        end = np.uint64(keys[at] + 1)
        ordered[offsets[end]] = values[at]
        offsets[end] += 1


@inline
def listed(keys: Ints, values: Ints, count: int, key: int, value: int) -> None:
    """Writes a list's next entry. Unless the count moves on, the next overwrites it, which spares a branch."""
    at = np.uint64(min(count, len(keys) - 1))
    keys[at], values[at] = key, value


@inline
def span_between(buckets: Buckets, row: int, first_key: int, last_key: int) -> tuple[int, int]:
    """Where the values of these keys start and stop."""
    last_key = max(min(last_key, buckets.offsets.shape[1] - 3), -1)
    first_key = min(max(first_key, 0), last_key + 1)
    base, offsets = buckets.base[row], buckets.offsets[row]
    return base + offsets[np.uint64(first_key)], base + offsets[np.uint64(last_key + 1)]


@inline
def prefetch_values(buckets: Buckets, start: int, stop: int) -> None:
    """The beginning of a long span is enough: the processor goes on by itself."""
    for at in range(start, min(stop, start + _FETCHED) + _VALUES_A_LINE - 1, _VALUES_A_LINE):
        prefetch(buckets.values, at)
