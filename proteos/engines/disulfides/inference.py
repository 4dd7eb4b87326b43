"""From spectra to bonds, for the chains and in just the same way for each decoy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.compiled import Floats, Ints
from proteos.engines.annotation.candidates import WHOLE
from proteos.engines.annotation.hits import Hits, Matcher
from proteos.engines.annotation.scoring import Search
from proteos.engines.disulfides import patterns
from proteos.engines.disulfides.evidence import weigh_families
from proteos.engines.disulfides.molecule import Bond, Molecule
from proteos.engines.disulfides.patterns import N_PARTS, UNEXPLAINED, Problem, Record
from proteos.engines.disulfides.species import Species, cysteines_in
from proteos.engines.workers import Workers
from proteos.stats.nulls import SIGNIFICANT, p_values

DECISIVE = float(np.log(100))  # a supported bond's pattern fits this much better than any without it
_PLAUSIBLE = -float(np.log(30))  # an alternative's pattern fits at most this much worse than the best
_FAINTEST_FAMILY = 1.0
_BOND_PRIOR, _LINK_PRIOR, _LAST_RESIDUE_PRIOR = -1.0, -1.5, -0.5
_UNCOUNTABLE = 70_000.0  # Da; towards this mass, isotope errors hide how many bonds a fragment has


class Finding(NamedTuple):
    bond: Bond
    log_odds: float
    p_value: float
    fragments: Ints  # with `readings`, one element for each match that speaks for it
    readings: Ints

    @property
    def is_supported(self) -> bool:
        return self.log_odds >= DECISIVE and self.p_value <= SIGNIFICANT


class Weighed(NamedTuple):
    """One sequence's matches, and the patterns that the families `seen` speak for."""

    hits: Hits
    credit: Floats
    seen: Ints
    problem: Problem
    record: Record


@dataclass(frozen=True)
class Inference:
    """What the chains and their decoys share. Family i is the fragments `bounds[i]` to `bounds[i + 1]`."""

    molecule: Molecule
    species: Species
    search: Search
    matcher: Matcher
    n_masses: int
    bounds: Ints
    pairs: Ints  # [bond, copy, end]: chain and position; -1 where a bond has fewer copies
    blank: Problem  # its bonds, and no family
    starts: Ints
    log_shares: Floats

    def weigh(self, sequence: int) -> Weighed:
        masses = self.search.masses(sequence)
        hits = self.matcher.match(masses, self.search.fragments.kind)
        source, offsets = self.matcher.readings.source[hits.reading], np.searchsorted(hits.fragment, self.bounds)
        log_odds, credit = weigh_families(hits, source, self.n_masses, offsets, np.diff(self.bounds))
        seen = np.flatnonzero(log_odds > _FAINTEST_FAMILY)
        problem = self.blank
        if len(seen):
            bodies = [list(self._bodies(first)) for first in self.bounds[seen]]
            n_parts, inside, across, links = (
                np.array(column) for column in zip(*(body for own in bodies for body in own), strict=True)
            )
            middle = (self.bounds[seen] + self.bounds[seen + 1]) // 2
            miscount = np.clip(5 * np.log(masses[middle] / _UNCOUNTABLE), UNEXPLAINED, -1.0)
            problem = Problem(
                log_odds[seen], self.species.n_bonds[middle].astype(np.int64), miscount,
                np.cumsum([0, *map(len, bodies)]), n_parts, inside, across, links, problem.prior, problem.clashes,
            )  # fmt: skip
        return Weighed(hits, credit, seen, problem, patterns.explore(problem, self.starts, self.log_shares))

    def _bodies(self, fragment: int) -> Iterator[tuple[int, Ints, Ints, Ints]]:
        """For each choice of copies, what every bond does to this fragment and its cargo."""
        molecule, fragments = self.molecule, self.species.fragments
        (index, _), (low, high) = molecule.distinct.locate(
            np.array([fragments.start[fragment], fragments.stop[fragment]])
        )
        wanted = molecule.alike(self.species.cargoes[self.species.cargo[fragment]])
        chains, positions = self.pairs[..., 0], self.pairs[..., 1]
        is_symmetric = len({len(copies) for copies in molecule.copies}) == 1
        for chain in molecule.copies[index][: 1 if is_symmetric else None]:
            for cargo in (each for each in molecule.cargoes(chain, np.inf) if molecule.alike(each) == wanted):
                part = np.where((chains == chain) & (positions > low) & (positions <= high), 0, -1)
                for number, carried in enumerate(cargo, 1):
                    part[chains == carried] = min(number, N_PARTS - 1)
                n_held, one, other = (part >= 0).sum(axis=2), part[..., 0].clip(0), part[..., 1].clip(0)
                bits = (1 << N_PARTS * one + other | 1 << N_PARTS * other + one) * (n_held == 2)
                yield (
                    min(len(cargo) + 1, N_PARTS), (n_held == 2).sum(axis=1), (n_held == 1).sum(axis=1),
                    np.bitwise_or.reduce(bits, axis=1),
                )  # fmt: skip

    def witnesses(self, weighed: Weighed, bond: int) -> Ints:
        """The credible hits of the families that hold the bond, and that fit worse without it."""
        problem, pattern = weighed.problem, weighed.record.patterns[bond]
        without = pattern.copy()
        patterns.toggle(problem.clashes, pattern, bond, without)
        fits = np.zeros((2, len(self.log_shares), len(weighed.seen)))
        for which, regime, family in product(*map(range, fits.shape)):
            fits[which, regime, family] = patterns.family_fit(
                problem, family, without if which else pattern, self.log_shares, regime
            )
        regime = int(fits[0].sum(axis=1).argmax())
        families = weighed.seen[fits[0, regime] > fits[1, regime] + 1]
        family_of = np.searchsorted(self.bounds, weighed.hits.fragment, side="right") - 1
        return np.flatnonzero(np.isin(family_of, families) & (weighed.credit > 1))


def prepare(molecule: Molecule, species: Species, prefixes: Floats, matcher: Matcher, n_masses: int) -> Inference:
    species = species.only(species.fragments.kind != WHOLE)
    fragments, bonds = species.fragments, molecule.bonds
    is_new = (np.diff(fragments.left, prepend=-1) != 0) | (np.diff(cysteines_in(molecule, fragments), prepend=-1) != 0)
    pairs = np.full((len(bonds), max(map(len, bonds), default=1), 2, 2), -1)
    cysteines = {each: index for index, each in enumerate({c for bond in bonds for pair in bond for c in pair})}
    uses = np.zeros((len(bonds), len(cysteines)), np.float32)
    for index, bond in enumerate(bonds):
        pairs[index, : len(bond)] = bond
        uses[index, [cysteines[each] for pair in bond for each in pair]] = 1
    none, table = np.zeros(0, np.int64), np.zeros((0, len(bonds)), np.int64)
    prior = np.array([_prior(molecule, bond) for bond in bonds], float)
    blank = Problem(
        np.zeros(0), none, np.zeros(0), np.zeros(1, np.int64), none, table, table, table, prior, uses @ uses.T > 0
    )
    most = len(cysteines) // 2 + 1
    return Inference(
        molecule, species, Search(fragments, fragments.kind, prefixes), matcher, n_masses,
        np.append(np.flatnonzero(is_new), len(is_new)), pairs, blank, _starts(blank, pairs, most),
        patterns.binomial_log_shares(most),
    )  # fmt: skip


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
    is_link, positions = pairs[:, 0, 0, 0] != pairs[:, 0, 1, 0], pairs[:, 0, :, 1]
    for bond in np.lexsort((positions[:, 0], positions[:, 1], is_link)):
        if not blank.clashes[bond, starts[1, 1 : starts[1, 0] + 1]].any():
            starts[1, 0] += 1
            starts[1, starts[1, 0]] = bond
    return starts


def _best_log_odds(inference: Inference, sequence: int) -> float:
    record = inference.weigh(sequence).record
    return float((record.with_it - record.without).max(initial=0.0))


def infer(workers: Workers, inference: Inference) -> list[Finding]:
    """Supported bonds and their plausible alternatives, best first. Supported ones are all in the best pattern."""
    weighed, decoys, null = inference.weigh(0), range(1, len(inference.search.prefixes)), []
    with feedback.progress("Weighing bonds against decoys", len(decoys)) as advance:
        for best in workers.map(_best_log_odds, inference, decoys):
            null.append(best)
            advance(1)
    log_odds = weighed.record.with_it - weighed.record.without
    chances, findings = p_values(log_odds, np.array(null)[:, None]), []
    for bond in np.argsort(-log_odds, kind="stable")[: (log_odds > _PLAUSIBLE).sum()].tolist():
        hits = inference.witnesses(weighed, bond)
        fragments, readings = weighed.hits.fragment[hits], weighed.hits.reading[hits]
        findings.append(
            Finding(inference.molecule.bonds[bond], float(log_odds[bond]), float(chances[bond]), fragments, readings)
        )
    return findings
