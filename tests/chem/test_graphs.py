import random
from itertools import combinations

import networkx as nx
import pytest

from proteos.chem.changes import deletion_mass, variants
from proteos.chem.cleavages import branch_masses, shape_of
from proteos.chem.graphs import Edge, MonomerGraph, depth_first, isomorphic, isomorphism_classes, topology


def renumbered(graph, order):
    new = {old: place for place, old in enumerate(order)}
    return MonomerGraph(
        tuple(graph.masses[old] for old in order), tuple(Edge(new[a], new[b]) for a, b, _ in graph.edges)
    )


def random_graph(chance, n, masses=(57.0, 71.0)):
    """Mostly a chain, with a few forks, rings, parallel edges and loops."""
    pairs = [(node, node - 1 if chance.random() < 0.8 else chance.randrange(node)) for node in range(1, n)]
    pairs += [(chance.choice((0, n - 1, chance.randrange(n))), chance.randrange(n)) for _ in range(chance.randrange(3))]
    edges = tuple(Edge(*pair[:: chance.choice((1, 1, 1, -1))]) for pair in pairs)
    graph = MonomerGraph(tuple(chance.choice(masses) for _ in range(n)), edges)
    return renumbered(graph, list(depth_first(graph.neighbours, 0)))


def as_networkx(graph, kind=nx.MultiDiGraph):
    other = kind()
    other.add_nodes_from((node, {"mass": mass}) for node, mass in enumerate(graph.masses))
    other.add_edges_from(edge[:2] for edge in graph.edges)
    return other


def topology_by_definition(graph):
    plain = as_networkx(graph, nx.MultiGraph)
    plain.remove_edges_from(list(nx.selfloop_edges(plain, keys=True)))
    degrees = sorted(degree for _, degree in plain.degree)
    n_cycles = plain.number_of_edges() - len(plain) + 1
    bridges = list(nx.bridges(plain))
    rings = plain.copy()
    rings.remove_edges_from(bridges)
    if degrees[-1] > 3:
        return "other"
    if n_cycles == 0:
        return {0: "linear", 1: "star"}.get(degrees.count(3), "other")
    if n_cycles == 1 and all(rings.degree[node] for node, degree in plain.degree if degree == 3):
        return "branch-cyclic" if bridges else "cyclic"
    return "dumbbell" if n_cycles == 2 and bridges and degrees[0] == 2 else "other"


def test_topology_agrees_with_its_definition():
    chance = random.Random(1)
    graphs = [random_graph(chance, chance.randint(2, 9)) for _ in range(1000)]
    assert list(map(topology, graphs)) == list(map(topology_by_definition, graphs))
    assert len(set(map(topology, graphs))) == 6


def test_isomorphism_agrees_with_networkx():
    chance, answers = random.Random(2), []
    for _ in range(800):
        n = chance.randint(2, 8)
        one = random_graph(chance, n)
        other = renumbered(one, chance.sample(range(n), n))
        masses, edges = [mass + chance.uniform(-0.021, 0.021) for mass in other.masses], list(other.edges)
        if chance.random() < 0.4:
            chance.shuffle(masses)
        if chance.random() < 0.3:
            edges[0] = Edge(edges[0].target, edges[0].source)
        other = MonomerGraph(tuple(masses), tuple(edges))
        expected = nx.is_isomorphic(
            as_networkx(one), as_networkx(other), lambda a, b: abs(a["mass"] - b["mass"]) < 0.02
        )
        assert isomorphic(one, other) == expected
        answers.append(expected)
    assert 200 < sum(answers) < 600


def test_rotated_ring_shares_a_class_and_reversed_ring_does_not():
    ring = tuple(Edge((node + 1) % 3, node) for node in range(3))
    orders = [(57.0, 71.0, 99.0), (99.0, 71.0, 57.0), (71.0, 99.0, 56.99)]
    assert isomorphism_classes(MonomerGraph(masses, ring) for masses in orders) == [0, 1, 0]


def test_main_fragments_are_both_sides_of_every_least_cut_of_one_or_two_bonds():
    chance = random.Random(3)
    for _ in range(200):
        n = chance.randint(2, 9)
        graph = random_graph(chance, n)
        graph = MonomerGraph(tuple(2.0**node for node in range(n)), graph.edges)  # a mass spells out its nodes
        expected = {}
        for cuts in (*combinations(range(len(graph.edges)), 1), *combinations(range(len(graph.edges)), 2)):
            rest = MonomerGraph(graph.masses, tuple(edge for i, edge in enumerate(graph.edges) if i not in cuts))
            parts = list(nx.weakly_connected_components(as_networkx(rest)))
            for part in parts if len(parts) == 2 else ():
                moved = [(graph.edges[i].source in part) - (graph.edges[i].target in part) for i in cuts]
                if all(moved):
                    expected[sum(2.0**node for node in part)] = sum(moved)
        shape = shape_of(graph)
        below = branch_masses(graph, shape.parents)
        found = [
            (sum(s * below[b] for b, s in zip(f.branches, f.signs, strict=True)), f.hydrogens) for f in shape.fragments
        ]
        assert sorted(found[: shape.n_main]) == sorted(expected.items())
        assert [mass for mass, _ in found] == [fragment.held for fragment in shape.fragments]
        for mass, hydrogens in found[shape.n_main :]:
            part = {node for node in range(n) if int(mass) >> node & 1}
            assert nx.is_weakly_connected(as_networkx(graph).subgraph(part))
            assert hydrogens == sum((a in part) - (b in part) for a, b, _ in graph.edges)


@pytest.mark.parametrize("node", [0, 1, 2])
def test_insertion_undoes_deletion(node):
    peptide = MonomerGraph((72.044, 57.021, 116.071), (Edge(1, 0), Edge(2, 1)))
    mass = deletion_mass(peptide, node)
    (shorter,) = (each for each in variants(peptide, node, mass) if len(each.masses) == 2)
    assert sum(shorter.masses) == pytest.approx(sum(peptide.masses) + mass)
    assert any(isomorphic(each, peptide) for at in (0, 1) for each in variants(shorter, at, -mass))
