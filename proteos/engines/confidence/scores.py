"""The final scores and error rates of best matches, from their features."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.confidence.separation import Separated, mobility_scores, retention_scores
from proteos.engines.fragments.peptides import plain_peptides
from proteos.engines.search.ranking import BACKGROUND_WEIGHT, CLASSES, SHIFTED
from proteos.etl import bulk
from proteos.stats.qvalues import CONFIDENT_Q, peptide_q_values, posterior_errors
from proteos.stats.rescoring import N_FOLDS, fit_rescoring
from proteos.stats.retention import Teachers

# What rescoring starts from, and all that a run gets which is too small to learn: each feature's weight, and the value
# at which it adds nothing. They are rounded from a grid that gave most matches at 1% FDR on three instruments' runs.
_USUAL_WEIGHTS = {
    "margin": (0.6, 3.0),
    "crowd_score": (-0.5, 0.0),
    "log_length": (6.0, 2.5),  # few sequences are short, so the database holds kin of every short peptide
    "secondary_score": (-0.2, 0.0),
    "protein_support": (0.6, 0.0),
    "signal_level": (-1.5, 0.0),  # a strong spectrum that a peptide fits only fairly is mostly another peptide's
}
_STRONGEST_SIGNAL = 1.5  # in logs, either way; an Orbitrap's intensities span far more than its spectra's quality
_SEPARATION_WEIGHT = 2.0  # theirs are true log odds, and the score rises faster than those
_MOSTLY_FALSE_Q = 0.03  # matches with a higher q-value show what chance gives
_LARGEST_MARGIN = 15.0  # log odds; a greater lead over the next peptide says no more
_CROWD_SPREAD = 5.0  # log odds, by which the next peptide may lie below the crowd's score


def scored(features: dict[str, Any], modifications: Mapping[str, Any]) -> tuple[dict[str, Any], bool]:
    """Columns for the matches of the statement `features`, and whether they were enough to rescore by."""
    columns = {name: features.pop(name) for name in ("analysis_id", "match_id", "peptide", "is_decoy")}
    classes, provisional = map(features.pop, ("class", "score"))
    separated = _separated(columns, features, modifications)
    runs, is_decoy = columns["analysis_id"], columns["is_decoy"]
    keys = separated.peptides.sequence_keys()
    folds = keys % N_FOLDS  # the spectra of one peptide share a fold

    # Rivals that pay for unseen residues fall far behind, which says nothing for the best match.
    over_crowd = provisional - (1 - BACKGROUND_WEIGHT) * features["crowd_score"]
    features["margin"] = np.minimum(features["margin"], np.maximum(over_crowd, 0) + _CROWD_SPREAD)

    # A peptide must speak for its protein without what that protein gave it: directly, through its lead, or as learned.
    support = features["protein_support"]
    unsupported = {
        "protein_support": np.zeros_like(support),
        "margin": np.minimum(features["margin"] - support, _LARGEST_MARGIN),
    }
    features["margin"] = np.minimum(features["margin"], _LARGEST_MARGIN)
    features["signal_level"] = np.clip(features["signal_level"], -_STRONGEST_SIGNAL, _STRONGEST_SIGNAL)
    scores = provisional + _usual_correction(features)
    own_scores = provisional - support + _usual_correction(features | unsupported)

    first_q = peptide_q_values(scores, is_decoy, classes)
    teaches = _best_of_each(keys, provisional) & (first_q <= CONFIDENT_Q) & (classes != SHIFTED)
    teachers = Teachers(teaches, _best_of_each(keys, provisional) & (first_q > _MOSTLY_FALSE_Q), folds)
    features["retention_score"], predicted = retention_scores(separated, teachers)
    features["mobility_score"] = mobility_scores(separated, teachers)
    odds = _SEPARATION_WEIGHT * (features["retention_score"] + features["mobility_score"])
    scores, own_scores = scores + odds, own_scores + odds

    rescoring = fit_rescoring(scores, _matrix(features), is_decoy, folds)
    if rescoring:
        scores += rescoring.correction(_matrix(features))
        own_scores += rescoring.correction(_matrix(features | unsupported))
    q_value = peptide_q_values(scores, is_decoy, classes, runs, keys)
    return columns | {
        "match_class": bulk.coded(CLASSES, classes),
        "score": scores,
        "own_score": own_scores,
        "correction": scores - provisional,
        "q_value": q_value,
        "posterior_error": np.maximum(posterior_errors(scores, is_decoy, classes), q_value),
        "predicted_rt_seconds": predicted,
        "retention_score": features["retention_score"],
        "mobility_score": features["mobility_score"],
    }, rescoring is not None


def _usual_correction(features: Mapping[str, Any]) -> Any:
    return sum(weight * (features[name] - neutral) for name, (weight, neutral) in _USUAL_WEIGHTS.items())


def _matrix(features: Mapping[str, Any]) -> Floats:
    return np.column_stack(list(features.values())).astype(float, copy=False)


def _best_of_each(names: Ints, scores: Floats) -> Bools:
    order, is_best = np.argsort(-scores, kind="stable"), np.zeros(len(names), bool)
    is_best[order[np.unique(names[order], return_index=True)[1]]] = True
    return is_best


def _separated(columns: Mapping[str, Any], features: dict[str, Any], modifications: Mapping[str, Any]) -> Separated:
    """Takes what it needs out of `features`."""
    unshifted = plain_peptides(columns["peptide"], features.pop("charge"))
    by_id = np.argsort(columns["match_id"])
    owners = by_id[np.searchsorted(columns["match_id"], modifications["match_id"], sorter=by_id)]
    slots, masses, is_stated = (modifications[name] for name in ("slot", "mass", "is_stated"))
    unshifted.add(owners[is_stated], slots[is_stated], masses[is_stated])
    peptides = unshifted._replace(masses=unshifted.masses.copy())
    peptides.add(owners[~is_stated], slots[~is_stated], masses[~is_stated])
    seconds, mobility = map(features.pop, ("rt_seconds", "mobility"))
    kinds = features["is_shifted"], features["is_semi_specific"]
    return Separated(peptides, unshifted, *kinds, columns["analysis_id"], seconds, mobility)
