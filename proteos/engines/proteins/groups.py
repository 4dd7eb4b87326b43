"""Homologs under their best member (Lyutvinsky 2007, chapter 4)."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import KeysView, Mapping
from dataclasses import dataclass, field

import numpy as np

from proteos.compiled import Floats
from proteos.engines.proteins.evidence import Candidate, Evidence
from proteos.schema.database import Database
from proteos.stats.qvalues import ExponentialTail, q_values

_RESIDUE, _LEUCINE, _CUTS = 0.06, 0.155, 0.11  # shares of a protein: a typical residue, I or L, and K or R
_BY_CHANCE = 0.01  # false homologs for each group
_FEWEST_PROTEINS = 20  # a smaller database counts as this many, so that a chance above 5% is never rare


@dataclass(eq=False)
class Group:
    members: list[Candidate]  # the leader first
    log_chance: float  # of its best supported member
    twins: list[Candidate] = field(default_factory=list)  # the other members that hold all of the leader's evidence


def precedences(db: Database, evidence: Evidence) -> dict[int, int]:
    """By protein id, for those with evidence. Of equals, the lowest leads."""
    ids = sorted({each.target_id for each in (*evidence.peptides.surprises, *evidence.tags.surprises)})
    sql = "SELECT protein_id, precedence FROM protein_names WHERE protein_id IN (SELECT unnest(?::INT[]))"
    return dict(db.rows(sql, [ids]))


def group_homologs(evidence: Evidence, precedence: Mapping[int, int]) -> list[Group]:
    """Best first. Decoys are grouped as targets are.

    A protein joins a better one if it shares more evidence with the better ones than it has of its own, and more than
    chance would give it. Otherwise it founds a group, and is judged by its own evidence alone, if it has any.
    """
    owners: dict[bool, dict[object, Group]] = {False: {}, True: {}}  # of each piece of evidence, by `is_decoy`
    founded: dict[tuple[bool, frozenset[object]], Group] = {}  # by the founder's evidence
    for candidate in _best_first(evidence):
        taken, held = owners[candidate.is_decoy], _held(evidence, candidate)
        shared = [taken[key] for key in held if key in taken]
        group = founded.get((candidate.is_decoy, frozenset(held)))
        if group is None and 2 * len(shared) > len(held):
            likest = Counter(shared).most_common(1)[0][0]
            group = likest if _is_akin(evidence, candidate, likest.members[0]) else None
        if group:
            group.members.append(candidate)
        elif len(shared) == len(held):
            continue
        else:
            group = Group([candidate], evidence.log_chance(candidate, taken))
            founded[candidate.is_decoy, frozenset(held)] = group
        for hits in (evidence.peptides, evidence.tags):
            for key in hits.surprises.get(candidate, ()):
                taken.setdefault(key, group)
    for group in founded.values():
        _choose_leader(group, evidence, precedence)
    return sorted(founded.values(), key=lambda group: (group.log_chance, group.members[0]))


def _best_first(evidence: Evidence) -> list[Candidate]:
    """A protein without peptides is considered only if its tags are rarer than one in the whole database."""
    peptides, tags = evidence.peptides.surprises, evidence.tags.surprises
    chances = {candidate: evidence.log_chance(candidate) for candidate in {*peptides, *tags}}
    rare = -_chance_score(evidence)
    considered = [candidate for candidate, chance in chances.items() if candidate in peptides or chance < rare]
    return sorted(considered, key=lambda each: (chances[each], evidence.lengths[each.target_id], each))


def _held(evidence: Evidence, candidate: Candidate) -> KeysView[object]:
    """Its peptides; or, if it has none, the spectra whose tags point at it."""
    return (evidence.peptides.surprises.get(candidate) or evidence.tags.surprises[candidate]).keys()


def _choose_leader(group: Group, evidence: Evidence, precedence: Mapping[int, int]) -> None:
    """A fragment founds a group only because it is short. Any member that holds all its evidence may lead instead."""

    def holding_all_of(one: Candidate) -> list[Candidate]:
        return [each for each in group.members if _held(evidence, each) >= _held(evidence, one)]

    leader = min(holding_all_of(group.members[0]), key=lambda each: precedence[each.target_id])
    group.members.remove(leader)
    group.twins = holding_all_of(leader)
    group.members.insert(0, leader)


def _is_akin(evidence: Evidence, candidate: Candidate, leader: Candidate) -> bool:
    """Whether the two cannot be told apart, or share more than any protein of the database would by chance."""
    own, leaders = (evidence.peptides.surprises.get(each, {}) for each in (candidate, leader))
    if not own or own.keys() >= leaders.keys():
        return True
    tries = evidence.lengths[candidate.target_id] * len(leaders)  # of any place of it against any of these peptides
    log_chance = sum(min(math.log(tries) + _log_frequency(str(key)), 0.0) for key in own.keys() & leaders.keys())
    return log_chance + _chance_score(evidence) < math.log(_BY_CHANCE)


def _log_frequency(peptide: str) -> float:
    """Among the places of random proteins, with a cut before it. I is read as L."""
    return math.log(_CUTS) + len(peptide) * math.log(_RESIDUE) + peptide.count("L") * math.log(_LEUCINE / _RESIDUE)


def _chance_score(evidence: Evidence) -> float:
    """Minus the log of the best chance that the database's proteins give by luck."""
    return math.log(max(len(evidence.lengths), _FEWEST_PROTEINS))


def picked_q_values(groups: list[Group], evidence: Evidence) -> Floats:
    """Of a leader and its decoy only the better is counted (Savitski 2015); the other gets 1."""
    best: dict[int, int] = {}
    for number, group in enumerate(groups):
        best.setdefault(group.members[0].target_id, number)
    picked, result = sorted(best.values()), np.ones(len(groups))
    scores = np.array([-groups[number].log_chance for number in picked])
    is_decoy = np.array([groups[number].members[0].is_decoy for number in picked], bool)
    result[picked] = q_values(scores, is_decoy, ExponentialTail(_chance_score(evidence)))
    return result
