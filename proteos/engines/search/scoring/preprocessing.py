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
_GRADE_OF_RANK = np.searchsorted(GRADE_RANKS, np.arange(GRADE_RANKS[-1] + 1))  # counted from 0
_PEAKS_IN_GRADE = np.diff(GRADE_RANKS, prepend=0)
HIGHEST_MZ = 6000
LOW_RESOLUTION = 0.25  # Da; from this tolerance up, deconvolution has left the isotope peaks in

# How much a peak's isotope spacing speaks for a fragment, beside a singly charged one that agrees with it.
_UNTOLD_MULTIPLE_ODDS = 0.7  # of a multiply charged fragment, where no isotope peak tells the charge
_TOLD_MULTIPLE_ODDS = 3.0  # where one does: few chance peaks show that charge
_WRONG_CHARGE_ODDS = 0.02  # where one tells another charge, since the spacing itself may be chance

# Peaks that say nothing of the sequence rank as if they were this much as tall.
_ISOTOPE_HEIGHT = 0.25  # a weaker peak one isotope step above another may still be a fragment
_PRECURSOR_HEIGHT = 0.02  # what is left of the precursor hardly ever is
_PRECURSOR_LOSS_HEIGHT = 0.2  # the precursor less water or ammonia
_ISOTOPE_SPACING_SHARE = 0.6  # of the tolerance; the spacing of two neighbours errs less than their places do

# How often a peak is met by chance follows the density of its peers: the peaks that are about as strong, or stronger.
_PEERS_A_RANK = 2  # peers are those up to this many times its rank,
_FURTHER_PEERS = 10  # and so many more, which steadies the count for the very strongest
_NEIGHBOURHOOD = 75.0  # m/z on each side of a peak, over which they are counted
_LOCAL_SHARE = 0.7  # of the density is that count's; it is noisy,
_EVEN_SHARE = 0.3  # so the rest is that of peaks spread evenly over the spectrum
_LEAST_SPAN = 4 * _NEIGHBOURHOOD  # m/z that a spectrum is taken to cover, however few peaks it has
# Fragments cluster around each whole mass, in a band that widens with mass as their formulas grow more varied.
_LEAST_BAND = 0.03  # Da
_BAND_GROWTH = 2e-4  # for each dalton
_SIGMAS_IN_BAND = 3.5  # mass errors widen it further

# Weak peaks are placed less exactly. A peak of middling grade has the run's own sigma.
_STRONGEST_SIGMA = 0.75  # times the run's
_SIGMA_A_GRADE = 0.06
_UNRESOLVED = 0.05  # Da; the sigma of an instrument that cannot part the isotope peaks of a 2+ ion
_UNRESOLVED_BLUR = 1.7  # times sigma, by which such an ion's centroid errs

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
        return 1.0 if charge == 1 else _UNTOLD_MULTIPLE_ODDS
    if peak.charge == charge:
        return 1.0 if charge == 1 else _TOLD_MULTIPLE_ODDS
    return _WRONG_CHARGE_ODDS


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
    mz = mz[by_mz]
    heights = intensity[by_mz]

    ranks = np.zeros(len(mz), np.int64)  # 0 for a peak that is not kept
    n_kept = 0
    for peak in stable_order(_demoted(mz, heights, precursor_mz, error.tolerance)):
        if n_kept < GRADE_RANKS[-1] and heights[peak] > 0 and 0 < mz[peak] < HIGHEST_MZ - 1:
            n_kept += 1
            ranks[peak] = n_kept

    peaks = np.empty(n_kept, PEAK)
    kept_ranks = np.empty(n_kept, np.uint8)
    total_share = 0.0
    count = 0
    for peak in range(len(mz)):
        if ranks[peak]:
            kept, ion = peaks[count], by_mz[peak]
            is_charge_told = score[ion] > 0 or abs(charge[ion]) > 1
            kept.mz = mz[peak]
            kept.ion = ion
            kept.share = math.sqrt(heights[peak])
            kept.charge = abs(charge[ion]) if is_charge_told else 0
            kept_ranks[count] = ranks[peak]
            total_share += kept.share
            count += 1
    _grade(peaks, kept_ranks, total_share, error.error)

    first = np.empty(int(peaks[-1].mz) + 2 if n_kept else 1, np.uint8)
    start = 0
    for peak in range(n_kept + 1):
        stop = int(peaks[peak].mz) + 1 if peak < n_kept else len(first)
        for whole_mz in range(np.uint64(start), np.uint64(stop)):
            first[np.uint64(whole_mz)] = peak
        start = stop
    return PreparedSpectrum(peaks, first, error.tolerance)


@kernel
def _demoted(mz: Floats, heights: Floats, precursor_mz: float, tolerance: Tolerance) -> Floats:
    """Keys that sort the strongest first, but for peaks that say nothing of the sequence."""
    keys = np.empty(len(mz))
    for peak in range(len(mz)):
        tolerance_da = width(tolerance, mz[peak])
        height = heights[peak]
        if tolerance_da >= LOW_RESOLUTION:
            before = nearest(mz, mz[peak] - ISOTOPE_STEP, tolerance_da * _ISOTOPE_SPACING_SHARE)
            if before >= 0 and heights[before] > heights[peak]:
                height *= _ISOTOPE_HEIGHT
        below = precursor_mz - mz[peak]
        if abs(below) <= tolerance_da:
            height *= _PRECURSOR_HEIGHT
        elif 0 < below <= WATER / 2 + tolerance_da:
            for charge in (2, 3):
                if min(abs(below - WATER / charge), abs(below - AMMONIA / charge)) <= tolerance_da:
                    height *= _PRECURSOR_LOSS_HEIGHT
        keys[peak] = -height
    return keys


@leaf
def _grade(peaks: Records, ranks: Bytes, total_share: float, error: MassError) -> None:
    """Each step has a loop of its own, so that the processor can work on several peaks at once."""
    n = len(peaks)
    if not n:
        return
    span = max(peaks[-1].mz - peaks[0].mz, _LEAST_SPAN)
    low = high = 0
    for index in range(n):
        peak = peaks[index]
        while peaks[np.uint64(low)].mz < peak.mz - _NEIGHBOURHOOD:
            low += 1
        while high < n and peaks[np.uint64(high)].mz <= peak.mz + _NEIGHBOURHOOD:
            high += 1
        n_peers = min(_PEERS_A_RANK * int(ranks[index]) + _FURTHER_PEERS, n)
        n_near = high - low
        if n_peers < n:
            for other in range(low, high):
                n_near -= ranks[np.uint64(other)] > n_peers
        # Until the next loop, `rarity` holds the share of the peers that lies in one unit of m/z here.
        peak.rarity = _LOCAL_SHARE * n_near / (2 * _NEIGHBOURHOOD * n_peers) + _EVEN_SHARE / span
    for index in range(n):
        peak = peaks[index]
        grade = _GRADE_OF_RANK[ranks[index]]
        run_sigma = sigma_at(error, peak.mz)
        peak.grade = grade + 1
        peak.share /= total_share
        peak.sigma = run_sigma * (_STRONGEST_SIGMA + _SIGMA_A_GRADE * grade)
        peak.blur = peak.sigma * (_UNRESOLVED_BLUR if run_sigma > _UNRESOLVED else 1.0)
        band = math.sqrt((_LEAST_BAND + _BAND_GROWTH * peak.mz) ** 2 + (_SIGMAS_IN_BAND * peak.sigma) ** 2)
        peak.rarity = min(band, 1.0) / (_PEAKS_IN_GRADE[grade] * peak.rarity)
