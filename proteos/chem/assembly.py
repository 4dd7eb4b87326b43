"""Building a variant's molecule: monomers are taken out of a structure, and those of other structures put in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from rdkit import Chem, rdBase

from proteos.chem.monomers import Structure

# What a monomer brings to a bond. The first three are sources; an azole binds a "carbon", and the others an "acyl".
_ROLES = {"amide": ("amine", "acyl"), "ester": ("alcohol", "acyl"), "azole": ("azole", "carbon")}
_STAND_INS = {"amine": "alcohol", "alcohol": "amine"}  # an amino acid may take a hydroxy acid's place, and so back
# Groups that are free to take a new monomer, likeliest first. Each pattern starts with the atom that binds.
_FREE_GROUPS = [
    (role, Chem.MolFromSmarts(pattern))
    for role, pattern in (
        ("amine", "[NX3;H1,H2;!$(N-[#6]=,:[O,N,n]);!$(N-[N,O])]-[CX4][CX3]=O"),
        ("acyl", "[CX3](-[OX2H1])(=O)[CX4]N"),
        ("amine", "[NX3;H1,H2;!$(N-[#6]=,:[O,N,n]);!$(N-[N,O])]"),
        ("acyl", "[CX3](-[OX2H1])=O"),
        ("alcohol", "[OX2H1]-[#6;!$([#6]=O)]"),
    )
]


class AssemblyError(Exception):
    """The monomers cannot be joined that way."""


class BondEnd(NamedTuple):
    node: int
    atom: int
    role: str


class Monomer(NamedTuple):
    """One node of a structure, without stereochemistry. Where its bonds were, it has open ends."""

    molecule: Any
    ends: list[BondEnd]  # those of the main chain first
    smiles: str


def bonds_of(structure: Structure) -> list[list[BondEnd]]:
    """The source and the target of each edge."""
    return [
        list(map(BondEnd, edge[:2], atoms, _ROLES[edge.bond]))
        for edge, atoms in zip(structure.graph.edges, structure.bond_atoms, strict=True)
    ]


def can_serve(offered: Sequence[str], needed: Sequence[str]) -> bool:
    """Whether a monomer whose bonds had the roles `offered` can make bonds in those `needed`."""
    have, want = (["amine" if role == "alcohol" else role for role in roles] for roles in (offered, needed))
    return all(have.count(role) >= want.count(role) for role in want)


def monomer_of(structure: Structure, node: int) -> Monomer:
    whole, atoms = Chem.MolFromSmiles(structure.smiles), structure.atoms[node]
    ends = _main_chain_first(whole, [end for bond in bonds_of(structure) for end in bond if end.node == node])
    part = Chem.RWMol(whole)
    _remove(part, set(range(whole.GetNumAtoms())) - set(atoms))
    Chem.RemoveStereochemistry(part)
    ends = [end._replace(atom=atoms.index(end.atom)) for end in ends]
    for end in ends:
        _free_hydrogens(part.GetAtomWithIdx(end.atom))
    return Monomer(part.GetMol(), ends, Chem.MolToSmiles(part))


class Assembly:
    """A structure that is being edited. Atoms keep their numbers until `finish`."""

    def __init__(self, structure: Structure) -> None:
        self._molecule = Chem.RWMol(Chem.MolFromSmiles(structure.smiles))
        self._atoms = list(structure.atoms)
        self._bonds = bonds_of(structure)
        self._dropped: set[int] = set()

    def roles(self, node: int) -> list[str]:
        return [end.role for bond in self._bonds for end in bond if end.node == node]

    def replace(self, node: int, monomer: Monomer) -> int:
        """Returns the node of the new monomer, as do `insert` and `attach`."""
        old = _main_chain_first(self._molecule, [end for bond in self._bonds for end in bond if end.node == node])
        self._dropped.update(self._atoms[node])
        new = self._add(monomer, [end.role for end in old])
        waiting = list(zip(old, new, strict=True))  # one atom may have two bonds, so each pair is used once
        for bond in [each for each in self._bonds if node in (each[0].node, each[1].node)]:
            self._bonds.remove(bond)
            self._join(*(
                waiting.pop([was for was, _ in waiting].index(end))[1] if end.node == node else end for end in bond
            ))  # fmt: skip
        self._atoms[node] = self._atoms.pop()
        self._bonds = [[e._replace(node=node) if e.node == new[0].node else e for e in bond] for bond in self._bonds]
        return node

    def delete(self, node: int) -> None:
        """Its two neighbours are joined, or its only one is left as hydrolysis would leave it."""
        own = [bond for bond in self._bonds if node in (bond[0].node, bond[1].node)]
        self._bonds = [bond for bond in self._bonds if bond not in own]
        self._dropped.update(self._atoms[node])
        left = sorted(((side, end) for bond in own for side, end in enumerate(bond) if end.node != node))
        if len(left) == 2:
            self._join(left[0][1], left[1][1])
        else:
            self._cap(left[0][1])

    def insert(self, node: int, neighbours: Sequence[int], monomer: Monomer) -> int:
        """Into the amide or ester between the node and the first of `neighbours` that it has one with."""
        for other in neighbours:
            for source, target in self._bonds:
                if {source.node, target.node} == {node, other} and target.role == "acyl":
                    self._bonds.remove([source, target])
                    self._molecule.RemoveBond(source.atom, target.atom)
                    acyl, amine = self._add(monomer, ["acyl", "amine"])
                    self._join(source, acyl)
                    self._join(amine, target)
                    return acyl.node
        raise AssemblyError

    def attach(self, node: int, monomer: Monomer) -> int:
        """To an amine, acid or alcohol that the node has free."""
        offered, own = [end.role for end in monomer.ends], set(self._atoms[node])
        self._molecule.UpdatePropertyCache(strict=False)
        for role, pattern in _FREE_GROUPS:
            partner = "amine" if role == "acyl" else "acyl"
            matches = self._molecule.GetSubstructMatches(pattern) if can_serve(offered, [partner]) else ()
            for match in (each for each in matches if each[0] in own):
                free, (new,) = BondEnd(node, match[0], role), self._add(monomer, [partner])
                if role == "acyl":
                    self._dropped.add(match[1])
                self._join(*((new, free) if role == "acyl" else (free, new)))
                return new.node
        raise AssemblyError

    def finish(self, nodes: Sequence[int]) -> tuple[str, list[list[int]]]:
        """The SMILES, and the atoms of these nodes as it counts them."""
        kept = [atom for atom in range(self._molecule.GetNumAtoms()) if atom not in self._dropped]
        _remove(self._molecule, self._dropped)
        with rdBase.BlockLogs():
            if Chem.SanitizeMol(self._molecule, catchErrors=True):
                raise AssemblyError
        smiles = Chem.MolToSmiles(self._molecule)
        written = self._molecule.GetProp("_smilesAtomOutputOrder").strip("[,]").split(",")
        places = {kept[int(atom)]: place for place, atom in enumerate(written)}
        return smiles, [sorted(places[atom] for atom in self._atoms[node] if atom in places) for node in nodes]

    def _add(self, monomer: Monomer, roles: Sequence[str]) -> list[BondEnd]:
        """As a new node. Returns an end for each role; its other ends are capped."""
        first, node = self._molecule.GetNumAtoms(), len(self._atoms)
        self._molecule.InsertMol(monomer.molecule)
        self._atoms.append(list(range(first, self._molecule.GetNumAtoms())))
        spare = [BondEnd(node, first + end.atom, end.role) for end in monomer.ends]
        chosen: dict[int, BondEnd] = {}
        for wanted in (roles, [_STAND_INS.get(role) for role in roles]):
            for at, role in enumerate(wanted):
                if at not in chosen and (end := next((each for each in spare if each.role == role), None)):
                    chosen[at] = end
                    spare.remove(end)
        if len(chosen) < len(roles):
            raise AssemblyError
        for end in spare:
            self._cap(end)
        return [chosen[at] for at in range(len(roles))]

    def _join(self, source: BondEnd, target: BondEnd) -> None:
        is_taken = source.atom == target.atom or self._molecule.GetBondBetweenAtoms(source.atom, target.atom)
        if is_taken or (source.role == "azole") != (target.role == "carbon"):
            raise AssemblyError
        for end in (source, target):
            _free_hydrogens(self._molecule.GetAtomWithIdx(end.atom))
        self._molecule.AddBond(source.atom, target.atom, Chem.BondType.SINGLE)
        self._bonds.append([source, target])

    def _cap(self, end: BondEnd) -> None:
        _free_hydrogens(self._molecule.GetAtomWithIdx(end.atom))
        if end.role in ("acyl", "carbon"):
            oxygen = self._molecule.AddAtom(Chem.Atom("O"))
            self._molecule.AddBond(end.atom, oxygen, Chem.BondType.SINGLE)
            self._atoms[end.node] = [*self._atoms[end.node], oxygen]


def _main_chain_first(molecule: Any, ends: list[BondEnd]) -> list[BondEnd]:
    """The ends of one node, by their distance from its nearest end of the other kind: α before β or ε."""

    def distance(end: BondEnd) -> int:
        others = [each.atom for each in ends if (each.role == "acyl") != (end.role == "acyl") and each.atom != end.atom]
        return min((len(Chem.GetShortestPath(molecule, end.atom, other)) for other in others), default=0)

    return sorted(ends, key=distance) if len(ends) > 2 else ends


def _free_hydrogens(atom: Any) -> None:
    """Lets RDKit count the hydrogens of an atom whose bonds change. Its configuration is then unknown."""
    atom.SetNumExplicitHs(0)
    atom.SetNoImplicit(False)
    atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)


def _remove(molecule: Any, atoms: set[int]) -> None:
    molecule.BeginBatchEdit()
    for atom in atoms:
        molecule.RemoveAtom(atom)
    molecule.CommitBatchEdit()
