"""A provisional ranking of each spectrum's matches. It steers the later passes, and decides which matches are kept."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from proteos.compiled import Bools, Floats, Ints, Records
from proteos.engines.search.database.occurrences import Occurrences, occurrences_of
from proteos.engines.search.database.sequences import Sequences
from proteos.engines.search.psms import NO_SHIFT
from proteos.engines.search.scoring.unseen import unseen_score
from proteos.stats.qvalues import CONFIDENT_Q, peptide_q_values
from proteos.stats.support import ProteinSupport, Stretches

CLASSES = ("plain", "semi-specific", "shifted", "glycopeptide")
PLAIN, SEMI_SPECIFIC, SHIFTED, GLYCOPEPTIDE = range(len(CLASSES))
BACKGROUND_WEIGHT = 0.3  # a spectrum whose also-rans score high is one that chance fits well
_HIGHEST_BACKGROUND = 20.0  # also-rans above this are kin of a true peptide
_SETTLED = 24.0  # a match's score times the share of its cleavages seen, from which other peptides hardly ever win
_EMPTY = 0.0  # what an empty place among a spectrum's matches counts as


@dataclass(frozen=True)
class Ranking:
    """One element a match, by row of the pool and then by rank. Only rank 1 has a q-value below 1."""

    matches: Records
    row: Ints
    rank: Ints
    score: Floats
    next_score: Floats  # of the match after it
    background: Floats
    support: Floats
    kind: Ints  # indexes CLASSES
    is_decoy: Bools
    q_value: Floats
    peptide: Ints  # indexes `places` and `home`
    places: Occurrences
    home: Ints  # each peptide's best-supported position
    protein_support: ProteinSupport

    @property
    def is_accepted(self) -> Bools:
        return self.q_value <= CONFIDENT_Q


def reranked(ranking: Ranking, added: Floats) -> tuple[Ranking, Ints]:
    """With this added to each match's score, and the order into which that put the matches."""
    order = np.lexsort((ranking.rank, -(ranking.score + added), ranking.row))
    scores, is_decoy, kind = (ranking.score + added)[order], ranking.is_decoy[order], ranking.kind[order]
    best, q_value = ranking.rank == 1, np.ones(len(order))
    q_value[best] = peptide_q_values(scores[best], is_decoy[best], kind[best])
    return replace(
        ranking, matches=ranking.matches.take(order), score=scores, next_score=_following(scores, ranking.rank),
        support=ranking.support[order], kind=kind, is_decoy=is_decoy, q_value=q_value, peptide=ranking.peptide[order],
    ), order  # fmt: skip


def _following(scores: Floats, rank: Ints) -> Floats:
    return np.where(np.append(rank[1:], 1) > 1, np.append(scores[1:], 0), _EMPTY)[: len(rank)]


def match_classes(matches: Records, n_stated: int) -> Ints:
    in_use = np.arange(matches["mods"].shape[-1]) < matches["n_mods"][..., None]
    is_shifted = (matches["slot"] != NO_SHIFT) | (in_use & (matches["mods"] >= n_stated)).any(axis=-1)
    return np.where(is_shifted, SHIFTED, np.where(matches["termini"] < 2, SEMI_SPECIFIC, PLAIN))


def unsettled(top_psms: Records, settled: float = _SETTLED) -> Ints:
    """The rows that a further pass may yet find a better peptide for."""
    best = top_psms[:, 0]  # a precursor one isotope high may be a deamidation
    return np.flatnonzero((best["score"] * best["covered"] < settled) | (best["isotope"] != 0))


def quick_q_values(top_psms: Records, sequences: Sequences, n_stated: int, runs: Ints) -> Floats:
    """Of each spectrum's best match as it stands; 1 if it has none."""
    found, q_value = top_psms["length"][:, 0] > 0, np.ones(len(top_psms))
    best, scores = top_psms[found, 0], over_background(top_psms["score"][found])[:, 0]
    is_decoy = best["start"] >= sequences.starts[sequences.n_targets]
    q_value[found] = peptide_q_values(scores, is_decoy, match_classes(best, n_stated), runs[found])
    return q_value


def over_background(scores: Floats) -> Floats:
    return scores - BACKGROUND_WEIGHT * _background(scores)[:, None]


def _background(scores: Floats) -> Floats:
    return np.clip(scores[:, -2:].mean(axis=1), _EMPTY, _HIGHEST_BACKGROUND)


def rank_matches(
    top_psms: Records, sequences: Sequences, n_stated: int, support: ProteinSupport | None = None
) -> Ranking:
    """Proteins are supported by these spectra's own confident matches, unless `support` is given."""
    row, column = np.nonzero(top_psms["length"])
    matches = top_psms.take(row * top_psms.shape[1] + column)  # an index would copy records field by field
    background = _background(top_psms["score"])[row]
    _, firsts, peptide = np.unique(matches["key"], return_index=True, return_inverse=True)
    places = occurrences_of(sequences, matches["start"][firsts], matches["length"][firsts].astype(np.int64))
    is_decoy = (places.entry[places.firsts] >= sequences.n_targets)[peptide]
    kind = match_classes(matches, n_stated)
    alone = matches["score"] + unseen_score(matches, sequences.text) - BACKGROUND_WEIGHT * background

    best = np.flatnonzero(column == 0)
    begin = places.position - sequences.starts[places.entry]
    stretches = Stretches(places.peptide, places.entry % sequences.n_targets, begin, places.length)
    if support is None:
        accepted = np.isin(
            places.peptide, peptide[best[peptide_q_values(alone[best], is_decoy[best], kind[best]) <= CONFIDENT_Q]]
        )
        sizes = np.diff(sequences.starts[: sequences.n_targets + 1])
        support = ProteinSupport(sizes, Stretches._make(each[accepted] for each in stretches))
    lent = support.of(stretches)
    home = np.lexsort((places.position, -lent, places.entry >= sequences.n_targets, places.peptide))[places.firsts]
    bonus = np.maximum.reduceat(lent, places.firsts)[peptide] if len(row) else np.empty(0)

    order = np.lexsort((column, -(alone + bonus), row))  # each spectrum's matches stay where they were, as a set
    scores, is_decoy, kind = (alone + bonus)[order], is_decoy[order], kind[order]
    following = _following(scores, column + 1)
    q_value = np.ones(len(row))
    q_value[best] = peptide_q_values(scores[best], is_decoy[best], kind[best])
    return Ranking(
        matches.take(order), row, column + 1, scores, following, background, bonus[order], kind, is_decoy, q_value,
        peptide[order], places, places.position[home], support,
    )  # fmt: skip
