"""When a peptide should elute, learned from the run's own matches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.stats.spread import MAD_TO_SIGMA

_FEWEST = 40  # distinct peptides in every fold's training set
_MOST = 5000  # that are learned from; more add only time
_RIDGE = 1.0
_LETTERS = 26
_AT_ONCE = 50_000  # peptides; their features take seven times the room while they are made
_STRAYS = 0.1  # the share of true matches that elute anywhere: carry-over, in-source fragments, modified forms
_DEGREES, _T_DENSITY = 4, 0.375  # of Student's t, and its density at 0


def peptide_features(peptides: Sequence[str], n_modifications: Ints) -> Floats:
    """Each residue adds its own hydrophobicity, less so in a long peptide and at the N-terminus."""
    features = np.empty((len(peptides), 2 * _LETTERS + 2), np.float32)
    for first in range(0, len(peptides), _AT_ONCE):
        rows = slice(first, first + _AT_ONCE)
        features[rows] = _features(peptides[rows], n_modifications[rows])
    return features


def _features(peptides: Sequence[str], n_modifications: Ints) -> Floats:
    lengths = np.fromiter(map(len, peptides), np.int64, len(peptides))
    letters = np.frombuffer("".join(peptides).encode("ascii", "replace"), np.uint8).astype(np.int64) % 32 % _LETTERS
    rows = np.repeat(np.arange(len(lengths)), lengths)
    counts = np.bincount(rows * _LETTERS + letters, minlength=len(lengths) * _LETTERS).reshape(-1, _LETTERS)
    first = np.eye(_LETTERS, dtype=np.float32)[letters[np.cumsum(lengths) - lengths]]
    damped = counts / np.sqrt(lengths / 12)[:, None]
    return np.column_stack((damped, 0.3 * first, np.log(lengths), n_modifications))


def predict_held_out(features: Floats, times: Floats, teaches: Bools, folds: Ints) -> Floats | None:
    """Each row's time by a model that never saw its fold. None if too few rows teach."""
    predicted = np.empty(len(times))
    for fold in np.unique(folds):
        rows = np.flatnonzero(teaches & (folds != fold))
        if len(rows) < _FEWEST:
            return None
        rows = rows[:: len(rows) // _MOST + 1]
        middle, weights = features[rows].mean(axis=0), np.ones(len(rows))
        known = (features[rows] - middle).astype(float)
        for _ in range(2):  # the second fit heeds the first one's outliers less
            level = np.average(times[rows], weights=weights)
            gram = np.einsum("ij,ik", known * weights[:, None], known) + _RIDGE * np.eye(known.shape[1])
            slopes = np.linalg.solve(gram, np.einsum("ij,i", known, weights * (times[rows] - level)))
            misses = np.abs(times[rows] - level - np.einsum("ij,j", known, slopes))
            weights = 1 / np.maximum(misses / (3 * np.median(misses) + 1e-9), 1) ** 2
        predicted[folds == fold] = level + np.einsum("ij,j", features[folds == fold] - middle, slopes)
    return predicted


def retention_odds(times: Floats, predicted: Floats, teaches: Bools) -> Floats:
    """Log odds that a match is true and not false, from its time. Times are quantiles, and so flat by chance."""
    misses = times - np.clip(predicted, 0, 1)
    sigma = max(MAD_TO_SIGMA * float(np.median(np.abs(misses[teaches]))), 0.01)
    density = _T_DENSITY / sigma * (1 + (misses / sigma) ** 2 / _DEGREES) ** (-(_DEGREES + 1) / 2)
    return np.log(_STRAYS + (1 - _STRAYS) * density)
