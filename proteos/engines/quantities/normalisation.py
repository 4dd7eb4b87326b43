"""Putting the samples of a plex on one scale, by how much of each was loaded.

Tables are log2, with a row for each protein and a column for each sample, and NaN where nothing was measured.
"""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats
from proteos.stats.spread import robust_spread

FEWEST_PROTEINS = 20  # among fewer, those that change sway the centre, and normalising would hide their change

_MOST_ROUNDS = 50  # a few are enough, unless most values are missing
_SETTLED = 1e-3  # log2; far below any measurement's precision
_BIWEIGHT_LIMIT = 3.0  # robust standard deviations; a protein further from the centre has no say in it
_CHANGING = 3.0  # times the median variance over the samples; such a protein is left out of the next estimate
_SELECTIONS = 2  # of the proteins that do not change
_BIWEIGHT_ROUNDS = 10  # it starts at the median, which is near


def loadings(table: Floats) -> Floats:
    """How much each column holds, if most proteins do not change. Every protein counts once, and the mean is 0.

    It is NaN for a column that shares too few proteins with the others.
    """
    is_shared = ~np.isnan(table) & _is_in_several(table)[:, None]
    has_enough = np.count_nonzero(is_shared, axis=0) >= FEWEST_PROTEINS
    result = np.full(table.shape[1], np.nan)
    if np.count_nonzero(has_enough) > 1:
        table = table[:, has_enough]
        result[has_enough] = _offsets_of_steady(table[_is_in_several(table)])
    return result


def _is_in_several(table: Floats) -> Bools:
    return np.count_nonzero(~np.isnan(table), axis=1) > 1


def _offsets_of_steady(table: Floats) -> Floats:
    """A protein that changes shows it in all columns together, even where no single column sets it apart."""
    offsets = _offsets(table, np.zeros(table.shape[1]))
    for _ in range(_SELECTIONS):
        variances = np.nanvar(table - offsets, axis=1, ddof=1)
        offsets = _offsets(table[variances <= _CHANGING * np.median(variances)], offsets)
    return offsets


def _offsets(table: Floats, start: Floats) -> Floats:
    offsets = start.copy()
    for _ in range(_MOST_ROUNDS):  # a protein's own level depends on the offsets of the samples that have it
        levelled = table - offsets
        residuals = levelled - mean_of_present(levelled)[:, None]
        step = np.array([_centre(column) for column in residuals.T])
        step -= step.mean()
        offsets += step
        if np.abs(step).max() < _SETTLED:
            break
    return offsets


def _centre(values: Floats) -> float:
    """Tukey's biweight, from the median. Proteins that all change one way would drag the median itself along."""
    values = values[~np.isnan(values)]
    if not len(values):
        return 0.0
    centre = float(np.median(values))
    limit = _BIWEIGHT_LIMIT * robust_spread(values)
    if limit == 0:
        return centre
    for _ in range(_BIWEIGHT_ROUNDS):
        weights = np.maximum(1 - ((values - centre) / limit) ** 2, 0) ** 2
        centre = float(np.average(values, weights=weights))
    return centre


def mean_of_present(table: Floats) -> Floats:
    """Each row's mean, or NaN where it is empty."""
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    return np.nansum(table, axis=1) / np.where(counts > 0, counts, np.nan)
