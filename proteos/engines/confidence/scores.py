"""The final scores and error rates of best matches, from their features."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.search.ranking import CLASSES, SHIFTED
from proteos.etl import bulk
from proteos.stats.qvalues import CONFIDENT_Q, peptide_q_values, posterior_errors
from proteos.stats.rescoring import N_FOLDS, fit_rescoring
from proteos.stats.retention import peptide_features, predict_held_out, retention_odds

# What rescoring starts from, and all that a run gets which is too small to learn: each feature's weight, and the value
# at which it adds nothing. They are rounded from a grid that gave most matches at 1% FDR on three instruments' runs.
_USUAL_WEIGHTS = {
    "margin": (0.6, 3.0),
    "crowd_score": (-0.5, 0.0),
    "log_length": (6.0, 2.5),  # few sequences are short, so the database holds kin of every short peptide
    "secondary_score": (-0.2, 0.0),
    "protein_support": (0.6, 0.0),
}
_LARGEST_MARGIN = 15.0  # log odds; a greater lead over the next peptide says no more


def scored(features: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """Columns for the matches of the statement `features`, and whether they were enough to rescore by."""
    columns = {name: features.pop(name) for name in ("analysis_id", "match_id", "peptide", "is_decoy")}
    classes, provisional, seconds = map(features.pop, ("class", "score", "rt_seconds"))
    runs, is_decoy = columns["analysis_id"], columns["is_decoy"]
    keys = np.array([zlib.crc32(each.replace("I", "L").encode()) for each in columns["peptide"]])
    folds = keys % N_FOLDS  # the spectra of one peptide share a fold

    # A peptide must speak for its protein without what that protein gave it: directly, through its lead, or as learned.
    support = features["protein_support"]
    unsupported = {
        "protein_support": np.zeros_like(support),
        "margin": np.minimum(features["margin"] - support, _LARGEST_MARGIN),
    }
    features["margin"] = np.minimum(features["margin"], _LARGEST_MARGIN)
    scores = provisional + _usual_correction(features)
    own_scores = provisional - support + _usual_correction(features | unsupported)

    teaches = _best_of_each(keys, provisional) & (peptide_q_values(scores, is_decoy, classes) <= CONFIDENT_Q)
    sequences = peptide_features(columns["peptide"], features["n_variable_mods"])
    predicted, odds = _retention(sequences, seconds, runs, teaches & (classes != SHIFTED), folds)
    del sequences  # of a large run, they fill hundreds of megabytes
    odds = features["retention_score"] = np.where(classes == SHIFTED, 0.0, odds)  # a shift moves a peptide at will
    scores, own_scores = scores + odds, own_scores + odds

    rescoring = fit_rescoring(scores, _matrix(features), is_decoy, folds)
    if rescoring:
        scores += rescoring.correction(_matrix(features))
        own_scores += rescoring.correction(_matrix(features | unsupported))
    q_value = peptide_q_values(scores, is_decoy, classes, runs)
    return columns | {
        "match_class": bulk.coded(CLASSES, classes),
        "score": scores,
        "own_score": own_scores,
        "correction": scores - provisional,
        "q_value": q_value,
        "posterior_error": np.maximum(posterior_errors(scores, is_decoy, classes), q_value),
        "predicted_rt_seconds": predicted,
    }, rescoring is not None


def _usual_correction(features: Mapping[str, Any]) -> Any:
    return sum(weight * (features[name] - neutral) for name, (weight, neutral) in _USUAL_WEIGHTS.items())


def _matrix(features: Mapping[str, Any]) -> Floats:
    return np.column_stack(list(features.values())).astype(float, copy=False)


def _best_of_each(names: Ints, scores: Floats) -> Bools:
    order, is_best = np.argsort(-scores, kind="stable"), np.zeros(len(names), bool)
    is_best[order[np.unique(names[order], return_index=True)[1]]] = True
    return is_best


def _retention(sequences: Floats, seconds: Floats, runs: Ints, teaches: Bools, folds: Ints) -> tuple[Floats, Floats]:
    """Predicted times, and the log odds from them. Times count as quantiles of their run, so that runs can share."""
    times, predicted, odds = np.full(len(runs), np.nan), np.full(len(runs), np.nan), np.zeros(len(runs))
    timed = [np.flatnonzero((runs == run) & np.isfinite(seconds)) for run in np.unique(runs)]
    timed = [rows for rows in timed if len(rows) and np.ptp(seconds[rows])]
    for rows in timed:
        times[rows] = (np.searchsorted(np.sort(seconds[rows]), seconds[rows]) + 0.5) / len(rows)
    known = np.isfinite(times)
    quantiles = predict_held_out(sequences, times, teaches & known, folds) if known.any() else None
    if quantiles is not None:
        odds[known] = retention_odds(times[known], quantiles[known], teaches[known])
        for rows in timed:
            predicted[rows] = np.interp(quantiles[rows], np.linspace(0, 1, len(rows)), np.sort(seconds[rows]))
    return predicted, odds
