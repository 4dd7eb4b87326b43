"""The loosest and quickest bound on a candidate's score, which most candidates of a narrow window do not get past.

The precursor's mass ties each suffix to its prefix. So one coarse table, by the plain mass of the prefix, can hold all
that a cleavage gains on either side, with any of the window's modifications. A residue then costs one lookup.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.masses import WATER
from proteos.compiled import Bytes, Floats, Ints, Records, inline, kernel, pasted
from proteos.engines.search.database.alphabet import PADDING
from proteos.engines.search.scoring.prescore import HEAVIEST, UNIT

_CELLS_A_DALTON = 40  # about the width of a fine reading; the cells in use then nearly fit the processor's first cache
_FRACTION_BITS = 20  # masses add up as whole numbers, in these parts of a cell
_ROUNDING = 1e-4  # Da; more than such a sum can be off
_FULL = 255  # more than both sides of a cleavage can gain
_MEAN_RESIDUE = 100.0  # Da; a little below the mean, so that few peptides have more residues than their mass suggests


class Sieve(NamedTuple):
    cells: Bytes  # in the prescore's units
    masses: Ints  # [residue or N-terminus, byte]


@kernel
def blank_sieve(residues: Records) -> Sieve:
    masses = np.empty((2, len(residues)), np.int64)
    for byte in range(len(residues)):
        masses[0, byte] = int(residues[byte].mass * (_CELLS_A_DALTON << _FRACTION_BITS))
        masses[1, byte] = int(residues[byte].n_end * (_CELLS_A_DALTON << _FRACTION_BITS))
    return Sieve(np.empty(int(HEAVIEST * _CELLS_A_DALTON) + 1, np.uint8), masses)


@pasted
def fill(sieve: Sieve, readings: Records, per_dalton: float, mass: float, tolerance: float, added: Floats) -> Bytes:
    """The cells in use for peptides of this plain mass, whose fragments may be heavier by any of `added`."""
    cells = sieve.cells[: int((mass + tolerance) * _CELLS_A_DALTON) + 1]
    cells[:] = 0
    half_cell = 0.5 / per_dalton
    for reading in readings:
        centre, radius = (reading.first + reading.stop) * half_cell, (reading.stop - reading.first) * half_cell
        centre += reading.side * (mass - WATER - 2 * centre)
        radius += reading.side * tolerance + _ROUNDING
        gain, way = int(reading.gain / UNIT) + 1, 2 * reading.side - 1
        for part in added:
            prefix = centre + way * part
            cell = max(int((prefix - radius) * _CELLS_A_DALTON), 0)
            last = min(int((prefix + radius) * _CELLS_A_DALTON), len(cells) - 1)
            while cell <= last:
                cells[np.uint64(cell)] = min(cells[np.uint64(cell)] + gain, _FULL)
                cell += 1
    return cells


@inline
def most_gained(sieve: Sieve, cells: Bytes, text: Bytes, start: int, length: int) -> int:
    """It walks on past a short peptide, where the cells are empty, so that the processor foresees where it stops."""
    usual = int(len(cells) / (_CELLS_A_DALTON * _MEAN_RESIDUE))
    last, prefix, total = np.uint64(len(cells) - 1), sieve.masses[1, text[np.uint64(start)]], 0
    for at in range(np.uint64(start), np.uint64(start + min(max(length - 1, usual), length + PADDING))):
        prefix += sieve.masses[0, text[at]]
        total += cells[min(np.uint64(prefix >> _FRACTION_BITS), last)]
    return total
