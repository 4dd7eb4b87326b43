"""The one way to match a calculated mass to measured ones."""

from __future__ import annotations

from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, inline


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
def within(masses: Floats, target: float, reach: float) -> tuple[int, int]:
    """The slice of the sorted `masses` that lies within `reach` daltons of `target`."""
    start = stop = first_at_least(masses, target - reach)
    while stop < len(masses) and masses[stop] <= target + reach:
        stop += 1
    return start, stop


@inline
def nearest(masses: Floats, target: float, reach: float) -> int:
    """Index of the sorted mass closest to `target`, or -1 if none is within `reach` daltons."""
    best = first_at_least(masses, target)
    if best == len(masses) or (best > 0 and target - masses[best - 1] <= masses[best] - target):
        best -= 1
    return best if best >= 0 and abs(masses[best] - target) <= reach else -1
