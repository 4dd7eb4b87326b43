"""The full score of a candidate: each peak counts once, for the fragment that explains it best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.cleavages import N_TERMS
from proteos.compiled import Floats, Ints, Records, inline, kernel, leaf
from proteos.engines.compounds.admissibility import DELETION, INSERTION
from proteos.engines.compounds.library import MOST_NODES, CompoundLibrary
from proteos.engines.compounds.model import ScoreWeights
from proteos.engines.compounds.peaks import Ions, fragment_error_size, ions_near
from proteos.engines.compounds.pieces import NO_RULE
from proteos.engines.compounds.placing import Candidates

# A neutral mass that a candidate predicts, before any common loss. It is a `fragment` of the graph (or -1), less a
# `piece` (or -1) of the monomer at `node`; or else that piece by itself. `ion` is the one that it explains.
PREDICTION = np.dtype(
    [("mass", "f8")] + [(name, "i4") for name in ("fragment", "piece", "node", "kind", "ion", "candidate")]
)
NONE = -1
_ROOM_A_FRAGMENT = 8  # for its losses that lie near a peak, and for a node's ions; most lie near none


class PeakScores(NamedTuple):
    """One element a candidate."""

    gain: Floats
    backbone_gain: Floats  # from cuts between monomers alone, which is all that random graphs have
    n_peaks: Ints
    n_side_losses: Ints  # that it predicts
    n_own_ions: Ints
    matched: Records  # the predictions that explain peaks, if those were asked for


@kernel
def score(
    library: CompoundLibrary, candidates: Candidates, ions: Ions, weights: ScoreWeights, keep: bool
) -> PeakScores:
    size = len(candidates)
    totals, backbone = np.zeros(size), np.zeros(size)
    counts = np.zeros((3, size), np.int64)
    below, gains = np.empty(MOST_NODES), np.empty(ions.n_peaks)
    most = 0
    for index in range(size):
        shape = library.shape[candidates[index]["entry"]]
        most = max(most, library.fragments.start[shape + 1] - library.fragments.start[shape])
    masses, holding = np.empty(most), np.empty(most + 1, np.uint32)
    last_holder = np.full(len(library.pieces.loss_stop), NONE)
    best = np.empty((ions.n_peaks, 2), np.int64)
    predicted = np.empty(most * (_ROOM_A_FRAGMENT + 1) + _ROOM_A_FRAGMENT * MOST_NODES, PREDICTION)
    matched = np.empty(size * ions.n_peaks if keep else 0, PREDICTION)
    n_matched = 0
    for index in range(size):
        row = candidates[index]
        _set_branch_masses(library, row, below)
        n_backbone, n = _predict_fragments(library, library.shape[row["entry"]], below, ions, masses, predicted)
        n, counts[1, index], counts[2, index] = _predict_pieces(
            library, row, index, ions, masses, holding, last_holder, predicted, n
        )
        backbone[index] = _explain_peaks(library, predicted, n_backbone, n, ions, weights, gains, best)
        for peak in range(ions.n_peaks):
            totals[index] += gains[peak]
            counts[0, index] += gains[peak] > 0
            if keep and gains[peak]:
                matched[n_matched] = predicted[best[peak, 0]]
                matched[n_matched]["ion"], matched[n_matched]["candidate"] = best[peak, 1], index
                n_matched += 1
    return PeakScores(totals, backbone, counts[0], counts[1], counts[2], matched[:n_matched])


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


@inline
def _add(predicted: Records, n: int, ions: Ions, mass: float, fragment: int, piece: int, node: int, kind: int) -> int:
    """Appends a prediction if any ion is near it, and gives their new number. Hits are too erratic for a branch."""
    row = predicted[np.uint64(n)]
    row["mass"], row["fragment"], row["piece"], row["node"], row["kind"] = mass, fragment, piece, node, kind
    place = min(np.uint64(np.int64(mass * ions.scale)), np.uint64(len(ions.prescore) - 1))
    return min(n + (ions.prescore[place] > 0), len(predicted) - 1)


@leaf
def _predict_fragments(
    library: CompoundLibrary, shape: int, below: Floats, ions: Ions, masses: Floats, predicted: Records
) -> tuple[int, int]:
    """Sets the `masses` of the shape's fragments. Gives the number of predictions without the whole, and with it."""
    fragments = library.fragments
    n = n_before = 0
    for fragment in range(fragments.start[shape], fragments.start[shape + 1]):
        mass = fragments.shift[fragment]
        for i in range(N_TERMS):
            mass += fragments.signs[fragment, i] * below[fragments.branches[fragment, i]]
        masses[fragment - fragments.start[shape]], n_before = mass, n
        n = _add(predicted, n, ions, mass, fragment, NONE, 0, fragments.kind[fragment])
    return n_before, n


@leaf
def _predict_pieces(
    library: CompoundLibrary, candidate: Records, index: int, ions: Ions, masses: Floats, holding: Ints,
    last_holder: Ints, predicted: Records, n: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Gives the new number of predictions, and how many losses and own ions were tried."""
    nodes, fragments, pieces = library.nodes, library.fragments, library.pieces
    entry = candidate["entry"]
    first, size = nodes.start[entry], nodes.start[entry + 1] - nodes.start[entry]
    start, stop = fragments.start[library.shape[entry]], fragments.start[library.shape[entry] + 1]
    changes = (
        (candidate["common_node"], candidate["common_kind"], candidate["common_monomer"]),
        (candidate["free_node"], candidate["free_kind"], candidate["free_monomer"]),
    )
    n_losses = n_ions = 0
    for slot in range(1, size + len(changes)):  # the entry's monomers, and then those that the changes bring
        if slot < size:
            node, monomer = slot, nodes.monomer[first + slot]
            for changed, kind, _ in changes:
                if changed == node and kind != INSERTION:
                    monomer = NONE
        else:
            node, kind, monomer = changes[slot - size]
            if not node or kind == DELETION:
                monomer = NONE
        if monomer == NONE or monomer >= len(last_holder):
            continue
        n_holding = 0  # the fragments that hold the node and others; by itself it is among the monomer's ions
        if pieces.start[monomer] < pieces.loss_stop[monomer]:
            for fragment in range(start, stop):
                holding[n_holding] = fragment
                n_holding += (fragments.holds[fragment, node >> 3] >> (node & 7)) & (fragments.size[fragment] > 0)
        for piece in range(pieces.start[monomer], pieces.loss_stop[monomer]):
            n_losses += n_holding
            for at in range(n_holding):
                mass = masses[holding[at] - start] - pieces.mass[piece]
                n = _add(predicted, n, ions, mass, holding[at], piece, node, fragments.kind[holding[at]])
        if last_holder[monomer] != index:
            last_holder[monomer] = index
            for piece in range(pieces.loss_stop[monomer], pieces.start[monomer + 1]):
                n = _add(predicted, n, ions, pieces.mass[piece], NONE, piece, node, pieces.kind[piece])
                n_ions += 1
    return n, n_losses, n_ions


@leaf
def _explain_peaks(
    library: CompoundLibrary, predicted: Records, n_backbone: int, n: int, ions: Ions, weights: ScoreWeights,
    gains: Floats, best: Ints,
) -> float:  # fmt: skip
    """Sets each peak's gain, and in `best` the prediction and the ion that give it. Returns the backbone's gain."""
    for peak in range(len(gains)):
        gains[peak] = 0.0
    backbone = 0.0
    for at in range(n):
        row = predicted[at]
        worth = weights.size[0 if row["fragment"] == NONE else library.fragments.size[row["fragment"]]]
        if row["piece"] != NONE and library.pieces.rule[row["piece"]] != NO_RULE:
            worth += weights.side[library.pieces.rule[row["piece"]]]
        start, stop = ions_near(ions, row["mass"])
        for ion in range(start, stop):
            peak = ions.peak[ion]
            gain = worth + weights.ion[row["kind"], ions.loss[ion]] + ions.value[ion]
            if gain > gains[peak]:  # an error only takes away
                gain += weights.fragment_error[0] * fragment_error_size(ions, ion, ions.mass[ion] - row["mass"])
            if gain > gains[peak]:
                backbone += (gain - gains[peak]) * (at < n_backbone)
                gains[peak], best[peak, 0], best[peak, 1] = gain, at, ion
    return backbone
