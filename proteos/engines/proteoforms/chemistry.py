"""What residues weigh in a search, which modifications are tried, and how likely each is before a spectrum is seen.

These priors are shares of whole proteoforms, which hold several modifications at once and keep the protein's ends. For
peptides, chem/known_modifications.py has another job: odds for each site of a digest, with the artefacts of digesting.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import RESIDUES
from proteos.chem.sites import Site
from proteos.compiled import Bytes, Floats, Ints
from proteos.engines.annotation.modifications import CYSTEINE_MODIFICATIONS, ChainModification, terminal_caps
from proteos.engines.proteoforms.settings import ProteoformSettings
from proteos.errors import ProteosError

NO_RESIDUE = 1e6  # what a break between proteins weighs, and a letter without a mass: no ladder crosses it
OTHER_CYSTEINES = math.log(0.01)  # a protein whose cysteines differ from those of the rest of the run

# Each modification's sites, and the share of proteoforms that are expected to carry it. The first group piles up, as on
# histones. The second comes alone, or beside one of the first.
_PILING = {
    "Oxidation": ("M W", 0.04), "Acetyl": ("K", 0.02), "Methyl": ("K R N-term", 0.02),
    "Dimethyl": ("K R N-term", 0.01), "Trimethyl": ("K N-term", 0.005), "Phospho": ("S T Y", 0.02),
}  # fmt: skip
_LONE = {
    "Gln->pyro-Glu": ("N-term:Q", 0.2), "Glu->pyro-Glu": ("N-term:E", 0.01), "Formyl": ("N-term", 0.01),
    "Deamidated": ("N Q", 0.001), "Amidated": ("C-term", 0.001), "Dehydrated": ("D E S T C-term", 0.002),
    "Ammonia-loss": ("N", 0.001), "Cation:Na": ("D E C-term", 0.003), "Cation:K": ("D E C-term", 0.001),
    "Carbamidomethyl": ("C H K M N-term", 0.002), "Carbamyl": ("K N-term", 0.002), "Glutathione": ("C", 0.002),
    "Cysteinyl": ("C", 0.002), "Hex": ("K N S T W N-term", 0.002), "HexNAc": ("N S T", 0.002),
    "Myristoyl": ("N-term:G", 0.005), "Palmitoyl": ("C", 0.001), "Succinyl": ("K", 0.001), "GG": ("K", 0.0005),
    "Methylthio": ("C D", 0.0005), "Acetyl": ("N-term", 0.002),
    "Dioxidation": ("M W C", 0.002), "Phosphopantetheine": ("S", 0.0005),
}  # fmt: skip
_STATED, _DISULFIDE, _MOST_DISULFIDES = 0.15, 0.02, 3
_MOST_PILED = 5  # modifications of the kinds that pile up, on one proteoform
_FURTHER = 0.6  # a protein that carries one modification takes more: each further one costs this part of its own cost
_UNKNOWN, _USUAL_SHIFT = 0.1, 120.0  # the share with a shift that none of these explains, and its mean size in Da

_NATURAL_END, _CAPPED = 0.7, 0.3  # the share of ends that are the entry's own, and of N-termini that are acetylated
_BEFORE_LOST_MET = np.frombuffer(b"ACGPSTV", np.uint8)  # the second residues that let aminopeptidase take the first
_MET_LOST, _MET_LOST_ANYWAY = 0.8, 0.15


class Combination(NamedTuple):
    changes: tuple[ChainModification, ...]
    log_prior: float


@dataclass(frozen=True)
class Chemistry:
    """`cysteines` names what the run's cysteines carry beyond the fixed modifications, or is empty."""

    settings: ProteoformSettings
    cysteines: str = ""

    @cached_property
    def fixed(self) -> dict[Site, ChainModification]:
        """By single residue, or by terminus."""
        found: dict[Site, ChainModification] = {}
        for rule in self.settings.fixed_rules:
            for site in (Site(letter, each.end) for each in rule.sites for letter in each.residues or [""]):
                if site in found:
                    raise ProteosError(f"Two fixed modifications sit on {site}. Keep one, or state their summed mass.")
                found[site] = ChainModification(rule.name, rule.mass, (site,), is_stated=True)
        return found | ({Site("C"): ChainModification.named(self.cysteines)} if self.cysteines else {})

    @cached_property
    def alternatives(self) -> list[Chemistry]:
        """This one with other cysteines, unless the user has said what they carry."""
        is_stated = Site("C") in self.fixed and not self.cysteines
        names = [] if is_stated else [name for name in ("", *CYSTEINE_MODIFICATIONS) if name != self.cysteines]
        return [Chemistry(self.settings, name) for name in names]

    @cached_property
    def weights(self) -> Floats:
        """Each residue's mass, by its ASCII code."""
        weights = np.full(128, NO_RESIDUE)
        weights[[ord(letter) for letter in RESIDUES]] = list(RESIDUES.values())
        return weights + self.fixed_at[""]

    @cached_property
    def fixed_at(self) -> dict[str, Floats]:
        """What fixed modifications add to each residue anywhere, and at the end N and C."""
        added: dict[str, Floats] = {end: np.zeros(128) for end in ("", "N", "C")}
        for site, modification in self.fixed.items():
            added[site.end][list(site.residues.encode()) or slice(None)] += modification.mass
        return added

    @cached_property
    def acetyl(self) -> ChainModification | None:
        """What an entry's own N-terminus may carry at no great cost, unless a fixed modification is there."""
        return None if Site(end="N") in self.fixed else terminal_caps()[0]

    def residue_masses(self, letters: Bytes, is_acetylated: bool) -> Floats:
        """The end residues carry what their termini do."""
        masses = self.weights[letters]
        masses[0] += self.fixed_at["N"][letters[0]] + (self.acetyl.mass if self.acetyl and is_acetylated else 0.0)
        masses[-1] += self.fixed_at["C"][letters[-1]]
        return masses

    @cached_property
    def stated(self) -> list[ChainModification]:
        return [
            ChainModification(rule.name, rule.mass, rule.sites, is_stated=True) for rule in self.settings.variable_rules
        ]

    @cached_property
    def combinations(self) -> tuple[Floats, list[Combination]]:
        """Every set of named modifications that is tried, by rising mass."""
        found = sorted(self._combinations(), key=lambda each: sum(modification.mass for modification in each.changes))
        return np.array([sum(modification.mass for modification in each.changes) for each in found]), found

    def _combinations(self) -> Iterator[Combination]:
        def common(table: dict[str, tuple[str, float]]) -> list[Combination]:
            listed = [(ChainModification.named(name, sites), math.log(share)) for name, (sites, share) in table.items()]
            return [Combination((modification,), cost) for modification, cost in listed if self.settings.max_shifts]

        piling = [Combination((each,), math.log(_STATED)) for each in self.stated] + common(_PILING)
        lone = common(_LONE)
        if self.settings.max_shifts and Site("C") not in self.fixed:
            bond = Combination((ChainModification.named("Dehydro", "C"),) * 2, math.log(_DISULFIDE))
            lone += [bond]
            yield from (joined([bond] * n) for n in range(2, _MOST_DISULFIDES + 1))
        yield from lone
        yield from map(joined, product(lone, piling))
        for size in range(1, _MOST_PILED + 1):
            yield from map(joined, combinations_with_replacement(piling, size))


def joined(parts: Sequence[Combination]) -> Combination:
    costs = sorted(part.log_prior for part in parts)
    return Combination(tuple(each for part in parts for each in part.changes), costs[0] + _FURTHER * sum(costs[1:]))


def unknown_shift_prior(shift: Floats | float, resolution: Floats | float) -> Floats:
    """The log of the prior of a shift without a name, which is known to within `resolution` daltons."""
    return np.log(_UNKNOWN * resolution / (2 * _USUAL_SHIFT)) - np.abs(shift) / _USUAL_SHIFT


def start_prior(first: Bytes, second: Bytes, length: Ints | int, start: Ints, is_capped: Ints | int) -> Floats:
    """The log of the prior of starting after `start` residues, in entries that begin with `first` and `second`."""
    lost = (first == ord("M")) * np.where(np.isin(second, _BEFORE_LOST_MET), _MET_LOST, _MET_LOST_ANYWAY)
    natural = _NATURAL_END * ((start == 0) * (1 - lost) + (start == 1) * lost)
    return np.log((natural + (1 - _NATURAL_END) / length) * np.where(is_capped, _CAPPED, 1 - _CAPPED))


def stop_prior(length: Ints | int, stop: Ints) -> Floats:
    return np.log(_NATURAL_END * (stop == length) + (1 - _NATURAL_END) / length)
