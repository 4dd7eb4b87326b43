"""Cutting a structure into monomers, by Dereplicator's rules."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

from rdkit import Chem
from rdkit.Chem.MolStandardize import rdMolStandardize

from proteos.chem.graphs import Edge, MonomerGraph, depth_first
from proteos.chem.masses import ELEMENTS

# Each pattern starts with the bond's two atoms: the one whose side gains a hydrogen, then the one whose side loses it.
# Primary amides and carbamoyl groups stay whole, as do hydroxamates, piperazic acid's amide and thiazolines.
_CARBONYL = "[#6;!$([#6]-[ND1])]=[OX1]"
_BONDS = [
    ("amide", Chem.MolFromSmarts(f"[#7;!$([#7]~[#8]);!$([#7;D3]~[#7])]~{_CARBONYL}")),
    ("ester", Chem.MolFromSmarts(f"[OX2;$(O([#6])[#6])]-{_CARBONYL}")),
    ("azole", Chem.MolFromSmarts("[$(c1ncco1),$(c1nccs1),$(C1=NCCO1)]-[#6]")),
]
_CHARGED = Chem.MolFromSmarts("[!+0]")


@dataclass(frozen=True)
class Structure:
    """A molecule and its graph. Atoms count from 0 in the order of `smiles`, and nodes stand in depth-first order."""

    smiles: str
    formula: str
    graph: MonomerGraph
    atoms: list[list[int]]  # of each node
    monomers: list[str]  # each node's formula once its bonds are hydrolysed
    bond_atoms: list[tuple[int, int]]  # of each edge


def without_salts(molecule: Any) -> Any:
    """The largest part of `molecule`, as neutral as adding and removing protons can make it."""
    if len(Chem.GetMolFrags(molecule)) > 1:
        molecule = max(Chem.GetMolFrags(molecule, asMols=True), key=lambda part: part.GetNumHeavyAtoms())
    return rdMolStandardize.Uncharger().uncharge(molecule) if molecule.HasSubstructMatch(_CHARGED) else molecule


def cut(molecule: Any) -> Structure:
    """The monomer graph of one connected RDKit molecule. It does not depend on the order of the atoms given."""
    smiles = Chem.MolToSmiles(molecule)
    written = molecule.GetPropsAsDict(True, True)["_smilesAtomOutputOrder"]
    molecule = Chem.RenumberAtoms(molecule, list(written))
    cuts = {
        frozenset(match[:2]): (match[0], match[1], bond)
        for bond, pattern in _BONDS
        for match in sorted(molecule.GetSubstructMatches(pattern, uniquify=False, maxMatches=100_000))
    }
    pieces = Chem.RWMol(molecule)
    pieces.BeginBatchEdit()
    for source, target, _ in cuts.values():
        pieces.RemoveBond(source, target)
    pieces.CommitBatchEdit()
    bonds = list(cuts.values())
    parts = _in_walking_order([list(part) for part in Chem.GetMolFrags(pieces)], bonds)
    node_of = {atom: node for node, part in enumerate(parts) for atom in part}
    bonds.sort(key=lambda each: (node_of[each[0]], node_of[each[1]], each[2]))
    elements = [_elements(molecule, part) for part in parts]
    graph = MonomerGraph(
        tuple(sum(_element_mass(name) * count for name, count in sorted(each.items())) for each in elements),
        tuple(Edge(node_of[source], node_of[target], bond) for source, target, bond in bonds),
    )
    formula = _formula(sum(elements, Counter()))
    for each, (n_out, n_in) in zip(elements, graph.degrees, strict=True):
        each.update(H=n_out + n_in, O=n_in)
    return Structure(smiles, formula, graph, parts, list(map(_formula, elements)), [each[:2] for each in bonds])


def _in_walking_order(parts: list[list[int]], bonds: list[tuple[int, int, str]]) -> list[list[int]]:
    """Depth first, from the N-terminus towards the C-terminus. A ring without a tail starts after its ester."""
    node_of = {atom: node for node, part in enumerate(parts) for atom in part}
    edges = [(node_of[source], node_of[target], bond) for source, target, bond in bonds]
    onward = [[source for source, target, _ in edges if target == node != source] for node in range(len(parts))]
    back = [[target for source, target, _ in edges if source == node != target] for node in range(len(parts))]
    alcohols = {source for source, _, bond in edges if bond == "ester"}
    start = min(range(len(parts)), key=lambda node: (len(back[node]), len(onward[node]), node not in alcohols))
    return [parts[node] for node in depth_first([a + b for a, b in zip(onward, back, strict=True)], start)]


def _elements(molecule: Any, atoms: list[int]) -> Counter[str]:
    """A permanent charge is taken for an added proton, so that the cation is found as [M+H]+."""
    counts: Counter[str] = Counter()
    hydrogens = 0
    for atom in map(molecule.GetAtomWithIdx, atoms):
        counts[f"[{atom.GetIsotope()}{atom.GetSymbol()}]" if atom.GetIsotope() else atom.GetSymbol()] += 1
        hydrogens += atom.GetTotalNumHs() - atom.GetFormalCharge()
    counts["H"] += hydrogens
    return counts


@cache
def _element_mass(name: str) -> float:
    """Of an element such as `Cl`, or an isotope such as `[13C]`."""
    symbol = name.strip("[]0123456789")
    table = Chem.GetPeriodicTable()
    if symbol != name:
        return table.GetMassForIsotope(symbol, int(name[1 : -1 - len(symbol)]))
    return ELEMENTS.get(name) or table.GetMostCommonIsotopeMass(name)


def _formula(counts: Counter[str]) -> str:
    """In Hill's order."""
    names = sorted(counts, key=lambda name: (name != "C", name != "H", name))
    return "".join(f"{name}{counts[name] if counts[name] != 1 else ''}" for name in names if counts[name])
