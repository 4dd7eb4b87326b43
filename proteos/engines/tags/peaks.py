"""A spectrum made ready for reading: its strongest peaks, corrected, ranked and indexed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import SECOND_PEAK_PER_DALTON
from proteos.chem.mass_error import TYPICAL_MZ, MassError
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, ISOTOPE_STEP, WATER
from proteos.compiled import Bytes, Floats, Ints, kernel, leaf
from proteos.engines.instruments.spectra import floor_for
from proteos.engines.tags.accuracy import reach_at, resolves_charges
from proteos.engines.tags.ordering import falling_order

MOST_PEAKS = 200  # a peak's number must fit a byte
WEAK_RANK = 30  # a peak of this rank or beyond is a weak witness
NEIGHBOURHOOD = 50.0  # Da on either side
ROLES = ("lone", "1+ envelope", "2+ envelope", "3+ envelope", "isotope peak", "maybe isotope peak", "precursor")
LONE, FOLLOWER, MAYBE_FOLLOWER, PRECURSOR = 0, 4, 5, 6  # roles 1 to 3 are the envelope's charge
PARENTS = ("no parent", "weaker parent", "stronger parent at +17 or +18", "stronger parent at +28")
_DEMOTION = 0.2  # isotope peaks and what is left of the precursor rank as if this much as tall
_TALLEST_ISOTOPE, _SURE_ISOTOPE = (3.0, 0.5), (1.4, 0.15)  # times its expected height, plus a share of the first peak
_FINEST_CELL = 0.025  # Da
_MOST_CELLS = 100_000


class Peaks(NamedTuple):
    """Peaks count from 1 by rising m/z. Number 0 stands for no peak, and has an m/z and a height of 0."""

    mz: Floats
    height: Floats
    reach: Floats
    role: Bytes
    parent: Bytes
    rank: Ints  # from 0, the strongest
    by_rank: Ints
    local_rank: Ints  # stronger peaks in the neighbourhood
    cells: Bytes  # the peak that covers each stretch of m/z
    cells_per_dalton: float


@leaf
def peak_over(cells: Bytes, cells_per_dalton: float, target: float) -> int:
    """The only peak that can be within reach of `target`, or 0."""
    return int(cells[np.uint32(min(max(target * cells_per_dalton, 0.0), len(cells) - 1.0))])


@leaf
def peak_at(cells: Bytes, cells_per_dalton: float, mz: Floats, reach: Floats, target: float) -> int:
    """The strongest peak within reach of `target`, or 0. A spectrum takes thousands of these: too many to bisect."""
    peak = peak_over(cells, cells_per_dalton, target)
    return np.int64(peak) * (abs(mz[peak] - target) <= reach[peak])


@kernel
def prepare(raw_mz: Floats, intensity: Floats, precursor_mz: float, charge: int, error: MassError) -> Peaks:
    floor, spare = floor_for(intensity, MOST_PEAKS), MOST_PEAKS
    for i in range(len(intensity)):
        spare -= intensity[i] > floor
    mz, height, reach = np.zeros(MOST_PEAKS + 2), np.zeros(MOST_PEAKS + 2), np.zeros(MOST_PEAKS + 2)
    n = 1
    for i in range(len(raw_mz)):
        mz[n] = raw_mz[i] - error.offset_da - error.offset_ppm * 1e-6 * raw_mz[i]
        height[n], reach[n] = intensity[i], reach_at(error, raw_mz[i])
        ties = (spare > 0) & (0.99 * floor < intensity[i] <= floor)  # in some files all intensities are equal
        spare -= ties
        n += ((intensity[i] > floor) | ties) & (mz[n] > 1.0) & (mz[n] < 1e7)
    mz, height, reach = mz[:n], height[:n], reach[:n]
    role = _roles(mz, height, reach, 3 if resolves_charges(error) else 1)
    worth = np.zeros(n)
    for peak in range(1, n):
        below = (precursor_mz - mz[peak]) * (charge or 2)
        slack = reach[peak] * (charge or 2) + ISOTOPE_STEP
        if abs(below) < slack or abs(below - AMMONIA) < slack:
            role[peak] = PRECURSOR
        worth[peak] = height[peak] * (_DEMOTION if role[peak] == FOLLOWER or role[peak] == PRECURSOR else 1.0)
    by_rank, rank = falling_order(worth[1:]), np.full(n, MOST_PEAKS, np.int64)
    for place in range(n - 1):
        by_rank[place] += 1
        rank[by_rank[place]] = place
    per_dalton = min(1 / max(reach_at(error, TYPICAL_MZ) / 6, _FINEST_CELL), _MOST_CELLS / (mz[n - 1] + 1))
    cells = np.zeros(int((mz[n - 1] + 1) * per_dalton) + 2, np.uint8)
    for place in range(n - 2, -1, -1):
        peak = by_rank[place]
        for cell in range(int((mz[peak] - reach[peak]) * per_dalton), int((mz[peak] + reach[peak]) * per_dalton) + 1):
            cells[cell] = peak
    parent = _parents(mz, height, reach, cells, per_dalton)
    return Peaks(mz, height, reach, role, parent, rank, by_rank, _local_ranks(mz, rank), cells, per_dalton)


@kernel
def _roles(mz: Floats, height: Floats, reach: Floats, highest_charge: int) -> Bytes:
    """Each peak's place in an isotope envelope."""
    role = np.zeros(len(mz), np.uint8)
    for peak in range(1, len(mz)):
        other = peak + 1
        while other < len(mz) and mz[other] - mz[peak] < ISOTOPE_STEP + reach[peak]:
            for charge in range(1, highest_charge + 1):
                if abs(mz[other] - mz[peak] - ISOTOPE_STEP / charge) < min(reach[peak], 0.4 / charge**2):
                    expected = SECOND_PEAK_PER_DALTON * mz[peak] * charge
                    ratio = height[other] / height[peak]
                    if ratio < _TALLEST_ISOTOPE[0] * expected + _TALLEST_ISOTOPE[1]:
                        if role[peak] < FOLLOWER:
                            role[peak] = max(role[peak], charge)
                        if role[other] != FOLLOWER:
                            is_sure = ratio < _SURE_ISOTOPE[0] * expected + _SURE_ISOTOPE[1]
                            role[other] = FOLLOWER if is_sure else MAYBE_FOLLOWER
            other += 1
    return role


@kernel
def _parents(mz: Floats, height: Floats, reach: Floats, cells: Bytes, per_dalton: float) -> Bytes:
    """Whether each peak could be what another leaves when it loses a small molecule."""
    parent = np.zeros(len(mz), np.uint8)
    for peak in range(1, len(mz)):
        wet = height[peak_at(cells, per_dalton, mz, reach, mz[peak] + WATER)]
        wet = max(wet, height[peak_at(cells, per_dalton, mz, reach, mz[peak] + AMMONIA)])
        whole = height[peak_at(cells, per_dalton, mz, reach, mz[peak] + CARBON_MONOXIDE)]
        parent[peak] = max(int(wet > 0) + int(wet > height[peak]), 3 * int(whole > height[peak]))
    return parent


@kernel
def _local_ranks(mz: Floats, rank: Ints) -> Ints:
    local, first, stop = np.zeros(len(mz), np.int64), 1, 1
    for peak in range(1, len(mz)):
        while mz[first] < mz[peak] - NEIGHBOURHOOD:
            first += 1
        while stop < len(mz) and mz[stop] <= mz[peak] + NEIGHBOURHOOD:
            stop += 1
        stronger = 0
        for other in range(first, stop):
            stronger += rank[np.uint64(other)] < rank[peak]
        local[peak] = stronger
    return local
