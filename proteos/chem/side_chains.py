"""Where a monomer's side chains break, by rules that know no family of compounds.

A single bond outside a ring breaks if it ends at a heteroatom, or if the piece that leaves would be a stable cation.
One hydrogen moves, so that the piece is a neutral molecule. It may be lost, or be seen with the charge. Adda's ether
thus gives C9H10O, whose ion is m/z 135.08, and arginine gives guanidine and cyanamide.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from rdkit import Chem

from proteos.chem.graphs import depth_first
from proteos.chem.monomers import formula_of, mass_of

BREAKS = ("beside an ether", "benzylic or allylic", "heteroatom", "acyl", "beside a hydroxyl or amine", "H2O or NH3")
_ETHER, _BENZYLIC, _HETEROATOM, _ACYL, _CARBINOL, SMALL = range(len(BREAKS))
_VALENCES = {"C": 4, "N": 3, "O": 2}
_LIGHTEST = 17.0  # daltons; ammonia leaves, but methylene does not
_REMEMBERED = 4096  # monomers


class Break(NamedTuple):
    kind: int  # indexes BREAKS
    mass: float  # of the neutral piece
    formula: str
    atoms: int  # of the piece, as bits that count within the monomer


class _Atom(NamedTuple):
    element: str
    n_hydrogens: int
    is_saturated: bool
    neighbours: tuple[int, ...]  # within the monomer
    is_anchor: bool  # bound to another monomer


def unchecked_molecule(smiles: str) -> Any:
    """For SMILES that RDKit wrote. It is read several times faster, and has all that `breaks_of` needs."""
    molecule = Chem.MolFromSmiles(smiles, sanitize=False)
    molecule.UpdatePropertyCache(strict=False)
    return molecule


def breaks_of(molecule: Any, atoms: Sequence[int], anchors: Collection[int]) -> tuple[Break, ...]:
    """Those of the monomer with these atoms. `anchors` are the atoms of the bonds between monomers."""
    place_of = {atom: place for place, atom in enumerate(atoms)}
    described = []
    for index in atoms:
        atom = molecule.GetAtomWithIdx(index)
        element, n_hydrogens = atom.GetSymbol(), atom.GetTotalNumHs()
        near = [each.GetIdx() for each in atom.GetNeighbors()]
        is_saturated = len(near) + n_hydrogens >= _VALENCES.get(element, 0)
        inside = tuple(place_of[each] for each in near if each in place_of)
        described.append(_Atom(element, n_hydrogens, is_saturated, inside, index in anchors))
    return _breaks(tuple(described))


@lru_cache(_REMEMBERED)
def _breaks(atoms: tuple[_Atom, ...]) -> tuple[Break, ...]:
    anchors = [place for place, atom in enumerate(atoms) if atom.is_anchor]
    if not anchors:
        return ()
    parents = depth_first([atom.neighbours for atom in atoms], anchors[0])
    near = [sum(1 << each for each in atom.neighbours) for atom in atoms]
    beyond, touched, found = [1 << place for place in range(len(atoms))], near.copy(), []
    for outer, inner in reversed(list(parents.items())[1:]):
        piece = beyond[outer]
        beyond[inner] |= piece
        touched[inner] |= touched[outer]
        is_bridge = touched[outer] & ~piece == 1 << inner and near[inner] & piece == 1 << outer
        if not is_bridge or any(piece >> anchor & 1 for anchor in anchors):
            continue
        kind = _kind(atoms, inner, outer)
        if kind is None:
            continue
        held = [atom for place, atom in enumerate(atoms) if piece >> place & 1]
        moved = 1 if atoms[outer].element != "C" and atoms[inner].element == "C" else -1
        neutral = tuple(sorted(atom.element for atom in held)), sum(atom.n_hydrogens for atom in held) + moved
        if neutral[1] >= 0 and mass_of(*neutral) >= _LIGHTEST:
            found.append(Break(kind, mass_of(*neutral), formula_of(*neutral), piece))
    return tuple(found)


def _kind(atoms: tuple[_Atom, ...], inner: int, outer: int) -> int | None:
    """That of the bond whose atom `outer` leaves, or None if it holds."""
    stays, leaves = atoms[inner], atoms[outer]
    further = [atoms[each] for each in leaves.neighbours if each != inner]
    if not leaves.is_saturated:
        return _ACYL if stays.is_saturated and _is_acyl(atoms, outer) else None
    if leaves.element != "C" and (stays.is_saturated or _is_acyl(atoms, inner)):
        return SMALL if leaves.element in ("N", "O") and not further else _HETEROATOM
    if not stays.is_saturated:
        return None
    if any(each.element == "O" and len(each.neighbours) > 1 for each in further):
        return _ETHER
    if any(each.element in ("N", "O", "S") for each in further):
        return _CARBINOL
    if any(not atoms[each].is_saturated and not _is_acyl(atoms, each) for each in leaves.neighbours if each != inner):
        return _BENZYLIC
    return _HETEROATOM if stays.element != "C" else None


def _is_acyl(atoms: tuple[_Atom, ...], place: int) -> bool:
    """Whether the atom is a carbonyl's or an amidine's carbon, however the amidine's double bond is drawn."""
    near = [atoms[each] for each in atoms[place].neighbours]
    has_oxo = any(each.element != "C" and not each.is_saturated and len(each.neighbours) == 1 for each in near)
    return not atoms[place].is_saturated and (has_oxo or sum(each.element == "N" for each in near) == len(near) > 2)
