"""Spectra as tags are read from them, and as instruments are learned from them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.masses import PROTON
from proteos.compiled import Floats, Ints, leaf
from proteos.etl.batches import ACTIVATIONS, PeakBatch, ion_batches, ions_of_file, peak_batches
from proteos.schema.database import Database
from proteos.schema.runs import Run

HIGHEST_CHARGE = 8
LIGHTEST, HEAVIEST = 200.0, 7000.0  # Da; what the full model takes for a peptide
_DYNAMIC_RANGE, _BISECTIONS = 1e-9, 12  # which find a level to half a percent
_B_AND_Y = tuple(name is None or "c" not in ACTIVATION_IONS[name] for name in ACTIVATIONS)


def breaks_into_b_and_y(activation: int) -> bool:
    """Whether b and y ions are the main series. An unknown activation is taken for collisions."""
    return _B_AND_Y[activation]


def readable_batches(db: Database, run: Run, size: int, only: Ints | None = None) -> Iterator[PeakBatch]:
    """The run's peaks. Where its file is deconvolved, each mass is given one proton."""
    loaded = ions_of_file(db, run)
    if loaded is None:
        return peak_batches(db, run, size, only)
    return (
        PeakBatch(batch.precursors, batch.offsets, batch.mass + PROTON, batch.intensity)
        for batch in ion_batches(db, run, loaded, size, only)
    )


@leaf
def floor_for(values: Floats, most: int) -> float:
    """A level that at most `most` of the values exceed, and nearly that many. It is 0 if all may stay."""
    if len(values) <= most:
        return 0.0
    high = 0.0
    for value in values:
        high = max(high, value)
    low = high * _DYNAMIC_RANGE
    for _ in range(_BISECTIONS):
        middle, above = np.sqrt(low * high), 0
        for i in range(len(values)):
            above += values[i] > middle
        if above > most:
            low = middle
        else:
            high = middle
    return high
