"""One spectrum as the search sees it: its strongest ions, each with the chance of meeting it by accident."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import MassError, MassWindow, offset_at, sigma_at
from proteos.chem.masses import AMMONIA, ISOTOPE_STEP, PROTON, WATER
from proteos.chem.matching import nearest, width
from proteos.chem.sorting import stable_order
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bytes, Floats, Ints, Records, inline, kernel, leaf

# A peak's grade is the first of these that its intensity rank does not pass, counted from 1. 0 means no peak.
# No more peaks are kept than the last says, so a peak's number and its rank each fit a byte.
GRADE_RANKS = np.array([1, 2, 4, 7, 12, 20, 32, 50, 80, 130, 200])
N_GRADES = len(GRADE_RANKS) + 1
_GRADES, _OF_A_GRADE = np.searchsorted(GRADE_RANKS, np.arange(GRADE_RANKS[-1] + 1)), np.diff(GRADE_RANKS, prepend=0)
HIGHEST_MZ = 6000
_NEIGHBOURHOOD = 75.0  # m/z on each side of a peak, over which the crowding of peaks is judged
LOW_RESOLUTION = 0.25  # Da; from this tolerance up, deconvolution has left the isotope peaks in
_UNRESOLVED = 0.05  # Da; the sigma of an instrument that cannot part the isotope peaks of a 2+ ion

PEAK = np.dtype(
    [
        ("mz", "f8"),  # corrected for the run's systematic error
        ("sigma", "f8"),
        ("blur", "f8"),  # its sigma if it is multiply charged: unresolved isotope peaks pull such a centroid about
        ("rarity", "f8"),  # 1 / (peaks of this grade per unit of m/z, where fragments can lie)
        ("share", "f8"),  # of the spectrum's intensity, in square roots
        ("ion", "i4"),  # its place among the spectrum's ions
        ("charge", "i2"),  # 0 if no isotope peak tells it
        ("grade", "i2"),
    ],
    align=True,
)


class PreparedSpectrum(NamedTuple):
    """`peaks` rise in m/z, and `first[n]` is the index of the first that is not below n."""

    peaks: Records
    first: Ints
    tolerance: Tolerance


def assumed_window(tolerance: Tolerance) -> MassWindow:
    """What a tolerance alone suggests."""
    return MassWindow(tolerance, MassError.assumed(tolerance))


@inline
def charge_odds(peak: Records, charge: int) -> float:
    """How much the peak's isotope spacing speaks for a fragment of this charge."""
    if peak.charge == 0:
        return 1.0 if charge == 1 else 0.7
    if peak.charge == charge:
        return 1.0 if charge == 1 else 3.0
    return 0.02


@kernel
def prepare(
    mass: Floats, charge: Ints, intensity: Floats, score: Floats, precursor_mz: float, error: MassWindow
) -> PreparedSpectrum:
    """From one spectrum's deconvolved ions."""
    mz = np.empty(len(mass))
    for ion in range(len(mass)):
        measured = mass[ion] / max(abs(charge[ion]), 1) + PROTON
        mz[ion] = measured - offset_at(error.error, measured)
    by_mz = stable_order(mz)
    mz, heights = mz[by_mz], intensity[by_mz]
    by_height = stable_order(_demoted(mz, heights, precursor_mz, error.tolerance))
    ranks = np.zeros(len(mz), np.int64)
    count = 0
    for peak in by_height:
        if count < GRADE_RANKS[-1] and heights[peak] > 0 and 0 < mz[peak] < HIGHEST_MZ - 1:
            count += 1
            ranks[peak] = count
    peaks, kept_ranks, total = np.empty(count, PEAK), np.empty(count, np.uint8), 0.0
    count = 0
    for peak in range(len(mz)):
        if ranks[peak]:
            kept, ion = peaks[count], by_mz[peak]
            kept.mz, kept.ion, kept.share = mz[peak], ion, math.sqrt(heights[peak])
            kept.charge = abs(charge[ion]) if score[ion] > 0 or abs(charge[ion]) > 1 else 0
            kept_ranks[count] = ranks[peak]
            total += kept.share
            count += 1
    _grade(peaks, kept_ranks, total, error.error)
    first, nominal = np.empty(int(peaks[-1].mz) + 2 if count else 1, np.uint8), 0
    for peak in range(count + 1):
        stop = int(peaks[peak].mz) + 1 if peak < count else len(first)
        for at in range(np.uint64(nominal), np.uint64(stop)):
            first[np.uint64(at)] = peak
        nominal = stop
    return PreparedSpectrum(peaks, first, error.tolerance)


@kernel
def _demoted(mz: Floats, heights: Floats, precursor_mz: float, tolerance: Tolerance) -> Floats:
    """Keys that sort the strongest first, but for peaks that say nothing of the sequence."""
    keys = np.empty(len(mz))
    for peak in range(len(mz)):
        reach, key = width(tolerance, mz[peak]), -heights[peak]
        if reach >= LOW_RESOLUTION:
            before = nearest(mz, mz[peak] - ISOTOPE_STEP, reach * 0.6)
            if before >= 0 and heights[before] > heights[peak]:
                key *= 0.25
        below = precursor_mz - mz[peak]
        if abs(below) <= reach:
            key *= 0.02
        elif 0 < below <= WATER / 2 + reach:
            for charge in (2, 3):
                if min(abs(below - WATER / charge), abs(below - AMMONIA / charge)) <= reach:
                    key *= 0.2
        keys[peak] = key
    return keys


@leaf
def _grade(peaks: Records, ranks: Bytes, total: float, error: MassError) -> None:
    """Each step has a loop of its own, so that the processor can work on several peaks at once."""
    n = len(peaks)
    span = max(peaks[-1].mz - peaks[0].mz, 4 * _NEIGHBOURHOOD) if n else 1.0
    low = high = 0
    for index in range(n):
        peak, peers = peaks[index], min(2 * int(ranks[index]) + 10, n)
        while peaks[np.uint64(low)].mz < peak.mz - _NEIGHBOURHOOD:
            low += 1
        while high < n and peaks[np.uint64(high)].mz <= peak.mz + _NEIGHBOURHOOD:
            high += 1
        near = high - low
        for other in range(low, high if peers < n else low):
            near -= ranks[np.uint64(other)] > peers
        peak.rarity = 0.7 * near / (2 * _NEIGHBOURHOOD * peers) + 0.3 / span  # so far, the crowding
    for index in range(n):
        peak, grade = peaks[index], _GRADES[ranks[index]]
        peak.grade, peak.share = grade + 1, peak.share / total
        peak.sigma = sigma_at(error, peak.mz) * (0.75 + 0.06 * grade)  # weak peaks are placed less exactly
        peak.blur = peak.sigma * (1.7 if sigma_at(error, peak.mz) > _UNRESOLVED else 1.0)
        # Fragments cluster around each whole mass, in a band that widens with mass.
        band = min(math.sqrt((0.03 + 2e-4 * peak.mz) ** 2 + (3.5 * peak.sigma) ** 2), 1.0)
        peak.rarity = band / (_OF_A_GRADE[grade] * peak.rarity)
