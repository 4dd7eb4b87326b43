"""From all the evidence to bonds, for the chains and in just the same way for each decoy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.compiled import Floats, Ints
from proteos.engines.disulfides import patterns
from proteos.engines.disulfides.digest.scrambling import Partner, partners_of, without_scrambling
from proteos.engines.disulfides.digest.sightings import PLAUSIBLE, Sighting
from proteos.engines.disulfides.families import Families, Weighed, no_families
from proteos.engines.disulfides.intact_mass import IntactMass
from proteos.engines.disulfides.molecule import Bond, Molecule
from proteos.engines.disulfides.patterns import Problem, Record, SightingTable
from proteos.engines.links.linkages import MOST_BONDS
from proteos.engines.running.workers import Workers
from proteos.stats.nulls import SIGNIFICANT, p_values

DECISIVE = float(np.log(100))  # a supported bond's pattern fits this much better than any without it
_LIKELY = 2.0  # log odds from which a sighting that beats chance is a rival to the others
# Log prior odds. Without evidence, no bond is made; and most bonds lie within a chain.
_BOND_PRIOR = -1.0
_LINK_PRIOR = -1.5  # of a bond between chains
_LAST_RESIDUE_PRIOR = -0.5  # of one that a chain's last residue makes


class Finding(NamedTuple):
    bond: int  # among the molecule's
    log_odds: float
    p_value: float
    is_scrambled: bool
    is_counted: bool  # whether the intact mass speaks for it
    fragments: Ints  # with `interpretations`, one element for each match in an intact spectrum that speaks for it
    interpretations: Ints
    sightings: list[Sighting]

    @property
    def is_supported(self) -> bool:
        return self.log_odds >= DECISIVE and self.p_value <= SIGNIFICANT


class Outcome(NamedTuple):
    findings: list[Finding]
    partners: list[Partner]


class _Explored(NamedTuple):
    bonds: Ints  # the molecule's bonds, in the order in which the problem numbers them
    problem: Problem
    record: Record
    weighed: Weighed | None


@dataclass(frozen=True)
class Inference:
    """`sightings` are by sequence: 0 is the chains, and each decoy has the same number in every kind of evidence."""

    molecule: Molecule
    n_decoys: int
    families: Families | None
    mass: IntactMass | None
    sightings: Mapping[int, list[Sighting]]

    @cached_property
    def most_bonds(self) -> int:
        return sum(len(chain.cysteines) for chain in self.molecule.whole.chains) // 2 + 1

    @cached_property
    def log_shares(self) -> Floats:
        return patterns.binomial_log_shares(self.most_bonds)

    @cached_property
    def _every_bond(self) -> tuple[Ints, Problem, Ints]:
        return self._blank(np.arange(len(self.molecule.bonds)))

    def explore(self, sequence: int, sightings: Sequence[Sighting]) -> _Explored:
        """Intact spectra can speak of any bond. A digest speaks only of those that it shows."""
        weighed = self.families.weigh(sequence) if self.families else None
        shown = {bond for each in self.sightings.get(sequence, ()) for reading in each.readings for bond in reading}
        bonds, problem, starts = self._every_bond if weighed else self._blank(np.array(sorted(shown), np.int64))
        problem = problem._replace(sightings=_table(sightings, bonds, problem.prior))
        if weighed:
            problem = problem._replace(families=weighed.table)
        return _Explored(bonds, problem, patterns.explore(problem, starts, self.log_shares), weighed)

    def _blank(self, chosen: Ints) -> tuple[Ints, Problem, Ints]:
        """A problem of the chosen bonds with no family and no sighting, and the patterns to start from."""
        bonds = [self.molecule.bonds[each] for each in chosen]
        cysteines = {each: index for index, each in enumerate({c for bond in bonds for pair in bond for c in pair})}
        uses = np.zeros((len(bonds), len(cysteines)), np.float32)
        for index, bond in enumerate(bonds):
            uses[index, [cysteines[each] for pair in bond for each in pair]] = 1
        problem = Problem(
            no_families(len(bonds)), _table([], chosen, np.zeros(0)),
            self.mass.by_size(self.most_bonds) if self.mass else np.zeros(self.most_bonds + 1),
            np.array(list(map(len, bonds)), np.int64), np.array([_prior(self.molecule, each) for each in bonds], float),
            uses @ uses.T > 0,
        )  # fmt: skip
        return chosen, problem, _starts(problem, self.molecule.pairs[chosen], self.most_bonds)


def _table(sightings: Sequence[Sighting], bonds: Ints, prior: Floats) -> SightingTable:
    """A sighting's odds have paid for the choice of its peptides, so it makes up for the priors of its bonds."""
    readings = [(each.log_odds + odds, own) for each in sightings for own, odds in each.readings.items()]
    table, log_odds = np.full((len(readings), MOST_BONDS), -1, np.int64), np.zeros(len(readings))
    for row, (odds, own) in enumerate(readings):
        table[row, : len(own)] = np.searchsorted(bonds, own)
        log_odds[row] = odds - prior[table[row, : len(own)]].sum()
    return SightingTable(np.cumsum([0, *(len(each.readings) for each in sightings)]), log_odds, table)


def _prior(molecule: Molecule, bond: Bond) -> float:
    """A chain that ends in cysteine, as an antibody's light chain does, is likelier to be linked there."""
    one, other = bond[0]
    if one.chain == other.chain:
        return _BOND_PRIOR
    at_an_end = any(each.position == len(molecule.whole.chains[each.chain]) for each in (one, other))
    share = len(bond) / min(len(molecule.copies[molecule.original[each.chain]]) for each in (one, other))
    return share * (_LAST_RESIDUE_PRIOR if at_an_end else _LINK_PRIOR)  # like cysteines of two copies make one pair


def _starts(blank: Problem, pairs: Ints, most: int) -> Ints:
    """No bond at all; and every cysteine bonded, to its neighbour in the chain where that is free."""
    starts = np.zeros((2, most + 1), np.int64)
    is_link = pairs[:, 0, 0, 0] != pairs[:, 0, 1, 0]
    positions = pairs[:, 0, :, 1]
    for bond in np.lexsort((positions[:, 0], positions[:, 1], is_link)):
        if not blank.clashes[bond, starts[1, 1 : starts[1, 0] + 1]].any():
            starts[1, 0] += 1
            starts[1, starts[1, 0]] = bond
    return starts


def _best_log_odds(inference: Inference, sequence: int) -> float:
    record = inference.explore(sequence, inference.sightings.get(sequence, ())).record
    return float((record.with_it - record.without).max(initial=0.0))


def infer(workers: Workers, inference: Inference) -> Outcome:
    """Supported bonds, their plausible alternatives and the scrambled ones, best first.

    Supported ones are all in the best pattern. A scrambled one that is not has the p-value of its own spectra.
    """
    decoys, null = range(1, inference.n_decoys + 1), []
    with feedback.progress("Weighing bonds against decoys", len(decoys)) as advance:
        for best in workers.map(_best_log_odds, inference, decoys):
            null.append(best)
            advance(1)

    def chance_of(log_odds: float) -> float:
        return float(p_values(np.array(log_odds), np.array(null)))

    molecule = inference.molecule
    sightings = inference.sightings.get(0, [])
    chances = {each: chance_of(each.log_odds) for each in sightings}
    confident = {each: chance for each, chance in chances.items() if chance <= SIGNIFICANT and each.log_odds >= _LIKELY}
    partners = partners_of(molecule, confident)
    scrambled = {bond: each.p_value for each in partners if each.is_scrambled for bond in each.bonds}
    explored = inference.explore(0, without_scrambling(molecule, sightings, list(confident)))
    log_odds = explored.record.with_it - explored.record.without
    findings = []
    for index in np.argsort(-log_odds, kind="stable").tolist():
        bond = int(explored.bonds[index])
        odds = float(log_odds[index])
        if odds > PLAUSIBLE or bond in scrambled:
            chance = scrambled[bond] if bond in scrambled and odds < DECISIVE else chance_of(odds)
            shown = [each for each in sightings if any(bond in reading for reading in each.plausible)]
            findings.append(
                Finding(bond, odds, chance, bond in scrambled, *_from_intact(inference, explored, index), shown)
            )
    return Outcome(findings, partners)


def _from_intact(inference: Inference, explored: _Explored, index: int) -> tuple[bool, Ints, Ints]:
    """Whether the intact mass speaks for a bond, and the matches of intact fragments that do."""
    is_plausible = explored.record.with_it[index] - explored.record.without[index] > PLAUSIBLE
    if not (inference.families and explored.weighed and is_plausible):
        return False, np.zeros(0, np.int64), np.zeros(0, np.int64)
    problem = explored.problem
    pattern = explored.record.patterns[index]
    without = pattern.copy()
    patterns.toggle(problem.clashes, pattern, index, without)
    with_it, less = (problem.by_size[problem.n_pairs[each[1 : each[0] + 1]].sum()] for each in (pattern, without))
    return bool(with_it > less), *inference.families.supporting_hits(
        explored.weighed, pattern, without, inference.log_shares
    )
