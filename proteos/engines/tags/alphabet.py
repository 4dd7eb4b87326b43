"""The residues that tags are written in, laid out for the kernels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from proteos.chem.compositions import SYMBOLS, sum_densities, usual_residues
from proteos.chem.mass_error import MassError
from proteos.compiled import Bytes, Floats

STEPS_PER_DALTON = 8  # of `TagAlphabet.first_from`


class TagAlphabet(NamedTuple):
    """Residues by rising mass. `symbol` indexes SYMBOLS, and `letter` is the byte that a tag shows."""

    mass: Floats
    symbol: Bytes
    letter: Bytes
    frequency: Floats
    first_from: Bytes  # the first residue that weighs at least each number of eighths of a dalton, or else the last
    density_class: Bytes  # how readily two residues or more add up to each mass, in cells
    flank_class: Bytes  # the same for one residue or more
    cells_per_dalton: float


def alphabet_for(shifts: Mapping[str, float], error: MassError, *, tells_q_from_k: bool) -> TagAlphabet:
    residues = usual_residues(shifts, tells_q_from_k=tells_q_from_k)
    grid = np.arange(STEPS_PER_DALTON * int(residues.mass[-1] + 3)) / STEPS_PER_DALTON
    return TagAlphabet(
        residues.mass,
        np.array([SYMBOLS.index(each) for each in residues.symbols], np.uint8),
        np.array([ord(each) for each in residues.symbols.upper()], np.uint8),
        residues.frequency,
        np.searchsorted(residues.mass[:-1], grid).astype(np.uint8),
        *sum_densities(residues, error),
    )
