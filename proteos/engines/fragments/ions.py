"""The ions that the model predicts at each bond: which of them a peptide can make, and where they lie."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.ions import C_TERMINAL_IONS, ION_OFFSETS, LOSSES
from proteos.chem.labile import LABILE_GROUPS, NO_GROUP, SAME_GROUP
from proteos.chem.masses import HYDROGEN, PROTON
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.fragments.peptides import LETTER_BITS, PLAIN_MASSES, Block

LABILE = "labile"  # the loss of the fragment's most labile group, as H3PO4 from a phosphate


class Ion(NamedTuple):
    series: str
    charge: int = 1
    loss: str | None = None


BY_COLLISIONS = (
    *(Ion(series, charge) for charge in (1, 2, 3) for series in "by"),
    *(Ion(series, charge, LABILE) for charge in (1, 2) for series in "by"),
    *(Ion(series, 1, loss) for loss in LOSSES for series in "by"),
    Ion("a"),
)
BY_ELECTRONS = (*(Ion(series, charge) for charge in (1, 2) for series in "cz"), Ion("c", 1, "H"), Ion("z", 1, "+H"))
IONS = BY_COLLISIONS + BY_ELECTRONS  # the columns of every array of intensities

CHARGES = np.array([ion.charge for ion in IONS])
IS_C_TERMINAL = np.array([ion.series in C_TERMINAL_IONS for ion in IONS])
IS_LABILE = np.array([ion.loss == LABILE for ion in IONS])
IS_BY_ELECTRONS = np.array([ion in BY_ELECTRONS for ion in IONS])
_LOST = {**LOSSES, "H": HYDROGEN, "+H": -HYDROGEN}
_OFFSETS = np.array([ION_OFFSETS[ion.series] - _LOST.get(ion.loss or "", 0.0) for ion in IONS])
_SIDES = IS_C_TERMINAL.astype(np.int64)

_LEAST_LABILE_FIRST = np.array(sorted(range(len(LABILE_GROUPS)), key=lambda group: LABILE_GROUPS[group].lost))
_GROUP_LETTERS = np.array(
    [[chr(ord("A") + code) in group.residues for code in range(LETTER_BITS + 1)] for group in LABILE_GROUPS]
)
_GROUP_MASSES = np.array([group.mass for group in LABILE_GROUPS])
_GROUP_LOSSES = np.array([*(group.loss_mass for group in LABILE_GROUPS), 0.0])  # NO_GROUP indexes the last


def labile_groups(block: Block) -> Ints:
    """[peptide, bond, side]: the most labile of LABILE_GROUPS before and after each bond, or NO_GROUP."""
    n_peptides, length = block.letters.shape
    groups = np.full((n_peptides, length - 1, 2), NO_GROUP)
    added = block.masses - PLAIN_MASSES[block.letters]
    rows, residues = np.nonzero(added > SAME_GROUP)
    fits = _GROUP_LETTERS[:, block.letters[rows, residues]]
    fits &= np.abs(added[rows, residues] - _GROUP_MASSES[:, None]) < SAME_GROUP
    for group in _LEAST_LABILE_FIRST[fits[_LEAST_LABILE_FIRST].any(axis=1)]:
        holds = np.zeros((n_peptides, length), np.int64)
        holds[rows[fits[group]], residues[fits[group]]] = 1
        before = np.cumsum(holds, axis=1)
        groups[:, :, 0][before[:, :-1] > 0] = group
        groups[:, :, 1][before[:, :-1] < before[:, -1:]] = group
    return groups


def by_ion(by_side: Ints) -> Ints:
    """From [..., side] to [..., ion]."""
    return by_side[..., _SIDES]


def possible_ions(block: Block, groups: Ints) -> Bools:
    """[peptide, bond, ion]. An electron takes one charge."""
    possible = np.repeat((block.charge[:, None] >= CHARGES + IS_BY_ELECTRONS)[:, None], groups.shape[1], axis=1)
    possible[:, :, IS_LABILE] &= groups[:, :, _SIDES[IS_LABILE]] != NO_GROUP
    return possible


def ion_mz(block: Block, groups: Ints) -> Floats:
    """[peptide, bond, ion]."""
    prefixes = np.cumsum(block.masses, axis=1)
    sides = np.stack((prefixes[:, :-1], prefixes[:, -1:] - prefixes[:, :-1]), axis=2)
    neutral = sides[:, :, _SIDES] + _OFFSETS
    neutral[:, :, IS_LABILE] -= _GROUP_LOSSES[groups[:, :, _SIDES[IS_LABILE]]]
    return neutral / CHARGES + PROTON
