"""The fragments of a monomer graph, in a form that does not depend on its masses.

Nodes count from 1 in depth-first order, and a node's *branch* is itself and all below it in that walk. Every
fragment is then a signed sum of at most three branches, so its mass takes three look-ups, and whether it holds a
node can be settled for all nodes at once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from proteos.chem.graphs import Edge, MonomerGraph, depth_first

FRAGMENT_KINDS = ("b", "y", "ring", "internal", "monomer", "acid", "alcohol", "azole")


class Fragment(NamedTuple):
    branches: tuple[int, int, int]  # 0 where there is no term
    signs: tuple[int, int, int]
    hydrogens: int  # each cut moves one, from the carbonyl's side to the amine's
    kind: int  # indexes FRAGMENT_KINDS


class Shape(NamedTuple):
    parents: list[int]  # `parents[v]` for v from 1; the first node's is 0
    fragments: list[Fragment]
    n_main: int  # the first so many are Dereplicator's: both sides of each bridge and of each pair of ring bonds


_Terms = tuple[tuple[int, int], ...]  # (branch, sign)


def shape_of(graph: MonomerGraph) -> Shape:
    """`graph` must list its nodes in depth-first order."""
    walk = depth_first([sorted(each) for each in graph.neighbours], 0)
    parents = [0, *(walk[node] + 1 for node in range(len(walk)))]
    members = [0, *(1 << node for node in range(len(walk)))]  # of each branch, as bits
    for node in range(len(walk), 1, -1):
        members[parents[node]] |= members[node]

    def fragment(terms: _Terms, cuts: tuple[Edge, ...]) -> Fragment:
        held = sum(sign * members[branch] for branch, sign in terms)
        gains = [bool(held >> edge.source & 1) for edge in cuts]
        (a, sign_a), (b, sign_b), (c, sign_c) = (*terms, (0, 0), (0, 0))[:3]
        kind = _kind(cuts, gains, held.bit_count(), is_internal=all(cut in bridges.values() for cut in cuts))
        return Fragment((a, b, c), (sign_a, sign_b, sign_c), 2 * sum(gains) - len(cuts), FRAGMENT_KINDS.index(kind))

    # The edges that leave a branch: its own alone if that is a bridge. Two ring bonds cut the graph together if
    # the same other edges leave both branches, or if one of them is the only other edge that leaves the branch.
    bridges: dict[int, Edge] = {}
    rings: dict[tuple[int, ...], list[tuple[int, Edge]]] = defaultdict(list)
    for node in range(2, len(parents)):
        leaving = [i for i, edge in enumerate(graph.edges) if (members[node] >> edge[0] ^ members[node] >> edge[1]) & 1]
        own = next(i for i in leaving if set(graph.edges[i][:2]) == {node - 1, parents[node] - 1})
        leaving.remove(own)
        if leaving:
            rings[tuple(leaving)].append((node, graph.edges[own]))
        else:
            bridges[node] = graph.edges[own]

    main = [
        fragment(side, cuts)
        for terms, cuts in _cuts(graph, bridges, rings)
        for side in (terms, ((1, 1), *((branch, -sign) for branch, sign in terms)))
    ]
    internal = [
        fragment(((a, 1), (b, -1)) if members[a] & members[b] else ((1, 1), (a, -1), (b, -1)), (bridges[a], bridges[b]))
        for a, b in combinations(bridges, 2)
    ]
    return Shape(parents, main + internal, len(main))


def branch_masses(graph: MonomerGraph, parents: list[int]) -> list[float]:
    """Indexed by node, so that the first element is a blank and the second is the whole graph's mass."""
    sums = [0.0, *graph.masses]
    for node in range(len(sums) - 1, 1, -1):
        sums[parents[node]] += sums[node]
    return sums


def _cuts(
    graph: MonomerGraph, bridges: dict[int, Edge], rings: dict[tuple[int, ...], list[tuple[int, Edge]]]
) -> Iterator[tuple[_Terms, tuple[Edge, ...]]]:
    """Each least set of one or two edges that cuts the graph, with the side that lacks the first node."""
    for node, edge in bridges.items():
        yield ((node, 1),), (edge,)
    for others, ring in rings.items():
        if len(others) == 1:
            for node, edge in ring:
                yield ((node, 1),), (edge, graph.edges[others[0]])
        for (upper, one), (lower, other) in combinations(ring, 2):
            yield ((upper, 1), (lower, -1)), (one, other)


def _kind(cuts: tuple[Edge, ...], gains: list[bool], n_nodes: int, *, is_internal: bool) -> str:
    if any(edge.bond == "azole" for edge in cuts):
        return "azole"
    if len(cuts) == 2 and (n_nodes == 1 or is_internal):
        return "monomer" if n_nodes == 1 else "internal"
    for edge, gain in zip(cuts, gains, strict=True):
        if edge.bond == "ester":
            return "alcohol" if gain else "acid"
    return "ring" if len(cuts) == 2 else "y" if gains[0] else "b"
