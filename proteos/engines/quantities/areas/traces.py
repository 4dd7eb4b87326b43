"""An ion's isotope traces through the MS1 scans, and the chromatographic peak in them.

signal        apex
  |           /\\              A peak ends where the signal has all but gone, at a valley before another
  |          /  \\    /\\       peak, or after some widths. Identified ions, transfers and decoys all go
  |         /    \\__/  \\      through the same steps; they differ in how one of the peaks is chosen.
  |________/      :     \\___
           first  last       time

An ion's traces run through the scans that cover it, so a SIM or BoxCar scan of other m/z is no gap in them.
These peaks lie in time, tail and overlap, so none is fitted with a shape as `etl/centroids.py` fits those in m/z.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import PEPTIDE_ISOTOPE_SHIFTS
from proteos.chem.matching import nearest
from proteos.compiled import Floats, Ints, Records, leaf
from proteos.etl.scan_batches import ScanPeaks

N_ISOTOPES = 4
LONGEST_SIDE = 3.0  # of a peak, in the run's usual widths at half height

# Two more traces should be empty: one shows a lighter envelope that runs through ours, and one a doubled charge.
_SHIFTS = np.append(PEPTIDE_ISOTOPE_SHIFTS[:N_ISOTOPES], [-PEPTIDE_ISOTOPE_SHIFTS[1], PEPTIDE_ISOTOPE_SHIFTS[1] / 2])
_N_TRACES = len(_SHIFTS)
_OVERLAID = 1.6  # an isotope peak counts up to this many times what the others let one expect
_VALLEY = 0.5  # of the lower of two peaks
_FOOT = 0.03  # of the apex
_BEST_FIT = 0.004  # one less the cosine by which real envelopes miss averagine
_TAILS = 4.0  # the degrees of freedom of errors in time and in m/z, which have heavier tails than a normal's
_SIGMAS_A_WIDTH = 5.0  # the smoothing's standard deviation is about half of the peak's own
_LEAST_SMOOTHING = 0.6  # scans; this bridges one scan that missed the ion
_SMOOTHING_REACH = 2.5  # standard deviations, beyond which a weight is below 5%
_FIT_WEIGHT, _STRENGTH_WEIGHT = 1.5, 0.5  # in a peak's score, beside the log of its number of scans
_FEWEST_ROWS = 2  # a single scan has no duration
_TINY = 1e-30  # stands for 0 in a denominator

PEAK = np.dtype(
    [
        ("seconds", float),  # the centre of its upper half
        ("area", float),  # 0 if there is no peak
        ("width", float),  # at half height, in seconds
        ("error", float),  # measured less sought m/z, relative
        ("score", float),
    ]
)


class Chromatography(NamedTuple):
    """A run's usual peak: its width at half height in seconds, and the relative offset and scatter of its m/z."""

    width: float
    offset: float
    scatter: float
    tolerance: float


class Scans(NamedTuple):
    """`low_mz` and `high_mz` are as in `Ms1Scans`."""

    peaks: ScanPeaks
    seconds: Floats
    low_mz: Floats
    high_mz: Floats
    floors: Floats


class Queries(NamedTuple):
    """Ion i is sought in the scans `first[i]` to `stop[i]`, near `seconds[i]`.

    With a `spread` of 0 it was identified at that time, and gets the peak that it lies in. Otherwise that is the
    standard deviation of the time, and it gets the peak with the best score.
    """

    mz: Floats
    charge: Floats
    shares: Floats  # of its isotopes
    seconds: Floats
    spread: float
    first: Ints
    stop: Ints


class _Traces(NamedTuple):
    """A row for each scan that covers the ion."""

    scan: Ints
    seconds: Floats
    durations: Floats
    heights: Floats  # by row and trace
    errors: Floats  # of the highest isotope
    signal: Floats
    smooth: Floats
    weights: Floats  # of the smoothing, by the distance between rows


def find_peaks(usual: Chromatography, scans: Scans, queries: Queries) -> Records:
    n = int((queries.stop - queries.first).max())
    traces = _Traces(
        scan=np.zeros(n, np.int64),
        seconds=np.zeros(n),
        durations=np.zeros(n),
        heights=np.zeros((n, _N_TRACES)),
        errors=np.zeros(n),
        signal=np.zeros(n),
        smooth=np.zeros(n),
        weights=np.zeros(n),
    )
    found = np.zeros(len(queries.mz), PEAK)
    _find(usual, scans, queries, traces, found)
    return found


@leaf
def _find(usual: Chromatography, scans: Scans, queries: Queries, traces: _Traces, found: Records) -> None:
    longest = LONGEST_SIDE * usual.width
    for ion in range(len(queries.mz)):
        n_rows = _list_scans(scans, queries, ion, _SHIFTS[N_ISOTOPES - 1], traces)
        if n_rows < _FEWEST_ROWS:  # the envelope crosses the edge of every window, and is measured up to there
            n_rows = _list_scans(scans, queries, ion, 0.0, traces)
        if n_rows < _FEWEST_ROWS:
            continue
        _extract(usual, scans, queries, ion, traces, n_rows)
        _smooth(traces, n_rows, usual.width)
        seconds, smooth, sought = traces.seconds[:n_rows], traces.smooth[:n_rows], queries.seconds[ion]
        best = -np.inf if queries.spread else -usual.width
        for apex in range(n_rows):
            if smooth[apex] <= 0:
                continue
            first = _side(smooth, seconds, apex, -1, longest)
            last = _side(smooth, seconds, apex, 1, longest) if first >= 0 else -1
            if last < 0:
                continue
            centre, area, width, error, score = _measure(scans, queries, ion, traces, first, apex, last)
            if queries.spread:
                score += _log_density((centre - sought) / queries.spread)
                score += _log_density((error - usual.offset) / usual.scatter)
                merit = score
            else:
                merit = -max(seconds[first] - sought, sought - seconds[last], 0.0)
            if merit > best and area > 0:
                best = merit
                peak = found[ion]
                peak["seconds"], peak["area"], peak["width"] = centre, area, width
                peak["error"], peak["score"] = error, score


@leaf
def _list_scans(scans: Scans, queries: Queries, ion: int, span: float, traces: _Traces) -> int:
    """Gives a row to each scan that covers the ion and `span` daltons above it, and returns their number."""
    low = queries.mz[ion]
    high = low + span / queries.charge[ion]
    n_rows = 0
    for scan in range(queries.first[ion], queries.stop[ion]):
        for window in range(scans.low_mz.shape[1]):
            if scans.low_mz[scan, window] <= low and high <= scans.high_mz[scan, window]:
                traces.scan[n_rows], traces.seconds[n_rows] = scan, scans.seconds[scan]
                n_rows += 1
                break
    for row in range(n_rows):
        before, after = max(row - 1, 0), min(row + 1, n_rows - 1)
        traces.durations[row] = (traces.seconds[after] - traces.seconds[before]) / max(after - before, 1)
    return n_rows


@leaf
def _extract(usual: Chromatography, scans: Scans, queries: Queries, ion: int, traces: _Traces, n_rows: int) -> None:
    """The signal of a scan is the sum of the isotopes, none beyond what the second highest of them supports."""
    mz, charge, shares = queries.mz[ion], queries.charge[ion], queries.shares[ion]
    top = 0
    for isotope in range(N_ISOTOPES):
        if shares[isotope] > shares[top]:
            top = isotope
    first_near_top = max(top - 1, 0)
    stop_near_top = min(first_near_top + 3, N_ISOTOPES)  # the top isotope and two beside it
    for row in range(n_rows):
        scan = traces.scan[row]
        start = scans.peaks.offsets[scan]
        own, heights = scans.peaks.mz[start : scans.peaks.offsets[scan + 1]], traces.heights[row]
        traces.signal[row] = 0.0
        for step in range(_N_TRACES):  # from the top isotope on: without that one, the others are not sought
            trace = (top + step) % _N_TRACES
            place = mz + _SHIFTS[trace] / charge
            peak = nearest(own, place * (1 + usual.offset), place * usual.tolerance)
            if trace == top:
                if peak < 0:
                    break
                traces.errors[row] = own[peak] / place - 1
            heights[trace] = scans.peaks.intensity[start + peak] if peak >= 0 else 0.0
        else:
            highest = second = 0.0
            for isotope in range(first_near_top, stop_near_top):
                level = max(heights[isotope], scans.floors[scan]) / shares[isotope]
                second = max(second, min(highest, level))
                highest = max(highest, level)
            for isotope in range(N_ISOTOPES):
                traces.signal[row] += min(heights[isotope], _OVERLAID * second * shares[isotope])


@leaf
def _smooth(traces: _Traces, n_rows: int, width: float) -> None:
    """With a Gaussian that follows the run's usual `width` of a peak."""
    cycle = max((traces.seconds[n_rows - 1] - traces.seconds[0]) / (n_rows - 1), _TINY)
    sigma = max(width / _SIGMAS_A_WIDTH / cycle, _LEAST_SMOOTHING)  # in rows
    reach = int(min(_SMOOTHING_REACH * sigma, n_rows - 1))
    for distance in range(reach + 1):
        traces.weights[distance] = np.exp(-0.5 * (distance / sigma) ** 2)
    for row in range(n_rows):
        total = weight = 0.0
        for other in range(max(row - reach, 0), min(row + reach + 1, n_rows)):
            total += traces.weights[abs(other - row)] * traces.signal[other]
            weight += traces.weights[abs(other - row)]
        traces.smooth[row] = total / weight


@leaf
def _side(smooth: Floats, seconds: Floats, apex: int, step: int, longest: float) -> int:
    """Where the peak ends on one side, or -1 if `apex` is only a shoulder of a higher one."""
    lowest, row = apex, apex + step
    while 0 <= row < len(smooth) and smooth[lowest] > _FOOT * smooth[apex]:
        if smooth[lowest] < _VALLEY * min(smooth[row], smooth[apex]):
            return lowest
        if smooth[row] > smooth[apex] or (smooth[row] == smooth[apex] and step < 0):
            return -1
        if abs(seconds[row] - seconds[apex]) > longest:
            break
        if smooth[row] < smooth[lowest]:
            lowest = row
        row += step
    return row - step


@leaf
def _measure(
    scans: Scans, queries: Queries, ion: int, traces: _Traces, first: int, apex: int, last: int
) -> tuple[float, float, float, float, float]:
    """The fields of PEAK. The score is about the log odds of an envelope, before its time and m/z are judged."""
    shares, half = queries.shares[ion], traces.smooth[apex] / 2
    area = width = upper_area = time_moment = total = error_moment = 0.0
    n_seen = 0
    for row in range(first, last + 1):
        signal, duration = traces.signal[row], traces.durations[row]
        area += signal * duration
        total += signal
        error_moment += signal * traces.errors[row]
        n_seen += signal > 0
        if traces.smooth[row] > half:
            weight = (traces.smooth[row] - half) * duration
            width += duration
            upper_area += weight
            time_moment += weight * traces.seconds[row]
    product = observed = expected = 0.0
    n_isotopes = 0
    for trace in range(_N_TRACES):
        share = shares[trace] if trace < N_ISOTOPES else 0.0
        height = 0.0
        for row in range(first, last + 1):
            height += traces.heights[row, trace] * traces.signal[row]
        product += height * share
        observed += height**2
        expected += share**2
        n_isotopes += height * share > 0
    if queries.spread and n_isotopes < 2:  # without a match, one trace alone could be any ion's
        area = 0.0
    misfit = 1 - product / np.sqrt(observed * expected)
    strength = np.log1p(traces.smooth[apex] / max(scans.floors[traces.scan[apex]], _TINY))
    score = -_FIT_WEIGHT * np.log(misfit + _BEST_FIT) + np.log(n_seen) + _STRENGTH_WEIGHT * strength
    return time_moment / upper_area, area, width, error_moment / total, score


@leaf
def _log_density(deviations: float) -> float:
    return float(-(_TAILS + 1) / 2 * np.log1p(deviations**2 / _TAILS))
