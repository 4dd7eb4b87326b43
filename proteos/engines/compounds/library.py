"""The structures and their decoys as flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from proteos.chem.changes import deletion_mass
from proteos.chem.cleavages import N_MAIN_TERMS, N_TERMS, Fragment, Shape, shape_of
from proteos.chem.graphs import EPSILON, MOST_MONOMERS, Edge, MonomerGraph
from proteos.chem.masses import HYDROGEN
from proteos.compiled import Bytes, Floats, Ints
from proteos.engines.compounds.decoys import SAME_MASS, decoy_of, stranger_masses
from proteos.engines.compounds.model import ION_KINDS, SIZES
from proteos.engines.compounds.pieces import Pieces

MOST_NODES = MOST_MONOMERS + 1  # in an entry, with the blank
ROLES = COMPOUND, SHUFFLED, STRANGER = range(3)


class GraphFragments(NamedTuple):
    """Shape s has the rows `start[s]` to `start[s + 1]`. The main ones end at `main_stop[s]`; the last is the whole."""

    start: Ints
    main_stop: Ints
    branches: Ints
    signs: Floats
    shift: Floats
    kind: Ints  # indexes ION_KINDS
    size: Ints  # indexes SIZES
    holds: Bytes  # [row, byte]: bit v is set if it holds node v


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
    monomer: Ints  # indexes `Pieces`; -1 if no monomer of the library has its mass


class CompoundLibrary(NamedTuple):
    """Entries by rising mass: each compound, and its decoys. A lone monomer has no fragments, and is left out."""

    mass: Floats
    compound: Ints  # indexes the graphs that it was built from
    role: Ints  # one of ROLES
    shape: Ints
    nodes: Nodes
    fragments: GraphFragments
    pieces: Pieces
    main_start: Ints  # where each entry's main fragments begin in `main_mass`
    main_mass: Floats  # the two sides of a cut stand together
    distinct_share: Floats  # the share of an entry's main fragments that differ in mass
    n_main: Floats  # its main fragments, times that share
    n_internal: Floats


def build_library(graphs: Sequence[MonomerGraph], pieces: Pieces, *, decoys: bool = True) -> CompoundLibrary:
    compounds = np.array([index for index, graph in enumerate(graphs) if len(graph.masses) > 1])
    graphs = [graphs[index] for index in compounds]
    examples: dict[tuple[Edge, ...], MonomerGraph] = {graph.edges: graph for graph in graphs}
    shapes = [shape_of(graph) for graph in examples.values()]
    shape_ids = {edges: index for index, edges in enumerate(examples)}
    their_shapes = np.array([shape_ids[graph.edges] for graph in graphs])
    blank = _blank_nodes(list(examples.values()), shapes)
    masses = [np.array([mass for graph in graphs for mass in graph.masses])]
    if decoys:
        shuffled = (decoy_of(graph, shapes[shape]) for graph, shape in zip(graphs, their_shapes, strict=True))
        masses.append(np.array([mass for graph in shuffled for mass in graph.masses]))
        owners, places = ranges(blank.start[their_shapes] + 1, blank.start[their_shapes + 1])
        masses.append(stranger_masses(masses[COMPOUND], blank.cap[places], owners, masses[SHUFFLED]))
    roles, which = np.divmod(np.arange(len(masses) * len(graphs)), len(graphs))
    totals = np.array([round(sum(graph.masses), 6) for graph in graphs])[which]
    # Ties in score go to the earlier entry, which is the shuffled one for every second compound.
    order = np.lexsort(((compounds[which] + roles) % 2, compounds[which], totals))
    firsts = np.cumsum([0, *(np.diff(blank.start)[their_shapes[which]] - 1)])
    their_shapes = their_shapes[which[order]]
    node_masses = np.concatenate(masses)[ranges(firsts[order], firsts[order + 1])[1]]
    nodes, fragments = _nodes(blank, their_shapes, node_masses, pieces.monomer_mass), _fragments(shapes)
    n_main, n_all = np.array([(shape.n_main, len(shape.fragments)) for shape in shapes])[their_shapes].T
    main_masses, n_distinct = _main_masses(their_shapes, nodes, fragments)
    shares = n_distinct / np.maximum(n_main, 1)
    return CompoundLibrary(
        totals[order], compounds[which[order]], roles[order], their_shapes, nodes, fragments, pieces,
        np.cumsum([0, *n_main]), main_masses, shares, n_main * shares, (n_all - n_main) * shares,
    )  # fmt: skip


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """For all elements of these ranges in turn: which range each is of, and its value."""
    sizes = stops - starts
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (stops - np.cumsum(sizes))[owners]


def _blank_nodes(graphs: Sequence[MonomerGraph], shapes: Sequence[Shape]) -> Nodes:
    """Those of each shape, as if they weighed nothing."""
    parents = np.array([parent for shape in shapes for parent in shape.parents])
    left = [(0.0, *(deletion_mass(g, node) + mass for node, mass in enumerate(g.masses))) for g in graphs]
    n_outgoing, n_incoming = np.array([degrees for graph in graphs for degrees in ((0, 0), *graph.degrees)]).T
    return Nodes(
        np.array(list(accumulate((len(shape.parents) for shape in shapes), initial=0))),
        parents,
        np.zeros(len(parents)),
        np.zeros(len(parents)),
        np.array([cap for graph in graphs for cap in (0.0, *graph.caps)]),
        np.concatenate(left),
        n_outgoing,
        n_incoming,
        np.full(len(parents), -1),
    )


def _nodes(blank: Nodes, shapes: Ints, masses: Floats, monomer_masses: Floats) -> Nodes:
    entries, rows = ranges(blank.start[shapes], blank.start[shapes + 1])
    sizes = np.diff(blank.start)[shapes]
    nodes = Nodes._make([np.cumsum([0, *sizes]), *(column[rows] for column in blank[1:])])
    is_node = np.arange(len(rows)) > nodes.start[entries]
    nodes.mass[is_node] = nodes.branch_mass[is_node] = masses
    nodes.deletion[is_node] -= masses
    for node in range(sizes.max() - 1, 1, -1):
        firsts = nodes.start[:-1][sizes > node]
        nodes.branch_mass[firsts + nodes.parent[firsts + node]] += nodes.branch_mass[firsts + node]
    free = nodes.mass + nodes.cap
    low, high = (np.searchsorted(monomer_masses, free + slack) for slack in (-SAME_MASS, SAME_MASS))
    nodes.monomer[low < high] = low[low < high]
    return nodes


def _fragments(shapes: Sequence[Shape]) -> GraphFragments:
    rows = []
    for shape in shapes:
        first_only = (1, *[0] * (N_TERMS - 1))
        whole = Fragment(first_only, first_only, 0, ION_KINDS.index("whole"), (1 << len(shape.parents) - 1) - 1)
        rows += [*shape.fragments, whole]
    start = np.array(list(accumulate((len(shape.fragments) + 1 for shape in shapes), initial=0)))
    branches, signs, hydrogens, kinds, held = zip(*rows, strict=True)
    n_bytes = max(len(shape.parents) for shape in shapes) // 8 + 1
    holds = bytearray().join((each << 1).to_bytes(n_bytes, "little") for each in held)
    return GraphFragments(
        start,
        start[:-1] + [shape.n_main for shape in shapes],
        np.array(branches, np.uint8),
        np.array(signs, float),
        np.array(hydrogens) * HYDROGEN,
        np.array(kinds, np.uint8),
        np.array([min(each.bit_count(), len(SIZES)) - 1 for each in held], np.uint8),
        np.array(holds, np.uint8).reshape(-1, n_bytes),
    )


def _main_masses(shapes: Ints, nodes: Nodes, fragments: GraphFragments) -> tuple[Floats, Floats]:
    """Those of all entries, and how many of each entry's differ."""
    entries, rows = ranges(fragments.start[shapes], fragments.main_stop[shapes])
    masses, firsts = fragments.shift[rows], nodes.start[entries]
    for term in range(N_MAIN_TERMS):
        masses += fragments.signs[rows, term] * nodes.branch_mass[firsts + fragments.branches[rows, term]]
    gaps = np.diff(np.sort(masses + entries * (masses.max(initial=0) + 1)), prepend=-np.inf)
    return masses.astype(np.float32), np.bincount(entries, gaps > EPSILON, len(shapes)).astype(float)
