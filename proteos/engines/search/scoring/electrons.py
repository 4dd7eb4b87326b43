"""The preset for ETD and ECD: how strong c and z ions are expected to be before an instrument has learned them.

The figures are set from what is known of these spectra, not fitted to any run.
"""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats
from proteos.engines.search.scoring.fragments import (
    AFTER,
    CRITERIA,
    FIRST_BIN,
    N_PLACES,
    NEIGHBOUR,
    PLACE,
    PROTONS,
    SIZE,
)

# By precursor charge (1, 2, 3, 4 or more; then fragments of 3 or more), from the lightest fragments to the heaviest.
# One charge is spent on the electron. A doubly charged precursor falls apart mostly near its ends.
_SINGLY = np.linspace([0.05, 0.02, 0.36, 0.45, 0.0], [0.05, 0.42, 0.32, 0.08, 0.0], N_PLACES).T
_DOUBLY = np.linspace([0.0, 0.0, -0.15, -0.15, -0.2], [0.0, 0.0, 0.18, 0.40, 0.15], N_PLACES).T
_HYDROGEN_MOVED = np.repeat(
    [[0.1], [0.35], [0.12], [0.06], [0.03]], N_PLACES, axis=1
)  # as the pair stays together longer
_BY_PLACE = {
    "c": _SINGLY,
    "z": _SINGLY,
    "c 2+": _DOUBLY,
    "z 2+": _DOUBLY,
    "c-H": _HYDROGEN_MOVED / 2,
    "z+H": _HYDROGEN_MOVED,
}
_AT_PROLINE = -1.0  # its ring holds the two fragments together
_ONE_RESIDUE = -0.25  # c1 and z1 are seldom seen
_BY_SPARE_BASES = (-0.2, -0.14, 0.04, 0.06, 0.02)  # a fragment needs a basic residue to hold each charge
_BY_NEIGHBOUR = (0.0, -0.07, 0.0, 0.06, 0.1)  # the fragments of a series come in runs


def assumed_weights(kind_name: str) -> Floats | None:
    """What each bin adds to the strength of this kind of fragment. None if electrons do not make it."""
    if kind_name not in _BY_PLACE:
        return None
    weights = np.zeros(FIRST_BIN[-1])
    by_criterion = np.split(weights, FIRST_BIN[1:-1])
    by_criterion[PLACE][:] = _BY_PLACE[kind_name].ravel()
    by_criterion[AFTER][CRITERIA["residue after"].index("P")] = _AT_PROLINE
    if "H" not in kind_name:
        by_criterion[SIZE][0] = _ONE_RESIDUE
        by_criterion[PROTONS][:] = np.repeat(_BY_SPARE_BASES, len(CRITERIA["basic residues"]) // len(_BY_SPARE_BASES))
        by_criterion[NEIGHBOUR][:] = _BY_NEIGHBOUR
    return weights
