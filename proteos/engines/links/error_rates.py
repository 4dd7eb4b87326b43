"""The FDR of links: of their spectra, their pairs of residues, and their pairs of proteins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.stats.qvalues import ExponentialTail, q_values

# Log odds that one decoy is expected to reach, and over which decoys fall by a factor of e. Exact odds would fall
# over 1, but a wrong partner shares residues with the right one.
_TAIL = ExponentialTail(chance_score=1.0, usual_scale=2.0)


@dataclass(frozen=True)
class PairedDecoys:
    """(TD - DD) / TT, where TD has one peptide from a decoy, and DD both.

    A match with one wrong peptide is as often TD as TT. One with two is TT, TD and DD as 1 to 2 to 1. So at least a
    third of all decoys stand for a false target, which steadies the count where DD is high by chance.
    """

    is_double: Bools
    least_false = _TAIL.least_false

    def expected_false(self, scores: Floats, is_decoy: Bools) -> Floats:
        n_decoys = _TAIL.expected_false(scores, is_decoy)
        n_double = np.searchsorted(np.sort(-scores[self.is_double]), -scores, "right")
        return np.maximum(n_decoys - 2 * n_double, n_decoys / 3)


def link_q_values(scores: Floats, n_decoys: Ints, classes: Ints) -> Floats:
    """Each class has its own. Links between proteins have far more wrong partners to choose from than those within."""
    result = np.ones(len(scores))
    for each in np.unique(classes):
        rows = classes == each
        result[rows] = q_values(scores[rows], n_decoys[rows] > 0, PairedDecoys(n_decoys[rows] == 2))
    return result
