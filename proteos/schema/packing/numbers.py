"""Numbers as whole digits and a scale. DuckDB stores integers in as few bits as their range needs, but not floats.

    402.1874 of a text file     digits 4021874     scale 4            a scale from 0 up counts decimals
    402.1874 as a 32-bit float  digits 13178877    scale -15 - 2000   a negative one is a power of two, less 2000

The macro `from_digits` is the way back.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]

_BINARY = -2000  # below any double's power of two
_LOWEST_POWER = -1074  # of the smallest double
_MOST_DECIMALS = 10
_SINGLE_BITS, _DOUBLE_BITS = 24, 53
_SAMPLE = 500  # values that are asked first, to spare passes over them all
_BITS_A_RUN = 80  # of run-length encoding: the value and its count
_STEPS_SAMPLED = 7  # every so many steps tell how long they usually are


def to_digits(values: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.int16]]:
    """The digits and the scale of each value, which must be finite."""
    with np.errstate(over="ignore"):
        asked = values[:: 1 + len(values) // _SAMPLE]
        for _ in range(2):  # the second time for values with more decimals than the sample had
            decimals = _decimals(asked)
            if decimals is None:
                break
            digits = np.rint(values * 10.0**decimals)
            asked = values[digits / 10.0**decimals != values]
            if not len(asked) and np.abs(digits).max(initial=0) < 2**_DOUBLE_BITS:
                return digits.astype(np.int64), np.full(len(values), decimals, np.int16)
        bits = _SINGLE_BITS if _are_single(values) else _DOUBLE_BITS
    powers = np.maximum(np.frexp(values)[1] - bits, _LOWEST_POWER)
    return np.ldexp(values, -powers).astype(np.int64), (powers + _BINARY).astype(np.int16)


def _decimals(values: NDArray[np.float64]) -> int | None:
    """The fewest that spell all the values. None if there is no such number, or if 32-bit floats are shorter."""
    for decimals in range(_MOST_DECIMALS + 1):
        digits = np.rint(values * 10.0**decimals)
        if np.array_equal(digits / 10.0**decimals, values):
            return None if digits.max(initial=0) > 2**31 and _are_single(values) else decimals
    return None


def _are_single(values: NDArray[np.float64]) -> bool:
    return bool(np.array_equal(values.astype(np.float32), values))


def to_climb(digits: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Splits digits that mostly rise into a climb and a base, whose sum they are.

    digits   1000  1012  1019  5000  5004  1100  1107
    climb       0    12    19    19    23    23    30    rises by short steps, which are all that DuckDB stores
    base     1000  1000  1000  4981  4981  1077  1077    takes the falls and the long steps, so it seldom changes
    """
    steps = np.diff(digits, prepend=0)
    sampled = steps[::_STEPS_SAMPLED]
    counts = np.bincount(np.frexp(sampled[sampled >= 0])[1], minlength=1)  # by the bits that a step needs
    costs = np.arange(len(counts)) * len(sampled) + _BITS_A_RUN * (counts.sum() - np.cumsum(counts))
    bits = min(int(costs.argmin()), 62 - len(digits).bit_length())  # the climb must not overflow
    steps[steps.view(np.uint64) >= 2**bits] = 0  # without its sign, a fall is a very long step
    climb = np.cumsum(steps, out=steps)
    return climb, digits - climb


def peak_columns(spectrum_id: NDArray[Any], mz: NDArray[Any], intensity: NDArray[Any]) -> Columns:
    """Rows of `stored_peaks`."""
    mz_digits, mz_scale = to_digits(mz)
    climb, base = to_climb(mz_digits)
    intensity_digits, intensity_scale = to_digits(intensity)
    return {
        "spectrum_id": spectrum_id, "mz_climb": climb, "mz_base": base, "mz_scale": mz_scale,
        "intensity_digits": intensity_digits, "intensity_scale": intensity_scale,
    }  # fmt: skip
