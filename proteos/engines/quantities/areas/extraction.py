"""Reading a run's MS1 scans stretch by stretch, and finding ions' peaks in them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import TOLERANCE_SIGMAS, isotope_shares
from proteos.compiled import Floats, Ints, Records
from proteos.engines.precursors.scatter import detection_floors, ms1_scatter
from proteos.engines.quantities.areas.traces import (
    LONGEST_SIDE,
    N_ISOTOPES,
    PEAK,
    Chromatography,
    Queries,
    Scans,
    find_peaks,
)
from proteos.engines.running.job import Job
from proteos.etl.scan_batches import Ms1Scans, ScanPeaks, ms1_series, scan_peaks, stretches
from proteos.schema.runs import Run
from proteos.stats.spread import robust_spread

FEWEST_SCANS = 5  # in a series of MS1 scans; fewer cannot show a peak's shape
TIME_REACH = 4.0  # standard deviations

_PEAKS_A_BATCH = 1_000_000  # bounds the memory
_SAMPLE = 400  # matches from the middle of a run, which tell how its peaks look
_FIRST_WIDTH = 12  # scans; a guess that smooths narrow peaks a little and cuts wide ones little
_WIDTH_ROUNDS = 2  # the smoothing follows the width, and widens it
_NARROWEST = 2  # scans; a peak cannot be measured to be narrower
_MZ_TO_TIME = 9  # precursors across the range of m/z, whose scans tell the cycle time
_LEAST_SCATTER = 0.7e-6  # an Orbitrap's calibration drifts this much across the range of m/z
_MISREAD = 100e-6  # a precursor further off is another isotope peak, or another ion

ION = np.dtype(
    [
        ("precursor", np.int32),
        ("channel", np.int8),
        ("charge", np.int8),
        ("voltage", np.float32),  # of FAIMS; 0 without it
        ("mz", float),
        ("q_value", float),
        *PEAK.descr,  # before its peak is found, `seconds` is where to look
    ]
)


class _Batch(NamedTuple):
    rows: Ints
    peaks: ScanPeaks
    seconds: Floats
    low_mz: Floats
    high_mz: Floats
    queries: Queries


@dataclass(frozen=True)
class Ms1Run:
    job: Job
    run: Run
    series: list[Ms1Scans]
    usual: Chromatography

    def with_peaks(self, ions: Records, spread: float = 0.0) -> Records:
        """The ions with their peaks filled in. `spread` is as in `Queries`."""
        found = ions.copy()
        found["area"] = 0
        batches = self._batches(ions, spread)
        for rows, peaks in self.job.workers.map(_find, self.usual, batches):
            for name in PEAK.names or ():
                found[name][rows] = peaks[name]
        return found

    def _batches(self, ions: Records, spread: float) -> Iterator[_Batch]:
        reach = (LONGEST_SIDE + 1) * self.usual.width + TIME_REACH * spread
        for series in self.series:
            first, stop = np.searchsorted(series.rt_seconds, [ions["seconds"] - reach, ions["seconds"] + reach])
            is_own = stop > first
            if len(self.series) > 1:
                is_own &= ions["voltage"] == (series.compensation_voltage or 0)
            for start, end in stretches(series.n_peaks, _PEAKS_A_BATCH):
                rows = np.flatnonzero(is_own & (start <= first) & (first < end))
                if not len(rows):
                    continue
                rows = rows[np.argsort(first[rows], kind="stable")]  # neighbours read the same scans
                own = slice(first[rows].min(), stop[rows].max())
                mz, charge, seconds = (ions[name][rows].astype(float) for name in ("mz", "charge", "seconds"))
                shares = np.ascontiguousarray(isotope_shares(mz * charge)[:, :N_ISOTOPES])
                bounds = first[rows] - own.start, stop[rows] - own.start
                queries = Queries(mz, charge, shares, seconds, float(spread), *bounds)
                peaks = scan_peaks(self.job.db, series.scan_id[own])
                yield _Batch(rows, peaks, series.rt_seconds[own], series.low_mz[own], series.high_mz[own], queries)


def _find(usual: Chromatography, batch: _Batch) -> tuple[Ints, Records]:
    scans = Scans(batch.peaks, batch.seconds, batch.low_mz, batch.high_mz, detection_floors(batch.peaks))
    return batch.rows, find_peaks(usual, scans, batch.queries)


def ms1_run(job: Job, run: Run, matches: Records) -> Ms1Run | str:
    """The run with its usual peak measured on `matches`, whose `error` is their precursors'; or why that cannot be."""
    series = [each for each in ms1_series(job.db, run) if len(np.unique(each.rt_seconds)) >= FEWEST_SCANS]
    if not series or not len(matches):
        return f"its matches or its MS1 scans have no times, or there are fewer than {FEWEST_SCANS} such scans"
    longest = max(series, key=lambda each: len(each.scan_id))
    scatter = ms1_scatter(job.db, longest)
    if scatter is None:
        return "its MS1 scans resolve no isotopes"
    cycle = _cycle(longest, matches["mz"])
    if cycle is None:
        return "its MS1 scans do not cover the identified precursors"
    errors = matches["error"][np.abs(matches["error"]) < _MISREAD]
    offset = float(np.median(errors)) if len(errors) else 0.0
    drift = min(robust_spread(errors), scatter)
    first_guess = Chromatography(_FIRST_WIDTH * cycle, offset, scatter, TOLERANCE_SIGMAS * np.hypot(scatter, drift))
    measured = Ms1Run(job, run, series, first_guess)
    sample = np.sort(matches, order="seconds")[max(len(matches) - _SAMPLE, 0) // 2 :][:_SAMPLE]
    for _ in range(_WIDTH_ROUNDS):
        peaks = measured.with_peaks(sample)
        peaks = peaks[peaks["area"] > 0]
        if not len(peaks):
            return "its MS1 scans do not show the identified precursors"
        width = max(float(np.median(peaks["width"])), _NARROWEST * cycle)
        measured = replace(measured, usual=first_guess._replace(width=width))
    return measured


def _cycle(series: Ms1Scans, mz: Floats) -> float | None:
    """The usual seconds between the scans that cover one of these m/z. SIM and BoxCar scans cover only some."""
    cycles, scans = [], np.arange(len(series.scan_id))
    for each in np.quantile(mz, np.linspace(0, 1, _MZ_TO_TIME), method="nearest"):
        seconds = np.unique(series.rt_seconds[series.cover(scans, each, each)])
        if len(seconds) >= FEWEST_SCANS:
            cycles.append(np.median(np.gradient(seconds)))
    return float(np.median(cycles)) if cycles else None


def with_scatter_of(measured: Ms1Run, peaks: Records) -> Ms1Run:
    """A whole peak's m/z is surer than one scan's."""
    scatter = max(robust_spread(peaks["error"]), _LEAST_SCATTER)
    return replace(measured, usual=measured.usual._replace(offset=float(np.median(peaks["error"])), scatter=scatter))
