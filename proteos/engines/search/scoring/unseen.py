"""What a shifted match pays for residues that nothing confirms.

A free shift makes up for whatever a stretch without fragments weighs, so any residues would do there. Such a match can
be half right, with one true end, and decoys cannot count those: they have no true end.
"""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats, Ints, Records
from proteos.engines.search.psms import LABILE, NO_SHIFT

_FREE_SHIFT = -4.0  # a prior below this is that of an unknown or a rare change, of which one fits almost any mass
_USUAL_GAP = 5  # residues; true matches often have so many in a row without a cleavage between them
_COST, _MOST = 3.0, 200.0  # log odds, times the square of the further residues
_BITS = 63


def has_free_shift(matches: Records) -> Bools:
    return (matches["slot"] != NO_SHIFT) & (matches["shift_prior"] < _FREE_SHIFT)


def unseen_score(matches: Records) -> Floats:
    rows = np.flatnonzero(has_free_shift(matches))
    clear, length, slot = (matches[name][rows].astype(np.int64) for name in ("clear_cleavages", "length", "slot"))

    def gap_around(residue: Ints) -> Ints:
        below, above = clear & (1 << np.minimum(residue, _BITS)) - 1, clear >> np.minimum(residue, _BITS)
        before = np.frexp(below | 1)[1] - 1
        return np.where(above > 0, residue + np.frexp(above & -above)[1] - 1, length) - before

    # A shift that no fragment carries could as well lie in the stretch at either end.
    at_ends = np.maximum(gap_around(np.ones_like(length)), gap_around(length))
    gap, scores = np.where(slot == LABILE, at_ends, gap_around(np.clip(slot, 1, length))), np.zeros(len(matches))
    scores[rows] = -np.minimum(_COST * np.maximum(gap - _USUAL_GAP, 0) ** 2, _MOST)
    return scores
