"""A smooth error along a run and along m/z, kept only where it predicts matches that it has not seen."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats

_RIDGES = (0.5, 2.0, 8.0, 32.0)
_FEWEST = 80  # known errors; with fewer, no drift is fitted
_LEAST_GAIN = 0.05  # of the mean size of the errors
_OUTLIER = 5.0  # median errors; a greater one counts as this


def hats(values: Floats, knots: Floats) -> Floats:
    """[value, knot]: the weights of a line that is straight between the knots, and flat beyond them."""
    return np.column_stack([np.interp(values, knots, unit) for unit in np.eye(len(knots))])


def fit_drift(columns: Floats, errors: Floats) -> Floats:
    """The weights of a ridge regression about the median error. All are 0 unless leave-one-out shows a gain."""
    is_known = np.isfinite(errors)
    best = np.zeros(columns.shape[1])
    if is_known.sum() < _FEWEST:
        return best
    columns = columns[is_known]
    errors = errors[is_known] - np.median(errors[is_known])
    limit = _OUTLIER * np.median(np.abs(errors))
    errors = np.clip(errors, -limit, limit)
    least = (1 - _LEAST_GAIN) * np.abs(errors).mean()
    gram = np.einsum("ij,ik", columns, columns)
    for ridge in _RIDGES:
        solver = np.einsum("jk,ik->ij", np.linalg.inv(gram + ridge * np.eye(len(gram))), columns)
        weights, leverage = np.einsum("ij,i", solver, errors), np.einsum("ij,ij->i", solver, columns)
        left = np.abs((errors - np.einsum("ij,j", columns, weights)) / (1 - leverage)).mean()
        if left < least:
            least, best = left, weights
    return best
