"""The best paths of a given length through a spectrum graph, best first (Lyutvinsky 2007, chapter 3)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Bytes, Floats, Ints, kernel, leaf
from proteos.engines.tags.alphabet import STEPS_PER_DALTON, TagAlphabet
from proteos.stats.lattice import Steps

_MOST_STEPS = 24  # for each node; only a spectrum without any pattern has more
_LOW, _HIGH, _RESIDUE = range(3)  # of a step
_EARLIER, _DEPTH, _STEP = range(3)  # of a waiting path


@kernel
def residue_steps(mass: Floats, tolerance: Floats, alphabet: TagAlphabet) -> Steps:
    """Every pair of the sorted `mass` that lies a residue apart, within the greater tolerance of the two."""
    residues, room = alphabet.mass, _MOST_STEPS * len(mass)
    pairs, found = np.empty((room, 3), np.uint32), np.empty((3, room), np.uint32)
    first, count = np.zeros(len(mass) + 1, np.uint32), 0
    for pair in range(_near_pairs(mass, tolerance, alphabet, pairs)):
        low, high = pairs[pair, _LOW], pairs[pair, _HIGH]
        residue = np.int64(pairs[pair, _RESIDUE])
        gap = mass[high] - mass[low]
        slack = max(tolerance[low], tolerance[high])
        while residue < len(residues) and residues[residue] <= gap + slack and count < room:
            found[_LOW, count], found[_HIGH, count], found[_RESIDUE, count] = low, high, residue
            count += residues[residue] >= gap - slack
            residue += 1
        first[low + 1] = count
    for node in range(len(mass)):
        first[node + 1] = max(first[node], first[node + 1])
    return Steps(first, found[_LOW, :count], found[_HIGH, :count], found[_RESIDUE, :count])


@leaf
def _near_pairs(mass: Floats, tolerance: Floats, alphabet: TagAlphabet, pairs: Ints) -> int:
    """Writes the few pairs that may be a step, each with the lightest residue to try, and gives their number."""
    n = len(mass)
    residues, first_from = alphabet.mass, alphabet.first_from
    lightest = residues[0] - 1
    heaviest = residues[-1] + 1
    count = 0
    near = 0
    for low in range(n):
        here, own_tolerance = mass[low], tolerance[low]
        while near < n and mass[near] < here + lightest:
            near += 1
        stop = min(n, near + len(pairs) - count)  # never more than `pairs` has room for
        for high in range(np.uint64(near), np.uint64(stop)):
            gap = mass[high] - here
            slack = max(own_tolerance, tolerance[high])
            if gap > heaviest:
                break
            residue = first_from[np.uint64(STEPS_PER_DALTON * max(gap - slack, 0.0))]
            at = np.uint64(count)
            pairs[at, _LOW], pairs[at, _HIGH], pairs[at, _RESIDUE] = low, high, residue
            count += residues[residue] <= gap + slack
    return count


@kernel
def best_paths(
    steps: Steps, weight: Floats, opening: Floats, closing: Floats, length: int, most: int
) -> tuple[Ints, Floats]:
    """The `most` best paths, each a row of `length` steps, and their scores.

    A path scores `opening` of its first node, times the `weight` of its steps, times `closing` of its last.
    The best way to finish is known for each node, so every path that is begun is one of the answers.
    """
    first, source, target = steps.first, steps.source, steps.target
    n = len(opening)
    ahead, best_step = np.zeros((length + 1, n)), np.zeros((length + 1, n), np.uint32)
    for node in range(n):
        ahead[0, node] = closing[node]
    for left in range(1, length + 1):
        for step in range(len(target)):
            start = source[step]
            score = weight[step] * ahead[left - 1, target[step]]
            best_step[left, start] = max(best_step[left, start], step * (score > ahead[left, start]))
            ahead[left, start] = max(ahead[left, start], score)
    widest = 1
    for node in range(n):
        widest = max(widest, int(np.int64(first[node + 1] - first[node])))
    room = n + most * length * widest
    # A waiting path shares `depth` steps with an earlier answer, and then takes another step than that did.
    scores, waiting, forks = np.empty(room), np.empty(room, np.int64), np.empty((room, 3), np.int64)
    size = n_forks = count = 0
    for node in range(n):
        if opening[node] * ahead[length, node] > 0:
            forks[n_forks, _EARLIER] = -1
            forks[n_forks, _DEPTH] = 0
            forks[n_forks, _STEP] = best_step[length, node]
            _push(scores, waiting, size, opening[node] * ahead[length, node], n_forks)
            size, n_forks = size + 1, n_forks + 1
    paths, totals = np.empty((most, length), np.uint32), np.empty(most)
    while size and count < most:
        totals[count], fork = scores[0], waiting[0]
        size -= 1
        _sink(scores, waiting, size)
        earlier, depth = forks[fork, _EARLIER], forks[fork, _DEPTH]
        for place in range(depth):
            paths[count, place] = paths[earlier, place]
        paths[count, depth] = forks[fork, _STEP]
        first_free = depth if earlier < 0 else depth + 1  # a fork's own step has had its alternatives
        for place in range(first_free, length):
            at = target[paths[count, place - 1]] if place else source[paths[count, 0]]
            left = length - place
            paths[count, place] = best_step[left, at]
            for step in range(np.int64(first[at]), np.int64(first[at + 1])):
                score = totals[count] * (weight[step] * ahead[left - 1, target[step]] / ahead[left, at])
                if score > 0 and step != best_step[left, at]:
                    forks[n_forks, _EARLIER], forks[n_forks, _DEPTH], forks[n_forks, _STEP] = count, place, step
                    _push(scores, waiting, size, score, n_forks)
                    size, n_forks = size + 1, n_forks + 1
        count += 1
    return paths[:count], totals[:count]


@leaf
def _push(scores: Floats, items: Ints, size: int, score: float, item: int) -> None:
    while size and scores[(size - 1) >> 1] < score:
        above = (size - 1) >> 1
        scores[size], items[size] = scores[above], items[above]
        size = above
    scores[size], items[size] = score, item


@leaf
def _sink(scores: Floats, items: Ints, size: int) -> None:
    """Puts the heap's element `size` in the place of its top."""
    at = 0
    while 2 * at + 1 < size:
        below = 2 * at + 1
        below += scores[below + 1] > scores[below]
        if scores[below] <= scores[size]:
            break
        scores[at], items[at] = scores[below], items[below]
        at = below
    scores[at], items[at] = scores[size], items[size]


class Tags(NamedTuple):
    """One spectrum's tags, the best first. A row of `letters` is a sequence."""

    letters: Bytes
    low_mz: Floats
    high_mz: Floats
    score: Floats
    is_y: Floats  # 1 along y ions, 0 along b ions, NaN if that is not known
