"""Matching a calculated mass to measured ones: by bisection, or by a table where one spectrum is asked very often.

The table cuts m/z into cells, and each cell holds the number of the strongest peak that reaches it, or 0:

    peaks        1         2  3
    cells    0 1 1 1 0 0 2 2 3 3 3 0
"""

from __future__ import annotations

import numpy as np

from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bytes, Floats, Ints, inline, leaf


@inline
def width(tolerance: Tolerance, mass: float) -> float:
    """How far, in daltons, a measurement may lie from `mass`."""
    return tolerance.da + tolerance.ppm * 1e-6 * mass


@inline
def first_at_least(masses: Floats, target: float) -> int:
    """Index of the first of the sorted `masses` that is not below `target`."""
    low, high = 0, len(masses)
    while low < high:
        middle = (low + high) >> 1
        if masses[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def within(masses: Floats, target: float, tolerance: float) -> tuple[int, int]:
    """The slice of the sorted `masses` that lies within `tolerance` daltons of `target`."""
    start = stop = first_at_least(masses, target - tolerance)
    while stop < len(masses) and masses[stop] <= target + tolerance:
        stop += 1
    return start, stop


@inline
def nearest(masses: Floats, target: float, tolerance: float) -> int:
    """Index of the sorted mass closest to `target`, or -1 if none is within `tolerance` daltons."""
    best = first_at_least(masses, target)
    if best == len(masses) or (best > 0 and target - masses[best - 1] <= masses[best] - target):
        best -= 1
    return best if best >= 0 and abs(masses[best] - target) <= tolerance else -1


@leaf
def fill_cells(cells: Bytes, cells_per_dalton: float, mz: Floats, tolerance: Floats, strongest_first: Ints) -> None:
    """Makes the table, in `cells` that are all 0. Peaks count from 1 to at most 255, and `mz[0]` is 0."""
    for place in range(len(strongest_first) - 1, -1, -1):
        peak = strongest_first[place]
        low, high = (mz[peak] - tolerance[peak]) * cells_per_dalton, (mz[peak] + tolerance[peak]) * cells_per_dalton
        for cell in range(int(low), int(high) + 1):
            cells[cell] = peak


@leaf
def peak_over(cells: Bytes, cells_per_dalton: float, target: float) -> int:
    """The only peak that can be within tolerance of `target`, or 0."""
    return int(cells[np.uint32(min(max(target * cells_per_dalton, 0.0), len(cells) - 1.0))])


@leaf
def peak_at(cells: Bytes, cells_per_dalton: float, mz: Floats, tolerance: Floats, target: float) -> int:
    """The strongest peak within tolerance of `target`, or 0."""
    peak = peak_over(cells, cells_per_dalton, target)
    return np.int64(peak) * (abs(mz[peak] - target) <= tolerance[peak])
