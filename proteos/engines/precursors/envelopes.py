"""The isotope envelopes in and around each isolation window.

The MS1 scans before and after a spectrum are interpolated to its time. Any peak may start an envelope of any charge.
Its score is the log odds that the peaks at its isotopes' places are there by design and not by chance. The best
envelope takes its share of its peaks, the others are scored again on what is left, and so on. A peak that is left
over, and fills a fair share of the window, is listed as an ion of the usual charge.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import averagine
from proteos.chem.matching import first_at_least, nearest
from proteos.compiled import Floats, Ints, leaf
from proteos.engines.precursors.scatter import ISOTOPE_SHIFTS
from proteos.etl.scan_batches import ScanPeaks

HIGHEST_CHARGE = 7
HEAVIEST = 6000.0  # beyond it, the monoisotopic peak is too faint to be told from its absence
MOST_ENVELOPES = 12  # of one window
REACH = 3.5  # standard deviations of m/z

_N_ISOTOPES = len(ISOTOPE_SHIFTS)
_MASS_STEP = 50.0  # between the rows of the table of shapes
MARGIN = 3.1  # m/z around the window in which the peaks of its envelopes may lie
_MOST_PEAKS, _MOST_CANDIDATES = 2048, 4096
_CHARGE_ODDS = np.log(np.array([1.0, 0.3, 1.0, 0.7, 0.2, 0.05, 0.02, 0.01]))  # of ions in a digest, against 2+
_STATED_ODDS = 4.0  # log odds for the instrument's own reading, which saw the profile and more scans
_STATED_CHARGE_ODDS = 2.0  # for another isotope peak of it
_LEAST_SCORE = 2.0
_LONE_SHARE, _USUAL_CHARGE = 0.05, 2  # of a faint ion, only the first peak rises above the floor
_HEIGHT_SPREAD = np.array([0.17, 0.17, 0.25, 0.35, 0.45, 0.5])  # natural logs by which isotope peaks miss averagine
_CHANCE_SPREAD = 1.5  # the same for a peak that is there by chance
_CLUSTERING = 3.0  # peptides share a mass defect, so their peaks meet this much more often than random ones
_ALIKE = 0.3  # times as high
_LOST = 0.01  # how often a peak far above the floor is missing, or merged into a neighbour
_OVERLAID = 0.3  # the odds of a first peak that is too high for its envelope
_ALL_OF_IT = np.exp(1.5 * _HEIGHT_SPREAD)  # an envelope takes the whole of a peak up to this many times its due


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
    """The peaks around one window, and the envelopes that they may form."""

    mz: Floats
    left: Floats  # the intensity that no envelope has taken
    taken: Floats  # what the last envelope took of it
    owner: Ints  # that envelope's place among those found
    density: Floats  # how many peaks about as high, or higher, chance puts in one m/z
    first_mz: Floats
    charge: Ints
    members: Ints  # a candidate's peak at each isotope, or -1
    prior: Floats
    score: Floats
    height: Floats


class Model(NamedTuple):
    scatter: float
    shapes: Floats  # averagine, by steps of mass


def model_for(scatter: float) -> Model:
    return Model(scatter, _shapes())


def isotope_shares(masses: Floats) -> Floats:
    """Row i holds the shares of the isotope peaks of an average peptide of about `masses[i]`."""
    return _shapes()[np.clip(masses / _MASS_STEP, 0, len(_shapes()) - 1).astype(int)]


@cache
def _shapes() -> Floats:
    return np.maximum(averagine(np.arange(0.5, 2 * HEAVIEST / _MASS_STEP) * _MASS_STEP, _N_ISOTOPES), 1e-6)


def find_envelopes(model: Model, peaks: ScanPeaks, floors: Floats, windows: Windows) -> Envelopes:
    shape, n = (len(windows.mz), MOST_ENVELOPES), _MOST_CANDIDATES
    found = Envelopes(
        np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape), np.zeros(shape),
        np.zeros(shape[0]), np.zeros(shape[0]),
    )  # fmt: skip
    region = _Region(
        np.zeros(_MOST_PEAKS), np.zeros(_MOST_PEAKS), np.zeros(_MOST_PEAKS), np.zeros(_MOST_PEAKS, np.int64),
        np.zeros(_MOST_PEAKS), np.zeros(n), np.zeros(n, np.int64), np.zeros((n, _N_ISOTOPES), np.int64),
        np.zeros(n), np.zeros(n), np.zeros(n),
    )  # fmt: skip
    _find(model, peaks, (floors[windows.scans] * windows.weights).sum(axis=1), windows, region, found)
    return found


@leaf
def _find(model: Model, peaks: ScanPeaks, floors: Floats, windows: Windows, region: _Region, found: Envelopes) -> None:
    for at in range(len(windows.mz)):
        low, high = windows.low[at], windows.high[at]
        reach = REACH * model.scatter * windows.mz[at]
        n_peaks = _interpolate(peaks, windows, at, reach, region)
        for peak in range(n_peaks):
            found.total[at] += region.left[peak] * (low <= region.mz[peak] <= high)
            region.taken[peak], n_alike = 0.0, 0
            for other in range(n_peaks):
                n_alike += region.left[other] > _ALIKE * region.left[peak]
            region.density[peak] = _CLUSTERING * n_alike / (high - low + MARGIN + MARGIN)
        n_candidates = _propose(region, n_peaks, windows.mz[at], windows.charge[at], high, reach)
        chosen = -1
        for isotope in range(_N_ISOTOPES):
            peak = region.members[0, isotope]
            if peak >= 0:
                found.stated[at] += region.left[peak] * (low <= region.mz[peak] <= high)
                chosen = peak if chosen < 0 else chosen
        count = 0
        while count < MOST_ENVELOPES:
            best = -1
            for candidate in range(n_candidates):
                if np.isnan(region.score[candidate]):
                    _score(model, region, candidate, floors[at])
                if region.score[candidate] > (region.score[best] if best >= 0 else _LEAST_SCORE):
                    best = candidate
            if best < 0:
                break
            found.score[at, count] = region.score[best]
            mz, inside, claim = _take(model, region, best, n_candidates, low, high, chosen, count)
            if inside > 0 or claim > 0:
                found.mz[at, count], found.charge[at, count] = mz, region.charge[best]
                found.intensity[at, count], found.claim[at, count] = inside, claim
                count += 1
        for peak in range(n_peaks):
            left = region.left[peak] * (low <= region.mz[peak] <= high)
            if 0 < left <= region.taken[peak]:  # no other envelope wants it, so averagine was only a poor fit
                found.intensity[at, region.owner[peak]] += left
            elif left > _LONE_SHARE * found.total[at] and peak != chosen and count < MOST_ENVELOPES:
                found.mz[at, count], found.charge[at, count] = region.mz[peak], _USUAL_CHARGE
                found.intensity[at, count], found.score[at, count] = left, 0.0
                count += 1


@leaf
def _interpolate(peaks: ScanPeaks, windows: Windows, at: int, reach: float, region: _Region) -> int:
    """Merges the two scans' peaks around window `at` into the region, and gives their number."""
    low, high = min(windows.low[at], windows.mz[at]) - MARGIN, max(windows.high[at], windows.mz[at]) + MARGIN
    before, after = windows.scans[at, 0], windows.scans[at, 1]
    one, one_stop = peaks.offsets[before], peaks.offsets[before + 1]
    other, other_stop = peaks.offsets[after], peaks.offsets[after + 1]
    one += first_at_least(peaks.mz[one:one_stop], low)
    other += first_at_least(peaks.mz[other:other_stop], low)
    n = 0
    while n < _MOST_PEAKS:
        mz, next_mz = _mz_at(peaks, one, one_stop), _mz_at(peaks, one + 1, one_stop)
        other_mz, next_other_mz = _mz_at(peaks, other, other_stop), _mz_at(peaks, other + 1, other_stop)
        if min(mz, other_mz) > high:
            break
        # Two peaks of one scan are two ions, however close.
        are_one = abs(mz - other_mz) <= min(reach, abs(next_mz - other_mz), abs(next_other_mz - mz))
        height = moment = 0.0
        if are_one or mz <= other_mz:
            part = peaks.intensity[one] * windows.weights[at, 0]
            height, moment, one = height + part, moment + part * mz, one + 1
        if are_one or mz > other_mz:
            part = peaks.intensity[other] * windows.weights[at, 1]
            height, moment, other = height + part, moment + part * other_mz, other + 1
        if height > 0:
            region.mz[n], region.left[n] = moment / height, height
            n += 1
    return n


@leaf
def _mz_at(peaks: ScanPeaks, peak: int, stop: int) -> float:
    return np.float64(peaks.mz[peak]) if peak < stop else np.inf


@leaf
def _propose(region: _Region, n_peaks: int, stated_mz: float, stated_charge: int, high: float, reach: float) -> int:
    """Lists the candidates, and gives their number. The first is the stated precursor, which needs no second peak."""
    mz = region.mz[:n_peaks]
    stated_peak = nearest(mz, stated_mz, 2 * reach)  # some files round it, or take it from a coarser scan
    region.first_mz[0] = mz[stated_peak] if stated_peak >= 0 else stated_mz
    region.charge[0], region.prior[0] = stated_charge, _STATED_ODDS
    region.score[0] = np.nan if stated_charge else -np.inf
    for isotope in range(_N_ISOTOPES):
        place = region.first_mz[0] + ISOTOPE_SHIFTS[isotope] / max(stated_charge, 1)
        region.members[0, isotope] = nearest(mz, place, reach) if stated_charge or not isotope else -1
    n = 1
    for peak in range(n_peaks):
        for charge in range(1, HIGHEST_CHARGE + 1):
            is_new = mz[peak] <= high and (peak != stated_peak or charge != stated_charge) and n < _MOST_CANDIDATES
            if is_new and nearest(mz, mz[peak] + ISOTOPE_SHIFTS[1] / charge, reach) > peak:
                region.first_mz[n], region.charge[n], region.score[n] = mz[peak], charge, np.nan
                region.prior[n] = _CHARGE_ODDS[charge]
                for isotope in range(_N_ISOTOPES):
                    region.members[n, isotope] = member = nearest(
                        mz, mz[peak] + ISOTOPE_SHIFTS[isotope] / charge, reach
                    )
                    if member == stated_peak and member >= 0 and charge == stated_charge:
                        region.prior[n] = _STATED_CHARGE_ODDS
                n += 1
    return n


@leaf
def _score(model: Model, region: _Region, candidate: int, floor: float) -> None:
    """Any peak may be overlaid, so each of the first three in turn sets the envelope's height."""
    first_mz, charge = region.first_mz[candidate], region.charge[candidate]
    row = min(int(first_mz * charge / _MASS_STEP), len(model.shapes) - 1)
    region.score[candidate] = -np.inf
    sigma = model.scatter * first_mz
    for anchor in range(3):
        peak = region.members[candidate, anchor]
        if peak < 0 or region.left[peak] <= 0:
            continue
        height, odds, trust = region.left[peak] / model.shapes[row, anchor], 1.0, 1.0
        for isotope in range(_N_ISOTOPES):
            peak, expected = region.members[candidate, isotope], height * model.shapes[row, isotope]
            unseen = _LOST + (1 - _LOST) / (1 + (0.5 * expected / floor) ** 3)
            if peak < 0 or region.left[peak] <= 0:
                odds *= unseen
                trust *= 0.1 if isotope > anchor else 1.0  # peaks past a gap are seldom the envelope's
            elif isotope != anchor:
                misfit = np.log(region.left[peak] / expected)
                spread = np.sqrt(2 * _HEIGHT_SPREAD[isotope] ** 2 + 0.25 * floor / max(expected, floor))
                error = (region.mz[peak] - first_mz - ISOTOPE_SHIFTS[isotope] / charge) / sigma
                by_design = np.exp(-0.5 * (misfit / spread) ** 2 - 0.5 * error**2) * _CHANCE_SPREAD / spread
                by_chance = unseen if misfit < 0 else 1.0 if isotope else _OVERLAID
                odds *= trust * by_design / (np.sqrt(2 * np.pi) * sigma * region.density[peak]) + by_chance
        score = region.prior[candidate] + np.log(odds)
        if score > region.score[candidate]:
            region.score[candidate], region.height[candidate] = score, height


@leaf
def _take(
    model: Model, region: _Region, best: int, n_candidates: int, low: float, high: float, chosen: int, place: int
) -> tuple[float, float, float]:
    """Subtracts an envelope. Gives its m/z, and what it took inside the window and of the peak `chosen`."""
    first_mz, charge = region.first_mz[best], region.charge[best]
    row = min(int(first_mz * charge / _MASS_STEP), len(model.shapes) - 1)
    inside = claim = weight = error = 0.0
    height, first = region.height[best], region.members[best, 0]
    if first >= 0 and region.left[first] > 0:  # another envelope may start on any later peak, and raise them all
        height = min(height, region.left[first] / model.shapes[row, 0])
    for isotope in range(_N_ISOTOPES):
        peak, expected = region.members[best, isotope], height * model.shapes[row, isotope]
        if peak < 0:
            continue
        is_whole = region.left[peak] <= _ALL_OF_IT[isotope] * expected
        taken = region.left[peak] if is_whole else expected
        region.left[peak] -= taken
        if taken > 0:
            region.taken[peak], region.owner[peak] = taken, place
        inside += taken * (low <= region.mz[peak] <= high)
        claim += taken * (peak == chosen)
        if is_whole and isotope < 2:
            weight += taken
            error += taken * (region.mz[peak] - first_mz - ISOTOPE_SHIFTS[isotope] / charge)
        for candidate in range(n_candidates):
            for other in range(_N_ISOTOPES):
                if region.members[candidate, other] == peak and region.score[candidate] > -np.inf:
                    region.score[candidate] = np.nan
    region.score[best] = -np.inf
    return first_mz + (error / weight if weight else 0.0), inside, claim
