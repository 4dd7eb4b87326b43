"""A decoy for each compound: the same shape and mass, with as few of its fragments as a shuffle can leave."""

from __future__ import annotations

import random
from operator import sub

from proteos.chem.changes import replaced
from proteos.chem.cleavages import Shape, main_masses
from proteos.chem.graphs import EPSILON, MonomerGraph
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, WATER, formula_mass

_TRIES = 8  # for each compound, so that a library of thousands loads in a second or two
_FEW_NODES = 5  # any order of so few monomers leaves most fragments as they were
_FEW_KEPT, _MOST_KEPT = 0.25, 0.5  # shares of the neighbours that a shuffle leaves together: good, and good enough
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
