"""The structures and their decoys as flat arrays."""

from __future__ import annotations

import random
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from proteos.chem.changes import deletion_mass, replaced
from proteos.chem.cleavages import FRAGMENT_KINDS, Shape, branch_masses, shape_of
from proteos.chem.graphs import Edge, MonomerGraph, isomorphic
from proteos.chem.masses import HYDROGEN, formula_mass
from proteos.compiled import Floats, Ints

_SHUFFLES = 8  # tries for a decoy that differs from its compound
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
    kind_counts: Floats  # by shape and kind of fragment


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
    counts = [np.bincount([f.kind for f in shape.fragments], minlength=len(FRAGMENT_KINDS)) for shape in shapes]
    return Library(
        *map(np.array, (masses, compounds, are_decoys, their_shapes)),
        _nodes(their_graphs, [shapes[shape].parents for shape in their_shapes]),
        _fragments(shapes),
        np.array(counts, float),
    )


def decoy_of(graph: MonomerGraph) -> MonomerGraph:
    """The same shape and monomers in another order, which the graph alone decides.

    Where no order differs, as in a ring of two, CH2 moves from the heaviest node to a neighbour.
    """
    monomers = [mass + cap for mass, cap in zip(graph.masses, graph.caps, strict=True)]
    chance = random.Random(sum(place * round(mass * 1e4) for place, mass in enumerate(monomers, 1)))
    for _ in range(_SHUFFLES):
        chance.shuffle(monomers)
        decoy = MonomerGraph(tuple(mass - cap for mass, cap in zip(monomers, graph.caps, strict=True)), graph.edges)
        if min(decoy.masses) > 0 and not isomorphic(graph, decoy):
            return decoy
    heaviest = graph.masses.index(max(graph.masses))
    return replaced(replaced(graph, heaviest, -_NUDGE), graph.neighbours[heaviest][0], _NUDGE)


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
