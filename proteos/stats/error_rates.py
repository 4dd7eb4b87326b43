"""Error rates of peptide matches, for runs of any size: q-values within classes, and posterior error probabilities.

Counting decoys is too coarse for a small run: with none above a threshold the count is 0, and with one added, fewer
than a hundred matches can never pass at 1%. Here the count is continuous. It is k at the kth best decoy. Past the best
it follows an exponential tail, which is fitted to the best decoys and drawn towards that of real runs.
"""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats, Ints

SURE = 0.01  # the q-value up to which a match is accepted, and learned from
CHANCE_SCORE = 8.0  # about the best that a run of false matches gives in a small database
_USUAL_SCALE, _USUAL_WEIGHT = 3.5, 20  # of the null's tail in real runs, and as how many decoys that counts
_TAIL, _TAIL_SHARE = 30, 10  # the best decoys, and at most the best tenth, from which the run's own scale is judged
_FEW = 3  # decoys, below which they tell nothing of where chance ends
_FAR_OUT = 6.0  # usual scales; a wider gap between decoys is one decoy's kinship with a true peptide, not the tail
_LEAST_FALSE = 0.01  # expected false matches; the tail is not trusted further than that
_BINS = 300  # of targets, over which the posterior is smoothed


def chance_score(decoy_scores: Floats) -> float:
    """What chance is taken to reach in a class with hardly a decoy: the run's best decoy, if it has a few."""
    return min(float(decoy_scores.max()), CHANCE_SCORE) if len(decoy_scores) >= _FEW else CHANCE_SCORE


def expected_false(scores: Floats, decoy_scores: Floats, chance: float) -> Floats:
    """How many false targets reach each score. Scores are natural logs of odds, or near that."""
    falling = np.sort(decoy_scores)[::-1]
    tail = falling[: min(len(falling) // _TAIL_SHARE, _TAIL) + 1]
    gaps = np.minimum(-np.diff(tail) * np.arange(1, len(tail)), _FAR_OUT * _USUAL_SCALE)  # each has the scale for mean
    scale = max((gaps.sum() + _USUAL_WEIGHT * _USUAL_SCALE) / (len(gaps) + _USUAL_WEIGHT), 1.0)
    one_left = tail[-1] + scale * np.log(len(tail)) if len(tail) else chance
    one_left = max(one_left, chance) if len(falling) < _FEW else one_left
    beyond = np.exp(-np.clip((scores - one_left) / scale, 0, 700))
    if not len(falling):
        return beyond
    counts = np.searchsorted(-falling, -falling, "right")
    return np.where(scores > falling[0], beyond, np.interp(scores, falling[::-1], counts[::-1]))


def class_q_values(scores: Floats, is_decoy: Bools, classes: Ints, runs: Ints | None = None) -> Floats:
    """The least FDR at which each match is accepted, held within each class and each run.

    Class 0 is the common one. The others have few decoys to go by, so they must pass among all matches too. Runs
    share the null's shape, and one that holds more than its share of the decoys is charged for them.
    """
    chance = chance_score(scores[is_decoy])
    result = _q_values(scores, is_decoy, expected_false(scores, scores[is_decoy], chance)) * (classes != 0)
    for each in np.unique(classes):
        rows = np.flatnonzero(classes == each)
        false = expected_false(scores[rows], scores[rows][is_decoy[rows]], chance)
        result[rows] = np.maximum(result[rows], _q_values(scores[rows], is_decoy[rows], false))
        for run in np.unique(runs[rows]) if runs is not None and np.ptp(runs[rows]) else ():
            own = runs[rows] == run  # type: ignore[index]
            part, share = rows[own], (is_decoy[rows[own]].sum() + own.mean()) / (is_decoy[rows].sum() + 1)
            result[part] = np.maximum(result[part], _q_values(scores[part], is_decoy[part], share * false[own]))
    return supportable(result, is_decoy)


def supportable(q_values: Floats, is_decoy: Bools) -> Floats:
    """None smaller than the null can vouch for."""
    n_accepted = np.searchsorted(np.sort(q_values[~is_decoy]), np.maximum(q_values, SURE), "right")
    return np.maximum(q_values, _LEAST_FALSE / np.maximum(n_accepted, 1))


def _q_values(scores: Floats, is_decoy: Bools, false: Floats) -> Floats:
    order = np.argsort(-scores, kind="stable")
    targets = np.sort(-scores[~is_decoy])
    rates = false[order] / np.maximum(np.searchsorted(targets, -scores[order], "right"), 1)
    result = np.empty(len(scores))
    result[order] = np.minimum.accumulate(np.minimum(rates, 1.0)[::-1])[::-1]
    return result


def posterior_errors(scores: Floats, is_decoy: Bools, classes: Ints) -> Floats:
    """The chance that each match is wrong: what its class expects of false targets there, for each target there."""
    result = np.ones(len(scores))
    for each in np.unique(classes[~is_decoy]):
        rows = classes == each
        falling = np.sort(scores[rows & ~is_decoy])[::-1]
        stops = np.unique(np.ceil(np.linspace(0, len(falling), _BINS + 1)).astype(int))
        false = expected_false(falling[stops[1:] - 1], scores[rows & is_decoy], chance_score(scores[is_decoy]))
        middles = np.add.reduceat(falling, stops[:-1])
        centres, rates = _rising_rates(np.diff(false, prepend=0.0), np.diff(stops), middles)
        result[rows] = np.exp(np.interp(scores[rows], centres[::-1], np.log(np.clip(rates, 1e-300, 1.0))[::-1]))
    return result


def _rising_rates(false: Floats, counts: Ints, score_sums: Floats) -> tuple[Floats, Floats]:
    """Pools neighbouring bins until the share of false matches rises from each to the next (isotonic regression)."""
    pooled: list[Floats] = []
    for block in np.column_stack((false, counts, score_sums)):
        while pooled and pooled[-1][0] * block[1] >= block[0] * pooled[-1][1]:
            block = block + pooled.pop()
        pooled.append(block)
    false, sizes, score_sums = np.array(pooled).T
    return score_sums / sizes, false / sizes
