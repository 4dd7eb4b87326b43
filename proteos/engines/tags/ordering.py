"""Order among a few hundred values, by counting: without branches it is quicker than a sort."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats, Ints, kernel

_BLOCK = 64  # values that vector instructions compare in one turn of a loop


@kernel
def falling_order(values: Floats) -> Ints:
    """Indices from the greatest value to the least, at single precision. Ties keep their order."""
    n = len(values)
    padded = -(-n // _BLOCK) * _BLOCK
    short = np.zeros(padded, np.float32)
    above = np.zeros((2, padded), np.int32)
    order = np.zeros(n, np.int64)
    for i in range(n):
        short[i] = values[i]
    for j in range(n):
        value = short[j]
        for i in range(padded):
            above[0, i] += np.int32(value > short[i])
    for i in range(n):  # the second row counts the ties that have their place
        place = np.uint32(above[0, i])
        order[min(place + above[1, place], n - 1)] = i
        above[1, place] += 1
    return order
