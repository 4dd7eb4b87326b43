"""A matched product in the terms of the molecule: its peptides in their order, and the bonds of each linkage."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proteos.compiled import Records
from proteos.engines.disulfides.digest.linkages import every_linkage
from proteos.engines.disulfides.digest.peptides import Digest
from proteos.engines.disulfides.digest.precursors import IMPOSSIBLE
from proteos.engines.disulfides.molecule import Molecule


@dataclass(frozen=True, eq=False)
class Product:
    """`row` is a PRODUCT. Its cysteines are numbered through its members, as in a linkage."""

    molecule: Molecule
    digest: Digest
    row: Records
    run_id: int
    precursor_mass: float
    current: float  # its spectrum's share of the ion current of all bonded products in the run

    @cached_property
    def members(self) -> Records:
        return self.digest.peptides[self.row["members"][: self.row["n_members"]]]

    @cached_property
    def extents(self) -> list[tuple[int, int, int]]:
        """For each member its chain, and its first and last residue."""
        rows = self.members[["chain", "first", "length"]].tolist()
        return [(chain, first, first + length - 1) for chain, first, length in rows]

    @cached_property
    def owners(self) -> list[int]:
        """For each cysteine, the member that holds it."""
        return [member for member, n in enumerate(self.members["n_cysteines"].tolist()) for _ in range(n)]

    @cached_property
    def sites(self) -> list[int]:
        """For each cysteine, its place among the molecule's sites."""
        return [
            first + each for first, n in self.members[["first_cysteine", "n_cysteines"]].tolist() for each in range(n)
        ]

    def linkages(self) -> Iterator[tuple[list[int], float]]:
        """Each linkage that holds the product together, with its log odds beside the best."""
        first, scores = self.row["first_linkage"], self.row["linkage_scores"][: self.row["n_linkages"]]
        for number in np.flatnonzero(scores > IMPOSSIBLE / 2):
            yield self._partners(first + number), float(scores[number] - scores.max())

    @cached_property
    def best_linkage(self) -> list[int]:
        return self._partners(self.row["best_linkage"])

    def _partners(self, linkage: int) -> list[int]:
        return every_linkage().partners[linkage, : self.row["n_cysteines"]].tolist()

    def bond_of(self, one: int, other: int) -> int:
        """The molecule's bond between two of the product's cysteines.

        A digest cannot tell which copy of a chain a peptide came from. Two are taken to be of one copy if they can be.
        """
        low, high = sorted((self.sites[one], self.sites[other]))
        (chain, first, last), (its_chain, its_first, its_last) = (self.extents[self.owners[c]] for c in (one, other))
        are_twins = (
            self.owners[one] != self.owners[other] and chain == its_chain and first <= its_last and its_first <= last
        )
        return self.molecule.bonds_between[low, high][-1 if are_twins else 0]
