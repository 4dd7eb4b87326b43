"""How much likelier a peptide is when other peptides of its protein have been found.

A target and its decoy twin share one tally, to which accepted targets and decoys add alike. So a false match gains
as much in either, and the error rate stays honest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints

_TRUST = 0.8  # peptides of a protein are seen less evenly than the formula assumes
_PRIOR_ALONE = 3  # peptides that are assumed to stand alone, before any does
_PRIOR_RESIDUES = 100.0  # added to each protein, so that a tiny one gains no more than a small one


class Stretches(NamedTuple):
    """Where peptides lie. `protein` indexes the targets, for their twins too, and `begin` counts from 0."""

    peptide: Ints
    protein: Ints
    begin: Ints
    length: Ints


class ProteinSupport:
    """A new peptide comes from a protein in proportion to the peptides seen of it, or from any protein with the
    frequency of peptides that stand alone (Good and Turing)."""

    def __init__(self, sizes: Ints, accepted: Stretches) -> None:
        self._sizes, self._starts = sizes, np.concatenate(([0], np.cumsum(sizes)))
        begin, end = self._spans(accepted)
        firsts = np.unique(begin * (accepted.length.max(initial=0) + 1) + end - begin, return_index=True)[1]
        self._begins, self._ends = begin[firsts], np.sort(end[firsts])
        self._seen = np.bincount(accepted.protein[firsts], minlength=len(sizes))
        self._n_alone = len(np.setdiff1d(accepted.peptide, accepted.peptide[self._n_others(accepted) > 0]))

    def of(self, stretches: Stretches) -> Floats:
        """Log odds for each, from the accepted peptides that do not overlap it."""
        return self._log_odds(self._n_others(stretches), self._sizes[stretches.protein])

    @property
    def of_proteins(self) -> Floats:
        """Log odds for a new peptide anywhere in each target or its twin."""
        return self._log_odds(self._seen, self._sizes)

    def _spans(self, stretches: Stretches) -> tuple[Ints, Ints]:
        begin = self._starts[stretches.protein] + np.minimum(stretches.begin, self._sizes[stretches.protein] - 1)
        return begin, np.minimum(begin + stretches.length, self._starts[stretches.protein + 1])

    def _n_others(self, stretches: Stretches) -> Ints:
        begin, end = self._spans(stretches)
        overlapping = np.searchsorted(self._begins, end) - np.searchsorted(self._ends, begin, "right")
        return self._seen[stretches.protein] - overlapping

    def _log_odds(self, count: Ints, size: Ints) -> Floats:
        return _TRUST * np.log1p(count * self._starts[-1] / ((self._n_alone + _PRIOR_ALONE) * (size + _PRIOR_RESIDUES)))
