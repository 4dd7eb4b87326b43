"""Isotope envelopes of peptide fragments: light enough that the monoisotopic peak is seen.

Every spectrum of a search goes through this, so it is one pass up the m/z axis that fits nothing, and that lets a lone
peak through. `envelopes.py` is for ions whose first peaks are too faint for that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import SECOND_PEAK_PER_DALTON
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.chem.matching import nearest, width
from proteos.chem.sorting import stable_order
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bools, Floats, Ints, inline, kernel, leaf
from proteos.etl.batches import PeakBatch

SHARP_SPACING = Tolerance(ppm=15.0, da=0.012)  # how far an isotope peak strays from its place at high resolution
UNKNOWN_CHARGE = 3  # the highest fragment charge tried when the precursor's is not known
_LONGEST = 8  # isotope peaks after the first; a peptide's later ones are lost in the noise
_TOO_TALL = 2.5  # a peak this many times its expected height belongs to another ion
_TOO_LOW = 0.08  # and one this many times it is noise
_NOISE = 0.15  # of the peak before; what noise may add to an isotope peak's height
_STRONG = 0.25  # of a spectrum's tallest peak
_SOUGHT = 0.25  # Da; how far from its place an isotope peak is sought while the spacing is not yet known
_LEAST_FOLLOWED, _TOO_FEW_TO_TELL = 0.03, 200  # the share of strong peaks, beyond so many, that have an isotope peak
_BLURRED = 0.025  # Da; a median error of spacing beyond this cannot tell an isotope peak from a neighbour
_FEWEST_PAIRS = 3  # for a median
_MEDIAN_ERRORS = 4  # a tolerance of so many takes in 99% of normal errors


class Rules(NamedTuple):
    max_charge: int
    spacing: Tolerance


class Deisotoped(NamedTuple):
    """Each spectrum's ions by rising mass. `peak` is the place of an ion's first peak."""

    spectrum_id: Ints
    peak: Ints
    mass: Floats
    charge: Ints
    intensity: Floats
    score: Floats


@inline
def _envelope(
    mz: Floats, intensity: Floats, taken: Bools, first: int, charge: int, spacing: Tolerance, members: Ints
) -> int:
    """Writes the isotope peaks that follow `first` into `members`, and gives their number."""
    rate = SECOND_PEAK_PER_DALTON * mz[first] * charge  # heights follow a Poisson law with this mean
    previous, count = first, 0
    while count < _LONGEST and previous + 1 < len(mz):
        target = mz[previous] + ISOTOPE_STEP / charge
        tolerance = width(spacing, target)
        if mz[previous + 1] > target + tolerance:
            break
        peak = previous + 1  # the nearest is a few peaks on, so a walk is quicker than a binary search
        while peak + 1 < len(mz) and mz[peak] < target:
            peak += 1
        if target - mz[peak - 1] <= mz[peak] - target:
            peak -= 1
        if abs(mz[peak] - target) > tolerance or taken[peak]:
            break
        expected = intensity[previous] * rate / (count + 1)
        if not _TOO_LOW * expected <= intensity[peak] <= _TOO_TALL * expected + _NOISE * intensity[previous]:
            break
        members[count] = peak
        previous = peak
        count += 1
    return count


@kernel
def deisotope(
    mz: Floats, intensity: Floats, max_charge: int, spacing: Tolerance
) -> tuple[Floats, Ints, Floats, Floats, Ints]:
    """Masses, charges, intensities, scores and first peaks of one spectrum, by rising mass.

    The score counts the isotope peaks after the first. A peak without any passes through as singly
    charged, as every peak does when `max_charge` is 0.
    """
    n = len(mz)
    peaks = np.empty(n, np.int64)
    found = Deisotoped(peaks[:0], peaks, np.empty(n), np.ones(n, np.int64), np.empty(n), np.zeros(n))
    count = _merge(mz, intensity, max_charge, spacing, np.zeros(n, np.bool_), np.empty(_LONGEST, np.int64), found)
    order = stable_order(found.mass[:count])
    return found.mass[order], found.charge[order], found.intensity[order], found.score[order], peaks[order]


@leaf
def _merge(
    mz: Floats, intensity: Floats, max_charge: int, spacing: Tolerance, taken: Bools, members: Ints, found: Deisotoped
) -> int:
    _, peaks, masses, charges, sums, scores = found
    count = 0
    for first in range(len(mz)):
        if taken[first] or intensity[first] <= 0 or mz[first] <= PROTON:
            continue
        longest, farthest = 0, mz[first] + ISOTOPE_STEP
        is_followed = first + 1 < len(mz) and mz[first + 1] <= farthest + width(spacing, farthest)
        for charge in range(max_charge if is_followed else 0, 0, -1):
            length = _envelope(mz, intensity, taken, first, charge, spacing, members)
            if length > longest:
                longest, charges[count] = length, charge
        sums[count] = intensity[first]
        if longest:
            for member in members[: _envelope(mz, intensity, taken, first, charges[count], spacing, members)]:
                taken[member] = True
                sums[count] += intensity[member]
        masses[count], scores[count] = (mz[first] - PROTON) * charges[count], longest
        peaks[count] = first
        count += 1
    return count


@kernel
def deisotope_batch(rules: Rules, batch: PeakBatch) -> Deisotoped:
    """`deisotope` for each spectrum, up to its precursor's charge."""
    n, count = len(batch.mz), 0
    spectrum_id, peak, charge = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    mass, intensity, score = np.empty(n), np.empty(n), np.empty(n)
    for spectrum in range(len(batch.offsets) - 1):
        start, stop = batch.offsets[spectrum], batch.offsets[spectrum + 1]
        stated = abs(batch.precursors.charge[spectrum])
        max_charge = min(stated if stated else UNKNOWN_CHARGE, rules.max_charge)
        masses, charges, sums, scores, peaks = deisotope(
            batch.mz[start:stop], batch.intensity[start:stop], max_charge, rules.spacing
        )
        for ion in range(len(masses)):
            spectrum_id[count], peak[count] = batch.precursors.spectrum_id[spectrum], start + peaks[ion]
            mass[count], charge[count] = masses[ion], charges[ion]
            intensity[count], score[count] = sums[ion], scores[ion]
            count += 1
    return Deisotoped(spectrum_id[:count], peak[:count], mass[:count], charge[:count], intensity[:count], score[:count])


def rules_for(sample: PeakBatch, max_charge: int) -> Rules:
    """How to deisotope a run, judged by how exactly its strong peaks are followed by isotope peaks.

    Nothing is deisotoped where those are blurred, or were removed from the file.
    """
    errors = _spacing_errors(sample)
    found = errors[errors >= 0]
    typical = float(np.median(found)) if len(found) >= _FEWEST_PAIRS else 0.0
    if typical > _BLURRED or len(found) < _LEAST_FOLLOWED * (len(errors) - _TOO_FEW_TO_TELL):
        return Rules(0, SHARP_SPACING)
    return Rules(max_charge, Tolerance(SHARP_SPACING.ppm, max(SHARP_SPACING.da, round(_MEDIAN_ERRORS * typical, 3))))


@kernel
def _spacing_errors(batch: PeakBatch) -> Floats:
    """For each strong peak, how far the next isotope peak is from its place; -1 if there is none."""
    errors, count = np.empty(len(batch.mz)), 0
    for spectrum in range(len(batch.offsets) - 1):
        start, stop = batch.offsets[spectrum], batch.offsets[spectrum + 1]
        mz, intensity = batch.mz[start:stop], batch.intensity[start:stop]
        strong = 0.0
        for height in intensity:  # `.max()` would have each command import numba's linear algebra
            strong = max(strong, _STRONG * height)
        for peak in range(len(mz)):
            if intensity[peak] >= strong:
                partner = nearest(mz, mz[peak] + ISOTOPE_STEP, _SOUGHT)
                errors[count] = abs(mz[partner] - mz[peak] - ISOTOPE_STEP) if partner >= 0 else -1.0
                count += 1
    return errors[:count]
