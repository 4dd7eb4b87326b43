"""One way of writing each bond that is cut, whichever tautomer a database gave.

RDKit's own canonical tautomer is no help here: it enumerates all tautomers, and a peptide has thousands.
"""

from __future__ import annotations

from typing import Any

from rdkit import Chem, rdBase

# Each pattern starts with a path of so many atoms: a hydroxyl, its carbon, and on to the atom that takes its hydrogen.
_ENOLS = [
    (Chem.MolFromSmarts(pattern), n_atoms)
    for pattern, n_atoms in (
        ("[OX2H1,OX1-]-[#6]=,:[#7X2+0]", 3),  # an iminol, as InChI gives amides back, or a lactim (2-hydroxypyridine)
        ("[OX2H1]-[#6](=,:[#6,#7]-,:[#6]=,:[#7X2+0])~[#7]", 5),  # the same, with the hydrogen two atoms farther
        ("[OX2H1]-C(=C)-[#7,OX2H0]", 3),  # the enol of an amide or an ester
    )
]
EVERY_MATCH = 100_000  # RDKit stops at 1,000 unless told otherwise


def with_carbonyls(molecule: Any) -> Any:
    """`molecule` with its amides, lactams, ureas and esters written C=O. No atom is renumbered."""
    for pattern, n_atoms in _ENOLS:
        for match in molecule.GetSubstructMatches(pattern, uniquify=False, maxMatches=EVERY_MATCH):
            molecule = _shifted(molecule, match[:n_atoms]) or molecule
    return molecule


def _shifted(molecule: Any, path: tuple[int, ...]) -> Any:
    """With the hydrogen moved from the path's first atom to its last. None if that leaves no possible molecule."""
    edited = Chem.RWMol(molecule)
    giver, taker = edited.GetAtomWithIdx(path[0]), edited.GetAtomWithIdx(path[-1])
    if giver.GetTotalValence() > giver.GetTotalDegree() or taker.GetTotalValence() == taker.GetTotalDegree():
        return None  # an earlier shift made this carbonyl, or took this double bond
    giver.SetFormalCharge(0)  # InChI also puts the charge of a zwitterion here
    for atom, n_hydrogens in ((giver, 0), (taker, taker.GetTotalNumHs() + 1)):
        atom.SetNumExplicitHs(n_hydrogens)
        atom.SetNoImplicit(True)
    for step in range(len(path) - 1):
        bond = edited.GetBondBetweenAtoms(path[step], path[step + 1])
        if not bond.GetIsAromatic():  # RDKit places the double bonds of an aromatic ring itself
            bond.SetBondType(Chem.BondType.SINGLE if step % 2 else Chem.BondType.DOUBLE)
            bond.SetStereo(Chem.BondStereo.STEREONONE)
    with rdBase.BlockLogs():
        return None if Chem.SanitizeMol(edited, catchErrors=True) else edited.GetMol()
