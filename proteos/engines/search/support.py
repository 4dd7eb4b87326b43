"""How much likelier a peptide is when the run has shown other peptides of its protein.

A target and its decoy twin share one tally, to which accepted targets and decoys add alike. So a false match gains
as much in either, and the error rate stays honest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.search.database.occurrences import Occurrences
from proteos.engines.search.database.sequences import Sequences

_TRUST = 0.8  # peptides of a protein are seen less evenly than the formula assumes


class Support(NamedTuple):
    of_occurrence: Floats  # log odds, from the accepted peptides that do not overlap it
    of_target: Floats  # log odds for a new peptide anywhere in a target or its twin


def protein_support(sequences: Sequences, places: Occurrences, is_accepted: Bools) -> Support:
    """`is_accepted` has one element a peptide.

    A new peptide comes from a protein in proportion to the peptides seen of it, or from any protein with the
    frequency of peptides that stand alone (Good and Turing).
    """
    starts, n_targets = sequences.starts, sequences.n_targets
    target = places.entry % n_targets
    sizes = np.diff(starts[: n_targets + 1])
    begin = starts[target] + np.minimum(places.position - starts[places.entry], sizes[target] - 1)
    end = np.minimum(begin + places.length, starts[target + 1])
    accepted = is_accepted[places.peptide]
    begins, ends = np.unique(np.array([begin[accepted], end[accepted]]), axis=1)
    seen = np.bincount(np.searchsorted(starts, begins, "right") - 1, minlength=n_targets)
    others = seen[target] - (np.searchsorted(begins, end) - np.searchsorted(np.sort(ends), begin, "right"))
    alone = np.setdiff1d(places.peptide[accepted], places.peptide[accepted & (others > 0)])

    def log_odds(count: Ints, size: Ints) -> Floats:
        return _TRUST * np.log1p(count * starts[n_targets] / ((len(alone) + 3) * (size + 100.0)))

    return Support(log_odds(others, sizes[target]), log_odds(seen, sizes))
