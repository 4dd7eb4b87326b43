"""An ion's isotope traces through the MS1 scans, and the chromatographic peak in them.

signal        apex
  |           /\\              A peak ends where the signal has all but gone, at a valley before another
  |          /  \\    /\\       peak, or after some widths. Identified ions, transfers and decoys all go
  |         /    \\__/  \\      through the same steps; they differ in how one of the peaks is chosen.
  |________/      :     \\___
           first  last       time
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.matching import nearest
from proteos.compiled import Floats, Ints, Records, leaf
from proteos.engines.precursors.scatter import ISOTOPE_SHIFTS
from proteos.etl.scan_batches import ScanPeaks

N_ISOTOPES = 4
LONGEST_SIDE = 3.0  # of a peak, in the run's usual widths at half height

# Two more traces should be empty: one shows a lighter envelope that runs through ours, and one a doubled charge.
_SHIFTS = np.append(ISOTOPE_SHIFTS[:N_ISOTOPES], [-ISOTOPE_SHIFTS[1], ISOTOPE_SHIFTS[1] / 2])
_N_TRACES = len(_SHIFTS)
_OVERLAID = 1.6  # an isotope peak counts up to this many times what the others let one expect
_VALLEY = 0.5  # of the lower of two peaks
_FOOT = 0.03  # of the apex
_BEST_FIT = 0.004  # one less the cosine by which real envelopes miss averagine
_TAILS = 4.0  # the degrees of freedom of errors in time and in m/z, which have heavier tails than a normal's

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
    peaks: ScanPeaks
    seconds: Floats
    durations: Floats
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
    heights: Floats  # by scan and trace
    errors: Floats  # by scan, of the highest isotope
    signal: Floats
    smooth: Floats


def find_peaks(usual: Chromatography, scans: Scans, queries: Queries) -> Records:
    n = int((queries.stop - queries.first).max())
    traces = _Traces(np.zeros((n, _N_TRACES)), np.zeros(n), np.zeros(n), np.zeros(n))
    sigma = max(usual.width / 5 / max(float(np.median(scans.durations)), 1e-3), 0.6)  # in scans
    weights = np.exp(-0.5 * (np.arange(min(int(2.5 * sigma), n) + 1) / sigma) ** 2)
    found = np.zeros(len(queries.mz), PEAK)
    _find(usual, scans, queries, weights, traces, found)
    return found


@leaf
def _find(
    usual: Chromatography, scans: Scans, queries: Queries, weights: Floats, traces: _Traces, found: Records
) -> None:
    for at in range(len(queries.mz)):
        start, n = queries.first[at], queries.stop[at] - queries.first[at]
        _extract(usual, scans, queries, at, traces)
        _smooth(traces, n, weights)
        seconds, smooth, best = scans.seconds[start : start + n], traces.smooth[:n], -np.inf
        for apex in range(n):
            if smooth[apex] <= 0:
                continue
            first = _side(smooth, seconds, apex, -1, LONGEST_SIDE * usual.width)
            last = _side(smooth, seconds, apex, 1, LONGEST_SIDE * usual.width) if first >= 0 else -1
            if last < 0:
                continue
            centre, area, width, error, score = _measure(scans, queries, at, traces, first, apex, last)
            if queries.spread:
                score += _log_density((centre - queries.seconds[at]) / queries.spread)
                merit = score = score + _log_density((error - usual.offset) / usual.scatter)
            else:
                merit = -max(seconds[first] - queries.seconds[at], queries.seconds[at] - seconds[last], 0.0)
            if merit > best and area > 0 and (queries.spread or merit > -usual.width):
                best, peak = merit, found[at]
                peak["seconds"], peak["area"], peak["width"], peak["error"] = centre, area, width, error
                peak["score"] = score


@leaf
def _extract(usual: Chromatography, scans: Scans, queries: Queries, at: int, traces: _Traces) -> None:
    """The signal of a scan is the sum of the isotopes, none beyond what the second highest of them supports."""
    mz, charge, shares = queries.mz[at], queries.charge[at], queries.shares[at]
    top = 0
    for isotope in range(N_ISOTOPES):
        top = isotope if shares[isotope] > shares[top] else top
    for row in range(queries.stop[at] - queries.first[at]):
        scan = queries.first[at] + row
        start = scans.peaks.offsets[scan]
        own, heights = scans.peaks.mz[start : scans.peaks.offsets[scan + 1]], traces.heights[row]
        traces.signal[row] = 0.0
        for step in range(_N_TRACES):
            trace = (top + step) % _N_TRACES
            place = mz + _SHIFTS[trace] / charge
            peak = nearest(own, place * (1 + usual.offset), place * usual.tolerance)
            if step == 0:
                if peak < 0:
                    break
                traces.errors[row] = own[peak] / place - 1
            heights[trace] = scans.peaks.intensity[start + peak] if peak >= 0 else 0.0
        else:
            highest = second = 0.0
            for isotope in range(max(top - 1, 0), max(top - 1, 0) + 3 - (top == N_ISOTOPES - 1)):
                level = max(heights[isotope], scans.floors[scan]) / shares[isotope]
                highest, second = max(highest, level), max(second, min(highest, level))
            for isotope in range(N_ISOTOPES):
                traces.signal[row] += min(heights[isotope], _OVERLAID * second * shares[isotope])


@leaf
def _smooth(traces: _Traces, n: int, weights: Floats) -> None:
    for row in range(n):
        total = weight = 0.0
        for other in range(max(row - len(weights) + 1, 0), min(row + len(weights), n)):
            total += weights[abs(other - row)] * traces.signal[other]
            weight += weights[abs(other - row)]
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
        lowest = row if smooth[row] < smooth[lowest] else lowest
        row += step
    return row - step


@leaf
def _measure(
    scans: Scans, queries: Queries, at: int, traces: _Traces, first: int, apex: int, last: int
) -> tuple[float, float, float, float, float]:
    """The fields of PEAK. The score is about the log odds of an envelope, before its time and m/z are judged."""
    start, shares, half = queries.first[at], queries.shares[at], traces.smooth[apex] / 2
    area = width = upper = centre = seen = error = 0.0
    n_seen = 0
    for row in range(first, last + 1):
        signal, duration = traces.signal[row], scans.durations[start + row]
        area += signal * duration
        seen, error, n_seen = seen + signal, error + signal * traces.errors[row], n_seen + (signal > 0)
        if traces.smooth[row] > half:
            weight = (traces.smooth[row] - half) * duration
            width, upper, centre = width + duration, upper + weight, centre + weight * scans.seconds[start + row]
    product = observed = expected = 0.0
    n_isotopes = 0
    for trace in range(_N_TRACES):
        height, share = 0.0, shares[trace] if trace < N_ISOTOPES else 0.0
        for row in range(first, last + 1):
            height += traces.heights[row, trace] * traces.signal[row]
        product, observed, expected = product + height * share, observed + height**2, expected + share**2
        n_isotopes += height * share > 0
    misfit = 1 - product / np.sqrt(observed * expected)
    strength = np.log1p(traces.smooth[apex] / max(scans.floors[start + apex], 1e-30))
    score = -1.5 * np.log(misfit + _BEST_FIT) + np.log(n_seen) + 0.5 * strength
    return centre / upper, area * (n_isotopes > 1 or not queries.spread), width, error / seen, score


@leaf
def _log_density(deviations: float) -> float:
    return float(-(_TAILS + 1) / 2 * np.log1p(deviations**2 / _TAILS))
