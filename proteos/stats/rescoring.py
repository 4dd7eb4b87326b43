"""Rescoring: what a run's own matches teach about which of them are true.

A false match is a target or a decoy with equal chance, and a true one is a target. So P(target) = (1 + P(true)) / 2,
and a logistic model of P(true) can be fitted to the labels without deciding first which targets are right.
"""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats, Ints

N_FOLDS = 3
_FEWEST = 25  # decoys, and targets beyond them, without which there is too little to learn from
_STIFFNESS = 6.0  # the precision of the prior that a feature adds nothing, in log odds for each standard deviation
_BEYOND_DOUBT = 14.0  # log odds from which a match adds nothing to the fit but time
_SAME_INFORMATION = 3  # steps of the fit
_SUREST = 0.995  # a decoy may be a real peptide, or nearly one; this keeps it from bending the fit


def rescore(scores: Floats, features: Floats, is_decoy: Bools, folds: Ints) -> Floats | None:
    """`scores` corrected by `features`, each by a model that never saw its fold. None if there are too few matches."""
    n_decoys = int(is_decoy.sum())
    if min(n_decoys, len(scores) - 2 * n_decoys) < _FEWEST:
        return None
    centre = np.quantile(scores[is_decoy], 0.9)
    line = np.column_stack((scores - centre, np.ones(len(scores))))
    slope, intercept = _fit(line, np.zeros(len(scores)), is_decoy, np.array([0.5, 0.0]), np.array([10.0, 0.1]))
    if slope < 0.05:
        return None
    log_odds = slope * (scores - centre) + intercept
    doubtful = np.abs(log_odds) <= max(4.0, np.quantile(np.abs(log_odds), 0.1))
    middle, spread = features[doubtful].mean(axis=0), features[doubtful].std(axis=0)
    # Only the doubtful matches teach anything, so a feature is not followed far beyond their range.
    spread = np.maximum(spread, 0.3 * features.std(axis=0) + 1e-9)
    columns = np.ones((len(scores), len(spread) + 1))
    for column in range(len(spread)):
        columns[:, column] = np.clip((features[:, column] - middle[column]) / spread[column], -3, 3)
    corrected = scores.astype(float)
    for fold in range(N_FOLDS):
        seen = folds != fold
        teaching = seen & (np.abs(log_odds) < _BEYOND_DOUBT)
        start = np.zeros(columns.shape[1])
        weights = _fit(columns[teaching], log_odds[teaching], is_decoy[teaching], start, start + _STIFFNESS)
        corrected[~seen] += np.einsum("ij,j", columns[~seen, :-1], weights[:-1]) / slope
    return corrected


def _fit(columns: Floats, offset: Floats, is_decoy: Bools, prior: Floats, precision: Floats) -> Floats:
    """The most probable weights, by damped Fisher scoring. einsum sums alike on any number of threads."""
    weights = prior.copy()
    for turn in range(25):
        logistic = 1 / (1 + np.exp(-np.clip(offset + np.einsum("ij,j", columns, weights), -30, 30)))
        target, rate = (1 + _SUREST * logistic) / 2, _SUREST * logistic * (1 - logistic) / 2
        gradient = np.einsum("i,ij", rate / np.where(is_decoy, target - 1, target), columns)
        if turn % _SAME_INFORMATION == 0:  # it only steers, and costs most
            information = np.einsum("ij,ik", columns * (rate**2 / (target * (1 - target)))[:, None], columns)
        step = np.linalg.solve(information + np.diag(precision), gradient - precision * (weights - prior))
        weights += 0.7 * step / max(1.0, float(np.abs(step).max()))
        if np.abs(step).max() < 1e-3:
            break
    return weights
