"""Chains, their copies, and the bonds that their cysteines could form."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import HYDROGEN
from proteos.compiled import Ints
from proteos.engines.annotation.chains import Protein
from proteos.errors import ProteosError

BOND_MASS = -2 * HYDROGEN
_MOST_CYSTEINES = 120  # in distinct chains; an IgG has 16
_MOST_PARTNER_SETS = 40  # of other chains on one fragment; their number doubles with each chain


class Cysteine(NamedTuple):
    chain: int
    position: int


Bond = tuple[tuple[Cysteine, Cysteine], ...]  # one pair of cysteines in each copy


@dataclass(frozen=True)
class Molecule:
    """Copies of a chain give the same masses. So they are searched once, and are taken to be bonded alike.

    Intact spectra can speak of any bond. Digests speak only of the pairs of sites that they have `shown`.
    """

    whole: Protein
    shown: frozenset[tuple[int, int]] | None = None

    @cached_property
    def copies(self) -> list[list[int]]:
        """For each distinct chain, the chains of `whole` that are copies of it."""
        found: dict[tuple[str, bytes], list[int]] = {}
        for index, chain in enumerate(self.whole.chains):
            found.setdefault((chain.form.sequence, chain.form.residue_masses().round(4).tobytes()), []).append(index)
        return list(found.values())

    @cached_property
    def distinct(self) -> Protein:
        """The first copy of each chain."""
        return Protein(tuple(self.whole.chains[copies[0]] for copies in self.copies))

    @cached_property
    def original(self) -> dict[int, int]:
        """For each chain of `whole`, its place in `distinct`."""
        return {chain: index for index, copies in enumerate(self.copies) for chain in copies}

    @cached_property
    def cysteines_before(self) -> Ints:
        """For each slot of `distinct`, the cysteines before it."""
        marks = np.zeros(self.distinct.first_slots[-1], np.int64)
        for chain, first in zip(self.distinct.chains, self.distinct.first_slots, strict=False):
            marks[first + np.array(chain.cysteines, np.int64)] = 1
        return marks.cumsum()

    @cached_property
    def sites(self) -> list[tuple[int, int]]:
        """The cysteines of `distinct` in their order, each as its chain and its position."""
        return [(index, at) for index, chain in enumerate(self.distinct.chains) for at in chain.cysteines]

    @cached_property
    def site_numbers(self) -> dict[tuple[int, int], int]:
        return {site: number for number, site in enumerate(self.sites)}

    def site_name(self, site: int) -> str:
        chain, position = self.sites[site]
        return f"{self.distinct.chains[chain].name} C{position}"

    @cached_property
    def bonds(self) -> list[Bond]:
        """Every bond that could be."""
        sites = self.sites
        pairs = combinations_with_replacement(range(len(sites)), 2) if self.shown is None else sorted(self.shown)
        return [
            tuple((Cysteine(one, a[1]), Cysteine(other, b[1])) for one, other in chain_pairs)
            for a, b in ((sites[low], sites[high]) for low, high in pairs)
            for chain_pairs in self._ways_to_pair(a, b)
        ]

    @cached_property
    def pairs(self) -> Ints:
        """[bond, copy, end]: the chain and the position; -1 where a bond has fewer copies."""
        pairs = np.full((len(self.bonds), max(map(len, self.bonds), default=1), 2, 2), -1)
        for index, bond in enumerate(self.bonds):
            pairs[index, : len(bond)] = bond
        return pairs

    @cached_property
    def bond_sites(self) -> list[tuple[int, int]]:
        """For each bond, its two `sites`, the lesser first."""
        numbers = self.site_numbers
        ends = ([numbers[self.original[end.chain], end.position] for end in bond[0]] for bond in self.bonds)
        return [(min(each), max(each)) for each in ends]

    @cached_property
    def bonds_between(self) -> dict[tuple[int, int], list[int]]:
        """The bonds of two sites. Where they are of one chain, that within a copy precedes that between copies."""
        found: dict[tuple[int, int], list[int]] = {}
        for bond, sites in enumerate(self.bond_sites):
            found.setdefault(sites, []).append(bond)
        return found

    def _ways_to_pair(self, a: tuple[int, int], b: tuple[int, int]) -> Iterator[list[tuple[int, int]]]:
        ones, others = self.copies[a[0]], self.copies[b[0]]
        if a[0] != b[0]:
            # The first copy with the first, and so on; where one chain has more copies, each share of them.
            n = min(len(ones), len(others))
            for skip in range(0, max(len(ones), len(others)) - n + 1, n):
                yield list(zip(ones[skip:][:n] or ones, others[skip:][:n] or others, strict=True))
            return
        if a != b:
            yield [(chain, chain) for chain in ones]
        if twins := list(zip(ones[::2], ones[1::2], strict=False)):
            yield twins + [(other, one) for one, other in twins if a != b]

    def partner_sets(self, chain: int, heaviest: float) -> list[tuple[int, ...]]:
        """The sets of other chains, none included, that a fragment of this one could carry within `heaviest` daltons.

        Among many chains, only the smallest sets and the set of all are tried.
        """
        others = tuple(index for index, each in enumerate(self.whole.chains) if index != chain and each.cysteines)
        sets: list[tuple[int, ...]] = [()]
        for size in range(1, len(others) + 1):
            more = list(combinations(others, size))
            if size > 1 and len(sets) + len(more) > _MOST_PARTNER_SETS:
                sets.append(others)
                break
            sets += more
        return [each for each in sets if not each or self.mass_of(each) < heaviest]

    def mass_of(self, chains: tuple[int, ...]) -> float:
        return sum(self.whole.chains[chain].form.mass for chain in chains)

    def alike(self, chains: tuple[int, ...]) -> tuple[int, ...]:
        """The same for sets of chains that differ only in which copies they hold."""
        return tuple(sorted(self.original[chain] for chain in chains))


def molecule_of(protein: Protein, given: str) -> Molecule:
    molecule = Molecule(protein)
    n_cysteines = int(molecule.cysteines_before[-1])
    if not n_cysteines:
        cause = (
            "every cysteine carries a modification"
            if any("C" in each.form.sequence for each in protein.chains)
            else "no chain has a cysteine"
        )
        raise ProteosError(f"{given}: {cause}, so there is no bond to find. `proteos annotate` explains such chains.")
    return molecule


def check_size_for_intact(molecule: Molecule, given: str) -> None:
    if len(molecule.sites) > _MOST_CYSTEINES:
        raise ProteosError(
            f"{given} has {len(molecule.sites)} cysteines, and intact spectra are searched with up to "
            f"{_MOST_CYSTEINES}. Give fewer chains, or only digests."
        )
