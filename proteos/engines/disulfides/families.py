"""What the intact spectra say of the chains, or of one decoy, in the terms that a pattern of bonds is scored in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.annotation.candidates import WHOLE
from proteos.engines.annotation.hits import Hits, Matcher
from proteos.engines.annotation.scoring import FragmentSearch
from proteos.engines.disulfides.evidence import weigh_families
from proteos.engines.disulfides.molecule import Molecule
from proteos.engines.disulfides.patterns import N_PARTS, UNEXPLAINED, FamilyTable, family_fit
from proteos.engines.disulfides.species import Species, cysteines_in

_FAINTEST_FAMILY = 1.0  # log odds; a fainter one would only slow the search for patterns
_UNCOUNTABLE = 70_000.0  # Da; towards this mass, isotope errors hide how many bonds a fragment has
_MISCOUNT_POWER = 5  # of the mass, with which that chance grows
_LIKELIEST_MISCOUNT = -1.0  # its logarithm, where the right number is only one of three
_BETTER_FIT = 1  # log odds, by which a family must fit better with a bond to speak for it


class Weighed(NamedTuple):
    """One sequence's matches, and the families `seen` among them."""

    hits: Hits
    credit: Floats
    seen: Ints
    table: FamilyTable


def miscount(mass: Floats) -> Floats:
    """The log chance that isotope errors put the number of bonds in so heavy an ion one off."""
    return np.clip(_MISCOUNT_POWER * np.log(mass / _UNCOUNTABLE), UNEXPLAINED, _LIKELIEST_MISCOUNT)


def no_families(n_bonds: int) -> FamilyTable:
    none, table = np.zeros(0, np.int64), np.zeros((0, n_bonds), np.int64)
    return FamilyTable(np.zeros(0), none, np.zeros(0), np.zeros(1, np.int64), none, table, table, table)


@dataclass(frozen=True)
class Families:
    """What the chains and their decoys share. Family i is the fragments `bounds[i]` to `bounds[i + 1]`."""

    molecule: Molecule
    species: Species
    search: FragmentSearch
    matcher: Matcher
    n_masses: int
    bounds: Ints

    def weigh(self, sequence: int) -> Weighed:
        masses = self.search.masses(sequence)
        hits = self.matcher.match(masses, self.search.fragments.kind)
        source = self.matcher.interpretations.source[hits.interpretation]
        offsets = np.searchsorted(hits.fragment, self.bounds)
        log_odds, credit = weigh_families(hits, source, self.n_masses, offsets, np.diff(self.bounds))
        seen = np.flatnonzero(log_odds > _FAINTEST_FAMILY)
        if not len(seen):
            return Weighed(hits, credit, seen, no_families(len(self.molecule.bonds)))
        bodies = [list(self._bodies(first)) for first in self.bounds[seen]]
        n_parts, inside, across, links = (
            np.array(column) for column in zip(*(body for own in bodies for body in own), strict=True)
        )
        middle = (self.bounds[seen] + self.bounds[seen + 1]) // 2
        table = FamilyTable(
            log_odds[seen], self.species.n_bonds[middle].astype(np.int64), miscount(masses[middle]),
            np.cumsum([0, *map(len, bodies)]), n_parts, inside, across, links,
        )  # fmt: skip
        return Weighed(hits, credit, seen, table)

    def _bodies(self, fragment: int) -> Iterator[tuple[int, Ints, Ints, Ints]]:
        """For each choice of copies, what every bond does to this fragment and the chains that it carries."""
        molecule, fragments = self.molecule, self.species.fragments
        (index, _), (low, high) = molecule.distinct.locate(
            np.array([fragments.start[fragment], fragments.stop[fragment]])
        )
        wanted = molecule.alike(self.species.partners[self.species.partner[fragment]])
        chains, positions = molecule.pairs[..., 0], molecule.pairs[..., 1]
        is_symmetric = len({len(copies) for copies in molecule.copies}) == 1
        for chain in molecule.copies[index][: 1 if is_symmetric else None]:
            for partners in (each for each in molecule.partner_sets(chain, np.inf) if molecule.alike(each) == wanted):
                part = np.where((chains == chain) & (positions > low) & (positions <= high), 0, -1)
                for number, carried in enumerate(partners, 1):
                    part[chains == carried] = min(number, N_PARTS - 1)
                n_held = (part >= 0).sum(axis=2)
                one = part[..., 0].clip(0)
                other = part[..., 1].clip(0)
                bits = (1 << N_PARTS * one + other | 1 << N_PARTS * other + one) * (n_held == 2)
                yield (
                    min(len(partners) + 1, N_PARTS), (n_held == 2).sum(axis=1), (n_held == 1).sum(axis=1),
                    np.bitwise_or.reduce(bits, axis=1),
                )  # fmt: skip

    def supporting_hits(self, weighed: Weighed, pattern: Ints, without: Ints, log_shares: Floats) -> tuple[Ints, Ints]:
        """The fragments and interpretations of the credible hits whose families fit `pattern` better than `without`."""
        fits = np.zeros((2, len(log_shares), len(weighed.seen)))
        for which, regime, family in product(*map(range, fits.shape)):
            fits[which, regime, family] = family_fit(
                weighed.table, family, without if which else pattern, log_shares, regime
            )
        regime = int(fits[0].sum(axis=1).argmax())
        families = weighed.seen[fits[0, regime] > fits[1, regime] + _BETTER_FIT]
        family_of = np.searchsorted(self.bounds, weighed.hits.fragment, side="right") - 1
        chosen = np.isin(family_of, families) & (weighed.credit > 1)
        return weighed.hits.fragment[chosen], weighed.hits.interpretation[chosen]


def families_of(molecule: Molecule, species: Species, prefixes: Floats, matcher: Matcher, n_masses: int) -> Families:
    species = species.only(species.fragments.kind != WHOLE)
    fragments = species.fragments
    is_new = (np.diff(fragments.left, prepend=-1) != 0) | (np.diff(cysteines_in(molecule, fragments), prepend=-1) != 0)
    search = FragmentSearch(fragments, fragments.kind, prefixes)
    bounds = np.append(np.flatnonzero(is_new), len(is_new))
    return Families(molecule, species, search, matcher, n_masses, bounds)
