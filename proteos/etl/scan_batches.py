"""MS1 and MS3 scans out of the database, in batches that kernels can take."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.schema.database import Database
from proteos.schema.runs import Run

PEAKS_A_READ = 1_000_000


class ScanPeaks(NamedTuple):
    """Scan i holds the elements `offsets[i]` to `offsets[i + 1]`, by rising m/z. Peaks are 32-bit floats."""

    offsets: Ints
    mz: Floats
    intensity: Floats


class Ms3Batch(NamedTuple):
    """Scan i was taken from the MS2 scan `spectrum_id[i]`, and holds the peaks `offsets[i]` to `offsets[i + 1]`."""

    spectrum_id: Ints
    offsets: Ints
    mz: Floats
    intensity: Floats


class Ms1Scans(NamedTuple):
    """The survey scans of one polarity and one FAIMS voltage, by rising time. An unknown range is 0 to infinity."""

    compensation_voltage: float | None
    scan_id: Ints
    rt_seconds: Floats
    low_mz: Floats
    high_mz: Floats
    n_peaks: Ints


def ms3_batches(db: Database, run: Run) -> Iterator[Ms3Batch]:
    """The run's MS3 scans whose MS2 scan is known, in file order."""
    scan_ids, parents, n_peaks = db.arrays(
        """SELECT scan_id, spectrum_id, n_peaks FROM ms3_scans
           WHERE run_id = ? AND spectrum_id IS NOT NULL ORDER BY scan_id""",
        [run.run_id],
    ).values()
    for first, stop in stretches(n_peaks):
        offsets, mz, intensity = scan_peaks(db, 3, scan_ids[first:stop])
        yield Ms3Batch(parents[first:stop], offsets, mz.astype(float), intensity.astype(float))


def ms1_series(db: Database, run: Run) -> list[Ms1Scans]:
    """The run's timed MS1 scans of positive ions: one series, or one for each FAIMS voltage."""
    usable = "FROM ms1_scans WHERE run_id = ? AND rt_seconds IS NOT NULL AND polarity IS DISTINCT FROM 'negative'"
    sql = f"""SELECT scan_id, rt_seconds, coalesce(low_mz, 0) AS low, coalesce(high_mz, 'inf') AS high, n_peaks
              {usable} AND compensation_voltage IS NOT DISTINCT FROM ? ORDER BY rt_seconds, scan_id"""
    return [
        Ms1Scans(voltage, *db.arrays(sql, [run.run_id, voltage]).values())
        for (voltage,) in db.rows(f"SELECT DISTINCT compensation_voltage {usable} ORDER BY ALL", [run.run_id])
    ]


def stretches(n_peaks: Ints, most: int = PEAKS_A_READ) -> list[tuple[int, int]]:
    """Cuts scans into stretches of about `most` peaks: each one's first scan, and the one after its last."""
    cuts = np.flatnonzero(np.diff((np.cumsum(n_peaks) - n_peaks) // most)) + 1
    return list(pairwise([0, *cuts.tolist(), len(n_peaks)])) if len(n_peaks) else []


def scan_peaks(db: Database, level: int, scan_ids: Ints) -> ScanPeaks:
    """The peaks of these MS1 or MS3 scans, in the order given. It is quick for scans that lie close in the file."""
    owners, mz, intensity = db.arrays(
        f"SELECT scan_id, mz, intensity FROM ms{level:d}_peaks WHERE scan_id BETWEEN ? AND ?",
        [int(scan_ids.min()), int(scan_ids.max())],
    ).values()
    starts, stops = np.searchsorted(owners, scan_ids), np.searchsorted(owners, scan_ids, "right")
    offsets = np.append(0, np.cumsum(stops - starts))
    if (np.diff(scan_ids) != 1).any():
        taken = np.repeat(starts - offsets[:-1], stops - starts) + np.arange(offsets[-1])
        mz, intensity = mz[taken], intensity[taken]
    return ScanPeaks(offsets, mz, intensity)
