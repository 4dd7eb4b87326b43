"""A spectrum's matches in order. A variant that is isomorphic to an entry of the library is that entry."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from proteos.chem.changes import all_variants
from proteos.chem.graphs import MonomerGraph, isomorphic
from proteos.engines.compounds.library import COMPOUND, ROLES, SHUFFLED, STRANGER
from proteos.engines.compounds.placing import changes_of
from proteos.engines.compounds.search import CompoundSearch, ScoredCandidates

_DECIMALS = 9  # scores that agree so far are equal


class CompoundMatch(NamedTuple):
    """An entry's best candidate: the row `position` of `scored`."""

    scored: ScoredCandidates
    position: int
    score: float
    decoy_gap: float = 0.0  # its lead over the best decoy; a decoy's over the best compound
    same_as: int | None = None  # the entry that its changes make of it

    @property
    def row(self) -> np.void:
        return self.scored.rows[self.position]

    @property
    def entry(self) -> int:
        return int(self.row["entry"])

    @property
    def n_mods(self) -> int:
        return bool(self.row["common_node"]) + bool(self.row["free_node"])


class Ranking(NamedTuple):
    matches: list[CompoundMatch]  # best first, shuffled decoys among them
    compound: CompoundMatch | None  # the best that is no decoy, whatever its rank
    stranger: CompoundMatch | None  # the best


def rank(search: CompoundSearch, all_scored: Sequence[ScoredCandidates], top: int) -> Ranking:
    """A changed entry must explain a peak. Entries with equal scores stand in the library's own order."""
    if not all_scored:
        return Ranking([], None, None)
    which = np.repeat(np.arange(len(all_scored)), [len(each.rows) for each in all_scored])
    position = np.concatenate([np.arange(len(each.rows)) for each in all_scored])
    entries = np.concatenate([each.rows["entry"] for each in all_scored])
    scores = np.concatenate([each.scores for each in all_scored])
    order = np.lexsort((entries, -scores.round(_DECIMALS)))
    order = order[np.concatenate([(each.gains > 0) | (each.rows["free_node"] == 0) for each in all_scored])[order]]
    role = search.library.role
    known = [_KnownGraphs(search, each) for each in all_scored]

    def candidate(at: int) -> CompoundMatch:
        return CompoundMatch(all_scored[which[at]], int(position[at]), float(scores[at]))

    @cache
    def identities(at: int) -> list[CompoundMatch]:
        """The entries that a candidate is, and then itself, unless it turns a decoy into a compound or back."""
        own = candidate(at)
        twins = [own._replace(position=each) for each in known[which[at]].same_as(own.row)]
        if twins and role[twins[0].entry] != role[entries[at]]:
            return twins
        return [*twins, own._replace(same_as=twins[0].entry if twins else None)]

    def best_of(wanted: int) -> CompoundMatch | None:
        alike = order[role[entries[order]] == wanted].tolist()
        return next((identities(at)[0] for at in alike if role[identities(at)[0].entry] == wanted), None)

    best = {each: best_of(each) for each in ROLES}
    rival_scores = {COMPOUND: score_or_blank(best[SHUFFLED]), SHUFFLED: score_or_blank(best[COMPOUND])}
    matches: dict[int, CompoundMatch] = {}
    listed = order[role[entries[order]] != STRANGER]
    for at in listed[np.sort(np.unique(entries[listed], return_index=True)[1])].tolist():
        for match in identities(at):
            if role[match.entry] != STRANGER:
                matches.setdefault(match.entry, match._replace(decoy_gap=match.score - rival_scores[role[match.entry]]))
        if len(matches) >= top:
            break
    return Ranking(list(matches.values())[:top], best[COMPOUND], best[STRANGER])


def score_or_blank(match: CompoundMatch | None) -> float:
    """Where there is none, that of a candidate which explains no peak and pays for nothing."""
    return match.score if match else 0.0


class _KnownGraphs:
    """The entries that weigh what the precursor does, unchanged."""

    def __init__(self, search: CompoundSearch, scored: ScoredCandidates) -> None:
        self._search, self._scored = search, scored

    @cached_property
    def _by_masses(self) -> dict[tuple[int, ...], list[int]]:
        """Their positions, best first, by what an isomorphic graph must share."""
        exact, found = np.flatnonzero(self._scored.rows["free_node"] == 0), defaultdict(list)
        exact = exact[np.argsort(-self._scored.scores[exact].round(_DECIMALS), kind="stable")]
        for position, entry in zip(exact.tolist(), self._scored.rows["entry"][exact].tolist(), strict=True):
            found[_nominal_masses(self._masses_of(entry))].append(position)
        return found

    def same_as(self, row: np.void) -> list[int]:
        """The positions of those that the candidate's changes lead to, best first."""
        if not row["free_node"] or not self._by_masses:
            return []
        changes = [(change.node - 1, change.mass) for change in changes_of(row)]
        for variant in all_variants(self._graph_of(row), changes):
            alike = self._by_masses.get(_nominal_masses(variant.masses), ())
            if twins := [each for each in alike if isomorphic(variant, self._graph_of(self._scored.rows[each]))]:
                return twins
        return []

    def _graph_of(self, row: np.void) -> MonomerGraph:
        library, entry = self._search.library, row["entry"]
        graph = self._search.graphs[library.compound[entry]]
        return graph if library.role[entry] == COMPOUND else MonomerGraph(tuple(self._masses_of(entry)), graph.edges)

    def _masses_of(self, entry: int) -> list[float]:
        nodes = self._search.library.nodes
        return nodes.mass[nodes.start[entry] + 1 : nodes.start[entry + 1]].tolist()


def _nominal_masses(masses: Sequence[float]) -> tuple[int, ...]:
    return tuple(sorted(map(round, masses)))
