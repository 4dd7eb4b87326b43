"""The fragments of a monomer graph, in a form that does not depend on its masses.

Nodes count from 1 in depth-first order, and a node's *branch* is itself and all below it in that walk. Every
fragment is then a signed sum of at most four branches, so its mass takes a few look-ups, and whether it holds a
node can be settled for all nodes at once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from operator import mul
from typing import NamedTuple

from proteos.chem.graphs import Edge, MonomerGraph, depth_first
from proteos.chem.masses import HYDROGEN

FRAGMENT_KINDS = ("b", "y", "ring", "internal", "monomer", "acid", "alcohol", "azole", "trimmed")
SHORT = 3  # monomers; a piece so short is seen however many bonds must break for it
N_TERMS = 4  # the most branches that are added or taken away to make one fragment
N_MAIN_TERMS = 3  # a main fragment needs no more


class Fragment(NamedTuple):
    branches: tuple[int, ...]  # 0 where there is no term
    signs: tuple[int, ...]
    hydrogens: int  # each cut moves one, from the carbonyl's side to the amine's
    kind: int  # indexes FRAGMENT_KINDS
    held: int  # its nodes as bits, the first node's lowest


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
        branches, signs = zip(*terms, *[(0, 0)] * (N_TERMS - len(terms)), strict=True)
        kind = _kind(cuts, gains, held.bit_count(), is_internal=any(cut in bridges.values() for cut in cuts))
        return Fragment(branches, signs, 2 * sum(gains) - len(cuts), FRAGMENT_KINDS.index(kind), held)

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

    sides = [
        (side, cuts)
        for terms, cuts in _cuts(graph, bridges, rings)
        for side in (terms, ((1, 1), *((branch, -sign) for branch, sign in terms)))
    ]
    internal = [
        fragment(((a, 1), (b, -1)) if members[a] & members[b] else ((1, 1), (a, -1), (b, -1)), (bridges[a], bridges[b]))
        for a, b in combinations(bridges, 2)
    ]
    # A piece of a ring may also lose a tail that hangs from it.
    on_rings = {end for edge in graph.edges if edge not in bridges.values() and edge[0] != edge[1] for end in edge[:2]}
    for node, bridge in bridges.items():
        for terms, cuts in sides if on_rings & set(bridge[:2]) else ():
            held = sum(sign * members[branch] for branch, sign in terms)
            if len(cuts) == 2 and held >> bridge.source & 1:
                if members[node] >> cuts[0].source & 1:
                    internal.append(fragment(((node, 1), *terms[1:]), (*cuts, bridge)))
                else:
                    internal.append(fragment((*terms, (node, -1)), (*cuts, bridge)))
    fragments = [fragment(*side) for side in sides] + internal
    for held in sorted(_short_pieces(graph) - {each.held for each in fragments} - {members[1]}):
        is_held = [False, *(bool(held >> node & 1) for node in range(len(walk)))]
        steps = ((node, is_held[node] - is_held[parents[node]]) for node in range(1, len(parents)))
        terms = tuple(step for step in steps if step[1])
        if len(terms) <= N_TERMS:
            cuts = tuple(edge for edge in graph.edges if is_held[edge.source + 1] != is_held[edge.target + 1])
            fragments.append(fragment(terms, cuts))
    return Shape(parents, fragments, len(sides))


def _short_pieces(graph: MonomerGraph) -> set[int]:
    """Every connected set of two or three nodes, as bits."""
    return {
        sum(1 << each for each in (node, *others))
        for node, near in enumerate(graph.neighbours)
        for n_others in range(1, SHORT)
        for others in combinations(set(near), n_others)
    }


def branch_masses(graph: MonomerGraph, parents: list[int]) -> list[float]:
    """Indexed by node, so that the first element is a blank and the second is the whole graph's mass."""
    sums = [0.0, *graph.masses]
    for node in range(len(sums) - 1, 1, -1):
        sums[parents[node]] += sums[node]
    return sums


def main_masses(graph: MonomerGraph, shape: Shape) -> list[float]:
    """The neutral masses of the main fragments."""
    below = branch_masses(graph, shape.parents)
    return [
        sum(map(mul, map(below.__getitem__, each.branches), each.signs)) + each.hydrogens * HYDROGEN
        for each in shape.fragments[: shape.n_main]
    ]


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
    if len(cuts) > 2 and n_nodes > 1:
        return "trimmed"
    if len(cuts) > 1 and (n_nodes == 1 or is_internal):
        return "monomer" if n_nodes == 1 else "internal"
    for edge, gain in zip(cuts, gains, strict=True):
        if edge.bond == "ester":
            return "alcohol" if gain else "acid"
    return "ring" if len(cuts) == 2 else "y" if gains[0] else "b"
