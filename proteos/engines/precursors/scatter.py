"""How precisely a run's MS1 scans place a peak, told by the spacing of isotope peaks before any search."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from proteos.chem.isotopes import PEPTIDE_ISOTOPE_SHIFTS
from proteos.compiled import Floats
from proteos.etl.scan_batches import Ms1Scans, ScanPeaks, scan_peaks
from proteos.schema.database import Database

_PLACES, _SCANS_A_PLACE = 4, 8  # where the run is sampled
_STRONGEST = 100  # peaks of each scan
_USUAL_CHARGES = (2, 3)
_TOLERANCE = 50e-6  # within it, an ion trap's peaks lie anywhere
_MOST_ERROR = 0.3 * _TOLERANCE  # the median of errors that lie anywhere would be half the tolerance
_FEWEST_PAIRS = 3  # for a median
_WEAK_PEAKS = 3.0  # the scatter of weak peaks, in median errors of strong ones
_LEAST_SCATTER = 2.5e-6  # sulfur alone moves an isotope peak about this far
_FLOOR_QUANTILE = 0.1  # the weakest peaks of a scan are noise that just passed the threshold


def ms1_scatter(db: Database, series: Ms1Scans) -> float | None:
    """The standard deviation of an isotope peak's place, relative to its m/z. None if isotopes are not resolved."""
    errors: list[Floats] = [np.empty(0)]
    for part in np.array_split(series.scan_id, min(_PLACES, len(series.scan_id))):
        first = max(len(part) - _SCANS_A_PLACE, 0) // 2
        offsets, mz, intensity = scan_peaks(db, part[first : first + _SCANS_A_PLACE])
        for start, stop in pairwise(offsets):
            errors += _spacing_errors(mz[start:stop].astype(float), intensity[start:stop])
    found = np.concatenate(errors)
    if len(found) < _FEWEST_PAIRS or np.median(found) > _MOST_ERROR:
        return None
    return max(_WEAK_PEAKS * float(np.median(found)), _LEAST_SCATTER)


def _spacing_errors(mz: Floats, intensity: Floats) -> list[Floats]:
    strong = mz[np.sort(np.argsort(-intensity, kind="stable")[:_STRONGEST])]
    errors = []
    for charge in _USUAL_CHARGES:
        error = np.abs(strong[None, :] / (strong[:, None] + PEPTIDE_ISOTOPE_SHIFTS[1] / charge) - 1)
        errors.append(error[error < _TOLERANCE])
    return errors


def detection_floors(peaks: ScanPeaks) -> Floats:
    """For each scan, about the intensity below which a peak goes unrecorded."""
    offsets = peaks.offsets
    floors = np.zeros(len(offsets) - 1)
    for scan in np.flatnonzero(np.diff(offsets)):
        own = peaks.intensity[offsets[scan] : offsets[scan + 1]]
        place = int(_FLOOR_QUANTILE * len(own))
        floors[scan] = np.partition(own, place)[place]
    return floors
