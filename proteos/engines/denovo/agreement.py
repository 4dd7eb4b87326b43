"""When a residue of a read counts as right (Frank and Pevzner 2005)."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats

SAME_RESIDUE, SAME_PLACE = 0.02, 0.5  # Da


def agreeing(reads: Floats, peptides: Floats) -> Bools:
    """[read, position, peptide]: whether it has a residue of this mass at the same distance from either end.

    Both are rows of residues' masses, filled up with 0.
    """
    ends, other_ends = np.cumsum(reads, axis=1), np.cumsum(peptides, axis=1)
    read, position, peptide, other = np.nonzero(
        (np.abs(reads[:, :, None, None] - peptides) < SAME_RESIDUE) & (reads > 0)[:, :, None, None]
    )
    offset = ends[read, position] - other_ends[peptide, other]
    excess = ends[read, -1] - other_ends[peptide, -1]
    fits = (np.abs(offset) < SAME_PLACE) | (np.abs(offset - excess) < SAME_PLACE)
    agrees = np.zeros((*reads.shape, len(peptides)), bool)
    agrees[read[fits], position[fits], peptide[fits]] = True
    return agrees
