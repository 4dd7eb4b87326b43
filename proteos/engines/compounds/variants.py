"""The structure of a variant. A spectrum gives only a new monomer's formula, so its atoms come from the library."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcExactMolWt

from proteos.chem.assembly import Assembly, AssemblyError, Monomer, bonds_of, can_serve, monomer_of
from proteos.chem.graphs import EPSILON
from proteos.chem.masses import PROTON
from proteos.chem.monomers import Structure
from proteos.compiled import Floats, Ints

_VOTERS = 5  # relatives of the parent that choose among the isomers of a formula
_KINSHIP_POWER = 4  # so that one close relative outvotes several distant ones

Roles = tuple[str, ...]  # of a node's bonds, sorted


class Edit(NamedTuple):
    kind: str  # replacement, insertion, deletion or unknown
    node: int  # from 0
    mass: float
    formula: str | None  # of the new monomer
    neighbours: Sequence[int]  # of the node; an insertion likeliest lies towards the first


class Variant(NamedTuple):
    """`atoms` and `donors` have an element for each edit, which is None for a deletion."""

    smiles: str
    atoms: list[list[int] | None]  # of the new monomer, as `smiles` counts them
    donors: list[int | None]  # the structures that the new monomers were copied from


class VariantBuilder:
    """`places[formula][roles]` lists the structure and the node of each such monomer in the library."""

    def __init__(self, structures: Sequence[Structure]) -> None:
        self.structures = structures
        nodes: dict[str, dict[Roles, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        holders = defaultdict(list)
        for compound, structure in enumerate(structures):
            roles: list[list[str]] = [[] for _ in structure.monomers]
            for bond in bonds_of(structure):
                for end in bond:
                    roles[end.node].append(end.role)
            looped = {edge.source for edge in structure.graph.edges if edge.source == edge.target}
            for node, formula in enumerate(structure.monomers):
                holders[formula].append(compound)
                if node not in looped:
                    nodes[formula][tuple(sorted(roles[node]))].append((compound, node))
        self.places = {formula: {k: np.array(v) for k, v in each.items()} for formula, each in nodes.items()}
        self._holders = {formula: np.array(each) for formula, each in holders.items()}
        self._n_formulas = np.array([len(set(each.monomers)) for each in structures])
        self._monomers: dict[tuple[int, int], Monomer] = {}

    def build(self, parent: int, edits: Sequence[Edit]) -> Variant | None:
        """None if a new monomer is unknown, or has never been seen with the bonds that its place needs."""
        if any(edit.kind == "unknown" for edit in edits):
            return None
        structure = self.structures[parent]
        kinship = self._kinship(parent)
        assembly, made = Assembly(structure), {}
        try:
            for edit in sorted(edits, key=lambda edit: edit.kind == "deletion"):  # a deletion parts neighbours
                if edit.kind == "deletion":
                    assembly.delete(edit.node)
                else:
                    made[edit.node] = self._add(assembly, edit, kinship)
            smiles, atoms = assembly.finish([node for node, _ in made.values()])
        except AssemblyError:
            return None
        # Bonds inside aromatic rings, and charged atoms, do not always come apart and together as they are counted.
        molecule = Chem.MolFromSmiles(smiles, sanitize=False)
        mass = sum(structure.graph.masses)
        molecule.UpdatePropertyCache(strict=False)
        mass += Chem.GetFormalCharge(molecule) * PROTON  # a permanent charge is taken for an added proton
        if "." in smiles or abs(CalcExactMolWt(molecule) - mass - sum(edit.mass for edit in edits)) > EPSILON:
            return None
        atoms_at = dict(zip(made, atoms, strict=True))
        donors = {node: donor for node, (_, donor) in made.items()}
        return Variant(smiles, [atoms_at.get(edit.node) for edit in edits], [donors.get(edit.node) for edit in edits])

    def _add(self, assembly: Assembly, edit: Edit, kinship: Floats) -> tuple[int, int]:
        """The new node, and its donor. A chain grows at its end sooner than beside it."""
        places = self.places.get(edit.formula or "", {})
        if not places:
            raise AssemblyError
        if edit.kind == "replacement":
            monomer, donor = self._elect(places, assembly.roles(edit.node), kinship)
            return assembly.replace(edit.node, monomer), donor
        usual = max(places, key=lambda roles: len(places[roles]))
        monomer, donor = self._elect(places, usual, kinship)
        fits_in_chain = can_serve(usual, ["amine", "acyl"])
        if not fits_in_chain or len(edit.neighbours) == 1:
            with suppress(AssemblyError):
                return assembly.attach(edit.node, monomer), donor
        if not fits_in_chain:
            monomer, donor = self._elect(places, ["amine", "acyl"], kinship)
        return assembly.insert(edit.node, edit.neighbours, monomer), donor

    def _elect(self, places: dict[Roles, Ints], needed: Sequence[str], kinship: Floats) -> tuple[Monomer, int]:
        """The isomer that the parent's nearest relatives hold, with the same bonds if any has those."""
        same = tuple(sorted(needed))
        usable = [places[same]] if same in places else [at for roles, at in places.items() if can_serve(roles, needed)]
        if not usable:
            raise AssemblyError
        nodes = np.concatenate(usable)
        nearest = nodes[np.argsort(-kinship[nodes[:, 0]], kind="stable")[:_VOTERS]].tolist()
        weights = [kinship[compound] ** _KINSHIP_POWER for compound, _ in nearest]
        votes: dict[str, float] = defaultdict(float)
        first_voters: dict[str, tuple[Monomer, int]] = {}
        for (compound, node), weight in zip(nearest, weights, strict=True):
            monomer = self._monomer(compound, node)
            first_voters.setdefault(monomer.smiles, (monomer, compound))
            votes[monomer.smiles] += weight
            if 2 * votes[monomer.smiles] >= sum(weights):
                break
        return first_voters[max(votes, key=votes.__getitem__)]

    def _kinship(self, parent: int) -> Floats:
        """For each structure, the share of its and the parent's monomer formulas that both have."""
        shared = np.zeros(len(self.structures))
        for formula in set(self.structures[parent].monomers):
            shared[self._holders[formula]] += 1
        return shared / (self._n_formulas + self._n_formulas[parent] - shared)

    def _monomer(self, compound: int, node: int) -> Monomer:
        if (compound, node) not in self._monomers:
            self._monomers[compound, node] = monomer_of(self.structures[compound], node)
        return self._monomers[compound, node]
