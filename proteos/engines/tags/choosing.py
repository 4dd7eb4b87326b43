"""From the full model's likeliest paths to the tags that are shown."""

from __future__ import annotations

import numpy as np

from proteos.chem.masses import WATER
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.tags.alphabet import TagAlphabet
from proteos.engines.tags.graph import Graph
from proteos.engines.tags.ordering import falling_order
from proteos.engines.tags.paths import Tags, best_paths
from proteos.engines.tags.peaks import RankedPeaks
from proteos.engines.tags.sites import N_IONS, Precursor, ion_mz, is_y
from proteos.stats.lattice import PathSums, Steps

_SAME_FLANK = 1.05  # Da; a ladder of isotope peaks reads the same tag
_SPARE_PATHS = 10  # beyond twice the tags that are wanted, since repeats are pooled
_LETTERS = 32  # a sequence is packed into a number with this base
_REDUNDANCY = 0.9  # below 1, so that confident tags along the peptide are not all passed over for wild ones


@kernel
def chosen_tags(
    graph: Graph, sums: PathSums, peaks: RankedPeaks, precursor: Precursor, alphabet: TagAlphabet, length: int, top: int
) -> Tags:
    """Each tag is written on the series, b or y, that shows it better."""
    steps, mass, found = graph.steps, graph.sites.mass, graph.sites.peak
    paths, chances = best_paths(steps, sums.step_odds, sums.forward, sums.backward, length, 2 * top + _SPARE_PATHS)
    _pool_repeats(paths, chances, steps, mass, alphabet)
    picked = _least_redundant(paths, chances, steps, sums, top)
    n = len(picked)
    tags = Tags(np.empty((n, length), np.uint8), np.empty(n), np.empty(n), np.empty(n), np.empty(n))
    for tag in range(n):
        path = picked[tag]
        first = steps.source[paths[path, 0]]
        last = steps.target[paths[path, -1]]
        for_y = 0.0
        for place in range(length + 1):
            site = steps.source[paths[path, place]] if place < length else last
            for ion in range(N_IONS):
                for_y += np.sqrt(peaks.height[found[ion, site]]) * (1 if is_y(ion) else -1)
        series = int(for_y >= 0)
        ends = ion_mz(series, mass[first], precursor.residues), ion_mz(series, mass[last], precursor.residues)
        tags.low_mz[tag] = min(ends)
        tags.high_mz[tag] = max(ends)
        tags.score[tag] = chances[path]
        tags.is_y[tag] = series
        for place in range(length):
            tags.letters[tag, place] = alphabet.letter[steps.residue[paths[path, -1 - place if series else place]]]
    return tags


@kernel
def _pool_repeats(paths: Ints, chances: Floats, steps: Steps, mass: Floats, alphabet: TagAlphabet) -> None:
    """Gives a path the chances of later ones that spell the same tag, be it with b and y exchanged."""
    n, length = paths.shape
    ahead = np.zeros(n, np.int64)
    back = np.zeros(n, np.int64)
    start = np.empty(n)
    mirrored = np.empty(n)
    for path in range(n):
        for place in range(length):
            ahead[path] = _LETTERS * ahead[path] + alphabet.letter[steps.residue[paths[path, place]]] % _LETTERS
            back[path] = _LETTERS * back[path] + alphabet.letter[steps.residue[paths[path, -1 - place]]] % _LETTERS
        start[path] = mass[steps.source[paths[path, 0]]]
        mirrored[path] = mass[-1] + WATER - mass[steps.target[paths[path, -1]]]
        for earlier in range(path):
            same = ahead[earlier] == ahead[path] and abs(start[earlier] - start[path]) < _SAME_FLANK
            same = same or (ahead[earlier] == back[path] and abs(start[earlier] - mirrored[path]) < _SAME_FLANK)
            if same and chances[earlier] > 0:
                chances[earlier] = min(chances[earlier] + chances[path], 1.0)
                chances[path] = 0.0
                break


@kernel
def _least_redundant(paths: Ints, chances: Floats, steps: Steps, sums: PathSums, top: int) -> Ints:
    """Picks the paths that add most to the chance that one is right, and gives them likeliest first.

    A path that continues a picked one adds only the cases where that one goes wrong beyond their overlap.
    """
    n, length = paths.shape
    source, target, odds, forward, backward = steps.source, steps.target, sums.step_odds, sums.forward, sums.backward
    covered, open_chance, gain = np.zeros((2, n)), np.empty(n), np.empty(n)
    # The paths that begin (side 0) or end (side 1) with each step, as linked lists of their numbers from 1.
    heads, links = np.zeros((2, len(source)), np.int32), np.zeros((2, n), np.int32)
    for path in range(n):
        open_chance[path] = gain[path] = chances[path]
        for side in range(2):
            end = paths[path, side * (length - 1)]
            links[side, path] = heads[side, end]
            heads[side, end] = path + 1
    picked = np.empty(top, np.int64)
    picked_chances = np.empty(top)
    count = 0
    while count < top:
        best, most = -1, 0.0
        for path in range(n):
            if gain[path] > most:
                best, most = path, gain[path]
        if best < 0:
            break
        picked[count], picked_chances[count], open_chance[best], gain[best] = best, chances[best], 0.0, 0.0
        count += 1
        head = tail = 1.0  # the chance of its first and its last `shift` steps, given the rest
        for shift in range(1, length):
            step = paths[best, shift - 1]
            head *= forward[source[step]] * odds[step] / forward[target[step]]
            step = paths[best, length - shift]
            tail *= odds[step] * backward[target[step]] / backward[source[step]]
            for side in range(2):
                inner, outer = (length - 1 - shift, shift) if side else (shift, length - 1 - shift)
                path = heads[side, paths[best, inner]] - 1
                while path >= 0:
                    if paths[path, outer] == paths[best, (1 - side) * (length - 1)]:
                        covered[side, path] = max(covered[side, path], tail if side else head)
                        left = open_chance[path] * (1 - _REDUNDANCY * covered[0, path])
                        gain[path] = left * (1 - _REDUNDANCY * covered[1, path])
                    path = links[side, path] - 1
    order = falling_order(picked_chances[:count])
    for place in range(count):
        order[place] = picked[order[place]]
    return order
