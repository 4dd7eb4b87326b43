"""Each spectrum's isolation window beside the MS1 scans around it, and what their envelopes mean for it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.isotopes import PEPTIDE_ISOTOPE_SHIFTS, TOLERANCE_SIGMAS
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.precursors.envelopes import (
    HEAVIEST,
    HIGHEST_CHARGE,
    MARGIN,
    STATED_SLACK,
    Envelopes,
    Model,
    Windows,
    find_envelopes,
)
from proteos.engines.precursors.scatter import detection_floors
from proteos.etl.scan_batches import Ms1Scans, ScanPeaks, scan_peaks, stretches
from proteos.schema.database import Database
from proteos.schema.runs import Run

_USUAL_HALF_WIDTH = 1.0  # m/z, of a window that the file does not state
_FARTHEST_SCAN = 30.0  # seconds; an older scan shows other peptides
_LEAST_WEIGHT = 0.25  # the instrument chose the precursor in the scan before, so that one always counts
_TINY = 1e-30  # stands for 0 in a denominator
_PEAKS_A_BATCH = 400_000  # bounds the memory
_PREVIEW_ERROR = 0.1  # m/z; how far off a coarse preview scan may state a peak
_CHOSEN_ISOTOPES = 4  # the instrument chooses one of an envelope's first peaks
_FAIR_SCORE, _FAIR_SHARE, _OUTSHINES = 5.0, 0.15, 8.0  # what an envelope beside the stated m/z needs
_PLAIN_SCORE, _PLAIN_SHARE = 10.0, 0.5  # what one of another charge needs: instruments seldom misread the charge
_LEAST_SHARE = 0.01  # of the window's intensity; a fainter envelope leaves no fragments to speak of

# Frames are summed over mobility, so they show ions that were never isolated together.
_WINDOWS = f"""
    SELECT spectrum_id, precursor_mz, coalesce(charge, 0)::BIGINT AS charge,
           coalesce(isolation_low, precursor_mz - {_USUAL_HALF_WIDTH}) AS low,
           coalesce(isolation_high, precursor_mz + {_USUAL_HALF_WIDTH}) AS high, rt_seconds
    FROM spectra
    WHERE run_id = $run_id AND rt_seconds IS NOT NULL AND polarity IS DISTINCT FROM 'negative'
      AND coalesce(charge, 1) <= {HIGHEST_CHARGE} AND precursor_mz * coalesce(charge, 1) <= {HEAVIEST}
      AND coalesce(ion_mobility_unit, 'V') = 'V' AND coalesce(ion_mobility = $voltage::DOUBLE, true)
      AND (ion_mobility IS NOT NULL AND $voltage::DOUBLE IS NOT NULL OR $is_first)
    ORDER BY rt_seconds, spectrum_id"""


class WindowBatch(NamedTuple):
    peaks: ScanPeaks
    windows: Windows


class Readings(NamedTuple):
    """Columns for `all_precursors` and for `all_window_precursors`."""

    precursors: dict[str, Any]
    others: dict[str, Any]


def window_batches(db: Database, run: Run, series: Ms1Scans, is_first: bool) -> Iterator[WindowBatch]:
    values = {"run_id": run.run_id, "voltage": series.compensation_voltage, "is_first": is_first}
    ids, mz, charge, low, high, seconds = db.arrays(_WINDOWS, values).values()
    following = np.searchsorted(series.rt_seconds, seconds, "right")
    region = np.minimum(low, mz) - MARGIN, np.maximum(high, mz) + MARGIN
    scans = np.full((len(mz), 2), -1)
    for needed in (region, (mz, mz)):  # at the edge of the scanned range, no scan has the whole region
        rows = np.flatnonzero((scans < 0).all(axis=1))
        scans[rows, 0] = _first_covering(series, seconds, *needed, following - 1, -1, rows)
        scans[rows, 1] = _first_covering(series, seconds, *needed, following, 1, rows)
    scans = np.where(scans < 0, scans[:, ::-1], scans)  # where one side has no scan, the other stands for both
    apart = np.abs(series.rt_seconds[scans] - seconds[:, None])
    before = np.maximum(apart[:, 1] / np.maximum(apart.sum(axis=1), _TINY), _LEAST_WEIGHT)
    weights = np.column_stack([before, 1 - before])
    for first, stop in stretches(series.n_peaks, _PEAKS_A_BATCH):
        own = np.flatnonzero((first <= scans[:, 0]) & (scans[:, 0] < stop))
        if len(own):
            windows = Windows(ids[own], mz[own], charge[own], low[own], high[own], scans[own] - first, weights[own])
            yield WindowBatch(scan_peaks(db, series.scan_id[first : scans[own].max() + 1]), windows)


def _first_covering(
    series: Ms1Scans, seconds: Floats, low: Floats, high: Floats, start: Ints, step: int, rows: Ints
) -> Ints:
    """For each of the `rows`, the first scan from `start` on in the direction `step` that covers its m/z; or -1."""
    found, pending, scans = np.full(len(seconds), -1), rows, start[rows]
    while len(pending):
        is_open = (scans >= 0) & (scans < len(series.scan_id))
        is_open[is_open] = np.abs(series.rt_seconds[scans[is_open]] - seconds[pending[is_open]]) <= _FARTHEST_SCAN
        pending, scans = pending[is_open], scans[is_open]
        covers = series.cover(scans, low[pending], high[pending])
        found[pending[covers]] = scans[covers]
        pending, scans = pending[~covers], scans[~covers] + step
    return found[rows]


def read_windows(model: Model, batch: WindowBatch) -> Readings:
    windows = batch.windows
    found = find_envelopes(model, batch.peaks, detection_floors(batch.peaks), windows)
    shares = found.intensity / np.maximum(found.total, _TINY)[:, None]
    place, is_seen = _own_envelopes(windows, found, shares)
    own = np.arange(len(place)), place
    mz, charge = found.mz[own], found.charge[own]
    is_other = shares > _LEAST_SHARE
    is_other[own] &= ~is_seen
    rows, places = np.nonzero(is_other)
    order = np.lexsort((-found.intensity[is_other], rows))
    others = rows[order], places[order]
    intensity = np.where(is_seen, found.intensity[own], found.stated)
    has_moved = np.abs(mz / windows.mz - 1) > STATED_SLACK * TOLERANCE_SIGMAS * model.scatter
    return Readings(
        {
            "spectrum_id": windows.spectrum_id,
            "mz": np.where(is_seen, mz, np.nan),
            "charge": np.where(is_seen, charge, np.nan),
            "intensity": intensity,
            "purity": np.minimum(intensity / np.where(found.total > 0, found.total, np.nan), 1),
            "is_corrected": is_seen & ((charge != windows.charge) | has_moved),
        },
        {
            "spectrum_id": windows.spectrum_id[others[0]],
            "mz": found.mz[others],
            "charge": found.charge[others],
            "intensity": found.intensity[others],
            "is_lone": found.score[others] == 0,
            "purity": np.minimum(shares[others], 1),
        },
    )


def _own_envelopes(windows: Windows, found: Envelopes, shares: Floats) -> tuple[Ints, Bools]:
    """Which envelope of each window the instrument meant, and whether there is one.

    It is the one that takes most of the peak at the stated m/z. Instruments that choose from a coarse preview scan
    state an m/z beside the peak: then it is the window's strongest, if that is near and has the stated charge.
    """
    rows = np.arange(len(shares))
    is_stated_charge = found.charge == windows.charge[:, None]
    is_plain = (found.score >= _PLAIN_SCORE) & (shares >= _PLAIN_SHARE)
    claims = found.claim * (is_stated_charge | is_plain | (windows.charge == 0)[:, None])
    claimant, strongest = claims.argmax(axis=1), (shares * (found.score > 0)).argmax(axis=1)
    is_claimed = claims[rows, claimant] > 0
    charges = np.maximum(found.charge[rows, strongest, None], 1)
    isotope_mz = found.mz[rows, strongest, None] + PEPTIDE_ISOTOPE_SHIFTS[:_CHOSEN_ISOTOPES] / charges
    is_beside = (
        (np.abs(isotope_mz - windows.mz[:, None]).min(axis=1) <= _PREVIEW_ERROR)
        & (is_stated_charge[rows, strongest] | (windows.charge == 0))
        & (found.score[rows, strongest] >= _FAIR_SCORE)
        & (shares[rows, strongest] > np.maximum(_OUTSHINES * shares[rows, claimant] * is_claimed, _FAIR_SHARE))
    )
    return np.where(is_beside, strongest, claimant), is_beside | is_claimed
