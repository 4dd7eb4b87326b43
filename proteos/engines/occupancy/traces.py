"""What a run's MS1 scans hold in given windows of m/z. All peaks of a window are summed, resolved or not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats
from proteos.engines.precursors.scatter import detection_floors
from proteos.engines.quantities.areas.extraction import Ms1Run
from proteos.etl.scan_batches import scan_peaks, stretches


class Windows(NamedTuple):
    """`low_mz` and `high_mz` have any one shape, and are true m/z: the run's own error is added to them."""

    low_mz: Floats
    high_mz: Floats
    first_seconds: float
    last_seconds: float


class Traces(NamedTuple):
    seconds: Floats
    heights: Floats  # shaped as the windows, and then by scan
    floors: Floats  # below which a scan records no peak


def traces_in(measured: Ms1Run, all_windows: Sequence[Windows]) -> list[Traces]:
    """Through the scans that cover all that any scan covers of each, so that a SIM scan is no gap."""
    (series,), usual = measured.series, measured.usual
    spans = np.searchsorted(
        series.rt_seconds, [(each.first_seconds, each.last_seconds) for each in all_windows]
    ).reshape(-1, 2)
    heights = [
        np.zeros((*each.low_mz.shape, stop - first)) for each, (first, stop) in zip(all_windows, spans, strict=True)
    ]
    floors = np.zeros(len(series.scan_id))
    for start, end in stretches(series.n_peaks):
        touched = np.flatnonzero((spans[:, 0] < end) & (spans[:, 1] > start))
        if not len(touched):
            continue
        peaks = scan_peaks(measured.job.db, series.scan_id[start:end])
        floors[start:end] = detection_floors(peaks)
        stride = 2 * float(peaks.mz.max(initial=1))  # puts the scans on one rising axis, one after the other
        places = peaks.mz + stride * np.repeat(np.arange(end - start), np.diff(peaks.offsets))
        summed = np.append(0, np.cumsum(peaks.intensity, dtype=float))
        for number in touched.tolist():
            windows, (first, stop) = all_windows[number], spans[number]
            scans = np.arange(max(first, start), min(stop, end))
            ends = (
                windows.low_mz * (1 + usual.offset - usual.tolerance),
                windows.high_mz * (1 + usual.offset + usual.tolerance),
            )
            low, high = (
                np.searchsorted(places, np.minimum(mz, stride)[..., None] + stride * (scans - start)) for mz in ends
            )
            heights[number][..., scans - first] = summed[high] - summed[low]
    found = []
    for windows, (first, stop), own in zip(all_windows, spans, heights, strict=True):
        scans = np.arange(first, stop)
        covers = np.array([series.cover(scans, mz, mz) for mz in (windows.low_mz.min(), windows.low_mz.max())])
        is_whole = (covers | ~covers.any(axis=1, keepdims=True)).all(axis=0)
        found.append(Traces(series.rt_seconds[scans[is_whole]], own[..., is_whole], floors[scans[is_whole]]))
    return found
