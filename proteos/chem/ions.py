"""Backbone fragments: their types, their losses and their masses."""

from __future__ import annotations

import numpy as np

from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, HYDROGEN, PROTON, WATER
from proteos.compiled import Floats, Ints, leaf

# What a neutral fragment weighs beyond its residues. z is the radical, z•, that electrons make.
ION_OFFSETS = {
    "a": -CARBON_MONOXIDE,
    "b": 0.0,
    "c": AMMONIA,
    "x": WATER + CARBON_MONOXIDE - 2 * HYDROGEN,
    "y": WATER,
    "z": WATER - AMMONIA + HYDROGEN,
    "internal": 0.0,  # b-type
    "whole": WATER,
}
# Ions that have gained or lost a hydrogen atom: a+1 weighs 1.0078 Da more than a, where an isotope peak adds 1.0024.
ION_OFFSETS |= {name: ION_OFFSETS[name[0]] + int(name[1:]) * HYDROGEN for name in ("a+1", "c-1", "x+1", "y-1", "z+1")}
N_TERMINAL_IONS = ("a", "b", "c")
C_TERMINAL_IONS = ("x", "y", "z")
LOSSES = {"H2O": WATER, "NH3": AMMONIA}


def prefix_masses(residue_masses: Floats) -> Floats:
    """Element p is the mass of the residues before cleavage position p."""
    return np.concatenate((np.zeros(1), np.cumsum(residue_masses)))


def fragment_masses(prefixes: Floats, ion_type: str, first: Ints | int, last: Ints | int) -> Floats:
    """Neutral masses of the fragments that hold residues `first` to `last`, counted from 1."""
    return prefixes[last] - prefixes[first - 1] + ION_OFFSETS[ion_type]


def terminal_masses(prefixes: Floats, ion_type: str) -> Floats:
    """Neutral masses of one terminal series, in the order of its cleavage positions, 1 to n - 1."""
    length = len(prefixes) - 1
    cleavages = np.arange(1, length)
    if ion_type in N_TERMINAL_IONS:
        return fragment_masses(prefixes, ion_type, 1, cleavages)
    return fragment_masses(prefixes, ion_type, cleavages + 1, length)


@leaf
def cleavage_mz(prefix: float, residues: float, is_c_terminal: bool, offset: float, charge: int) -> float:
    """The ion of a cleavage after `prefix` daltons of a chain's `residues`. `offset` is its type's in ION_OFFSETS."""
    neutral = (residues - prefix if is_c_terminal else prefix) + offset
    # The usual charges are spared a division, which is the slowest step of a loop over ions.
    return neutral * (1.0 if charge == 1 else 0.5 if charge == 2 else 1 / charge) + PROTON


@leaf
def cleavage_prefix(mz: float, residues: float, is_c_terminal: bool, offset: float, charge: int) -> float:
    """The inverse of `cleavage_mz`: where the cleavage lies that would give this ion."""
    neutral = (mz - PROTON) * charge
    return residues - neutral + offset if is_c_terminal else neutral - offset
