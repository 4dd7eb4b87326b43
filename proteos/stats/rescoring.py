"""Rescoring: what a run's own matches teach about which of them are true.

A false match is a target or a decoy with equal chance, and a true one is a target. So P(target) = (1 + P(true)) / 2,
and a logistic model of P(true) can be fitted to the labels without deciding first which targets are right.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from proteos.compiled import Bools, Floats, Ints

N_FOLDS = 3
_FEWEST = 25  # decoys, and targets beyond them, without which there is too little to learn from
_STIFFNESS = 6.0  # the precision of the prior that a feature adds nothing, in log odds for each standard deviation
_BEYOND_DOUBT = 14.0  # log odds from which a match adds nothing to the fit but time
_SAME_INFORMATION = 3  # steps of the fit
_SUREST = 0.995  # a decoy may be a real peptide, or nearly one; this keeps it from bending the fit
_CENTRE_QUANTILE = 0.9  # of the decoys' scores, near which a match is as likely true as false
_LINE_PRIOR, _LINE_PRECISION = np.array([0.5, 0.0]), np.array([10.0, 0.1])  # of the slope and intercept of the log odds
_LEAST_SLOPE = 0.05  # below it, the score hardly parts targets from decoys
_DOUBTFUL, _LEAST_DOUBTFUL_SHARE = 4.0, 0.1  # a match is in doubt within these log odds, and so is this share at least
_LEAST_SPREAD = 0.3  # of a feature's spread over all matches
_MOST_SIGMAS = 3  # a feature counts up to so many of them
_TINY = 1e-9  # keeps a constant feature from dividing by 0
_MOST_TURNS, _DAMPING, _SETTLED_STEP = 25, 0.7, 1e-3  # the likelihood is not concave, so the fit takes short steps
_LARGEST_LOG_ODDS = 30  # keeps the exponential finite


@dataclass(frozen=True)
class Rescoring:
    """One model for each fold, which never saw that fold."""

    folds: Ints
    middle: Floats
    spread: Floats
    weights: Floats  # [fold, feature], in units of the score

    def correction(self, features: Floats) -> Floats:
        """What to add to the scores of the matches that it was fitted to, if they had these features."""
        columns, result = _standardised(features, self.middle, self.spread), np.zeros(len(features))
        for fold, weights in enumerate(self.weights):
            result[self.folds == fold] = np.einsum("ij,j", columns[self.folds == fold, :-1], weights)
        return result


def fit_rescoring(scores: Floats, features: Floats, is_decoy: Bools, folds: Ints) -> Rescoring | None:
    """None if there are too few matches."""
    n_decoys = int(is_decoy.sum())
    if min(n_decoys, len(scores) - 2 * n_decoys) < _FEWEST:
        return None
    centre = np.quantile(scores[is_decoy], _CENTRE_QUANTILE)
    line = np.column_stack((scores - centre, np.ones(len(scores))))
    slope, intercept = _fit(line, np.zeros(len(scores)), is_decoy, _LINE_PRIOR, _LINE_PRECISION)
    if slope < _LEAST_SLOPE:
        return None
    log_odds = slope * (scores - centre) + intercept
    doubtful = np.abs(log_odds) <= max(_DOUBTFUL, np.quantile(np.abs(log_odds), _LEAST_DOUBTFUL_SHARE))
    middle, spread = features[doubtful].mean(axis=0), features[doubtful].std(axis=0)
    # Only the doubtful matches teach anything, so a feature is not followed far beyond their range.
    spread = np.maximum(spread, _LEAST_SPREAD * features.std(axis=0) + _TINY)
    columns, start = _standardised(features, middle, spread), np.zeros(len(spread) + 1)
    weights = []
    for fold in range(N_FOLDS):
        teaching = (folds != fold) & (np.abs(log_odds) < _BEYOND_DOUBT)
        fitted = _fit(columns[teaching], log_odds[teaching], is_decoy[teaching], start, start + _STIFFNESS)
        weights.append(fitted[:-1] / slope)
    return Rescoring(folds, middle, spread, np.array(weights))


def _standardised(features: Floats, middle: Floats, spread: Floats) -> Floats:
    """With a last column of ones. They are filled one by one, which spares a large run a copy."""
    columns = np.ones((len(features), len(spread) + 1))
    for column in range(len(spread)):
        columns[:, column] = np.clip(
            (features[:, column] - middle[column]) / spread[column], -_MOST_SIGMAS, _MOST_SIGMAS
        )
    return columns


def _fit(columns: Floats, offset: Floats, is_decoy: Bools, prior: Floats, precision: Floats) -> Floats:
    """The most probable weights, by damped Fisher scoring. einsum sums alike on any number of threads."""
    weights = prior.copy()
    for turn in range(_MOST_TURNS):
        log_odds = np.clip(offset + np.einsum("ij,j", columns, weights), -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
        logistic = 1 / (1 + np.exp(-log_odds))
        target, rate = (1 + _SUREST * logistic) / 2, _SUREST * logistic * (1 - logistic) / 2
        gradient = np.einsum("i,ij", rate / np.where(is_decoy, target - 1, target), columns)
        if turn % _SAME_INFORMATION == 0:  # it only steers, and costs most; rounding hides the order of its sums
            information = (columns.T * (rate**2 / (target * (1 - target))) @ columns).astype(np.float32)
        step = np.linalg.solve(information + np.diag(precision), gradient - precision * (weights - prior))
        weights += _DAMPING * step / max(1.0, float(np.abs(step).max()))
        if np.abs(step).max() < _SETTLED_STEP:
            break
    return weights
