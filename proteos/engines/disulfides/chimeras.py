"""Chimeras: a stretch of one chain joined by S-S to a stretch of another (Koshchenko 2016).

The slides try every pair of stretches. Here both lists are sorted by mass, and one pass over them joins them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from proteos.chem.matching import first_at_least
from proteos.compiled import Bools, Floats, Ints, kernel, leaf
from proteos.engines.annotation.candidates import INTERNAL, WHOLE, Fragments, annotation_fragments
from proteos.engines.annotation.interpretations import Interpretations
from proteos.engines.disulfides.molecule import BOND_MASS, Molecule
from proteos.engines.disulfides.species import cysteines_in

_ROWS_A_PART = 250_000


class Half(NamedTuple):
    """One chain's stretches that hold a cysteine, by rising mass."""

    mass: Floats
    fragment: Ints
    kind: Ints
    cysteines: Ints
    most_cysteines: int


class Chimeras(NamedTuple):
    fragments: Fragments
    cysteines: Ints
    chain: Ints
    chain_pairs: list[tuple[int, int]]

    def halves(self, prefixes: Floats) -> Iterator[tuple[Half, Half, bool]]:
        """The two lists for each pair of chains, and whether they are copies of one chain."""
        masses, lists = self.fragments.masses(prefixes), {}
        for chain in {chain for pair in self.chain_pairs for chain in pair}:
            own = np.flatnonzero((self.chain == chain) & (self.cysteines > 0))
            own = own[np.argsort(masses[own], kind="stable")]
            cysteines = self.cysteines[own]
            lists[chain] = Half(masses[own], own, self.fragments.kind[own], cysteines, int(cysteines.max()))
        return ((lists[one], lists[other], one == other) for one, other in self.chain_pairs)


def chimeras_of(molecule: Molecule, ion_types: Sequence[str]) -> Chimeras:
    fragments = annotation_fragments(molecule.distinct, [*ion_types, "internal"])
    bonding = [index for index, chain in enumerate(molecule.distinct.chains) if chain.cysteines]
    pairs = [(a, b) for a, b in combinations_with_replacement(bonding, 2) if a != b or len(molecule.copies[a]) > 1]
    return Chimeras(fragments, cysteines_in(molecule, fragments), molecule.distinct.locate(fragments.start)[0], pairs)


@leaf
def _join(one: Half, other: Half, are_twins: bool, mass: float, tolerance_da: float, kinds: int, found: Ints) -> int:
    """Writes the two stretches and the number of bonds of each chimera of this mass, until `found` is full."""
    count = 0
    for n_bonds in range(1, (one.most_cysteines + other.most_cysteines) // 2 + 1):
        total = mass - n_bonds * BOND_MASS
        first = first_at_least(one.mass, total - tolerance_da - other.mass[-1])
        high = first_at_least(other.mass, total + tolerance_da - one.mass[0] + 1e-9)
        for a in range(first, len(one.mass)):
            while high > 0 and one.mass[a] + other.mass[high - 1] > total + tolerance_da:
                high -= 1
            if high == 0:
                break
            lowest = a if are_twins else 0  # copies of one chain would give each pair twice
            for b in range(high - 1, lowest - 1, -1):
                if one.mass[a] + other.mass[b] < total - tolerance_da:
                    break
                can_bond = one.cysteines[a] + other.cysteines[b] >= 2 * n_bonds
                if can_bond and _is_chimera(one.kind[a], other.kind[b], kinds | 1 << INTERNAL):
                    found[count, 0], found[count, 1], found[count, 2] = one.fragment[a], other.fragment[b], n_bonds
                    count += 1
                    if count == len(found):
                        return count
    return count


@leaf
def _is_chimera(one: int, other: int, kinds: int) -> bool:
    """A terminal ion that carries a whole chain belongs to an earlier tier."""
    is_linked = WHOLE in (one, other) and INTERNAL not in (one, other)
    return kinds >> one & 1 == 1 and kinds >> other & 1 == 1 and not is_linked


@kernel
def _mark(one: Half, other: Half, are_twins: bool, interpretations: Interpretations, is_explained: Bools) -> None:
    found = np.empty((1, 3), np.int64)
    for interpretation in range(len(interpretations.mass)):
        source, kinds = interpretations.source[interpretation], interpretations.kinds[interpretation]
        if kinds and not is_explained[source]:
            is_explained[source] = _join(
                one,
                other,
                are_twins,
                interpretations.mass[interpretation],
                interpretations.tolerance_da[interpretation],
                kinds,
                found,
            )


def count_explained(shared: tuple[Chimeras, Floats, Interpretations], sequence: int) -> int:
    """How many masses have at least one chimera."""
    chimeras, prefixes, interpretations = shared
    is_explained = np.zeros(interpretations.source.max(initial=0) + 1, bool)
    for one, other, are_twins in chimeras.halves(prefixes[sequence]):
        _mark(one, other, are_twins, interpretations, is_explained)
    return int(is_explained.sum())


def every_chimera(chimeras: Chimeras, prefixes: Floats, interpretations: Interpretations) -> Iterator[dict[str, Ints]]:
    """For one interpretation at a time, the columns `interpretation`, `one`, `other` and `n_bonds`."""
    found = np.empty((_ROWS_A_PART, 3), np.int64)
    for one, other, are_twins in chimeras.halves(prefixes):
        for interpretation in np.flatnonzero(interpretations.kinds):
            wanted = (
                interpretations.mass[interpretation],
                interpretations.tolerance_da[interpretation],
                interpretations.kinds[interpretation],
            )
            while (count := _join(one, other, are_twins, *wanted, found)) == len(found):
                found = np.empty((2 * count, 3), np.int64)
            ones, others, n_bonds = found[:count].T.copy()
            yield {"interpretation": np.full(count, interpretation), "one": ones, "other": others, "n_bonds": n_bonds}
