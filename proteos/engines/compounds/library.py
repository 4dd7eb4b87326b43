"""The structures and their decoys as flat arrays."""

from __future__ import annotations

import random
from collections.abc import Sequence
from itertools import accumulate
from operator import sub
from typing import NamedTuple

import numpy as np

from proteos.chem.changes import deletion_mass, replaced
from proteos.chem.cleavages import Shape, branch_masses, shape_of
from proteos.chem.graphs import EPSILON, MOST_MONOMERS, Edge, MonomerGraph
from proteos.chem.masses import HYDROGEN, formula_mass
from proteos.compiled import Floats, Ints

MOST_NODES = MOST_MONOMERS + 1  # in an entry, with the blank
_SHUFFLES = 8
_FEW_NODES = 5  # any order of so few monomers leaves most fragments as they were
_NUDGE = formula_mass("CH2")


class Fragments(NamedTuple):
    """Shape s has the rows `start[s]` to `start[s + 1]`, and its main fragments end at `main_stop[s]`."""

    start: Ints
    main_stop: Ints
    branches: Ints
    signs: Floats
    shift: Floats
    kind: Ints


class Nodes(NamedTuple):
    """Node v of entry e is at `start[e] + v`. Nodes count from 1, so each entry begins with a blank."""

    start: Ints
    parent: Ints
    mass: Floats
    branch_mass: Floats
    cap: Floats
    deletion: Floats


class Library(NamedTuple):
    """Entries by rising mass: each compound, and its decoy. A lone monomer has no fragments, and is left out."""

    mass: Floats
    compound: Ints  # indexes the graphs that it was built from
    is_decoy: Ints
    shape: Ints
    nodes: Nodes
    fragments: Fragments
    variety: Floats  # the share of an entry's main fragments that differ in mass
    n_fragments: Floats  # its main and its internal ones, times that share


def build_library(graphs: Sequence[MonomerGraph], *, decoys: bool = True) -> Library:
    shape_ids: dict[tuple[Edge, ...], int] = {}
    shapes: list[Shape] = []
    entries = []
    for compound, graph in enumerate(graphs):
        if len(graph.masses) == 1:
            continue
        shape = shape_ids.setdefault(graph.edges, len(shapes))
        if shape == len(shapes):
            shapes.append(shape_of(graph))
        for is_decoy, each in enumerate((graph, decoy_of(graph)) if decoys else (graph,)):
            entries.append((round(sum(graph.masses), 6), compound, is_decoy, shape, each))
    # Ties in score go to the earlier entry, which is the decoy for every second compound.
    entries.sort(key=lambda entry: (entry[0], entry[1], (entry[1] + entry[2]) % 2))
    masses, compounds, are_decoys, their_shapes, their_graphs = zip(*entries, strict=True)
    counts = np.array([(shape.n_main, len(shape.fragments) - shape.n_main) for shape in shapes])[list(their_shapes)]
    nodes, fragments = _nodes(their_graphs, [shapes[shape].parents for shape in their_shapes]), _fragments(shapes)
    variety = _variety(np.array(their_shapes), nodes, fragments)
    return Library(
        np.array(masses), np.array(compounds), np.array(are_decoys), np.array(their_shapes), nodes, fragments,
        variety, counts * variety[:, None],
    )  # fmt: skip


def decoy_of(graph: MonomerGraph) -> MonomerGraph:
    """The same shape and monomers, in an order that parts most neighbours. The graph alone decides it.

    Where no order does, or the graph is small, CH2 also moves from one monomer to another.
    """
    monomers, caps = [round(mass, 9) for mass in graph.free_masses], graph.caps
    chance = random.Random(sum(place * round(mass * 1e4) for place, mass in enumerate(monomers, 1)))
    together = {(monomers[node], monomers[near]) for node, each in enumerate(graph.neighbours) for near in each}
    best, least = graph, len(graph.edges)
    for _ in range(_SHUFFLES):
        chance.shuffle(monomers)
        kept = sum((monomers[source], monomers[target]) in together for source, target, _ in graph.edges)
        if kept < least and min(masses := tuple(map(sub, monomers, caps))) > 0:
            best, least = MonomerGraph(masses, graph.edges), kept
        if 4 * least <= len(graph.edges):
            break
    if len(monomers) > _FEW_NODES and 2 * least <= len(graph.edges):
        return best
    giver = chance.choice([node for node, mass in enumerate(best.masses) if mass >= max(best.masses) / 2])
    taker = chance.choice([node for node, mass in enumerate(best.masses) if node != giver])
    is_swap = abs(best.free_masses[giver] - best.free_masses[taker] - _NUDGE) < EPSILON
    moved = _NUDGE * (2 if is_swap else 1)
    return replaced(replaced(best, giver, -moved), taker, moved)


def _variety(shapes: Ints, nodes: Nodes, fragments: Fragments) -> Floats:
    shares = np.empty(len(shapes))
    for shape in range(len(fragments.main_stop)):
        entries, main = np.flatnonzero(shapes == shape), slice(fragments.start[shape], fragments.main_stop[shape])
        terms = nodes.branch_mass[nodes.start[entries, None, None] + fragments.branches[main]] * fragments.signs[main]
        gaps = np.diff(np.sort(terms.sum(axis=2) + fragments.shift[main]), prepend=-np.inf)
        shares[entries] = (gaps > EPSILON).sum(axis=1) / max(gaps.shape[1], 1)
    return shares


def _nodes(graphs: Sequence[MonomerGraph], parents: Sequence[list[int]]) -> Nodes:
    return Nodes(
        np.array(list(accumulate(map(len, parents), initial=0))),
        np.array([parent for above in parents for parent in above]),
        np.array([mass for graph in graphs for mass in (0.0, *graph.masses)]),
        np.array([mass for each in zip(graphs, parents, strict=True) for mass in branch_masses(*each)]),
        np.array([cap for graph in graphs for cap in (0.0, *graph.caps)]),
        np.array([deletion_mass(g, node) if node >= 0 else 0.0 for g in graphs for node in range(-1, len(g.masses))]),
    )


def _fragments(shapes: Sequence[Shape]) -> Fragments:
    start = np.array(list(accumulate((len(shape.fragments) for shape in shapes), initial=0)))
    branches, signs, hydrogens, kinds = zip(*(each for shape in shapes for each in shape.fragments), strict=True)
    return Fragments(
        start,
        start[:-1] + [shape.n_main for shape in shapes],
        np.array(branches, np.uint8),
        np.array(signs, float),
        np.array(hydrogens) * HYDROGEN,
        np.array(kinds, np.uint8),
    )
