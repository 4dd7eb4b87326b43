"""What a shifted match pays for residues that nothing confirms.

A free shift makes up for whatever a stretch without fragments weighs, so any residues would do there. Such a match can
be half right, with one true end, and decoys cannot count those: they have no true end.
"""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats, Ints, Records
from proteos.engines.search.psms import LABILE, NO_SHIFT
from proteos.engines.search.scoring.fragments import CLEAVAGE_BITS

_FREE_SHIFT = -4.0  # a prior below this is that of an unknown or a rare change, of which one fits almost any mass
_USUAL_GAP = 5  # residues; true matches often have so many in a row without a cleavage between them
_GAP_COST = 3.0  # log odds, times the square of the further residues
_MOST_COST = 200.0  # more than any score can make up for


def has_free_shift(matches: Records) -> Bools:
    return (matches["slot"] != NO_SHIFT) & (matches["shift_prior"] < _FREE_SHIFT)


def unseen_score(matches: Records) -> Floats:
    rows = np.flatnonzero(has_free_shift(matches))
    clear, length, slot = (matches[name][rows].astype(np.int64) for name in ("clear_cleavages", "length", "slot"))

    def gap_around(residue: Ints) -> Ints:
        """The residues between the clear cleavages on either side of this one. The termini count as clear."""
        bit = np.minimum(residue, CLEAVAGE_BITS)
        below = clear & (1 << bit) - 1
        above = clear >> bit
        start = _highest_bit(below | 1)
        stop = np.where(above > 0, residue + _highest_bit(above & -above), length)  # x & -x keeps the lowest bit
        return stop - start

    # A shift that no fragment carries could as well lie in the stretch at either end.
    at_ends = np.maximum(gap_around(np.ones_like(length)), gap_around(length))
    gap = np.where(slot == LABILE, at_ends, gap_around(np.clip(slot, 1, length)))
    scores = np.zeros(len(matches))
    scores[rows] = -np.minimum(_GAP_COST * np.maximum(gap - _USUAL_GAP, 0) ** 2, _MOST_COST)
    return scores


def _highest_bit(numbers: Ints) -> Ints:
    return np.frexp(numbers)[1] - 1
