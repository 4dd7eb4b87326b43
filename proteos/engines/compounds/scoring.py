"""The full score of an explanation: each peak counts once, for the fragment that explains it best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.cleavages import N_TERMS
from proteos.chem.matching import width, within
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.compounds.evidence import N_LOSSES, Evidence, misfit, rough_gain
from proteos.engines.compounds.library import Library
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
    nodes, fragments = library.nodes, library.fragments
    totals, counts, below = np.zeros(len(explanations)), np.zeros(len(explanations), np.int64), np.empty(256)
    gains, by, masses = (
        np.empty(evidence.n_peaks),
        np.empty((evidence.n_peaks, 2), np.int64),
        np.empty(evidence.n_peaks),
    )
    room, n = len(explanations) * evidence.n_peaks * keep, 0
    matched = Matched(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
    for index in range(len(explanations)):
        row = explanations[index]
        first, shape = nodes.start[row["entry"]], library.shape[row["entry"]]
        for node in range(nodes.start[row["entry"] + 1] - first):
            below[node] = nodes.branch_mass[first + node]
        for node, change in ((row["listed_node"], row["listed_mass"]), (row["free_node"], row["free_mass"])):
            while node:
                below[node] += change
                node = nodes.parent[first + node]
        gains.fill(0.0)
        for f in range(fragments.start[shape], fragments.start[shape + 1]):
            mass = fragments.shift[f]
            for i in range(N_TERMS):
                mass += fragments.signs[f, i] * below[fragments.branches[f, i]]
            if rough_gain(evidence.rough, evidence.scale, mass):
                reach = width(evidence.tolerance, mass)
                start, stop = within(evidence.mass, mass, reach)
                for reading in range(start, stop):
                    peak, ion = evidence.peak[reading], fragments.kind[f] * N_LOSSES + evidence.loss[reading]
                    error = misfit(evidence.mass[reading] - mass, reach)
                    gain = weights.ion[ion] + evidence.value[reading] + weights.error[0] * error
                    if gain > gains[peak]:
                        totals[index] += gain - gains[peak]
                        counts[index] += gains[peak] == 0
                        gains[peak], by[peak, 0], by[peak, 1], masses[peak] = gain, f, reading, mass
        for peak in range(evidence.n_peaks * keep):
            if gains[peak]:
                matched.explanation[n], matched.fragment[n], matched.reading[n] = index, by[peak, 0], by[peak, 1]
                matched.mass[n] = masses[peak]
                n += 1
    return totals, counts, Matched(matched.explanation[:n], matched.fragment[:n], matched.reading[:n], matched.mass[:n])
