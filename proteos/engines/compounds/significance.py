"""p-values: the chance that a graph of the same shape and total mass, with random node masses, gains as much.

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
from proteos.chem.masses import formula_mass
from proteos.chem.matching import first_at_least, width, within
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.compounds.evidence import N_LOSSES, Evidence, misfit, rough_gain
from proteos.engines.compounds.library import Library
from proteos.engines.compounds.model import Weights

# The commonest amino acids of natural peptides, with their occurrences (Vyatkin 2023, table 2).
_OCCURRENCES = {
    "C6H13NO2": 4249, "C3H7NO2": 2984, "C5H11NO2": 2664, "C4H9NO2": 2466, "C4H9NO3": 2073, "C2H5NO2": 1953,
    "C5H9NO2": 1873, "C3H7NO3": 1731, "C9H11NO2": 1081, "C5H10N2O3": 1035, "C6H14N2O2": 836, "C4H8N2O3": 795,
    "C5H9NO4": 741, "C7H15NO2": 714, "C4H7NO4": 704, "C9H11NO3": 692, "C11H12N2O2": 471, "C6H14N4O2": 446,
}  # fmt: skip
_ALL_NODES = 42_000  # in that library, roughly
COMMON_MASSES = np.array([formula_mass(formula) for formula in _OCCURRENCES])
COMMON_CHANCES = np.array(list(_OCCURRENCES.values())) / _ALL_NODES
LEAST_NODE = 15.0  # daltons that a common monomer must leave for each node still to come

GRAPHS_A_BAND = 5
_BANDS = 12
_AIMED = 12  # tries for each graph and node; most miss the range of masses that a node can have, and cost little
_CHOICES = len(COMMON_MASSES) + 1 + _AIMED


class Tail(NamedTuple):
    """`chance[i]` is that of gaining `gain[i]` or more."""

    gain: Floats
    chance: Floats

    def at(self, gain: float) -> float:
        """Beyond the best random graph this stays at that graph's chance, which is then too high."""
        return float(self.chance[min(int(np.searchsorted(self.gain, gain - 1e-6)), len(self.gain) - 1)])


class _Step(NamedTuple):
    """The fragments whose masses become known with one node: each weighs `base + sign × the node's mass`."""

    base: Floats
    sign: Floats
    kind: Ints


def null_tail(
    library: Library, entry: int, mass: float, evidence: Evidence, weights: Weights, seed: int, n: int = GRAPHS_A_BAND
) -> Tail:
    """The distribution of gains for random graphs of the entry's shape. More graphs a band, `n`, sharpen it."""
    aims = np.exp(evidence.value + weights.ion.reshape(-1, N_LOSSES).mean(axis=0)[evidence.loss])
    gains, chances = _grow(library, entry, mass, evidence, weights, aims / aims.sum(), seed, n)
    order = np.argsort(gains, kind="stable")
    tail = np.cumsum(chances[order][::-1])[::-1]
    return Tail(gains[order], tail / tail[0])


def after_placing(chance: float, n_nodes: int, n_mods: int, n_listed: int) -> float:
    """The chance for the best of all the placements that were tried. They overlap, so this errs on the high side."""
    placements = (1, n_nodes, n_listed * n_nodes * (n_nodes - 1))[n_mods]
    return float(-np.expm1(placements * np.log1p(-chance))) if chance < 1 else 1.0


@kernel
def _grow(
    library: Library, entry: int, total: float, evidence: Evidence, weights: Weights, aims: Floats, seed: int, n: int
) -> tuple[Floats, Floats]:
    """The gains of finished graphs, and the chance that each stands for."""
    np.random.seed(seed)
    first, size = library.nodes.start[entry], library.nodes.start[entry + 1] - library.nodes.start[entry]
    running_aims = np.cumsum(aims)
    # Each graph so far: its branch masses, what each peak gives it, and its mass left, gain and chance.
    below: Floats = np.zeros((1, size))
    held: Floats = np.zeros((1, evidence.n_peaks))
    state: Floats = np.zeros((1, 3))
    below[0, 1], state[0, 0], state[0, 2] = total, total, 1.0
    room, n_made = n * _BANDS * _CHOICES, 0
    origin, chosen, gains, chances = np.empty(room, np.int64), np.empty(room), np.empty(room), np.empty(room)
    for node in range(size - 1, 1, -1):
        rows, n_made = _completed_by(library, library.shape[entry], node), 0
        step = _Step(np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows), np.int64))
        for graph in range(len(state)):
            _prepare(step, library, rows, node, below[graph])
            stop = n_made + _extend(
                step, held[graph], state[graph, 0], node, library.nodes.cap[first + node], evidence, weights, aims,
                running_aims, chosen[n_made:], gains[n_made:], chances[n_made:],
            )  # fmt: skip
            for made in range(n_made, stop):
                origin[made] = graph
                gains[made] += state[graph, 1]
                chances[made] *= state[graph, 2]
            n_made = stop
        if node == 2:
            break
        kept = _thin(gains[:n_made], chances[:n_made], n)
        below, held, state = _rows(below, origin, kept), _rows(held, origin, kept), _rows(state, origin, kept)
        for graph, made in enumerate(kept):
            _prepare(step, library, rows, node, below[graph])
            _gain(step, chosen[made : made + 1], held[graph], np.bool_(True), evidence, weights, aims, np.empty(1))
            below[graph, node] += chosen[made]
            if library.nodes.parent[first + node] > 1:
                below[graph, library.nodes.parent[first + node]] += below[graph, node]
            state[graph, 0], state[graph, 1], state[graph, 2] = (
                state[graph, 0] - chosen[made],
                gains[made],
                chances[made],
            )
    return gains[:n_made], chances[:n_made]


@kernel
def _rows(table: Floats, origin: Ints, kept: Ints) -> Floats:
    copied = np.empty((len(kept), table.shape[1]))
    for row, made in enumerate(kept):
        for column in range(table.shape[1]):
            copied[row, column] = table[origin[made], column]
    return copied


@kernel
def _completed_by(library: Library, shape: int, node: int) -> Ints:
    """The shape's fragments that name the node's branch and no earlier one, save the whole graph."""
    branches, start, stop = (
        library.fragments.branches,
        library.fragments.start[shape],
        library.fragments.start[shape + 1],
    )
    rows, n = np.empty(stop - start, np.int64), 0
    for row in range(start, stop):
        earliest = 256
        for i in range(N_TERMS):
            if 1 < branches[row, i] < earliest:
                earliest = branches[row, i]
        rows[n] = row
        n += earliest == node
    return rows[:n]


@kernel
def _prepare(step: _Step, library: Library, rows: Ints, node: int, below: Floats) -> None:
    fragments = library.fragments
    for j, row in enumerate(rows):
        step.base[j], step.kind[j] = fragments.shift[row], fragments.kind[row]
        for i in range(N_TERMS):
            step.base[j] += fragments.signs[row, i] * below[fragments.branches[row, i]]
            if fragments.branches[row, i] == node:
                step.sign[j] = fragments.signs[row, i]


@kernel
def _extend(
    step: _Step, held: Floats, left: float, n_left: int, cap: float, evidence: Evidence, weights: Weights,
    aims: Floats, running_aims: Floats, chosen: Floats, gains: Floats, chances: Floats,
) -> int:  # fmt: skip
    """Tries masses for one node of one graph, and returns how many. Their chances sum to 1 on average."""
    n, uncommon = 0, 1.0
    for common in range(len(COMMON_MASSES)):
        if 0 < COMMON_MASSES[common] - cap < left - LEAST_NODE * (n_left - 1):
            chosen[n], chances[n] = COMMON_MASSES[common] - cap, COMMON_CHANCES[common]
            uncommon -= COMMON_CHANCES[common]
            n += 1
    n_common = n
    chosen[n] = left * (1 - np.random.random() ** (1 / (n_left - 1)))
    n += 1
    n_aimed, aimed_limit = _AIMED if len(aims) and len(step.base) else 0, min(left, 100 + 2 * left / n_left)
    for _ in range(n_aimed):  # each puts one of the step's fragments within tolerance of a reading
        fragment = int(np.random.random() * len(step.base))
        target = evidence.mass[min(first_at_least(running_aims, np.random.random()), len(aims) - 1)]
        target += width(evidence.tolerance, target) * (2 * np.random.random() - 1)
        chosen[n] = (target - step.base[fragment]) * step.sign[fragment]
        n += 0 < chosen[n] < aimed_limit
    aimed_densities = _gain(step, chosen[:n], held, np.bool_(False), evidence, weights, aims, gains)
    for made in range(n_common, n):
        density = (n_left - 1) / left * (1 - chosen[made] / left) ** (n_left - 2)
        aimed = n_aimed * aimed_densities[made] * (chosen[made] < aimed_limit)
        chances[made] = uncommon * density / (density + aimed) if density else 0.0
    return n


@kernel
def _gain(
    step: _Step, node_masses: Floats, held: Floats, keep: np.bool_, evidence: Evidence, weights: Weights, aims: Floats,
    gains: Floats,
) -> Floats:  # fmt: skip
    """Sets what the step's fragments gain at each mass, beyond what the peaks have given in `held`, which takes the
    new gains if `keep` is set. Returns the density with which aiming gives each mass."""
    base, sign, kind = step
    masses, peaks, losses, values, rough = evidence.mass, evidence.peak, evidence.loss, evidence.value, evidence.rough
    densities, taken, before = np.zeros(len(node_masses)), np.empty(len(masses), np.int64), np.empty(len(masses))
    for choice, node_mass in enumerate(node_masses):
        gains[choice], n_taken = 0.0, 0
        for j in range(len(base)):
            mass = base[j] + sign[j] * node_mass
            if not rough_gain(rough, evidence.scale, mass):
                continue
            reach = width(evidence.tolerance, mass)
            start, stop = within(masses, mass, reach)
            for reading in range(start, stop):
                densities[choice] += aims[reading] / (2 * reach * len(base))
                peak, worth = peaks[reading], weights.ion[kind[j] * N_LOSSES + losses[reading]] + values[reading]
                gain = worth + weights.error[0] * misfit(masses[reading] - mass, reach) if worth > held[peak] else 0.0
                if gain > held[peak] and n_taken < len(taken):
                    gains[choice] += gain - held[peak]
                    taken[n_taken], before[n_taken], held[peak] = peak, held[peak], gain
                    n_taken += 1
        for undone in range(-1 if keep else n_taken - 1, -1, -1):
            held[taken[undone]] = before[undone]
    return densities


@kernel
def _thin(gains: Floats, chances: Floats, n: int) -> Ints:
    """Draws at most `n` graphs from each band of gains, by their chances, which then grow to stand for the rest."""
    top = 1e-9
    for gain in gains:
        top = max(top, gain * 1.000001)
    sums, due = np.zeros(_BANDS), np.empty(_BANDS)
    for graph, gain in enumerate(gains):
        sums[int(gain / top * _BANDS)] += chances[graph]
    for band in range(_BANDS):
        due[band] = np.random.random() * 0.999999
    kept, n_kept = np.empty(n * _BANDS, np.int64), 0
    for graph, gain in enumerate(gains):
        band = int(gain / top * _BANDS)
        drawn = min(n * chances[graph] / sums[band], 1.0) if chances[graph] else 0.0
        due[band] += drawn
        if due[band] >= 1:
            due[band] -= 1
            chances[graph] /= drawn
            kept[n_kept] = graph
            n_kept += 1
    return kept[:n_kept]
