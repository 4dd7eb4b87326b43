"""Cutting a structure into monomers, by Dereplicator's rules."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from rdkit import Chem
from rdkit.Chem.MolStandardize import rdMolStandardize

from proteos.chem.graphs import Edge, MonomerGraph, depth_first
from proteos.chem.masses import ELEMENTS
from proteos.chem.tautomers import EVERY_MATCH, with_carbonyls

# Each pattern starts with the bond's two atoms: the one whose side gains a hydrogen, then the one whose side loses it.
# Primary amides and carbamoyl groups stay whole, as do hydroxamates, piperazic acid's amide and thiazolines.
_CARBONYL = "[#6;!$([#6]-[ND1])]=[OX1]"
_BONDS = [
    ("amide", Chem.MolFromSmarts(f"[#7;!$([#7]~[#8]);!$([#7;D3]~[#7])]~{_CARBONYL}")),
    ("ester", Chem.MolFromSmarts(f"[OX2](-{_CARBONYL})~[#6]")),
    ("azole", Chem.MolFromSmarts("[$(c1ncco1),$(c1nccs1),$(C1=NCCO1)]-[#6]")),
]
_CHARGED = Chem.MolFromSmarts("[!+0]")
_CHARGED_OR_LABELLED = Chem.MolFromSmarts("[!+0,!0*]")
_REMEMBERED = 4096  # masses and formulas; a few monomers make up most of any library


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
    """The monomer graph of one connected RDKit molecule. It depends neither on atom order nor on tautomer."""
    molecule = with_carbonyls(molecule)
    smiles = Chem.MolToSmiles(molecule)
    written = [int(atom) for atom in molecule.GetProp("_smilesAtomOutputOrder").strip("[,]").split(",")]
    places = np.argsort(written).tolist()
    bonds = _bonds_to_cut(molecule, places)
    parts = _in_walking_order(_parts(molecule, places, bonds), bonds)
    node_of = {atom: node for node, part in enumerate(parts) for atom in part}
    bonds.sort(key=lambda each: (node_of[each[0]], node_of[each[1]], each[2]))
    names, hydrogens = _atoms(molecule, written, places)
    nodes = [(tuple(sorted([names[atom] for atom in part])), sum([hydrogens[atom] for atom in part])) for part in parts]
    graph = MonomerGraph(
        tuple(mass_of(*node) for node in nodes),
        tuple(Edge(node_of[source], node_of[target], bond) for source, target, bond in bonds),
    )
    monomers = [
        formula_of(own + ("O",) * n_in, n_hydrogens + n_out + n_in)
        for (own, n_hydrogens), (n_out, n_in) in zip(nodes, graph.degrees, strict=True)
    ]
    formula = formula_of(tuple(names), sum(hydrogens))
    return Structure(smiles, formula, graph, parts, monomers, [each[:2] for each in bonds])


def _bonds_to_cut(molecule: Any, places: list[int]) -> list[tuple[int, int, str]]:
    """Each one's two atoms and its kind. `places` gives the number that each of RDKit's atoms has in the SMILES."""
    cuts = {}
    for bond, pattern in _BONDS:
        matches = molecule.GetSubstructMatches(pattern, uniquify=False, maxMatches=EVERY_MATCH)
        for source, target in sorted((places[match[0]], places[match[1]]) for match in matches):
            cuts[frozenset((source, target))] = (source, target, bond)
    return list(cuts.values())


def _parts(molecule: Any, places: list[int], bonds: list[tuple[int, int, str]]) -> list[list[int]]:
    """The atoms that hold together without `bonds`. RDKit would take several times as long to edit the molecule."""
    n, broken = len(places), {pair for source, target, _ in bonds for pair in ((source, target), (target, source))}
    ones, others = np.divmod(np.flatnonzero(Chem.GetAdjacencyMatrix(molecule) > 0), n)
    parts, is_first = [[atom] for atom in range(n)], ones < others
    for one, other in np.take(places, (ones[is_first], others[is_first])).T.tolist():
        if (one, other) not in broken and parts[one] is not parts[other]:
            parts[one] += parts[other]
            for atom in parts[other]:
                parts[atom] = parts[one]
    return [sorted(part) for part in {part[0]: part for part in parts}.values()]


def _in_walking_order(parts: list[list[int]], bonds: list[tuple[int, int, str]]) -> list[list[int]]:
    """Depth first, from the N-terminus towards the C-terminus. A ring without a tail starts after its ester."""
    node_of = {atom: node for node, part in enumerate(parts) for atom in part}
    edges = [(node_of[source], node_of[target], bond) for source, target, bond in bonds]
    onward = [[source for source, target, _ in edges if target == node != source] for node in range(len(parts))]
    back = [[target for source, target, _ in edges if source == node != target] for node in range(len(parts))]
    alcohols = {source for source, _, bond in edges if bond == "ester"}
    start = min(range(len(parts)), key=lambda node: (len(back[node]), len(onward[node]), node not in alcohols))
    return [parts[node] for node in depth_first([a + b for a, b in zip(onward, back, strict=True)], start)]


def _atoms(molecule: Any, written: list[int], places: list[int]) -> tuple[list[str], list[int]]:
    """Each atom's element or isotope, and its hydrogens.

    A permanent charge is taken for an added proton, so that the cation is found as [M+H]+.
    """
    atoms = list(map(molecule.GetAtomWithIdx, written))
    names, hydrogens = list(map(Chem.Atom.GetSymbol, atoms)), list(map(Chem.Atom.GetTotalNumHs, atoms))
    for (index,) in molecule.GetSubstructMatches(_CHARGED_OR_LABELLED, maxMatches=EVERY_MATCH):
        at = places[index]
        hydrogens[at] -= atoms[at].GetFormalCharge()
        if isotope := atoms[at].GetIsotope():
            names[at] = f"[{isotope}{names[at]}]"
    return names, hydrogens


def _counts(names: tuple[str, ...], n_hydrogens: int) -> Counter[str]:
    counts = Counter(names)
    counts["H"] += n_hydrogens
    return counts


@lru_cache(_REMEMBERED)
def mass_of(names: tuple[str, ...], n_hydrogens: int) -> float:
    return sum(_element_mass(name) * count for name, count in sorted(_counts(names, n_hydrogens).items()))


def _element_mass(name: str) -> float:
    """Of an element such as `Cl`, or an isotope such as `[13C]`."""
    symbol = name.strip("[]0123456789")
    table = Chem.GetPeriodicTable()
    if symbol != name:
        return table.GetMassForIsotope(symbol, int(name[1 : -1 - len(symbol)]))
    return ELEMENTS.get(name) or table.GetMostCommonIsotopeMass(name)


@lru_cache(_REMEMBERED)
def formula_of(names: tuple[str, ...], n_hydrogens: int) -> str:
    """In Hill's order."""
    counts = _counts(names, n_hydrogens)
    ordered = sorted(counts, key=lambda name: (name != "C", name != "H", name))
    return "".join(f"{name}{counts[name] if counts[name] != 1 else ''}" for name in ordered if counts[name])
