"""Error rates from decoys: the one routine behind every q-value."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats, Ints


def q_values(
    scores: Floats, is_decoy: Bools, *, decoy_weight: float = 1.0, extra_decoys: float = 0.0, counts: Ints | None = None
) -> Floats:
    """For each match, the least FDR of any threshold that accepts it. A higher score is better.

    The FDR is (decoys + `extra_decoys`) × `decoy_weight` / targets. With k decoy sets searched beside
    one set of targets, `decoy_weight` is 1 / k. Equal scores get equal q-values. `counts` says for how
    many matches each row stands, where they were tallied by score.
    """
    levels, level_of = np.unique(-scores, return_inverse=True)
    weights = 1 if counts is None else counts
    decoys = np.cumsum(np.bincount(level_of, weights * is_decoy, len(levels)))
    targets = np.cumsum(np.bincount(level_of, weights * ~is_decoy, len(levels)))
    rates = np.where(targets > 0, (decoys + extra_decoys) * decoy_weight / np.maximum(targets, 1), 1.0)
    return np.minimum.accumulate(np.minimum(rates, 1.0)[::-1])[::-1][level_of]


def q_values_by_class(
    scores: Floats, is_decoy: Bools, classes: Ints, *, decoy_weight: float = 1.0, extra_decoys: float = 0.0
) -> Floats:
    """`q_values` within each class, so that a class rich in true matches cannot hide a poor one's errors."""
    result = np.ones(len(scores))
    for each in np.unique(classes):
        rows = classes == each
        result[rows] = q_values(scores[rows], is_decoy[rows], decoy_weight=decoy_weight, extra_decoys=extra_decoys)
    return result
