"""Changes to a monomer graph: replacement, insertion and deletion (Vyatkin 2023, definition 3)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import nan

from proteos.chem.graphs import EPSILON, HYDROXYL, Edge, MonomerGraph
from proteos.chem.masses import HYDROGEN

_LEFT_BY_DELETION = {(1, 1): 0.0, (0, 1): HYDROGEN, (1, 0): HYDROXYL}  # by the node's outgoing and incoming edges


def deletion_mass(graph: MonomerGraph, node: int) -> float:
    """The change in mass when `node` is deleted, or NaN if that would alter the graph's shape."""
    return _LEFT_BY_DELETION.get(graph.degrees[node], nan) - graph.masses[node] if graph.neighbours[node] else nan


def replaced(graph: MonomerGraph, node: int, mass: float) -> MonomerGraph:
    """`graph` with `mass` added to a node."""
    masses = graph.masses
    return MonomerGraph((*masses[:node], masses[node] + mass, *masses[node + 1 :]), graph.edges)


def variants(graph: MonomerGraph, node: int, mass: float) -> Iterator[MonomerGraph]:
    """Every graph that a change of `mass` at `node` can mean. Only a deletion renumbers nodes: later ones move down."""
    if graph.masses[node] + mass > 0:
        yield replaced(graph, node, mass)
    if abs(mass - deletion_mass(graph, node)) < EPSILON:
        yield _deleted(graph, node)
    new = len(graph.masses)
    if mass > 0:
        for index, edge in enumerate(graph.edges):
            if node in edge[:2]:
                halves = (edge._replace(target=new), edge._replace(source=new))
                yield MonomerGraph((*graph.masses, mass), (*graph.edges[:index], *halves, *graph.edges[index + 1 :]))
    for cap, edge in ((HYDROGEN, Edge(node, new)), (HYDROXYL, Edge(new, node))):
        if mass > -cap > -graph.masses[node]:
            yield MonomerGraph((*replaced(graph, node, -cap).masses, mass + cap), (*graph.edges, edge))


def all_variants(graph: MonomerGraph, changes: Sequence[tuple[int, float]]) -> list[MonomerGraph]:
    """Every graph that these changes, each a node and a mass, can mean together."""
    reached = [graph]
    for node, mass in sorted(changes, reverse=True):  # so that a deletion does not renumber another changed node
        reached = [variant for each in reached for variant in variants(each, node, mass)]
    return reached


def _deleted(graph: MonomerGraph, node: int) -> MonomerGraph:
    into = [edge for edge in graph.edges if edge.target == node]
    out = [edge for edge in graph.edges if edge.source == node]
    edges = [edge for edge in graph.edges if node not in edge[:2]]
    if into and out:
        edges.append(into[0]._replace(target=out[0].target))
    masses = replaced(graph, graph.neighbours[node][0], _LEFT_BY_DELETION[graph.degrees[node]]).masses
    return MonomerGraph(
        masses[:node] + masses[node + 1 :],
        tuple(Edge(source - (source > node), target - (target > node), bond) for source, target, bond in edges),
    )
