"""What a run's instrument is like, told without a single identification."""

from __future__ import annotations

import numpy as np

from proteos.chem.masses import RESIDUES
from proteos.chem.matching import nearest
from proteos.compiled import Floats, kernel
from proteos.engines.tags.ordering import floor_for
from proteos.engines.tags.spectra import readable_batches
from proteos.etl.batches import PeakBatch
from proteos.schema.database import Database
from proteos.schema.runs import Run

_SAMPLE = 400  # spectra
_STRONGEST = 20
_PLAIN_RESIDUES = np.array(sorted(RESIDUES[letter] for letter in "GASPVTLDEFY"))  # none has a near namesake in mass
_FEWEST_GAPS = 30
_BLURRED = 0.03  # Da; only ion traps have a greater sigma
_SHARP = 0.007  # Da; no Orbitrap has a greater one
_ORBITRAP_NOISE = 150.0  # the least intensity that an Orbitrap reports; a TOF counts single ions
_BY_ANALYZER = {"ion-trap": "ion-trap", "tof": "qtof", "orbitrap": "orbitrap-hcd", "fticr": "orbitrap-hcd"}


def middle_of(db: Database, run: Run) -> PeakBatch | None:
    """Spectra from the middle of the run, where peptides elute. None if it has no spectra."""
    first = run.first_spectrum_id + max(run.n_spectra - _SAMPLE, 0) // 2
    batches = readable_batches(db, run, _SAMPLE, first + np.arange(_SAMPLE))
    return max(batches, key=lambda batch: len(batch.mz), default=None)


def kind_of(run: Run, sample: PeakBatch | None) -> tuple[str, str]:
    """The preset that suits the run, and why."""
    stated = _BY_ANALYZER.get(run.analyzer or "")
    sigma = blind_sigma(sample) if sample else None
    if sample is None or sigma is None:
        if stated:
            return stated, f"the file says that its analyzer is {run.analyzer}"
        return "qtof", "neither the file nor its spectra tell, and this preset lies between the others"
    seen = f"its fragments are measured to about {sigma:.2g} Da"
    if stated and (stated == "ion-trap") == (sigma > _BLURRED):
        return stated, f"the file says that its analyzer is {run.analyzer}, and {seen}"
    if sigma > _BLURRED:
        return "ion-trap", seen
    weakest = np.median(np.minimum.reduceat(sample.intensity, sample.offsets[:-1][np.diff(sample.offsets) > 0]))
    if sigma < _SHARP and weakest >= _ORBITRAP_NOISE:
        return "orbitrap-hcd", f"{seen}, and its peaks stand on a high floor of noise"
    return "qtof", seen + (", and its weakest peaks are a few counts tall" if sigma < _SHARP else "")


def blind_sigma(sample: PeakBatch) -> float | None:
    """A fragment's standard deviation, from gaps of one residue between strong peaks. None if there are too few."""
    misses = _gap_misses(sample, _PLAIN_RESIDUES)
    if len(misses) < _FEWEST_GAPS:
        return None
    # Over half of these gaps are true, so the lowest third is the true ones' lower half. A gap has two errors.
    return max(float(np.quantile(misses, 1 / 3)) / 0.6745 / np.sqrt(2), 0.0005)


@kernel
def _gap_misses(batch: PeakBatch, residues: Floats) -> Floats:
    misses, count = np.empty(len(batch.offsets) * _STRONGEST**2 // 2), 0
    strong = np.empty(_STRONGEST)
    for spectrum in range(len(batch.offsets) - 1):
        start, stop = batch.offsets[spectrum], batch.offsets[spectrum + 1]
        floor, n = floor_for(batch.intensity[start:stop], _STRONGEST), 0
        for peak in range(start, stop):
            if batch.intensity[peak] > floor:
                strong[n] = batch.mz[peak]
                for lower in range(n):
                    residue = nearest(residues, strong[n] - strong[lower], 0.45)
                    if residue >= 0:
                        misses[count] = abs(strong[n] - strong[lower] - residues[residue])
                        count += 1
                n += 1
    return misses[:count]
