"""How probable the place of each change is, given the compound and the masses of its changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.changes import replaced
from proteos.chem.graphs import MonomerGraph, isomorphic
from proteos.engines.compounds.admissibility import UNKNOWN
from proteos.engines.compounds.placing import SIDES, Candidates, MonomerChange, Trials, changes_of
from proteos.engines.compounds.ranking import CompoundMatch
from proteos.engines.compounds.search import CompoundSearch, Hypothesis, joined, placements, score_candidates

_PLACEMENTS = 48  # that are scored in full: all of one change on most compounds, and the likeliest of two
_DECISIVE = 2.5  # the lead that rules a place out: more than any but the strongest peak gains alone
_ROUNDING = 1e-6  # scores that differ by less are a tie


class Placement(NamedTuple):
    """Nodes count from 1."""

    change: MonomerChange
    probability: float  # of its node, by the peaks and by how common the new monomer is
    possible_nodes: list[int]  # that the peaks alone do not rule out, its own among them
    neighbours: list[int]  # of its node, by how well the change would fit there instead


def localise(search: CompoundSearch, match: CompoundMatch, *, is_common_fixed: bool = False) -> list[Placement]:
    """For a match to a compound, and not to a decoy."""
    changes = changes_of(match.row)
    scored, own = match.scored, match.row
    if not changes:
        return []
    trials = Trials(np.array([match.entry]), np.array([own["common_mass"]]))
    rows = every_placement(search, scored.hypothesis, trials, int(own["common_node"]) if is_common_fixed else 0)
    others = rows[(rows["common_node"] != own["common_node"]) | (rows["free_node"] != own["free_node"])]
    rows = joined([scored.rows[match.position : match.position + 1], others])
    found = score_candidates(search, scored.hypothesis, rows)
    gains, scores = found.gains, found.scores
    if search.admissible_only:
        scores[np.any([rows[f"{side}_kind"] == UNKNOWN for side in SIDES], axis=0)] = -np.inf
    odds = np.exp(scores - scores.max())
    graph = search.graphs[search.library.compound[match.entry]]
    for at in np.flatnonzero(np.abs(scores - scores[0]) < _ROUNDING)[1:]:
        if isomorphic(_changed(graph, rows[at]), _changed(graph, own)):  # a symmetric compound has several such places
            rows[at] = own
    placed = []
    for change in changes:
        nodes = rows[f"{change.side}_node"]
        best_at = np.full(len(graph.masses) + 1, -np.inf)
        np.maximum.at(best_at, nodes, gains)
        neighbours = sorted({near + 1 for near in graph.neighbours[change.node - 1]}, key=lambda n: (-best_at[n], n))
        possible = np.flatnonzero(best_at > gains[0] - _DECISIVE).tolist()
        placed.append(Placement(change, float(odds[nodes == change.node].sum() / odds.sum()), possible, neighbours))
    return placed


def every_placement(search: CompoundSearch, hypothesis: Hypothesis, trials: Trials, common_node: int) -> Candidates:
    """Admissible or not. The common change may be anywhere if its node is 0."""
    unlimited = {"admissible_only": False, "n_placements": _PLACEMENTS, "widest_gap": np.inf}
    return placements(search, hypothesis, trials, common_node=common_node, **unlimited)


def _changed(graph: MonomerGraph, row: np.void) -> MonomerGraph:
    for change in changes_of(row):
        graph = replaced(graph, change.node - 1, change.mass)
    return graph
