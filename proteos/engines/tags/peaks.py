"""A spectrum made ready for reading: its strongest peaks, corrected, ranked and indexed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import SECOND_PEAK_PER_DALTON
from proteos.chem.mass_error import TYPICAL_MZ, MassError, corrected_mz
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, ISOTOPE_STEP, WATER
from proteos.chem.matching import fill_cells, peak_at
from proteos.compiled import Bytes, Floats, Ints, kernel
from proteos.engines.instruments.spectra import floor_for
from proteos.engines.tags.ordering import falling_order
from proteos.engines.tags.resolution import resolves_charges, tolerance_at

MOST_PEAKS = 200  # a peak's number must fit a byte
WEAK_RANK = 30  # a peak of this rank or beyond is weak
NEIGHBOURHOOD = 50.0  # Da on either side
ROLES = ("lone", "1+ envelope", "2+ envelope", "3+ envelope", "isotope peak", "maybe isotope peak", "precursor")
LONE, ISOTOPE_PEAK, MAYBE_ISOTOPE_PEAK, PRECURSOR = 0, 4, 5, 6  # roles 1 to 3 are the envelope's charge
PARENTS = ("no parent", "weaker parent", "stronger parent at +17 or +18", "stronger parent at +28")
_DEMOTION = 0.2  # isotope peaks and what is left of the precursor rank as if this much as tall
_TALLEST_ISOTOPE, _CLEAR_ISOTOPE = (3.0, 0.5), (1.4, 0.15)  # times its expected height, plus a share of the first peak
_FINEST_CELL = 0.025  # Da
_CELLS_PER_TOLERANCE = 6  # so that two peaks seldom compete for a cell
_MOST_CELLS = 100_000  # keeps the table in the processor's cache
_TIED = 0.99  # of the floor; a peak this tall is as good as one above it
_LOWEST_MZ, _HIGHEST_MZ = 1.0, 1e7  # beyond these a peak is damage
_HIGHEST_ENVELOPE_CHARGE = 3
_USUAL_CHARGE = 2  # of a precursor that states none
_SPACING_SLACK = 0.4  # Da, over the charge squared: less than the spacings of two charges differ by
_WEAKER_PARENT, _STRONGER_PARENT, _STRONGER_BY_CO = 1, 2, 3  # in PARENTS


class RankedPeaks(NamedTuple):
    """Peaks count from 1 by rising m/z. Number 0 stands for no peak, and has an m/z and a height of 0."""

    mz: Floats
    height: Floats
    tolerance: Floats
    role: Bytes
    parent: Bytes
    rank: Ints  # from 0, the strongest
    by_rank: Ints
    local_rank: Ints  # stronger peaks in the neighbourhood
    cells: Bytes  # the peak that covers each stretch of m/z
    cells_per_dalton: float


@kernel
def prepare(raw_mz: Floats, intensity: Floats, precursor_mz: float, charge: int, error: MassError) -> RankedPeaks:
    floor, spare = floor_for(intensity, MOST_PEAKS), MOST_PEAKS
    for i in range(len(intensity)):
        spare -= intensity[i] > floor
    mz = np.zeros(MOST_PEAKS + 2)
    height = np.zeros(MOST_PEAKS + 2)
    tolerance = np.zeros(MOST_PEAKS + 2)
    n = 1
    for i in range(len(raw_mz)):
        mz[n] = corrected_mz(error, raw_mz[i])
        height[n] = intensity[i]
        tolerance[n] = tolerance_at(error, raw_mz[i])
        ties = (spare > 0) & (_TIED * floor < intensity[i] <= floor)  # in some files all intensities are equal
        spare -= ties
        n += ((intensity[i] > floor) | ties) & (mz[n] > _LOWEST_MZ) & (mz[n] < _HIGHEST_MZ)
    mz, height, tolerance = mz[:n], height[:n], tolerance[:n]
    role = _roles(mz, height, tolerance, _HIGHEST_ENVELOPE_CHARGE if resolves_charges(error) else 1)
    worth = np.zeros(n)
    for peak in range(1, n):
        below = (precursor_mz - mz[peak]) * (charge or _USUAL_CHARGE)
        slack = tolerance[peak] * (charge or _USUAL_CHARGE) + ISOTOPE_STEP
        if abs(below) < slack or abs(below - AMMONIA) < slack:
            role[peak] = PRECURSOR
        worth[peak] = height[peak] * (_DEMOTION if role[peak] == ISOTOPE_PEAK or role[peak] == PRECURSOR else 1.0)
    by_rank = falling_order(worth[1:])
    rank = np.zeros(n, np.int64)
    rank[0] = MOST_PEAKS
    for place in range(n - 1):
        by_rank[place] += 1
        rank[by_rank[place]] = place
    cell_size = max(tolerance_at(error, TYPICAL_MZ) / _CELLS_PER_TOLERANCE, _FINEST_CELL)
    per_dalton = min(1 / cell_size, _MOST_CELLS / (mz[n - 1] + 1))
    cells = np.zeros(int((mz[n - 1] + 1) * per_dalton) + 2, np.uint8)
    fill_cells(cells, per_dalton, mz, tolerance, by_rank)
    parent = _parents(mz, height, tolerance, cells, per_dalton)
    return RankedPeaks(mz, height, tolerance, role, parent, rank, by_rank, _local_ranks(mz, rank), cells, per_dalton)


@kernel
def _roles(mz: Floats, height: Floats, tolerance: Floats, highest_charge: int) -> Bytes:
    """Each peak's place in an isotope envelope. Unlike deconvolution it merges none, so all stay readable."""
    role = np.zeros(len(mz), np.uint8)
    for peak in range(1, len(mz)):
        other = peak + 1
        while other < len(mz) and mz[other] - mz[peak] < ISOTOPE_STEP + tolerance[peak]:
            for charge in range(1, highest_charge + 1):
                slack = min(tolerance[peak], _SPACING_SLACK / (charge * charge))
                if abs(mz[other] - mz[peak] - ISOTOPE_STEP / charge) < slack:
                    expected = SECOND_PEAK_PER_DALTON * mz[peak] * charge
                    ratio = height[other] / height[peak]
                    if ratio < _TALLEST_ISOTOPE[0] * expected + _TALLEST_ISOTOPE[1]:
                        if role[peak] < ISOTOPE_PEAK:
                            role[peak] = max(role[peak], charge)
                        if role[other] != ISOTOPE_PEAK:
                            is_clear = ratio < _CLEAR_ISOTOPE[0] * expected + _CLEAR_ISOTOPE[1]
                            role[other] = ISOTOPE_PEAK if is_clear else MAYBE_ISOTOPE_PEAK
            other += 1
    return role


@kernel
def _parents(mz: Floats, height: Floats, tolerance: Floats, cells: Bytes, per_dalton: float) -> Bytes:
    """Whether each peak could be what another leaves when it loses a small molecule."""
    parent = np.zeros(len(mz), np.uint8)
    for peak in range(1, len(mz)):
        by_loss = height[peak_at(cells, per_dalton, mz, tolerance, mz[peak] + WATER)]
        by_loss = max(by_loss, height[peak_at(cells, per_dalton, mz, tolerance, mz[peak] + AMMONIA)])
        by_co = height[peak_at(cells, per_dalton, mz, tolerance, mz[peak] + CARBON_MONOXIDE)]
        if by_co > height[peak]:
            parent[peak] = _STRONGER_BY_CO
        elif by_loss > 0:
            parent[peak] = _STRONGER_PARENT if by_loss > height[peak] else _WEAKER_PARENT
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
