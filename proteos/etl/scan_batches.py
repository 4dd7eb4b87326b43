"""MS1 scans out of the database, in batches that kernels can take."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.schema.database import Database
from proteos.schema.runs import Run

PEAKS_A_READ = 1_000_000  # a query's fixed cost is lost in this many, which take 12 MB


class ScanPeaks(NamedTuple):
    """Scan i holds the elements `offsets[i]` to `offsets[i + 1]`, by rising m/z. Peaks are 32-bit floats."""

    offsets: Ints
    mz: Floats
    intensity: Floats


class Ms1Scans(NamedTuple):
    """The survey scans of one polarity and one FAIMS voltage, by rising time.

    Row i of `low_mz` and `high_mz` holds the windows of scan i, and then NaN. An unknown window is 0 to infinity.
    """

    compensation_voltage: float | None
    scan_id: Ints
    rt_seconds: Floats
    low_mz: Floats
    high_mz: Floats
    n_peaks: Ints

    def cover(self, scans: Ints, low: Floats | float, high: Floats | float) -> Bools:
        """Whether each of the `scans` measured all m/z from its `low` to its `high`."""
        return np.asarray(((low >= self.low_mz[scans].T) & (high <= self.high_mz[scans].T)).any(axis=0))


def ms1_series(db: Database, run: Run) -> list[Ms1Scans]:
    """The run's timed MS1 scans of positive ions: one series, or one for each FAIMS voltage."""
    usable = "FROM ms1_scans WHERE run_id = ? AND rt_seconds IS NOT NULL AND polarity IS DISTINCT FROM 'negative'"
    own = f"{usable} AND compensation_voltage IS NOT DISTINCT FROM ?"
    scans_sql = f"""SELECT scan_id, rt_seconds, n_peaks, coalesce(len(scan_windows), 1) AS n_windows
                    {own} ORDER BY rt_seconds, scan_id"""
    windows_sql = f"""SELECT coalesce(ends[1], 0) AS low, coalesce(ends[2], 'inf') AS high FROM (
                          SELECT scan_id, rt_seconds, unnest(coalesce(scan_windows, [[low_mz, high_mz]])) AS ends {own}
                      ) ORDER BY rt_seconds, scan_id, low"""
    found = []
    for (voltage,) in db.rows(f"SELECT DISTINCT compensation_voltage {usable} ORDER BY ALL", [run.run_id]):
        scan_id, seconds, n_peaks, n_windows = db.arrays(scans_sql, [run.run_id, voltage]).values()
        is_window = np.arange(n_windows.max()) < n_windows[:, None]
        low, high = np.full(is_window.shape, np.nan), np.full(is_window.shape, np.nan)
        low[is_window], high[is_window] = db.arrays(windows_sql, [run.run_id, voltage]).values()
        found.append(Ms1Scans(voltage, scan_id, seconds, low, high, n_peaks))
    return found


def stretches(n_peaks: Ints, most: int = PEAKS_A_READ) -> list[tuple[int, int]]:
    """Cuts scans into stretches of about `most` peaks: each one's first scan, and the one after its last."""
    cuts = np.flatnonzero(np.diff((np.cumsum(n_peaks) - n_peaks) // most)) + 1
    return list(pairwise([0, *cuts.tolist(), len(n_peaks)])) if len(n_peaks) else []


def scan_peaks(db: Database, scan_ids: Ints) -> ScanPeaks:
    """The peaks of these MS1 scans, in the order given. It is quick for scans that lie close in the file."""
    owners, mz, intensity = db.arrays(
        "SELECT scan_id, mz, intensity FROM ms1_peaks WHERE scan_id BETWEEN ? AND ?",
        [int(scan_ids.min()), int(scan_ids.max())],
    ).values()
    starts, stops = np.searchsorted(owners, scan_ids), np.searchsorted(owners, scan_ids, "right")
    offsets = np.append(0, np.cumsum(stops - starts))
    if (np.diff(scan_ids) != 1).any():
        taken = np.repeat(starts - offsets[:-1], stops - starts) + np.arange(offsets[-1])
        mz, intensity = mz[taken], intensity[taken]
    return ScanPeaks(offsets, mz, intensity)
