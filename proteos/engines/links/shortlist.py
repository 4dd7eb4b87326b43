"""The few peptides of many that a spectrum's fragments point at, whatever hangs from them.

As in the open search, a peak votes for the cuts from which the fragment index has a ladder of its mass. A fragment that
carries the partner votes through its complement, which carries nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import TYPICAL_MZ, MassWindow
from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.compiled import Bytes, Ints, Records, leaf
from proteos.engines.links.peptides import Digest
from proteos.engines.search.database import indexes
from proteos.engines.search.database.alphabet import CUT
from proteos.engines.search.database.buckets import Buckets, span_between
from proteos.engines.search.database.indexes import HEAVIEST_FRAGMENT
from proteos.engines.search.scoring.fragments import SERIES_OFFSETS, SERIES_SEEN

LONGEST_LIST = 2000  # peptides
_FEW = LONGEST_LIST  # so few are all tried, without a vote
_WANTED = 200  # peptides on a list that votes make
_STEPS = (0.004, 0.1)  # Da: the finest and the coarsest of the fragment index
_LIGHTEST = 200.0  # Da; every spectrum has lighter fragments
_WEAKEST_GRADE = 10  # of a peak that votes
_SIGMAS, _WIDEST = 2.5, 0.6  # the tolerance of a lookup, and its limit in Da
_ISOTOPES = 2  # a complement is of the stated precursor, or of one peak less
_ENOUGH_VOTES = 3  # from one end of a peptide
_MOST_VOTES = 100


class Ladders(NamedTuple):
    """On side 0 a peptide starts at a cut, and on side 1 it ends at one. With few peptides, only `rows` is filled."""

    rows: Ints  # [side, :]: the peptides that may be anchors, by their cut on that side
    other_cuts: Ints  # [side, :]: the cut at their other end
    offsets: Ints  # [side, cut]: where its peptides start in those two
    fragments: Buckets  # for each side and mass, the cuts with such a ladder
    step: float


class Votes(NamedTuple):
    """Room to count in."""

    counts: Bytes  # [side, cut]
    hot: Ints  # the cuts with enough votes, times 2, plus their side
    histogram: Ints


def ladders_of(digest: Digest, rows: Ints, fragments: MassWindow) -> Ladders:
    """For these of the digest's peptides."""
    space, step = digest.space, float(np.clip(fragments.error.sigma(TYPICAL_MZ), *_STEPS))
    start = digest.peptides["start"][rows]
    ends = np.stack((start, start + digest.peptides["length"][rows]))
    is_cut = np.zeros(len(space.text), bool)
    if len(rows) > _FEW:
        is_cut[ends] = space.text[ends] & CUT != 0
    cuts = np.flatnonzero(is_cut)
    index = indexes.fragment_index(space, [indexes.Anchors(cuts, 0)], step, n_blocks=1, budget=0, threads=1)
    numbers = np.where(is_cut, np.cumsum(is_cut, dtype=np.int32) - 1, np.int32(len(cuts)))[ends]  # a loose end is last
    order = np.argsort(numbers, axis=1, kind="stable")
    offsets = [np.searchsorted(numbers[side, order[side]], np.arange(len(cuts) + 1)) for side in range(2)]
    other_cuts = np.take_along_axis(numbers[::-1], order, axis=1)
    return Ladders(rows.astype(np.int32)[order], other_cuts, np.stack(offsets), index.fragments, step)


def blank_votes(ladders: Ladders) -> Votes:
    n_cuts = ladders.offsets.shape[1]
    return Votes(
        np.zeros((2, n_cuts), np.uint8), np.empty(2 * n_cuts, np.int64), np.empty(2 * _MOST_VOTES + 1, np.int64)
    )


@leaf
def shortlist(
    ladders: Ladders, votes: Votes, peaks: Records, mass: float, precursor_sigma: float, activation: int, out: Ints
) -> int:
    """Writes the peptides with the most votes to `out`, and gives their number."""
    if ladders.offsets.shape[1] == 1:
        for at in range(ladders.rows.shape[1]):
            out[at] = ladders.rows[0, at]
        return ladders.rows.shape[1]
    votes.counts[:] = 0
    n_hot = 0
    for peak in peaks:
        charge = max(peak.charge, 1)
        for series in range(len(SERIES_OFFSETS)):
            if SERIES_SEEN[activation, series] and peak.grade <= _WEAKEST_GRADE:
                side, residues = series & 1, (peak.mz - PROTON) * charge - SERIES_OFFSETS[series]
                n_hot = _vote(ladders, votes, side, residues, peak.sigma * charge, n_hot)
                for isotope in range(_ISOTOPES):
                    complement = mass - isotope * ISOTOPE_STEP - WATER - residues
                    sigma = np.hypot(peak.sigma * charge, precursor_sigma)
                    n_hot = _vote(ladders, votes, 1 - side, complement, sigma, n_hot)
    return _most_voted(ladders, votes, n_hot, out)


@leaf
def _vote(ladders: Ladders, votes: Votes, side: int, mass: float, sigma: float, n_hot: int) -> int:
    if not _LIGHTEST <= mass < HEAVIEST_FRAGMENT:
        return n_hot
    tolerance = min(_SIGMAS * sigma, _WIDEST)
    first_key, last_key = int((mass - tolerance) / ladders.step), int((mass + tolerance) / ladders.step)
    start, stop = span_between(ladders.fragments, side, first_key, last_key)
    for cut in ladders.fragments.values[start:stop]:
        count = min(int(votes.counts[side, cut]) + 1, _MOST_VOTES)
        votes.counts[side, cut] = count
        if count == _ENOUGH_VOTES:
            votes.hot[n_hot] = 2 * cut + side
            n_hot += 1
    return n_hot


@leaf
def _most_voted(ladders: Ladders, votes: Votes, n_hot: int, out: Ints) -> int:
    """The first round finds how many votes it takes to be listed. Ties are all in or all out, targets and decoys."""
    votes.histogram[:] = 0
    least, count = len(votes.histogram), 0
    for _ in range(2):
        for hot in votes.hot[:n_hot]:
            cut, side = hot >> 1, hot & 1
            for at in range(ladders.offsets[side, cut], ladders.offsets[side, cut + 1]):
                from_other_end = int(votes.counts[1 - side, ladders.other_cuts[side, at]])
                if side == 1 and from_other_end >= _ENOUGH_VOTES:  # it was met from that end
                    continue
                total = int(votes.counts[side, cut]) + from_other_end
                if total >= least and count < LONGEST_LIST:
                    out[count] = ladders.rows[side, at]
                    count += 1
                votes.histogram[total] += 1
        n_listed = 0
        while least > 0 and n_listed < _WANTED and n_listed + votes.histogram[least - 1] <= LONGEST_LIST:
            least -= 1
            n_listed += votes.histogram[least]
    return count
