"""What a shifted match pays for residues that nothing confirms.

A free shift makes up for whatever a stretch without fragments weighs, so any residues would do there. Such a match can
be half right, with one true end, and decoys cannot count those: they have no true end.
"""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Bytes, Floats, Ints, Records
from proteos.engines.search.database.alphabet import CUT, FIRST
from proteos.engines.search.modifications.shifts import MISREAD_REACH
from proteos.engines.search.psms import LABILE, NO_SHIFT
from proteos.engines.search.scoring.fragments import CLEAVAGE_BITS

_FREE_SHIFT = -4.0  # a prior below this is that of an unknown or a rare change, of which one fits almost any mass
_USUAL_GAP = 5  # residues; true matches often have so many in a row without a cleavage between them
_GAP_COST = 3.0  # log odds, times the square of the further residues
_MOST_COST = 200.0  # more than any score can make up for
_BRIDGE_COST = 30.0  # of a whole piece between cuts that only an unknown shift explains


def has_free_shift(matches: Records) -> Bools:
    return (matches["slot"] != NO_SHIFT) & (matches["shift_prior"] < _FREE_SHIFT)


def unseen_score(matches: Records, text: Bytes) -> Floats:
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
    first_gap, last_gap = gap_around(np.ones_like(length)), gap_around(length)
    gap = np.where(slot == LABILE, np.maximum(first_gap, last_gap), gap_around(np.clip(slot, 1, length)))
    scores = np.zeros(len(matches))
    scores[rows] = -np.minimum(_GAP_COST * np.maximum(gap - _USUAL_GAP, 0) ** 2, _MOST_COST)
    scores[rows] -= _BRIDGE_COST * _is_bridge(matches[rows], text, first_gap, length - last_gap)
    return scores


def _is_bridge(matches: Records, text: Bytes, first_clear: Ints, last_clear: Ints) -> Bools:
    """Whether an unknown shift lies in an end that reaches past a missed cut, with no clear cleavage beyond that cut.

    Where the FASTA lacks a peptide's true start or end, the wrong residues there make up most of the mass. The peptide
    without them explains as much, and claims less.
    """
    length, slot = matches["length"].astype(np.int64), matches["slot"]
    place = np.arange(1, length.max(initial=1))
    is_cut = text[np.minimum(matches["start"][:, None] + place, len(text) - 1)] & (CUT | FIRST) == CUT
    in_first = (place <= first_clear[:, None]) & (slot <= first_clear)[:, None]
    in_last = (place >= last_clear[:, None]) & ((slot > last_clear) | (slot == LABILE))[:, None]
    is_unknown = (matches["explanation"] < 0) & (np.abs(matches["shift"]) > MISREAD_REACH)
    return is_unknown & np.any(is_cut & (place < length[:, None]) & (in_first | in_last), axis=1)


def _highest_bit(numbers: Ints) -> Ints:
    return np.frexp(numbers)[1] - 1
