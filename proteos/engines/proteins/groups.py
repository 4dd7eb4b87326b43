"""Homologs under their best member (Lyutvinsky 2007, chapter 4)."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from proteos.compiled import Floats
from proteos.engines.proteins.evidence import Candidate, Evidence
from proteos.stats.qvalues import ExponentialTail, q_values

_RESIDUE, _LEUCINE, _CUTS = 0.06, 0.155, 0.11  # shares of a protein: a typical residue, I or L, and K or R
_BY_CHANCE = 0.01  # false homologs for each group


@dataclass
class Group:
    members: list[Candidate]  # the leader first
    log_chance: float


def group_homologs(evidence: Evidence) -> list[Group]:
    """Best first. Decoys are grouped as targets are.

    A protein joins a better one if it shares more evidence with the better ones than it has of its own, and more than
    chance would give it. Otherwise it leads a group, and is judged by its own evidence alone, if it has any. One
    without peptides is considered only if its tags are rarer than one in the whole database.
    """
    peptides, tags = evidence.peptides.surprises, evidence.tags.surprises
    chances = {candidate: evidence.log_chance(candidate) for candidate in {*peptides, *tags}}
    rare = -_chance_score(evidence)
    considered = [candidate for candidate, chance in chances.items() if candidate in peptides or chance < rare]
    owners: dict[bool, dict[object, Group]] = {False: {}, True: {}}
    groups = []
    for candidate in sorted(considered, key=lambda each: (chances[each], evidence.lengths[each.target_id], each)):
        taken, held = owners[candidate.is_decoy], peptides.get(candidate) or tags[candidate]
        shared = [taken[key] for key in held if key in taken]
        likest = Counter(map(id, shared)).most_common(1)
        group = next((each for each in shared if id(each) == likest[0][0]), None)
        if group and 2 * len(shared) > len(held) and _is_akin(evidence, candidate, group.members[0]):
            group.members.append(candidate)
        elif len(shared) == len(held):
            continue
        else:
            groups.append(group := Group([candidate], evidence.log_chance(candidate, taken)))
        for key in (*peptides.get(candidate, ()), *tags.get(candidate, ())):
            taken.setdefault(key, group)
    return sorted(groups, key=lambda group: (group.log_chance, group.members[0]))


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
    return math.log(max(len(evidence.lengths), 20))


def picked_q_values(groups: list[Group], evidence: Evidence) -> Floats:
    """Of a leader and its twin only the better is counted (Savitski 2015); the other gets 1."""
    best: dict[int, int] = {}
    for number, group in enumerate(groups):
        best.setdefault(group.members[0].target_id, number)
    picked, result = sorted(best.values()), np.ones(len(groups))
    scores = np.array([-groups[number].log_chance for number in picked])
    is_decoy = np.array([groups[number].members[0].is_decoy for number in picked], bool)
    result[picked] = q_values(scores, is_decoy, ExponentialTail(_chance_score(evidence)))
    return result
