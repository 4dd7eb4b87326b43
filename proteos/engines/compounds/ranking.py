"""A spectrum's matches in order. A variant that is isomorphic to an entry of the library is that entry."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.changes import all_variants
from proteos.chem.graphs import MonomerGraph, isomorphic
from proteos.engines.compounds.placing import changes_of, n_changes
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


def best_matches(search: CompoundSearch, all_scored: Sequence[ScoredCandidates], top: int) -> list[CompoundMatch]:
    """Best first. A changed entry must explain a peak. Entries with equal scores stand in the library's own order."""
    if not all_scored:
        return []
    which = np.concatenate([np.full(len(each.rows), index) for index, each in enumerate(all_scored)])
    position = np.concatenate([np.arange(len(each.rows)) for each in all_scored])
    entries = np.concatenate([each.rows["entry"] for each in all_scored])
    scores = np.concatenate([each.scores for each in all_scored])
    order = np.lexsort((entries, -scores.round(_DECIMALS)))
    order = order[np.concatenate([(each.gains > 0) | (n_changes(each.rows) == 0) for each in all_scored])[order]]
    order = order[np.sort(np.unique(entries[order], return_index=True)[1])]
    is_decoy = search.library.is_decoy
    known = [_KnownGraphs(search, each) for each in all_scored]

    def identities(at: int) -> list[CompoundMatch]:
        """The entries that a candidate is, and then itself, unless it turns a decoy into a compound or back."""
        scored, score = all_scored[which[at]], float(scores[at])
        twins = [CompoundMatch(scored, each, score) for each in known[which[at]].same_as(scored.rows[position[at]])]
        if twins and is_decoy[twins[0].entry] != is_decoy[entries[at]]:
            return twins
        return [*twins, CompoundMatch(scored, int(position[at]), score, same_as=twins[0].entry if twins else None)]

    def best_score(of_decoys: bool) -> float:
        """Where there is none, that of a candidate which explains no peak and pays for nothing."""
        alike = order[is_decoy[entries[order]] == of_decoys].tolist()
        return next((float(scores[at]) for at in alike if is_decoy[identities(at)[-1].entry] == of_decoys), 0.0)

    rival_scores = {False: best_score(True), True: best_score(False)}
    matches: dict[int, CompoundMatch] = {}
    for at in order.tolist():
        for match in identities(at):
            gap = match.score - rival_scores[bool(is_decoy[match.entry])]
            matches.setdefault(match.entry, match._replace(decoy_gap=gap))
        if len(matches) >= top:
            break
    return list(matches.values())[:top]


class _KnownGraphs:
    """The entries that weigh what the precursor does, unchanged."""

    def __init__(self, search: CompoundSearch, scored: ScoredCandidates) -> None:
        self._search = search
        self._by_masses: dict[tuple[int, ...], list[tuple[int, MonomerGraph]]] = defaultdict(list)
        exact = np.flatnonzero((n_changes(scored.rows) == 0) & bool(search.max_mods))
        for position in exact[np.argsort(-scored.scores[exact].round(_DECIMALS), kind="stable")].tolist():
            graph = self._graph_of(scored.rows[position])
            self._by_masses[_nominal_masses(graph)].append((position, graph))

    def same_as(self, row: np.void) -> list[int]:
        """The positions of those that the candidate's changes lead to, best first."""
        changes = [(change.node - 1, change.mass) for change in changes_of(row)]
        for variant in all_variants(self._graph_of(row), changes) if changes and self._by_masses else ():
            alike = self._by_masses.get(_nominal_masses(variant), ())
            if twins := [position for position, graph in alike if isomorphic(variant, graph)]:
                return twins
        return []

    def _graph_of(self, row: np.void) -> MonomerGraph:
        library, entry = self._search.library, row["entry"]
        graph = self._search.graphs[library.compound[entry]]
        if not library.is_decoy[entry]:
            return graph
        masses = library.nodes.mass[library.nodes.start[entry] + 1 : library.nodes.start[entry + 1]]
        return MonomerGraph(tuple(masses.tolist()), graph.edges)


def _nominal_masses(graph: MonomerGraph) -> tuple[int, ...]:
    return tuple(sorted(map(round, graph.masses)))
