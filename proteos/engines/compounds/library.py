"""The structures and their decoys as flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from proteos.chem.changes import deletion_mass
from proteos.chem.cleavages import Shape, branch_masses, shape_of
from proteos.chem.graphs import EPSILON, MOST_MONOMERS, Edge, MonomerGraph
from proteos.chem.masses import HYDROGEN
from proteos.compiled import Floats, Ints
from proteos.engines.compounds.decoys import decoy_of

MOST_NODES = MOST_MONOMERS + 1  # in an entry, with the blank


class GraphFragments(NamedTuple):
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
    n_outgoing: Ints
    n_incoming: Ints


class CompoundLibrary(NamedTuple):
    """Entries by rising mass: each compound, and its decoy. A lone monomer has no fragments, and is left out."""

    mass: Floats
    compound: Ints  # indexes the graphs that it was built from
    is_decoy: Ints
    shape: Ints
    nodes: Nodes
    fragments: GraphFragments
    distinct_share: Floats  # the share of an entry's main fragments that differ in mass
    n_main: Floats  # its main fragments, times that share
    n_internal: Floats


def build_library(graphs: Sequence[MonomerGraph], *, decoys: bool = True) -> CompoundLibrary:
    shape_ids: dict[tuple[Edge, ...], int] = {}
    shapes: list[Shape] = []
    entries = []
    for compound, graph in enumerate(graphs):
        if len(graph.masses) == 1:
            continue
        shape = shape_ids.setdefault(graph.edges, len(shapes))
        if shape == len(shapes):
            shapes.append(shape_of(graph))
        for is_decoy, each in enumerate((graph, decoy_of(graph, shapes[shape])) if decoys else (graph,)):
            entries.append((round(sum(graph.masses), 6), compound, is_decoy, shape, each))
    # Ties in score go to the earlier entry, which is the decoy for every second compound.
    entries.sort(key=lambda entry: (entry[0], entry[1], (entry[1] + entry[2]) % 2))
    masses, compounds, are_decoys, their_shapes, their_graphs = zip(*entries, strict=True)
    nodes = _nodes(their_graphs, [shapes[shape].parents for shape in their_shapes])
    fragments = _fragments(shapes)
    shares = _distinct_shares(np.array(their_shapes), nodes, fragments)
    n_main, n_all = np.array([(shape.n_main, len(shape.fragments)) for shape in shapes])[list(their_shapes)].T
    return CompoundLibrary(
        np.array(masses), np.array(compounds), np.array(are_decoys), np.array(their_shapes), nodes, fragments,
        shares, n_main * shares, (n_all - n_main) * shares,
    )  # fmt: skip


def _distinct_shares(shapes: Ints, nodes: Nodes, fragments: GraphFragments) -> Floats:
    shares = np.empty(len(shapes))
    for shape in range(len(fragments.main_stop)):
        entries = np.flatnonzero(shapes == shape)
        main = slice(fragments.start[shape], fragments.main_stop[shape])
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
        np.array([n for graph in graphs for n, _ in ((0, 0), *graph.degrees)]),
        np.array([n for graph in graphs for _, n in ((0, 0), *graph.degrees)]),
    )


def _fragments(shapes: Sequence[Shape]) -> GraphFragments:
    start = np.array(list(accumulate((len(shape.fragments) for shape in shapes), initial=0)))
    branches, signs, hydrogens, kinds = zip(*(each for shape in shapes for each in shape.fragments), strict=True)
    return GraphFragments(
        start,
        start[:-1] + [shape.n_main for shape in shapes],
        np.array(branches, np.uint8),
        np.array(signs, float),
        np.array(hydrogens) * HYDROGEN,
        np.array(kinds, np.uint8),
    )
