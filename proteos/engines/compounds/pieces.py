"""What each of the library's monomers gives by itself: its own ions, and the pieces that its side chains lose.

They go by a monomer's formula, from the isomers that the library holds. So decoys and variants get theirs by the same
rule, and compounds with the same graph score the same.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, permutations
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import WATER
from proteos.chem.monomers import Structure
from proteos.chem.side_chains import BREAKS, SMALL, Break, breaks_of, unchecked_molecule
from proteos.compiled import Floats, Ints
from proteos.engines.compounds.model import ION_KINDS, SIDE_RULES

_MONOMER, _SIDE_CHAIN = ION_KINDS.index("monomer"), ION_KINDS.index("side chain")
_CHARGED, _BROKEN_AGAIN = len(BREAKS), len(SIDE_RULES) - 1
NO_RULE = -1
_MOST_ISOMERS, _NODES_AN_ISOMER = 12, 4  # of one formula's nodes, one in four is looked at, and twelve at the most
_LEAST_SHARE = 0.15  # of those that must have a break; a rare isomer would lend its ions to every leucine
_MOST_BREAKS = 8  # of a monomer, in the order of BREAKS; a polyketide has dozens, which would match anything
_LIGHTEST_ION = 40.0  # daltons


class Pieces(NamedTuple):
    """Monomer m has the rows `start[m]` to `start[m + 1]`: what it loses up to `loss_stop[m]`, and then its ions."""

    monomer_mass: Floats  # rising
    start: Ints
    loss_stop: Ints
    mass: Floats  # neutral
    kind: Ints  # indexes ION_KINDS
    rule: Ints  # indexes SIDE_RULES, or is NO_RULE


class PieceName(NamedTuple):
    """The formulas of a row: that of the side chain's piece which is seen, and that of the piece which is lost."""

    seen: str | None
    lost: str | None


class _Row(NamedTuple):
    mass: float
    kind: int
    rule: int
    name: PieceName


def pieces_of(
    structures: Sequence[Structure], formulas: Sequence[str], masses: Floats
) -> tuple[Pieces, list[PieceName]]:
    """For the monomers with these formulas and masses."""
    isomers = _sampled_breaks(structures)
    losses, ions = [], []
    for formula, mass in zip(formulas, masses.tolist(), strict=True):
        usual = _usual(isomers[formula])
        losses.append([_Row(each.mass, _MONOMER, each.kind, PieceName(None, each.formula)) for each in usual])
        ions.append(list({round(row.mass, 4): row for row in _own_ions(mass, usual, isomers[formula])}.values()))
    rows = [row for lost, own in zip(losses, ions, strict=True) for row in (*lost, *own)]
    start = np.array(list(accumulate((len(a) + len(b) for a, b in zip(losses, ions, strict=True)), initial=0)))
    pieces = Pieces(
        masses,
        start,
        start[:-1] + np.array([len(each) for each in losses], np.int64),
        np.array([row.mass for row in rows], float),
        np.array([row.kind for row in rows], np.int64),
        np.array([row.rule for row in rows], np.int64),
    )
    return pieces, [row.name for row in rows]


def _sampled_breaks(structures: Sequence[Structure]) -> dict[str, list[tuple[Break, ...]]]:
    """For each formula, the breaks of a few of its nodes, from different structures."""
    n_holders = Counter(formula for structure in structures for formula in set(structure.monomers))
    found: dict[str, list[tuple[Break, ...]]] = defaultdict(list)
    for structure in structures:
        wanted = {
            formula: atoms
            for formula, atoms in zip(structure.monomers, structure.atoms, strict=True)
            if len(found[formula]) < min(n_holders[formula] / _NODES_AN_ISOMER, _MOST_ISOMERS)
        }
        if wanted:
            molecule = unchecked_molecule(structure.smiles)
            anchors = {atom for bond in structure.bond_atoms for atom in bond}
            for formula, atoms in wanted.items():
                found[formula].append(breaks_of(molecule, atoms, anchors))
    return found


def _usual(isomers: Sequence[tuple[Break, ...]]) -> list[Break]:
    counts = Counter(formula for breaks in isomers for formula in {each.formula for each in breaks})
    kinds = Counter(each._replace(atoms=0) for breaks in isomers for each in breaks)
    usual: dict[str, Break] = {}
    for each in sorted(kinds, key=lambda each: (-kinds[each], each)):
        if counts[each.formula] >= _LEAST_SHARE * len(isomers):
            usual.setdefault(each.formula, each)
    return sorted(usual.values())[:_MOST_BREAKS]


def _own_ions(mass: float, usual: Sequence[Break], isomers: Sequence[tuple[Break, ...]]) -> Iterator[_Row]:
    """The plainest come last. Losing CO makes an immonium ion of a residue, wherever in the graph that stands."""
    formulas = {each.formula for each in usual if each.kind != SMALL}
    for breaks in dict.fromkeys(isomers):
        for outer, inner in permutations([each for each in breaks if each.formula in formulas], 2):
            if inner.atoms & outer.atoms == inner.atoms and outer.mass - inner.mass >= _LIGHTEST_ION:
                yield _Row(outer.mass - inner.mass, _SIDE_CHAIN, _BROKEN_AGAIN, PieceName(outer.formula, inner.formula))
    for each in usual:
        if mass - WATER - each.mass >= _LIGHTEST_ION:
            yield _Row(mass - WATER - each.mass, _MONOMER, each.kind, PieceName(None, each.formula))
    for each in usual:
        if each.mass >= _LIGHTEST_ION:
            yield _Row(each.mass, _SIDE_CHAIN, _CHARGED + each.kind, PieceName(each.formula, None))
    if mass - WATER >= _LIGHTEST_ION:
        yield _Row(mass - WATER, _MONOMER, NO_RULE, PieceName(None, None))
