"""How probable the place of each change is, given the compound and the masses of its changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.changes import replaced
from proteos.chem.graphs import MonomerGraph, isomorphic
from proteos.engines.compounds.admissibility import UNKNOWN
from proteos.engines.compounds.placing import SIDES, MonomerChange, changes_of, place
from proteos.engines.compounds.ranking import CompoundMatch
from proteos.engines.compounds.search import CompoundSearch, score_candidates

_PLACEMENTS = 48  # that are scored in full: all of one change on most compounds, and the likeliest of two
_DECISIVE = 3.0  # the lead that rules a place out: more than any but the strongest peak gains alone
_ROUNDING = 1e-6


class Placement(NamedTuple):
    """Nodes count from 1."""

    change: MonomerChange
    probability: float  # of its node, by the peaks and by how common the new monomer is
    possible_nodes: list[int]  # that the peaks alone do not rule out, its own among them
    neighbours: list[int]  # of its node, by how well the change would fit there instead


def localise(search: CompoundSearch, match: CompoundMatch) -> list[Placement]:
    """For a match to a compound, and not to a decoy."""
    changes = changes_of(match.row)
    scored, own = match.scored, match.row
    if not changes:
        return []
    query = scored.query._replace(
        common=np.array([own["common_mass"]]), admissible_only=False, n_placements=_PLACEMENTS
    )
    rows = place(search.library, np.array([match.entry]), query, search.monomers, search.model[scored.adduct.polarity])
    others = rows[(rows["common_node"] != own["common_node"]) | (rows["free_node"] != own["free_node"])]
    rows = np.concatenate([scored.rows[match.position : match.position + 1], others])
    gains, _, scores = score_candidates(search, scored.adduct, query, scored.ions, rows)
    if search.admissible_only:
        scores[np.any([rows[f"{side}_kind"] == UNKNOWN for side in SIDES], axis=0)] = -np.inf
    odds = np.exp(scores - scores.max())
    graph = search.graphs[search.library.compound[match.entry]]
    for at in np.flatnonzero(np.abs(scores - scores[0]) < _ROUNDING)[1:]:
        if isomorphic(_changed(graph, rows[at]), _changed(graph, own)):  # a symmetric compound has several such places
            rows[at] = own
    placements = []
    for change in changes:
        nodes = rows[f"{change.side}_node"]
        best_at = np.full(len(graph.masses) + 1, -np.inf)
        np.maximum.at(best_at, nodes, gains)
        neighbours = sorted({near + 1 for near in graph.neighbours[change.node - 1]}, key=lambda n: (-best_at[n], n))
        possible = np.flatnonzero(best_at > gains[0] - _DECISIVE).tolist()
        placements.append(Placement(change, float(odds[nodes == change.node].sum() / odds.sum()), possible, neighbours))
    return placements


def _changed(graph: MonomerGraph, row: np.void) -> MonomerGraph:
    for change in changes_of(row):
        graph = replaced(graph, change.node - 1, change.mass)
    return graph
