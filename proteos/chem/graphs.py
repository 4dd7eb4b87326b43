"""Monomer graphs: their topologies, and when two of them are the same (Vyatkin 2023, sections 1.2 and 2)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from proteos.chem.masses import HYDROGEN, WATER

HYDROXYL = WATER - HYDROGEN
MOST_MONOMERS = 200  # fragments grow as its square, and kernels keep a node's number in a byte
EPSILON = 0.02  # daltons; monomers closer than this count as equal (Vyatkin 2023, definition 2)


class Edge(NamedTuple):
    """A bond between monomers. It runs from the amine's or alcohol's side to the carbonyl's."""

    source: int
    target: int
    bond: str = "amide"  # or ester, or azole


@dataclass(frozen=True)
class MonomerGraph:
    """A connected graph; loops and parallel edges are allowed. Nodes count from 0, and weigh what their atoms do."""

    masses: tuple[float, ...]
    edges: tuple[Edge, ...]

    @cached_property
    def degrees(self) -> list[tuple[int, int]]:
        """Each node's outgoing and incoming edges, loops included."""
        counts = [[0, 0] for _ in self.masses]
        for source, target, _ in self.edges:
            counts[source][0] += 1
            counts[target][1] += 1
        return [(n_out, n_in) for n_out, n_in in counts]

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """Each node's neighbours, once for each edge that is not a loop, whatever its direction."""
        found: list[list[int]] = [[] for _ in self.masses]
        for source, target, _ in self.edges:
            if source != target:
                found[source].append(target)
                found[target].append(source)
        return found

    @cached_property
    def caps(self) -> list[float]:
        """What each node gains when its bonds are hydrolysed, which leaves the free, or normalised, monomer."""
        return [n_out * HYDROGEN + n_in * HYDROXYL for n_out, n_in in self.degrees]

    @property
    def free_masses(self) -> list[float]:
        return [mass + cap for mass, cap in zip(self.masses, self.caps, strict=True)]


def depth_first(neighbours: Sequence[Sequence[int]], start: int) -> dict[int, int]:
    """The nodes that `start` reaches, in depth-first order, each with its parent. That of `start` is -1."""
    parents: dict[int, int] = {}
    waiting = [(start, -1)]
    while waiting:
        node, parent = waiting.pop()
        if node not in parents:
            parents[node] = parent
            waiting += [(other, node) for other in reversed(neighbours[node])]
    return parents


def topology(graph: MonomerGraph) -> str:
    """linear, cyclic, branch-cyclic, star, dumbbell or other, by Theorem 1. Directions and loops do not count."""
    degree = [len(each) for each in graph.neighbours]
    n, count = len(degree), Counter(degree)
    if count[1] == 2 and count[2] == n - 2:
        return "linear"
    if count[2] == n:
        return "cyclic"
    if count[1] == 3 and count[3] == 1 and count[2] == n - 4:
        return "star"
    forks = [node for node in range(n) if degree[node] == 3]
    if count[1] == count[3] > 0 and count[1] + count[2] + count[3] == n:
        # The graph has one cycle, and every fork lies on it if each has a tail of its own.
        tails = [sum(degree[end] == 1 for end in _path_ends(graph, fork)) for fork in forks]
        return "branch-cyclic" if max(tails) == 1 else "other"
    if count[3] == 2 and count[2] == n - 2 and _path_ends(graph, forks[0]).count(forks[1]) == 1:
        return "dumbbell"
    return "other"


def _path_ends(graph: MonomerGraph, fork: int) -> list[int]:
    """Where each unbranched path from `fork` ends."""
    ends = []
    for first in graph.neighbours[fork]:
        previous, node = fork, first
        while len(graph.neighbours[node]) == 2:
            one, other = graph.neighbours[node]
            previous, node = node, other if one == previous else one
        ends.append(node)
    return ends


def isomorphic(one: MonomerGraph, other: MonomerGraph) -> bool:
    """Whether the nodes can be paired so that directed edges agree, and masses do within `EPSILON`.

    A key node of the rarest degree is tried on each of its like, and the pairing grows from it depth first. On
    the five topologies that leaves the few bijections of section 2.3; on any other shape it backtracks.
    """
    if len(one.masses) != len(other.masses) or len(one.edges) != len(other.edges):
        return False
    if any(abs(a - b) >= EPSILON for a, b in zip(sorted(one.masses), sorted(other.masses), strict=True)):
        return False
    if one.edges == other.edges and all(abs(a - b) < EPSILON for a, b in zip(one.masses, other.masses, strict=True)):
        return True
    if sorted(one.degrees) != sorted(other.degrees):
        return False
    nodes = range(len(one.masses))
    key = min(nodes, key=lambda node: one.degrees.count(one.degrees[node]))
    walk = list(depth_first(one.neighbours, key).items())
    ours, theirs = (Counter(edge[:2] for edge in graph.edges) for graph in (one, other))
    images: dict[int, int] = {}

    def fits(node: int, image: int) -> bool:
        paired = [(near, images[near]) for near in one.neighbours[node] if near in images]
        return (
            abs(one.masses[node] - other.masses[image]) < EPSILON
            and one.degrees[node] == other.degrees[image]
            and image not in images.values()
            and all(
                ours[node, near] == theirs[image, far] and ours[near, node] == theirs[far, image]
                for near, far in [(node, image), *paired]
            )
        )

    def extend(step: int) -> bool:
        if step == len(walk):
            return True
        node, parent = walk[step]
        for image in nodes if parent < 0 else set(other.neighbours[images[parent]]):
            if fits(node, image):
                images[node] = image
                if extend(step + 1):
                    return True
                del images[node]
        return False

    return extend(0)


def isomorphism_classes(graphs: Iterable[MonomerGraph]) -> list[int]:
    """For each graph, the index of the first one that is isomorphic to it."""
    firsts: dict[tuple[int, int], list[tuple[int, MonomerGraph]]] = {}
    classes = []
    for index, graph in enumerate(graphs):
        n, total = len(graph.masses), sum(graph.masses)
        nominal = range(int(total - n * EPSILON), int(total + n * EPSILON) + 1)
        near = (each for mass in nominal for each in firsts.get((n, mass), ()))
        classes.append(min((first for first, known in near if isomorphic(graph, known)), default=index))
        if classes[-1] == index:
            firsts.setdefault((n, int(total)), []).append((index, graph))
    return classes
