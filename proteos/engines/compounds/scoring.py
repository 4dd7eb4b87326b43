"""The full score of a candidate: each peak counts once, for the fragment that explains it best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.cleavages import N_TERMS
from proteos.chem.matching import width, within
from proteos.compiled import Floats, Ints, Records, kernel, leaf
from proteos.engines.compounds.library import MOST_NODES, CompoundLibrary, GraphFragments
from proteos.engines.compounds.model import ScoreWeights
from proteos.engines.compounds.peaks import Ions, ion_gain, prescore_at
from proteos.engines.compounds.placing import Candidates


class MatchedPeaks(NamedTuple):
    """One element for each peak that a candidate accounts for."""

    candidate: Ints
    fragment: Ints
    ion: Ints
    mass: Floats  # of the neutral fragment, before any loss


@kernel
def score(
    library: CompoundLibrary, candidates: Candidates, ions: Ions, weights: ScoreWeights, keep: bool
) -> tuple[Floats, Ints, MatchedPeaks]:
    """Each candidate's summed gains, its number of peaks and, if `keep` is set, what explains each of them."""
    totals, counts = np.zeros(len(candidates)), np.zeros(len(candidates), np.int64)
    below = np.empty(MOST_NODES)
    gains = np.empty(ions.n_peaks)
    best = _room_for(ions.n_peaks)
    matched = _room_for(len(candidates) * ions.n_peaks if keep else 0)
    n = 0
    for index in range(len(candidates)):
        row = candidates[index]
        _set_branch_masses(library, row, below)
        _explain_peaks(library.fragments, library.shape[row["entry"]], below, ions, weights, gains, best)
        for peak in range(ions.n_peaks):
            totals[index] += gains[peak]
            counts[index] += gains[peak] > 0
            if keep and gains[peak]:
                matched.candidate[n], matched.fragment[n] = index, best.fragment[peak]
                matched.ion[n], matched.mass[n] = best.ion[peak], best.mass[peak]
                n += 1
    return totals, counts, MatchedPeaks(matched.candidate[:n], matched.fragment[:n], matched.ion[:n], matched.mass[:n])


@kernel
def _room_for(n: int) -> MatchedPeaks:
    return MatchedPeaks(np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n))


@leaf
def _set_branch_masses(library: CompoundLibrary, candidate: Records, below: Floats) -> None:
    """Those of the entry, once the candidate's changes are made."""
    nodes, entry = library.nodes, candidate["entry"]
    first = nodes.start[entry]
    for node in range(nodes.start[entry + 1] - first):
        below[node] = nodes.branch_mass[first + node]
    common = (candidate["common_node"], candidate["common_mass"])
    free = (candidate["free_node"], candidate["free_mass"])
    for node, change in (common, free):
        while node:
            below[node] += change
            node = nodes.parent[first + node]


@leaf
def _explain_peaks(
    fragments: GraphFragments,
    shape: int,
    below: Floats,
    ions: Ions,
    weights: ScoreWeights,
    gains: Floats,
    best: MatchedPeaks,
) -> None:
    """Sets each peak's gain, and in `best` what gives it that."""
    for peak in range(len(gains)):
        gains[peak] = 0.0
    for fragment in range(fragments.start[shape], fragments.start[shape + 1]):
        mass = fragments.shift[fragment]
        for i in range(N_TERMS):
            mass += fragments.signs[fragment, i] * below[fragments.branches[fragment, i]]
        if prescore_at(ions.prescore, ions.scale, mass):
            tolerance_da = width(ions.tolerance, mass)
            start, stop = within(ions.mass, mass, tolerance_da)
            for ion in range(start, stop):
                peak = ions.peak[ion]
                gain = ion_gain(ions, weights, ion, fragments.kind[fragment], mass, tolerance_da)
                if gain > gains[peak]:
                    gains[peak], best.fragment[peak], best.ion[peak], best.mass[peak] = (
                        gain,
                        fragment,
                        ion,
                        mass,
                    )
