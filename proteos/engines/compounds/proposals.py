"""The proposal distribution of importance sampling: a table of gains by mass that steers random graphs to peaks.

It is only approximate. That costs a p-value some precision, but does not bias it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.matching import width
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.compounds.model import ScoreWeights
from proteos.engines.compounds.peaks import Ions, fragment_error_size, plain_ion_weights

PEAKS_A_CELL = 3  # one fragment explains several peaks, through its losses
_BIN_SLACK = 0.4  # of a bin; an error within it is taken for none, since real fragments lie on their peaks
_TARGETS_A_CELL = 2  # on average, before rounding up


class Proposals(NamedTuple):
    """Masses fall into bins of 1 / `scale` daltons. A bin near an ion has a cell, and all others share cell 0."""

    cell: Ints  # one element a bin
    peak: Ints  # [cell, :]: its best peaks
    gain: Floats  # [cell, :]: what each gives a typical main fragment; 0 where there is none
    density: Floats  # with which aiming gives a mass in the cell
    by_kind: Floats  # what a fragment of each kind gains beyond that
    targets: Ints  # bins; aiming draws one evenly, and then a mass in it
    scale: float


def proposals_of(ions: Ions, weights: ScoreWeights) -> Proposals:
    """A cell is aimed at by the odds that it gives a fragment."""
    plain = plain_ion_weights(weights)
    cell, bins, peak, gain = _cells(ions, ions.value + plain[ions.loss], weights.fragment_error[0])
    odds = np.exp(gain @ np.ones(PEAKS_A_CELL))
    repeats = np.ceil(odds * (_TARGETS_A_CELL * len(odds) / odds.sum())).astype(np.int64)
    repeats[0] = 0
    density = repeats * (ions.scale / max(repeats.sum(), 1))
    by_kind = (weights.ion - plain).sum(axis=1) / len(plain)
    return Proposals(cell, peak, gain, density, by_kind, np.repeat(bins, repeats), ions.scale)


@kernel
def _cells(ions: Ions, gains: Floats, error_weight: float) -> tuple[Ints, Ints, Ints, Floats]:
    """Each bin's cell; and each cell's bin, peaks and gains. The first and last bins stand for all masses outside."""
    scale = ions.scale
    cell = np.zeros(len(ions.prescore), np.uint32)
    room = len(gains) * (int(2 * width(ions.tolerance, len(cell) / scale) * scale) + 2) + 1
    n = 1
    bins, peak = np.zeros(room, np.int64), np.zeros((room, PEAKS_A_CELL), np.uint8)
    gain = np.zeros((room, PEAKS_A_CELL))
    for ion in range(len(gains)):
        mass = ions.mass[ion]
        tolerance_da = width(ions.tolerance, ions.mass[ion])
        half = max(tolerance_da * scale - 0.5, 0.0)  # the bins whose middles are within tolerance, and at least one
        for place in range(max(int(mass * scale - half), 1), min(int(mass * scale + half) + 1, len(cell) - 1)):
            if gains[ion] <= 0:
                break
            error = max(abs(place + 0.5 - mass * scale) - _BIN_SLACK, 0.0) / scale
            worth = gains[ion] + error_weight * fragment_error_size(ions, ion, error)
            if worth <= 0:
                continue
            if not cell[place]:
                cell[place], bins[n] = n, place
                n += 1
            own, weakest = cell[place], 0
            for slot in range(PEAKS_A_CELL):
                weakest = slot if gain[own, slot] < gain[own, weakest] else weakest
            if worth > gain[own, weakest]:
                peak[own, weakest], gain[own, weakest] = ions.peak[ion], worth
    return cell, bins[:n], peak[:n], gain[:n]
