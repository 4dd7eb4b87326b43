"""The isotope envelopes in and around each isolation window.

The MS1 scans before and after a spectrum are interpolated to its time. Any peak may start an envelope of any charge.
Its score is the log odds that the peaks at its isotopes' places are there by design and not by chance. The best
envelope takes its share of its peaks, the others are scored again on what is left, and so on. A peak that is left
over, and fills a fair share of the window, is listed as an ion of the usual charge.

Unlike deconvolution, this asks which peak is the first and whose each peak is, for a few light ions, of which the
instrument has stated one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import (
    PEPTIDE_ISOTOPE_SHIFTS,
    PEPTIDE_MASS_STEP,
    TOLERANCE_SIGMAS,
    chance_unseen,
    peptide_envelopes,
)
from proteos.chem.matching import first_at_least, nearest
from proteos.compiled import Floats, Ints, leaf
from proteos.etl.scan_batches import ScanPeaks

HIGHEST_CHARGE = 7  # of a digest's ions
HEAVIEST = 6000.0  # beyond it, the monoisotopic peak is too faint to be told from its absence
MARGIN = 3.1  # m/z around the window in which the peaks of its envelopes may lie: three isotopes at 1+
STATED_SLACK = 2  # times the tolerance; some files round the precursor's m/z, or take it from a coarser scan

_N_ISOTOPES = len(PEPTIDE_ISOTOPE_SHIFTS)
_MOST_ENVELOPES = 12  # of one window; fainter ones leave no fragments to speak of
_MOST_PEAKS, _MOST_CANDIDATES = 2048, 4096  # far more than a window of a few m/z holds
_STATED = 0  # the place of the stated precursor among the candidates

# Log odds of a candidate, before its peaks are judged and after.
_CHARGE_ODDS = np.log(np.array([1.0, 0.3, 1.0, 0.7, 0.2, 0.05, 0.02, 0.01]))  # of ions in a digest, against 2+
_STATED_ODDS = 4.0  # for the instrument's own reading, which saw the profile and more scans
_STATED_CHARGE_ODDS = 2.0  # for another isotope peak of it
_LEAST_SCORE = 2.0  # about seven to one

_LONE_SHARE, _USUAL_CHARGE = 0.05, 2  # of a faint ion, only the first peak rises above the floor

# The peaks of an envelope.
_HEIGHT_SPREAD = np.array([0.17, 0.17, 0.25, 0.35, 0.45, 0.5])  # natural logs by which isotope peaks miss averagine
_VARIANCE_AT_FLOOR = 0.25  # what noise adds to the variance of a log height; it falls as the peak rises
_HALF_SEEN = 2.0  # times the floor; two scans are interpolated, and either may have missed a peak
_HEIGHT_SETTERS = 3  # a peptide's tallest peak is among its first three
_ALL_OF_IT = np.exp(1.5 * _HEIGHT_SPREAD)  # an envelope takes the whole of a peak up to this many times its due
_MZ_SETTERS = 2  # the places of later peaks depend on the composition
_PAST_A_GAP = 0.1  # how often a peak beyond a missing one is the envelope's

# The peaks that chance puts there.
_CHANCE_SPREAD = 1.5  # natural logs by which they miss averagine
_CLUSTERING = 3.0  # peptides share a mass defect, so their peaks meet this much more often than random ones
_ALIKE = 0.3  # a peak this many times as high as another could be taken for it
_OVERLAID = 0.3  # the odds of a first peak that is too high for its envelope


class Windows(NamedTuple):
    """Spectrum i lies between the scans `scans[i]`, which count by `weights[i]`. An unknown charge is 0."""

    spectrum_id: Ints
    mz: Floats
    charge: Ints
    low: Floats
    high: Floats
    scans: Ints
    weights: Floats


class Envelopes(NamedTuple):
    """Row i lists the envelopes with a peak in window i. Unused places have the charge 0."""

    mz: Floats
    charge: Ints
    intensity: Floats  # inside the window
    score: Floats  # 0 for a lone peak
    claim: Floats  # what it takes of the peak that the instrument chose
    total: Floats  # of all peaks inside window i
    stated: Floats  # of those among them that lie where the stated precursor's would


class _Region(NamedTuple):
    """The peaks around one window."""

    mz: Floats
    left: Floats  # the intensity that no envelope has taken
    taken: Floats  # what the last envelope took of it
    owner: Ints  # that envelope's place among those found
    density: Floats  # how many peaks about as high, or higher, chance puts in one m/z


class _Candidates(NamedTuple):
    """The envelopes that a region's peaks may form."""

    mz: Floats
    charge: Ints
    members: Ints  # its peak at each isotope, or -1
    prior: Floats
    score: Floats  # NaN until it is scored on what is left, and -inf once it is out
    height: Floats  # of all its peaks together


class Model(NamedTuple):
    scatter: float
    shapes: Floats  # as `peptide_envelopes` gives them


def model_for(scatter: float) -> Model:
    return Model(scatter, peptide_envelopes())


def find_envelopes(model: Model, peaks: ScanPeaks, floors: Floats, windows: Windows) -> Envelopes:
    shape = (len(windows.mz), _MOST_ENVELOPES)
    found = Envelopes(
        mz=np.zeros(shape),
        charge=np.zeros(shape, np.int64),
        intensity=np.zeros(shape),
        score=np.zeros(shape),
        claim=np.zeros(shape),
        total=np.zeros(len(windows.mz)),
        stated=np.zeros(len(windows.mz)),
    )
    region = _Region(
        mz=np.zeros(_MOST_PEAKS),
        left=np.zeros(_MOST_PEAKS),
        taken=np.zeros(_MOST_PEAKS),
        owner=np.zeros(_MOST_PEAKS, np.int64),
        density=np.zeros(_MOST_PEAKS),
    )
    candidates = _Candidates(
        mz=np.zeros(_MOST_CANDIDATES),
        charge=np.zeros(_MOST_CANDIDATES, np.int64),
        members=np.zeros((_MOST_CANDIDATES, _N_ISOTOPES), np.int64),
        prior=np.zeros(_MOST_CANDIDATES),
        score=np.zeros(_MOST_CANDIDATES),
        height=np.zeros(_MOST_CANDIDATES),
    )
    window_floors = (floors[windows.scans] * windows.weights).sum(axis=1)
    _find(model, peaks, window_floors, windows, region, candidates, found)
    return found


@leaf
def _find(
    model: Model,
    peaks: ScanPeaks,
    floors: Floats,
    windows: Windows,
    region: _Region,
    candidates: _Candidates,
    found: Envelopes,
) -> None:
    for window in range(len(windows.mz)):
        low, high = windows.low[window], windows.high[window]
        tolerance = TOLERANCE_SIGMAS * model.scatter * windows.mz[window]
        n_peaks = _interpolate(peaks, windows, window, tolerance, region)
        for peak in range(n_peaks):
            if low <= region.mz[peak] <= high:
                found.total[window] += region.left[peak]
            n_alike = 0
            for other in range(n_peaks):
                n_alike += region.left[other] > _ALIKE * region.left[peak]
            region.density[peak] = _CLUSTERING * n_alike / (high - low + MARGIN + MARGIN)
            region.taken[peak] = 0.0

        n_candidates = _propose(region.mz[:n_peaks], windows, window, tolerance, candidates)
        chosen = -1  # the first peak of the stated precursor that the scans show
        for isotope in range(_N_ISOTOPES):
            peak = candidates.members[_STATED, isotope]
            if peak >= 0 and low <= region.mz[peak] <= high:
                found.stated[window] += region.left[peak]
            if chosen < 0:
                chosen = peak

        n_found = 0
        while n_found < _MOST_ENVELOPES:
            best, best_score = -1, _LEAST_SCORE
            for candidate in range(n_candidates):
                if np.isnan(candidates.score[candidate]):
                    _score(model, region, candidates, candidate, floors[window])
                if candidates.score[candidate] > best_score:
                    best, best_score = candidate, candidates.score[candidate]
            if best < 0:
                break
            found.score[window, n_found] = best_score
            mz, inside, claim = _take(model, region, candidates, best, n_candidates, low, high, chosen, n_found)
            if inside > 0 or claim > 0:
                found.mz[window, n_found], found.charge[window, n_found] = mz, candidates.charge[best]
                found.intensity[window, n_found], found.claim[window, n_found] = inside, claim
                n_found += 1

        for peak in range(n_peaks):
            left = region.left[peak]
            if left <= 0 or not low <= region.mz[peak] <= high:
                continue
            if left <= region.taken[peak]:  # no other envelope wants it, so averagine was only a poor fit
                found.intensity[window, region.owner[peak]] += left
            elif left > _LONE_SHARE * found.total[window] and peak != chosen and n_found < _MOST_ENVELOPES:
                found.mz[window, n_found], found.charge[window, n_found] = region.mz[peak], _USUAL_CHARGE
                found.intensity[window, n_found], found.score[window, n_found] = left, 0.0
                n_found += 1


@leaf
def _interpolate(peaks: ScanPeaks, windows: Windows, window: int, tolerance: float, region: _Region) -> int:
    """Merges the two scans' peaks around the window into the region, and gives their number."""
    low = min(windows.low[window], windows.mz[window]) - MARGIN
    high = max(windows.high[window], windows.mz[window]) + MARGIN
    before, after = windows.scans[window, 0], windows.scans[window, 1]
    one, one_stop = peaks.offsets[before], peaks.offsets[before + 1]
    other, other_stop = peaks.offsets[after], peaks.offsets[after + 1]
    one += first_at_least(peaks.mz[one:one_stop], low)
    other += first_at_least(peaks.mz[other:other_stop], low)
    n_peaks = 0
    while n_peaks < _MOST_PEAKS:
        mz, next_mz = _mz_at(peaks, one, one_stop), _mz_at(peaks, one + 1, one_stop)
        other_mz, next_other_mz = _mz_at(peaks, other, other_stop), _mz_at(peaks, other + 1, other_stop)
        if min(mz, other_mz) > high:
            break
        # Two peaks of one scan are two ions, however close.
        are_one = abs(mz - other_mz) <= min(tolerance, abs(next_mz - other_mz), abs(next_other_mz - mz))
        height = moment = 0.0
        if are_one or mz <= other_mz:
            part = peaks.intensity[one] * windows.weights[window, 0]
            height += part
            moment += part * mz
            one += 1
        if are_one or mz > other_mz:
            part = peaks.intensity[other] * windows.weights[window, 1]
            height += part
            moment += part * other_mz
            other += 1
        if height > 0:
            region.mz[n_peaks], region.left[n_peaks] = moment / height, height
            n_peaks += 1
    return n_peaks


@leaf
def _mz_at(peaks: ScanPeaks, peak: int, stop: int) -> float:
    return np.float64(peaks.mz[peak]) if peak < stop else np.inf


@leaf
def _propose(mz: Floats, windows: Windows, window: int, tolerance: float, candidates: _Candidates) -> int:
    """Lists the candidates, and gives their number. All but the stated precursor need a second peak."""
    stated_charge = windows.charge[window]
    stated_peak = nearest(mz, windows.mz[window], STATED_SLACK * tolerance)
    candidates.mz[_STATED] = mz[stated_peak] if stated_peak >= 0 else windows.mz[window]
    candidates.charge[_STATED] = stated_charge
    candidates.prior[_STATED] = _STATED_ODDS
    candidates.score[_STATED] = np.nan if stated_charge else -np.inf
    for isotope in range(_N_ISOTOPES):
        place = candidates.mz[_STATED] + PEPTIDE_ISOTOPE_SHIFTS[isotope] / max(stated_charge, 1)
        has_place = stated_charge != 0 or isotope == 0
        candidates.members[_STATED, isotope] = nearest(mz, place, tolerance) if has_place else -1
    n = _STATED + 1
    for peak in range(len(mz)):
        if mz[peak] > windows.high[window]:
            continue
        for charge in range(1, HIGHEST_CHARGE + 1):
            is_stated = peak == stated_peak and charge == stated_charge
            has_second_peak = nearest(mz, mz[peak] + PEPTIDE_ISOTOPE_SHIFTS[1] / charge, tolerance) > peak
            if is_stated or not has_second_peak or n == _MOST_CANDIDATES:
                continue
            candidates.mz[n], candidates.charge[n] = mz[peak], charge
            candidates.prior[n], candidates.score[n] = _CHARGE_ODDS[charge], np.nan
            for isotope in range(_N_ISOTOPES):
                member = nearest(mz, mz[peak] + PEPTIDE_ISOTOPE_SHIFTS[isotope] / charge, tolerance)
                candidates.members[n, isotope] = member
                if member >= 0 and member == stated_peak and charge == stated_charge:
                    candidates.prior[n] = _STATED_CHARGE_ODDS
            n += 1
    return n


@leaf
def _score(model: Model, region: _Region, candidates: _Candidates, candidate: int, floor: float) -> None:
    """Any peak may be overlaid, so each of the first few in turn sets the envelope's height."""
    first_mz, charge = candidates.mz[candidate], candidates.charge[candidate]
    shape = model.shapes[min(int(first_mz * charge / PEPTIDE_MASS_STEP), len(model.shapes) - 1)]
    sigma = model.scatter * first_mz
    candidates.score[candidate] = -np.inf
    for setter in range(_HEIGHT_SETTERS):
        peak = candidates.members[candidate, setter]
        if peak < 0 or region.left[peak] <= 0:
            continue
        height = region.left[peak] / shape[setter]
        odds = belongs = 1.0
        for isotope in range(_N_ISOTOPES):
            peak = candidates.members[candidate, isotope]
            expected = height * shape[isotope]
            unseen = chance_unseen(expected, _HALF_SEEN * floor)
            if peak < 0 or region.left[peak] <= 0:
                odds *= unseen
                if isotope > setter:
                    belongs *= _PAST_A_GAP
            elif isotope != setter:
                misfit = np.log(region.left[peak] / expected)
                noise = _VARIANCE_AT_FLOOR * floor / max(expected, floor)
                spread = np.sqrt(2 * _HEIGHT_SPREAD[isotope] ** 2 + noise)  # of a ratio of two peaks
                error = (region.mz[peak] - first_mz - PEPTIDE_ISOTOPE_SHIFTS[isotope] / charge) / sigma
                by_design = np.exp(-0.5 * (misfit / spread) ** 2 - 0.5 * error**2) * _CHANCE_SPREAD / spread
                overlaid = _OVERLAID if isotope == 0 else 1.0
                by_chance = unseen if misfit < 0 else overlaid  # the envelope's peak was missed, or lies under this one
                odds *= belongs * by_design / (np.sqrt(2 * np.pi) * sigma * region.density[peak]) + by_chance
        score = candidates.prior[candidate] + np.log(odds)
        if score > candidates.score[candidate]:
            candidates.score[candidate], candidates.height[candidate] = score, height


@leaf
def _take(
    model: Model,
    region: _Region,
    candidates: _Candidates,
    best: int,
    n_candidates: int,
    low: float,
    high: float,
    chosen: int,
    place: int,
) -> tuple[float, float, float]:
    """Subtracts an envelope. Gives its m/z, and what it took inside the window and of the peak `chosen`."""
    first_mz, charge = candidates.mz[best], candidates.charge[best]
    shape = model.shapes[min(int(first_mz * charge / PEPTIDE_MASS_STEP), len(model.shapes) - 1)]
    height, first = candidates.height[best], candidates.members[best, 0]
    if first >= 0 and region.left[first] > 0:  # another envelope may start on any later peak, and raise them all
        height = min(height, region.left[first] / shape[0])
    inside = claim = weight = error = 0.0
    for isotope in range(_N_ISOTOPES):
        peak = candidates.members[best, isotope]
        if peak < 0:
            continue
        expected = height * shape[isotope]
        is_whole = region.left[peak] <= _ALL_OF_IT[isotope] * expected
        taken = region.left[peak] if is_whole else expected
        region.left[peak] -= taken
        if taken > 0:
            region.taken[peak], region.owner[peak] = taken, place
        if low <= region.mz[peak] <= high:
            inside += taken
        if peak == chosen:
            claim += taken
        if is_whole and isotope < _MZ_SETTERS:
            weight += taken
            error += taken * (region.mz[peak] - first_mz - PEPTIDE_ISOTOPE_SHIFTS[isotope] / charge)
        for rival in range(n_candidates):  # those that share the peak must be scored again
            for other in range(_N_ISOTOPES):
                if candidates.members[rival, other] == peak and candidates.score[rival] > -np.inf:
                    candidates.score[rival] = np.nan
    candidates.score[best] = -np.inf
    return first_mz + (error / weight if weight else 0.0), inside, claim
