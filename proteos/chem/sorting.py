"""Sorting inside kernels. numba's own takes seconds to compile."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats, Ints, kernel


@kernel
def stable_order(keys: Floats) -> Ints:
    """As `np.argsort(keys, kind="stable")`, by merging runs of doubling length."""
    n, size = len(keys), 1
    order, merged = np.empty(n, np.int64), np.empty(n, np.int64)
    for at in range(n):
        order[at] = at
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
