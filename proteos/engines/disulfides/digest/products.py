"""A matched product in the terms of the molecule: its cysteines, and the bonds of each linkage."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from proteos.engines.disulfides.molecule import Molecule
from proteos.engines.links.matches import Extent, Match


@dataclass(frozen=True, eq=False)
class Product:
    molecule: Molecule
    match: Match
    extents: list[Extent]  # of its members
    run_id: int
    current: float  # its spectrum's share of the ion current of all bonded products in the run
    is_of_scrambled_run: bool = False

    @cached_property
    def sites(self) -> list[int]:
        """For each of its cysteines, the place among the molecule's sites."""
        return sites_of(self.molecule, self.match, self.extents)

    def joins_copies(self, one: int, other: int) -> bool:
        """Whether two of its cysteines are in peptides that overlap, and so in two copies of their chain."""
        own, theirs = (self.match.owners[each] for each in (one, other))
        (chain, first, last), (its_chain, its_first, its_last) = self.extents[own], self.extents[theirs]
        return own != theirs and chain == its_chain and first <= its_last and its_first <= last

    @cached_property
    def joins_molecules(self) -> bool:
        """Whether it holds a stretch of a chain twice, though the molecule has that chain once."""
        return any(
            self.joins_copies(one, other) and len(self.molecule.copies[self.molecule.sites[self.sites[one]][0]]) == 1
            for one, other in enumerate(self.match.linkage)
            if other > one
        )

    def bond_of(self, one: int, other: int) -> int:
        """The molecule's bond between two of the product's cysteines, unless it `joins_molecules`.

        A digest cannot tell which copy of a chain a peptide came from. Two are taken to be of one copy if they can be.
        """
        low, high = sorted((self.sites[one], self.sites[other]))
        return self.molecule.bonds_between[low, high][-1 if self.joins_copies(one, other) else 0]


def sites_of(molecule: Molecule, match: Match, extents: list[Extent]) -> list[int]:
    return [molecule.site_numbers[extents[member].protein, extents[member].first + at] for member, at in match.sites]
