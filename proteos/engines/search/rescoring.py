"""Ranks a search's candidates again, with their predicted spectra."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.fragments.intensities import Predictor
from proteos.engines.search.ranking import Ranking, reranked
from proteos.engines.search.scoring.agreement import Agreement, agreement
from proteos.engines.search.scoring.annotation import matched_peptides
from proteos.engines.search.state import SearchState

# In log odds. A predicted spectrum moves a match by up to about 4, and so can tip only those within these of a rival,
# or of the score at which matches are accepted. The other steps move that score too, so more is left above it.
_NEAR_RIVAL = 4.0
_BELOW_ACCEPTED, _ABOVE_ACCEPTED = 8.0, 18.0
_LONG, _LONG_BELOW_ACCEPTED = 20, 14.0  # residues; rescoring lifts so long a peptide further


def with_predicted_spectra(state: SearchState, ranking: Ranking, predictor: Predictor) -> tuple[Ranking, Agreement]:
    """The agreement is in the order of the new ranking, and NaN where nothing was predicted."""
    found = Agreement(*np.full((len(Agreement._fields), len(ranking.row)), np.nan))
    chosen = _in_doubt(ranking)
    if not len(chosen):
        return ranking, found
    pool = state.pool.subset(ranking.row[chosen])
    peptides = matched_peptides(state.model.space, ranking.matches[chosen])
    angle, score, signal = agreement(pool, state.model.scoring, predictor, peptides)
    found.angle[chosen], found.score[chosen] = angle, score
    found.signal[chosen] = _over_median(signal, pool.run)
    ranking, order = reranked(ranking, np.nan_to_num(found.score))
    return ranking, Agreement._make(column[order] for column in found)


def _in_doubt(ranking: Ranking) -> Ints:
    """Targets and decoys alike."""
    is_first = ranking.rank == 1
    if not is_first.any():
        return np.zeros(0, np.int64)
    passing = ranking.score[ranking.is_accepted]
    threshold = passing.min() if len(passing) else ranking.score.max() - _ABOVE_ACCEPTED
    first = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    best = ranking.score[first]
    is_contested = (best - ranking.next_score[first] < _NEAR_RIVAL) | (best < threshold + _ABOVE_ACCEPTED)
    reach = np.where(ranking.matches["length"][first] >= _LONG, _LONG_BELOW_ACCEPTED, _BELOW_ACCEPTED)
    return np.flatnonzero(is_contested & (best > threshold - reach) & (best - ranking.score < _NEAR_RIVAL))


def _over_median(logs: Floats, runs: Ints) -> Floats:
    medians = np.zeros(runs.max() + 1)
    for run in np.unique(runs):
        medians[run] = np.median(logs[runs == run])
    return logs - medians[runs]
