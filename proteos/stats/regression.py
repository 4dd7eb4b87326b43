"""Regressions whose coefficients have a Gaussian prior, so that few observations move them little."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats, Ints

_NEWTON_STEPS = 15


def logistic(terms: Floats, outcomes: Bools, prior: Floats, precision: Floats) -> Floats:
    """The coefficients whose product with `terms`, a column an observation, is the log odds of its outcome."""
    coefficients = np.zeros(len(terms))  # from here Newton's steps fall short of the optimum, never beyond it
    for _ in range(_NEWTON_STEPS):
        chance = 0.5 + 0.5 * np.tanh(coefficients @ terms / 2)
        gradient = terms @ (outcomes - chance) - precision * (coefficients - prior)
        coefficients += np.linalg.solve((terms * chance * (1 - chance)) @ terms.T + np.diag(precision), gradient)
    return coefficients


def additive(bins: Ints, values: Floats, prior: Floats, precision: float) -> Floats:
    """A weight for each bin, by ridge regression: an observation's value is about the sum of its bins' weights.

    A row of `bins` is an observation, and a column a criterion. `prior` weighs as much as `precision` observations.
    """
    n, columns = len(prior), np.ascontiguousarray(bins.T, np.int64)
    pairs = sum(np.bincount((column * n + columns).ravel(), minlength=n * n) for column in columns)
    sums = sum(np.bincount(column, values, n) for column in columns)
    return np.linalg.solve(np.reshape(pairs, (n, n)) + precision * np.eye(n), sums + precision * prior)
