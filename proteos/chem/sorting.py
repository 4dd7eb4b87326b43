"""Sorting inside kernels. numba's own takes seconds to compile."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats, Ints, kernel

_MOST_MOVES = 8  # for each key; beyond that, too many keys share a bucket
_MAGNITUDE = (1 << 63) - 1


@kernel
def stable_order(keys: Floats) -> Ints:
    """As `np.argsort(keys, kind="stable")`. Keys are dealt into buckets, and insertion puts each bucket in order."""
    n, order, scaled = len(keys), np.empty(len(keys), np.int64), np.empty(len(keys))
    lowest, highest = np.inf, -np.inf
    for at in range(n):  # a number's bits grow as its logarithm does, which spreads intensities evenly
        bits = np.float64(keys[at] + 0.0).view(np.int64)
        scaled[at] = np.float64(bits & _MAGNITUDE) * (1 if bits >= 0 else -1)
        lowest, highest = min(lowest, scaled[at]), max(highest, scaled[at])
    firsts, scale = np.zeros(2 * n + 2, np.int64), 2 * n / (highest - lowest + 1)
    for at in range(n):
        firsts[np.uint64((scaled[at] - lowest) * scale) + np.uint64(1)] += 1
    for bucket in range(1, len(firsts)):
        firsts[bucket] += firsts[bucket - 1]
    for at in range(n):
        own = np.uint64((scaled[at] - lowest) * scale)
        order[firsts[own]] = at
        firsts[own] += 1
    moves = 0
    for at in range(1, n):
        moved, place = order[at], at
        while place > 0 and keys[order[place - 1]] > keys[moved]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moved
        moves += at - place
        if moves > _MOST_MOVES * n:
            return _merged(keys, order)
    return order


@kernel
def _merged(keys: Floats, order: Ints) -> Ints:
    """By merging runs of doubling length."""
    n, size, merged = len(keys), 1, np.empty(len(keys), np.int64)
    while size < n:
        for first in range(0, n, 2 * size):
            middle, stop = min(first + size, n), min(first + 2 * size, n)
            left, right = first, middle
            for at in range(first, stop):
                takes_right = left == middle or (right < stop and keys[order[right]] < keys[order[left]])
                merged[at] = order[right if takes_right else left]
                left, right = left + (not takes_right), right + takes_right
        order, merged, size = merged, order, 2 * size
    return order
