"""Finding ladders (Filippov 2023, Algorithm 3).

The paper sorts all differences between masses and prefixes, and then keeps the groups that fall on a cleavage
position. Tallying matches for each of the 2n possible common ends finds those same groups directly.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import C_TERMINAL_IONS, N_TERMINAL_IONS
from proteos.compiled import Bools, Floats, Ints, kernel, leaf
from proteos.engines.annotation.candidates import Fragments, stretches
from proteos.engines.annotation.chains import Protein
from proteos.engines.annotation.hits import Hits, Matcher, error_at_odds
from proteos.engines.annotation.interpretations import Interpretations
from proteos.engines.annotation.losses import LOSS_CLASSES
from proteos.engines.annotation.scoring import FragmentSearch
from proteos.engines.annotation.support import SEEN
from proteos.engines.running.workers import Workers
from proteos.stats.nulls import SIGNIFICANT, p_values

_SHORTEST = 2  # residues in a stretch
_IN_A_ROW = 8.0  # a cleavage next to one that is seen is this much likelier to be seen too
_FAINTEST = 8.0  # odds; a match that chance gives more readily than this is no member of a ladder
_TALLIED_DECOYS = 20  # enough for a mean
_WORST_P_VALUE = 0.5  # a ladder that half of the decoys beat is not worth a row


class Ladder(NamedTuple):
    spectrum: int
    series: int  # twice the slot of the common end, plus 1 for a right ladder
    size: int
    score: float
    p_value: float
    fragments: Ints  # one element a member
    interpretations: Ints

    @property
    def is_right(self) -> bool:
        return bool(self.series % 2)

    @property
    def slot(self) -> int:
        return self.series // 2


class Ends(NamedTuple):
    """Scratch space with one element a series: its score and size so far, and where its last stretch ended."""

    score: Floats
    size: Ints
    far: Ints


class Best(NamedTuple):
    """Each spectrum's best ladder; zeros if it has none."""

    score: Floats
    size: Ints


def ladder_matcher(interpretations: Interpretations, n_spectra: int) -> Matcher:
    """A matcher for only those matches that are credible enough to count towards a ladder."""
    kept = Interpretations._make(column[interpretations.odds > _FAINTEST] for column in interpretations)
    return Matcher(kept._replace(tolerance_da=np.minimum(kept.tolerance_da, error_at_odds(kept, _FAINTEST))), n_spectra)


def ladder_fragments(protein: Protein, ion_types: Sequence[str]) -> Fragments:
    """Every stretch, its types side by side.

    Any stretch may be the terminal ion of a piece: N-terminal types share a left end, C-terminal ones a right
    end. The b-type stretch is also the internal ion, and may share either.
    """
    start, stop = stretches(protein, _SHORTEST, inner=False)
    parts = [
        Fragments.of(
            name,
            start,
            stop,
            2 * start if name[0] in N_TERMINAL_IONS else -1,
            2 * stop + 1 if name[0] in (*C_TERMINAL_IONS, "b") else -1,
        )
        for name in dict.fromkeys(("b", *ion_types))
    ]
    return Fragments._make(np.column_stack(columns).ravel() for columns in zip(*parts, strict=True))


@leaf
def _best_end(
    hits: Hits, spectrum: int, fragments: Fragments, is_free: Bools, min_size: int, ends: Ends
) -> tuple[int, int, float]:
    """The series, size and score of the spectrum's best ladder, from the hits that are free. -1 if it has none."""
    hit, stop = hits.offsets[spectrum], hits.offsets[spectrum + 1]
    while hit < stop:
        start, end = fragments.start[hits.fragment[hit]], fragments.stop[hits.fragment[hit]]
        left = right = 0.0  # a stretch counts once on each side, by its best hit
        while hit < stop and fragments.start[hits.fragment[hit]] == start and fragments.stop[hits.fragment[hit]] == end:
            odds = hits.odds[hit] * is_free[hit]
            left = max(left, odds * (fragments.left[hits.fragment[hit]] >= 0))
            right = max(right, odds * (fragments.right[hits.fragment[hit]] >= 0))
            hit += 1
        for series, far, odds in ((2 * start, end, left), (2 * end + 1, start, right)):
            if odds > 0:
                gap = far - ends.far[series] if ends.size[series] else np.inf
                ends.score[series] += math.log(1 + SEEN * (1 + _IN_A_ROW / gap**2) * odds)
                ends.size[series] = ends.size[series] + 1
                ends.far[series] = far
    best, size, score = -1, 0, 0.0
    for hit in range(hits.offsets[spectrum], stop):
        for series in (2 * fragments.start[hits.fragment[hit]], 2 * fragments.stop[hits.fragment[hit]] + 1):
            if ends.size[series] >= min_size and ends.score[series] > score:
                best, size, score = series, ends.size[series], ends.score[series]
            ends.score[series], ends.size[series] = 0.0, 0
    return best, size, score


@kernel
def _best_scores(hits: Hits, fragments: Fragments, is_free: Bools, min_size: int, ends: Ends) -> Best:
    n = len(hits.offsets) - 1
    best = Best(np.empty(n), np.empty(n, np.int64))
    for spectrum in range(n):
        _, best.size[spectrum], best.score[spectrum] = _best_end(hits, spectrum, fragments, is_free, min_size, ends)
    return best


def _ends(search: FragmentSearch) -> Ends:
    n_series = 2 * search.prefixes.shape[1]
    return Ends(np.zeros(n_series), np.zeros(n_series, np.int64), np.zeros(n_series, np.int64))


def _decoy_scores(shared: tuple[FragmentSearch, Matcher, int], sequence: int) -> Best:
    search, matcher, min_size = shared
    hits = matcher.match(search.masses(sequence), search.fragments.kind)
    return _best_scores(hits, search.fragments, np.ones(len(hits.odds), bool), min_size, _ends(search))


def find_ladders(
    workers: Workers, search: FragmentSearch, matcher: Matcher, min_size: int
) -> tuple[list[Ladder], Best]:
    """The batch's ladders, and each decoy's best one in each spectrum, anchored on its own sequence.

    The best ladder takes its masses, then the best of the rest does, and so on.
    """
    decoys = workers.map(_decoy_scores, (search, matcher, min_size), range(1, len(search.prefixes)))
    null = Best._make(map(np.array, zip(*decoys, strict=True)))
    fragments = search.fragments
    ends = _ends(search)
    ladders = []
    hits = matcher.match(search.masses(0), fragments.kind)
    is_free = np.ones(len(hits.odds), bool)
    source = matcher.interpretations.source[hits.interpretation]
    for spectrum in np.flatnonzero(_best_scores(hits, fragments, is_free, min_size, ends).size).tolist():
        own = np.arange(hits.offsets[spectrum], hits.offsets[spectrum + 1])
        while True:
            series, size, score = _best_end(hits, spectrum, fragments, is_free, min_size, ends)
            p_value = float(p_values(np.array(score), null.score[:, spectrum]))
            if series < 0 or p_value > _WORST_P_VALUE:
                break
            in_series = (fragments.right if series % 2 else fragments.left)[hits.fragment[own]] == series
            members = _one_for_each_mass(own[in_series & is_free[own]], hits, fragments, source)
            is_free[own[np.isin(source[own], source[members])]] = False
            ladders.append(
                Ladder(spectrum, series, size, score, p_value, hits.fragment[members], hits.interpretation[members])
            )
    return ladders, null


def loss_tally(search: FragmentSearch, matcher: Matcher, ladders: Sequence[Ladder]) -> Floats:
    """By class of loss, the masses that fit the significant ladders, and how many fit the same ends of a decoy."""
    fragments, interpretations = search.fragments, matcher.interpretations
    n_series = 2 * search.prefixes.shape[1]
    wanted = [each.spectrum * n_series + each.series for each in ladders if each.p_value <= SIGNIFICANT]
    series = [each % n_series for each in wanted]
    chosen = np.flatnonzero(np.isin(fragments.left, series) | np.isin(fragments.right, series))
    own, counts = fragments.take(chosen), []
    for prefixes in search.prefixes[: _TALLIED_DECOYS + 1]:
        hits = matcher.match(own.masses(prefixes), own.kind)
        base = interpretations.spectrum[hits.interpretation].astype(np.int64) * n_series
        sides = [side[hits.fragment] for side in (own.left, own.right)]
        fitting = hits.interpretation[np.any([np.isin(base + side, wanted) & (side >= 0) for side in sides], axis=0)]
        fitting = fitting[
            np.argsort(interpretations.loss_class[fitting], kind="stable")
        ]  # each mass by its plainest interpretation
        plainest = fitting[np.unique(interpretations.source[fitting], return_index=True)[1]]
        counts.append(np.bincount(interpretations.loss_class[plainest], minlength=len(LOSS_CLASSES)))
    return np.array([counts[0], np.mean(counts[1:], axis=0)])


def _one_for_each_mass(members: Ints, hits: Hits, fragments: Fragments, source: Ints) -> Ints:
    """y less water weighs what a b-type stretch does: each mass is read as the type that leads its ladder."""
    kind = fragments.kind[hits.fragment[members]]
    leading = np.bincount(kind, np.log1p(SEEN * hits.odds[members])).argmax()
    members = members[np.lexsort((-hits.odds[members], kind != leading))]
    return members[np.unique(source[members], return_index=True)[1]]
