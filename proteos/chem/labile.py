"""Modifications that collisions knock off their residue, so that fragments appear with and without them."""

from __future__ import annotations

from typing import NamedTuple

from proteos.chem.masses import formula_mass

NO_GROUP = -1  # in place of an index of LABILE_GROUPS
SAME_GROUP = 0.005  # Da; sulfate and phosphate differ by twice this


class LabileGroup(NamedTuple):
    """`kept` and `lost` are the strengths of a fragment with and without the group, against a stable one's."""

    name: str
    residues: str
    formula: str
    loss: str
    kept: float
    lost: float

    @property
    def mass(self) -> float:
        return formula_mass(self.formula)

    @property
    def loss_mass(self) -> float:
        return formula_mass(self.loss)


PHOSPHATE = LabileGroup("Phospho", "ST", "HPO3", "H3PO4", 0.75, 0.55)
LABILE_GROUPS = (
    PHOSPHATE,
    LabileGroup("Oxidation", "M", "O", "CH4SO", 1.0, 0.15),
    LabileGroup("Carbamidomethyl", "M", "C2H3NO", "C3H7NOS", 0.4, 0.8),
    LabileGroup("Sulfo", "STY", "SO3", "SO3", 0.3, 0.8),
    LabileGroup("HexNAc", "ST", "C8H13NO5", "C8H13NO5", 0.3, 0.8),
    LabileGroup("Hex", "ST", "C6H10O5", "C6H10O5", 0.3, 0.8),
)
