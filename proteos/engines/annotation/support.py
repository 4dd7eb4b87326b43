"""What a match is worth beside the other matches of its spectrum."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats, Ints, kernel, leaf
from proteos.engines.annotation.candidates import Fragments
from proteos.engines.annotation.hits import Hits

SEEN = 0.05  # the share of a series' fragments that a spectrum is expected to hold, before looking
_BESIDE = 3  # cleavages on either side that speak for a fragment
_BY_NEIGHBOUR, _BY_RUN = 0.02, 0.1  # what they add, singly and squared: one may be chance, but a run of them is not
_BY_CHANCE = 3  # matches in a series, at which they count half
_PRIOR_SEEN, _PRIOR_SIZE = 0.1, 50  # a series starts with so few seen among so many, lest a short one seem full
_RIVAL = 2.0  # an explanation stands beside a better one unless that is this many times as likely


@kernel
def supported_odds(hits: Hits, fragments: Fragments, sizes: Ints) -> Floats:
    """Each match's odds, times how likely its fragment is to be seen given the spectrum's other matches.

    That is the share of its series that is seen, plus a part for the cleavages next to its own.
    `sizes` counts the fragments of each series, and has a last element for the series -1.
    """
    result, n = np.empty(len(hits.odds)), len(fragments.kind)
    seen, totals = np.zeros(n), np.zeros(len(sizes))
    for spectrum in range(len(hits.offsets) - 1):
        start, stop = hits.offsets[spectrum], hits.offsets[spectrum + 1]
        for hit in range(start, stop):
            fragment = hits.fragment[hit]
            gain = SEEN * hits.odds[hit] / (1 + SEEN * hits.odds[hit]) - seen[fragment]
            if gain > 0:
                seen[fragment] += gain
                totals[fragments.left[fragment]] += gain
                totals[fragments.right[fragment]] += gain
        for hit in range(start, stop):
            fragment = hits.fragment[hit]
            left, right = fragments.left[fragment], fragments.right[fragment]
            share = _share(totals[left] - seen[fragment], sizes[left])
            beside = 0.0
            if right >= 0:
                share += _share(totals[right] - seen[fragment], sizes[right])
            for other in range(max(fragment - _BESIDE, 0), min(fragment + _BESIDE + 1, n)):
                if other != fragment and fragments.left[other] == left:
                    beside += seen[other] / abs(other - fragment)
            result[hit] = hits.odds[hit] * (share + _BY_RUN * beside * beside + _BY_NEIGHBOUR * beside)
        for hit in range(start, stop):
            fragment = hits.fragment[hit]
            seen[fragment] = totals[fragments.left[fragment]] = totals[fragments.right[fragment]] = 0.0
    return result


@kernel
def outclassed(hits: Hits, odds: Floats, peaks: Ints, best: Floats) -> Bools:
    """Whether each match's mass has a far likelier explanation. `peaks` is by interpretation; `best` is zeros.

    True ions have look-alikes in their own protein that no decoy has, so these must not count as discoveries.
    """
    result = np.empty(len(odds), np.bool_)
    for spectrum in range(len(hits.offsets) - 1):
        start, stop = hits.offsets[spectrum], hits.offsets[spectrum + 1]
        best[-1] = 0.0  # the spectrum's precursor
        for hit in range(start, stop):
            best[peaks[hits.interpretation[hit]]] = max(best[peaks[hits.interpretation[hit]]], odds[hit])
        for hit in range(start, stop):
            result[hit] = _RIVAL * odds[hit] < best[peaks[hits.interpretation[hit]]]
    return result


@leaf
def _share(others: float, size: int) -> float:
    """One or two other matches in a series are often chance, so they count for less."""
    return (_PRIOR_SEEN + others * others / (others + _BY_CHANCE)) / (size + _PRIOR_SIZE)


def series_sizes(fragments: Fragments) -> Ints:
    series = np.concatenate((fragments.left, fragments.right))
    return np.append(np.bincount(series[series >= 0]), 0)
