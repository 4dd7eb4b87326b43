"""The full score of an explanation: each peak counts once, for the fragment that explains it best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.cleavages import N_TERMS
from proteos.chem.matching import width, within
from proteos.compiled import Floats, Ints, Records, kernel, leaf
from proteos.engines.compounds.evidence import Evidence, reading_gain, rough_gain
from proteos.engines.compounds.library import MOST_NODES, Fragments, Library
from proteos.engines.compounds.model import Weights
from proteos.engines.compounds.placing import Explanations


class Matched(NamedTuple):
    """One element for each peak that an explanation accounts for."""

    explanation: Ints
    fragment: Ints
    reading: Ints
    mass: Floats  # of the neutral fragment, before any loss


@kernel
def score(
    library: Library, explanations: Explanations, evidence: Evidence, weights: Weights, keep: bool
) -> tuple[Floats, Ints, Matched]:
    """Each explanation's summed gains, its number of peaks and, if `keep` is set, what explains each of them."""
    totals, counts = np.zeros(len(explanations)), np.zeros(len(explanations), np.int64)
    below, gains, best = np.empty(MOST_NODES), np.empty(evidence.n_peaks), _room_for(evidence.n_peaks)
    matched, n = _room_for(len(explanations) * evidence.n_peaks * keep), 0
    for index in range(len(explanations)):
        row = explanations[index]
        _set_branch_masses(library, row, below)
        _explain_peaks(library.fragments, library.shape[row["entry"]], below, evidence, weights, gains, best)
        for peak in range(evidence.n_peaks):
            totals[index] += gains[peak]
            counts[index] += gains[peak] > 0
            if keep and gains[peak]:
                matched.explanation[n], matched.fragment[n] = index, best.fragment[peak]
                matched.reading[n], matched.mass[n] = best.reading[peak], best.mass[peak]
                n += 1
    return totals, counts, Matched(matched.explanation[:n], matched.fragment[:n], matched.reading[:n], matched.mass[:n])


@kernel
def _room_for(n: int) -> Matched:
    return Matched(np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n))


@leaf
def _set_branch_masses(library: Library, explanation: Records, below: Floats) -> None:
    """Those of the entry, once the explanation's changes are made."""
    nodes, entry = library.nodes, explanation["entry"]
    first = nodes.start[entry]
    for node in range(nodes.start[entry + 1] - first):
        below[node] = nodes.branch_mass[first + node]
    listed, free = (
        (explanation["listed_node"], explanation["listed_mass"]),
        (explanation["free_node"], explanation["free_mass"]),
    )
    for node, change in (listed, free):
        while node:
            below[node] += change
            node = nodes.parent[first + node]


@leaf
def _explain_peaks(
    fragments: Fragments, shape: int, below: Floats, evidence: Evidence, weights: Weights, gains: Floats, best: Matched
) -> None:
    """Sets each peak's gain, and in `best` what gives it that."""
    for peak in range(len(gains)):
        gains[peak] = 0.0
    for fragment in range(fragments.start[shape], fragments.start[shape + 1]):
        mass = fragments.shift[fragment]
        for i in range(N_TERMS):
            mass += fragments.signs[fragment, i] * below[fragments.branches[fragment, i]]
        if rough_gain(evidence.rough, evidence.scale, mass):
            reach = width(evidence.tolerance, mass)
            start, stop = within(evidence.mass, mass, reach)
            for reading in range(start, stop):
                peak = evidence.peak[reading]
                gain = reading_gain(evidence, weights, reading, fragments.kind[fragment], mass, reach)
                if gain > gains[peak]:
                    gains[peak], best.fragment[peak], best.reading[peak], best.mass[peak] = (
                        gain,
                        fragment,
                        reading,
                        mass,
                    )
