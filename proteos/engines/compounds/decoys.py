"""Two decoys for each compound, of its shape and mass.

The shuffled one has its monomers, and as few of its fragments as a shuffle can leave: it tests their order. The
stranger has monomers from all over the library: it tests whether the spectrum is of this family at all.
"""

from __future__ import annotations

import random
from operator import sub

import numpy as np

from proteos.chem.changes import replaced
from proteos.chem.cleavages import Shape, main_masses
from proteos.chem.graphs import EPSILON, MonomerGraph
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, WATER, formula_mass
from proteos.compiled import Floats, Ints

_TRIES = 8  # for each compound, so that a library of thousands loads in a second or two
_FEW_NODES = 5  # any order of so few monomers leaves most fragments as they were
_FEW_KEPT, _MOST_KEPT = 0.25, 0.5  # shares of the neighbours that a shuffle leaves together: good, and good enough
_STRANGER_TRIES = 200  # draws, after which a stranger's last monomer need not be a known one
_LIGHTEST_NODE = 12.0  # daltons
SAME_MASS = 1e-4  # daltons between two monomers of one formula, at the most
_METHYLENE = formula_mass("CH2")
_SAME_PEAK = (0.0, WATER, -WATER, CARBON_MONOXIDE, -CARBON_MONOXIDE, AMMONIA, -AMMONIA)  # through a loss from either


def decoy_of(graph: MonomerGraph, shape: Shape) -> MonomerGraph:
    """The same monomers, in an order that parts most neighbours. The graph alone decides it.

    Where no order does, or the graph is small, CH2 also moves from one monomer to another. That can bring the
    compound's own fragments back, and with them its peaks, so the move is taken that brings back the fewest.
    """
    rng = random.Random(sum(place * round(mass * 1e4) for place, mass in enumerate(graph.free_masses, 1)))
    shuffled, n_kept = _shuffled(graph, rng)
    if len(graph.masses) > _FEW_NODES and n_kept <= _MOST_KEPT * len(graph.edges):
        return shuffled
    own = {round((mass + loss) / EPSILON) for mass in main_masses(graph, shape) for loss in _SAME_PEAK}
    best, fewest = shuffled, shape.n_main + 1
    for _ in range(_TRIES):
        moved = _with_methylene_moved(shuffled, rng)
        n_shared = sum(round(mass / EPSILON) in own for mass in main_masses(moved, shape))
        if n_shared < fewest:
            best, fewest = moved, n_shared
        if fewest <= _FEW_KEPT * shape.n_main:
            break
    return best


def _shuffled(graph: MonomerGraph, rng: random.Random) -> tuple[MonomerGraph, int]:
    """The best of a few shuffles, and how many of its bonds join monomers that were neighbours."""
    monomers = [round(mass, 9) for mass in graph.free_masses]
    caps = graph.caps
    together = {(monomers[node], monomers[near]) for node, each in enumerate(graph.neighbours) for near in each}
    best, least = graph, len(graph.edges)
    for _ in range(_TRIES):
        rng.shuffle(monomers)
        kept = sum((monomers[source], monomers[target]) in together for source, target, _ in graph.edges)
        if kept < least and min(masses := tuple(map(sub, monomers, caps))) > 0:
            best, least = MonomerGraph(masses, graph.edges), kept
        if least <= _FEW_KEPT * len(graph.edges):
            break
    return best, least


def _with_methylene_moved(graph: MonomerGraph, rng: random.Random) -> MonomerGraph:
    giver = rng.choice([node for node, mass in enumerate(graph.masses) if mass >= max(graph.masses) / 2])
    taker = rng.choice([node for node in range(len(graph.masses)) if node != giver])
    is_swap = abs(graph.free_masses[giver] - graph.free_masses[taker] - _METHYLENE) < EPSILON
    moved = _METHYLENE * (2 if is_swap else 1)
    return replaced(replaced(graph, giver, -moved), taker, moved)


def stranger_masses(masses: Floats, caps: Floats, owners: Ints, fallback: Floats) -> Floats:
    """For the nodes of all compounds, whose `owners` count up from 0, those of their strangers.

    Each node is drawn from the nodes with the same bonds, but a compound's heaviest takes the mass that is left. That
    is drawn until it too is a monomer of the library. Where no draw leaves any mass, the `fallback` stays.
    """
    rng = np.random.default_rng(len(masses))
    pool = np.lexsort((masses, caps))
    low, high = (np.searchsorted(caps[pool], caps, side) for side in ("left", "right"))
    known = np.unique(np.round((masses + caps) / SAME_MASS))
    totals, squares = np.bincount(owners, masses), np.bincount(owners, (masses + caps) ** 2)
    is_heaviest = np.zeros(len(masses), bool)
    is_heaviest[np.lexsort((masses, owners))[np.cumsum(np.bincount(owners)) - 1]] = True
    strangers, nodes = fallback.copy(), np.arange(len(masses))
    for _ in range(_STRANGER_TRIES):
        own, is_last = owners[nodes], is_heaviest[nodes]
        drawn = np.where(is_last, 0.0, masses[pool[rng.integers(low[nodes], high[nodes])]])
        drawn[is_last] = (totals - np.bincount(own, drawn, len(totals)))[own[is_last]]
        free = drawn + caps[nodes]
        is_usable = np.abs(np.bincount(own, free**2, len(totals)) - squares) > 1  # or else the monomers are its own
        is_usable[own[is_last & (drawn < _LIGHTEST_NODE)]] = False
        strangers[nodes[is_usable[own]]] = drawn[is_usable[own]]
        is_done = is_usable.copy()
        is_done[own[is_last]] &= np.isin(np.round(free[is_last] / SAME_MASS), known)
        nodes = nodes[~is_done[own]]
    return strangers
