"""Error rates from decoys: the one routine behind every q-value."""

from __future__ import annotations

from typing import Any

import numpy as np

from proteos.compiled import Bools, Floats, Ints

_TAIL = 10  # the best decoys, from which the null's tail is judged


def expected_decoys(scores: Floats, decoy_scores: Floats) -> Floats:
    """How many decoys reach each score. Past the best decoy, their count is continued as an exponential tail.

    Scores are natural logs of odds, or near that, so the tail falls no faster than e to the minus score.
    """
    ordered = np.sort(decoy_scores)
    if not len(ordered):
        return np.zeros(len(scores))
    best = ordered[-_TAIL - 1 :]
    scale = max(float(np.median(best[1:] - best[0])) / np.log(2), 1.0) if len(best) > 3 else 1.0
    beyond = np.exp(-np.clip((scores - ordered[-1]) / scale, 0, 700))
    return np.maximum(len(ordered) - np.searchsorted(ordered, scores), beyond)


def q_values(
    scores: Floats,
    is_decoy: Bools,
    *,
    decoy_weight: float = 1.0,
    extra_decoys: float = 0.0,
    counts: Ints | None = None,
    chance_score: float | None = None,
) -> Floats:
    """For each match, the least FDR of any threshold that accepts it. A higher score is better.

    The FDR is (decoys + `extra_decoys`) × `decoy_weight` / targets. With k decoy sets searched beside
    one set of targets, `decoy_weight` is 1 / k. Equal scores get equal q-values. `counts` says for how
    many matches each row stands, where they were tallied by score. `chance_score` is a score that chance alone can be
    expected to reach. With it, decoys are counted by `expected_decoys` and one is assumed there, so that a target is
    not taken for certain just above the best decoy, or in a run too small to have any.
    """
    levels, level_of = np.unique(-scores, return_inverse=True)
    weights = 1 if counts is None else counts
    decoys = np.cumsum(np.bincount(level_of, weights * is_decoy, len(levels)))
    if chance_score is not None:
        for decoy_scores in (scores[is_decoy], np.array([chance_score])):
            decoys = np.maximum(decoys, expected_decoys(-levels, decoy_scores))
    targets = np.cumsum(np.bincount(level_of, weights * ~is_decoy, len(levels)))
    rates = np.where(targets > 0, (decoys + extra_decoys) * decoy_weight / np.maximum(targets, 1), 1.0)
    return np.minimum.accumulate(np.minimum(rates, 1.0)[::-1])[::-1][level_of]


def q_values_by_class(scores: Floats, is_decoy: Bools, classes: Ints, **options: Any) -> Floats:
    """`q_values` within each class, so that a class rich in true matches cannot hide a poor one's errors."""
    result = np.ones(len(scores))
    for each in np.unique(classes):
        rows = classes == each
        result[rows] = q_values(scores[rows], is_decoy[rows], **options)
    return result
