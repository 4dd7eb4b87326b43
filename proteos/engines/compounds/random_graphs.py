"""Random graphs of a given shape and total mass, and what they gain on a spectrum.

A random graph is filled from its last node to its second, and the first takes the mass that is left. Each node is
one of the commonest monomers, or else takes a random share of the rest. Plain sampling cannot reach the far tail, so
graphs are grown side by side, with weights that keep the estimate unbiased: some nodes are aimed at peaks, and
after each node as many graphs go on from each band of scores, however unlikely the band is.
"""

# ruff: noqa: NPY002 (in a kernel, np.random is a generator that numba keeps for each thread)
from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.cleavages import N_TERMS
from proteos.chem.monomer_names import COMMON_CHANCES, COMMON_MASSES
from proteos.compiled import Floats, Ints, inline, kernel, leaf
from proteos.engines.compounds.library import MOST_NODES, CompoundLibrary, GraphFragments
from proteos.engines.compounds.model import ScoreWeights
from proteos.engines.compounds.peaks import Ions, fragment_error_size, ions_near, prescore_at
from proteos.engines.compounds.proposals import PEAKS_A_CELL, Proposals

LEAST_NODE = 15.0  # daltons that a common monomer must leave for each node still to come

_FINISHED = 2  # times as many graphs are kept after the last node, since they make up the distribution
_AIMED = 12  # tries for each graph and node; most miss the range of masses that a node can have, and cost little
_AIMED_SLACK = 100.0  # daltons by which an aimed node may exceed twice its even share
_CHOICES = len(COMMON_MASSES) + 1 + _AIMED


class Bands(NamedTuple):
    """After each node the gains are cut into `n` bands. Those that reach `top`, if any do, make up the last."""

    top: float
    n: int
    n_graphs: int  # that go on from each


class _Graphs(NamedTuple):
    """One row a graph, as far as it has grown."""

    below: Floats  # its branch masses
    held: Floats  # what each peak gives it
    left: Floats  # the mass that its other nodes will share
    gain: Floats
    chance: Floats


class _Tries(NamedTuple):
    """One element for each mass that is tried on the next node of the graph `origin`."""

    origin: Ints
    mass: Floats
    gain: Floats  # about that of the graph with that node
    chance: Floats


class _Step(NamedTuple):
    """The fragments whose masses become known with one node: each weighs `base + sign × the node's mass`."""

    fragment: Ints
    base: Floats
    sign: Floats
    kind: Ints
    size: Ints
    met: Ints  # scratch space: pairs of a fragment's kind and the cell that it falls into


@kernel
def grow(
    library: CompoundLibrary, entry: int, total: float, ions: Ions, weights: ScoreWeights, proposals: Proposals,
    seed: int, bands: Bands,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The gains of finished graphs, and the chance that each stands for."""
    np.random.seed(seed)
    nodes, fragments = library.nodes, library.fragments
    first = library.nodes.start[entry]
    size = nodes.start[entry + 1] - first
    n_peaks = ions.n_peaks
    room = bands.n * bands.n_graphs * _CHOICES
    tries = _Tries(np.empty(room, np.int64), np.empty(room), np.empty(room), np.empty(room))
    graphs = _blank_graphs(np.int64(1), size, n_peaks)
    graphs.below[0, 1], graphs.left[0], graphs.chance[0] = total, total, 1.0
    for node in range(size - 1, 1, -1):
        step = _step_of(fragments, library.shape[entry], node)
        n_tries = np.int64(0)
        for graph in range(len(graphs.left)):
            _prepare(step, fragments, graphs, graph)
            n_tries = _try_masses(step, graphs, graph, node, nodes.cap[first + node], proposals, tries, n_tries)
        kept = _thin(tries.gain[:n_tries], tries.chance[:n_tries], bands, 1 if node > 2 else _FINISHED)
        grown = _blank_graphs(len(kept), size, n_peaks)
        for graph in range(len(kept)):
            _prepare(step, fragments, graphs, tries.origin[kept[graph]])
            _settle(graphs, tries, kept[graph], node, nodes.parent[first + node], grown, graph)
            _explain_peaks(step, tries.mass[kept[graph]], ions, weights, grown, graph)
        graphs = grown
    return graphs.gain, graphs.chance


@kernel
def _blank_graphs(n: int | np.int64, size: int, n_peaks: int) -> _Graphs:
    return _Graphs(np.zeros((n, size)), np.zeros((n, n_peaks)), np.zeros(n), np.zeros(n), np.zeros(n))


@kernel
def _step_of(fragments: GraphFragments, shape: int, node: int) -> _Step:
    """The shape's fragments that name the node's branch and no earlier one, save the whole graph."""
    start = fragments.start[shape]
    room = fragments.start[shape + 1] - fragments.start[shape]
    rows = np.empty(room, np.int64)
    signs = np.empty(room)
    kinds, sizes = np.empty(room, np.int64), np.empty(room, np.int64)
    n = 0
    for row in range(start, start + room):
        earliest = MOST_NODES
        for i in range(N_TERMS):
            if 1 < fragments.branches[row, i] < earliest:
                earliest, signs[n] = fragments.branches[row, i], fragments.signs[row, i]
        rows[n], kinds[n], sizes[n] = row, fragments.kind[row], fragments.size[row]
        n += earliest == node
    return _Step(rows[:n], np.empty(n), signs[:n], kinds[:n], sizes[:n], np.empty((n, 2), np.uint32))


@leaf
def _prepare(step: _Step, fragments: GraphFragments, graphs: _Graphs, graph: int) -> None:
    for j in range(len(step.fragment)):
        row = step.fragment[j]
        base = fragments.shift[row]
        for i in range(N_TERMS):
            base += fragments.signs[row, i] * graphs.below[graph, fragments.branches[row, i]]
        step.base[j] = base


@leaf
def _try_masses(
    step: _Step, graphs: _Graphs, graph: int, node: int, cap: float, proposals: Proposals, tries: _Tries,
    start: np.int64,
) -> np.int64:  # fmt: skip
    """Adds tries for one node of one graph from `start` on, and gives their end. On average they share its chance."""
    left, stop, uncommon = graphs.left[graph], start, 1.0
    for common in range(len(COMMON_MASSES)):
        if 0 < COMMON_MASSES[common] - cap < left - LEAST_NODE * (node - 1):
            tries.mass[stop] = COMMON_MASSES[common] - cap
            tries.chance[stop] = COMMON_CHANCES[common]
            uncommon -= COMMON_CHANCES[common]
            stop += 1
    first_uncommon = stop
    tries.mass[stop] = left * (1 - np.random.random() ** (1 / (node - 1)))
    stop += 1
    n_aimed = _AIMED if len(step.base) and len(proposals.targets) else 0
    aimed_limit = min(left, _AIMED_SLACK + 2 * left / node)
    for _ in range(n_aimed):  # each puts one of the step's fragments on a target
        fragment = int(np.random.random() * len(step.base))
        target = proposals.targets[int(np.random.random() * len(proposals.targets))] + np.random.random()
        tries.mass[stop] = (target / proposals.scale - step.base[fragment]) * step.sign[fragment]
        stop += (tries.mass[stop] > 0) & (tries.mass[stop] < aimed_limit)
    for made in range(start, stop):
        gain, aimed_density = _expect(step, tries.mass[made], proposals, graphs.held, graph)
        if made >= first_uncommon:
            density = (node - 1) / left * (1 - tries.mass[made] / left) ** (node - 2)
            aimed = n_aimed * aimed_density * (tries.mass[made] < aimed_limit)
            tries.chance[made] = uncommon * density / (density + aimed) if density else 0.0
        tries.origin[made] = graph
        tries.gain[made] = graphs.gain[graph] + gain
        tries.chance[made] *= graphs.chance[graph]
    return stop


@inline
def _expect(step: _Step, node_mass: float, proposals: Proposals, held: Floats, graph: int) -> tuple[float, float]:
    """About what the graph gains by a node of this mass, and the density with which aiming gives that mass.

    Most of a p-value's time goes here. Neither loop branches, since hits are too erratic for a processor to foresee.
    """
    gain, density, n_met = 0.0, 0.0, 0
    for j in range(len(step.base)):
        place = int((step.base[j] + step.sign[j] * node_mass) * proposals.scale)
        cell = proposals.cell[min(np.uint64(place), np.uint64(len(proposals.cell) - 1))]
        step.met[np.uint64(n_met), 0], step.met[np.uint64(n_met), 1] = step.kind[j], cell
        n_met += cell > 0
    for j in range(n_met):
        bonus, cell = proposals.by_kind[step.met[j, 0]], step.met[j, 1]
        density += proposals.density[cell]
        for slot in range(PEAKS_A_CELL):
            worth = proposals.gain[cell, slot]
            gain += max(worth + bonus * (worth > 0) - held[graph, proposals.peak[cell, slot]], 0.0)
    return gain, density / max(len(step.base), 1)


@leaf
def _settle(graphs: _Graphs, tries: _Tries, kept: int, node: int, parent: int, grown: _Graphs, row: int) -> None:
    """Writes the graph of the try `kept` to a row of `grown`, without what its new node gains."""
    origin = tries.origin[kept]
    for each in range(graphs.below.shape[1]):
        grown.below[row, each] = graphs.below[origin, each]
    for peak in range(graphs.held.shape[1]):
        grown.held[row, peak] = graphs.held[origin, peak]
    grown.below[row, node] += tries.mass[kept]
    if parent > 1:
        grown.below[row, parent] += grown.below[row, node]
    grown.left[row] = graphs.left[origin] - tries.mass[kept]
    grown.gain[row], grown.chance[row] = graphs.gain[origin], tries.chance[kept]


@leaf
def _explain_peaks(step: _Step, node_mass: float, ions: Ions, weights: ScoreWeights, graphs: _Graphs, row: int) -> None:
    """Adds exactly what the graph gains by its new node, as a compound's backbone would."""
    for j in range(len(step.base)):
        mass = step.base[j] + step.sign[j] * node_mass
        if prescore_at(ions.prescore, ions.scale, mass):
            start, stop = ions_near(ions, mass)
            for ion in range(start, stop):
                peak = ions.peak[ion]
                gain = weights.ion[step.kind[j], ions.loss[ion]] + weights.size[step.size[j]] + ions.value[ion]
                gain += weights.fragment_error[0] * fragment_error_size(ions, ion, ions.mass[ion] - mass)
                rise = max(gain - graphs.held[row, peak], 0.0)
                graphs.held[row, peak] += rise
                graphs.gain[row] += rise


@kernel
def _thin(gains: Floats, chances: Floats, bands: Bands, times: int) -> Ints:
    """Draws graphs from each band of gains, by their chances, which then grow to stand for the rest."""
    top, n = 1e-9, times * bands.n_graphs
    for gain in gains:
        top = max(top, min(gain, bands.top))
    sums = np.zeros(bands.n)
    due = np.empty(bands.n)
    scale = (bands.n - 1 if top == bands.top else bands.n) / top
    for graph in range(len(gains)):
        sums[min(int(gains[graph] * scale), bands.n - 1)] += chances[graph]
    for band in range(bands.n):
        due[band] = np.random.random() * 0.999999  # so that rounding cannot draw one too many
    kept, n_kept = np.empty(n * bands.n, np.int64), 0
    for graph in range(len(gains)):
        band = min(int(gains[graph] * scale), bands.n - 1)
        drawn = min(n * chances[graph] / sums[band], 1.0) if chances[graph] else 0.0
        due[band] += drawn
        if due[band] >= 1:
            due[band] -= 1
            chances[graph] /= drawn
            kept[n_kept] = graph
            n_kept += 1
    return kept[:n_kept]
