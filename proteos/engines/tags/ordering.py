"""Order among a few hundred values, by counting: without branches it is quicker than a sort."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats, Ints, kernel, leaf


@kernel
def falling_order(values: Floats) -> Ints:
    """Indices from the greatest value to the least, at single precision. Ties keep their order."""
    n = len(values)
    short, order = np.empty(n, np.float32), np.full(n, -1, np.int64)
    for i in range(n):
        short[i] = values[i]
    for i in range(n):
        value, above = short[i], np.int32(0)
        for j in range(n):
            above = np.int32(above + np.int32(short[j] > value))
        place = np.int64(above)
        while order[place] >= 0:
            place += 1
        order[place] = i
    return order


@leaf
def floor_for(values: Floats, most: int) -> float:
    """A level that at most `most` of the values exceed, and nearly that many. It is 0 if all may stay."""
    if len(values) <= most:
        return 0.0
    high = 0.0
    for value in values:
        high = max(high, value)
    low = high * 1e-9
    for _ in range(12):
        middle, above = np.sqrt(low * high), 0
        for i in range(len(values)):
            above += values[i] > middle
        if above > most:
            low = middle
        else:
            high = middle
    return high
