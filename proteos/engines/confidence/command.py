"""Scores and error rates for the matches of runs that were searched together."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.confidence.peptides import write_peptide_q_values
from proteos.engines.search.ranking import CLASSES, CROWD_WEIGHT, SHIFTED
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.schema.sql_files import read_sql
from proteos.stats.qvalues import CONFIDENT_Q, peptide_q_values, posterior_errors
from proteos.stats.rescoring import N_FOLDS, rescore
from proteos.stats.retention import peptide_features, predict_held_out, retention_odds

# What rescoring starts from, and all that a run gets which is too small to learn: each feature's weight, and the value
# at which it adds nothing. They are rounded from a grid that gave most matches at 1% FDR on three instruments' runs.
USUAL_WEIGHTS = {
    "margin": (0.6, 3.0),
    "crowd_score": (-0.5, 0.0),
    "log_length": (6.0, 2.5),  # few sequences are short, so the database holds kin of every short peptide
    "secondary_score": (-0.2, 0.0),
    "protein_support": (0.6, 0.0),
}
_BEST = """UPDATE {table} m SET score = new.score, q_value = new.q_value, posterior_error = new.posterior_error,
    predicted_rt_seconds = new.predicted_rt_seconds FROM _confidence new WHERE m.rowid = new.row"""
_RUNNERS_UP = """UPDATE all_psms m
    SET score = search_score + unseen_score - $crowd_weight * crowd_score + protein_support + new.correction
    FROM _confidence new WHERE m.analysis_id = new.analysis_id AND m.spectrum_id = new.spectrum_id AND rank > 1"""


def assess(db: Database, searches: Sequence[int]) -> bool:
    """First peptides and further ones are assessed apart. Says whether the matches were enough to rescore by."""
    was_rescored = _assess(db, searches, "all_psms")
    _assess(db, searches, "all_coisolated_psms")
    write_peptide_q_values(db, searches)
    return was_rescored


def _assess(db: Database, searches: Sequence[int], table: str) -> bool:
    values = {"searches": list(searches), "classes": list(CLASSES), "crowd_weight": CROWD_WEIGHT}
    features = db.arrays(read_sql(__file__, "features").format(table=table), values)
    keys = {name: features.pop(name) for name in ("row", "analysis_id", "spectrum_id")}
    peptides, is_decoy, classes, provisional, seconds = map(
        features.pop, ("peptide", "is_decoy", "class", "score", "rt_seconds")
    )
    if not len(peptides):
        return False
    runs, names = keys["analysis_id"], np.array([zlib.crc32(each.replace("I", "L").encode()) for each in peptides])
    folds = names % N_FOLDS  # the spectra of one peptide share a fold

    start = provisional + sum(weight * (features[name] - neutral) for name, (weight, neutral) in USUAL_WEIGHTS.items())
    teaches = _best_of_each(names, provisional) & (peptide_q_values(start, is_decoy, classes) <= CONFIDENT_Q)
    sequences = peptide_features(peptides, features["n_variable_mods"])
    predicted, odds = _retention(sequences, seconds, runs, teaches & (classes != SHIFTED), folds)
    del sequences, peptides  # of a large run, they fill hundreds of megabytes
    odds = features["retention_score"] = odds * (classes != SHIFTED)  # an unknown change moves a peptide at will

    matrix = np.column_stack([features.pop(name) for name in list(features)]).astype(float, copy=False)
    rescored = rescore(start + odds, matrix, is_decoy, folds)
    scores = start + odds if rescored is None else rescored
    q_value = peptide_q_values(scores, is_decoy, classes, runs)
    columns: dict[str, Any] = keys | {
        "score": scores,
        "correction": scores - provisional,
        "q_value": q_value,
        "posterior_error": np.maximum(posterior_errors(scores, is_decoy, classes), q_value),
        "predicted_rt_seconds": predicted,
    }
    with bulk.staged(db, "_confidence", columns):
        db.execute(_BEST.format(table=table))
        if table == "all_psms":
            db.execute(_RUNNERS_UP, {"crowd_weight": CROWD_WEIGHT})
    return rescored is not None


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
