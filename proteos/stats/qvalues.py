"""Error rates: the one routine behind every q-value, and the nulls that it can be given.

A null says how many false targets are expected to reach a score. The FDR of a threshold is that number over the
targets that reach it. A higher score is always better. The nulls differ in what is known of false matches' scores:

CountedDecoys     Nothing. Many decoys for each target make the count fine enough: fragments, bonds, transfers.
ExponentialTail   They are log odds, so a small run can pass on the tail: peptides, proteins, proteoforms.
LogisticLead      They are a lead over the spectrum's own decoy, whose whole law is known: compounds.
StatedOdds        They are true posterior odds. This needs no decoy, and sees errors that no decoy can make.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from proteos.compiled import Bools, Floats, Ints

CONFIDENT_Q = 0.01  # the q-value up to which a match is accepted, and learned from
PEPTIDE_CHANCE_SCORE = 8.0  # about the best that a run of false peptides gives in a small database

_PEPTIDE_SCALE = 3.5  # the score over which false peptides fall by a factor of e, in real runs
_HOPELESS_PEPTIDE_SCORE = -20.0  # chance matches score about 0 ± 10; one far below is wrong, whatever the decoys do
_THEORETICAL_SCALE = 1.0  # that of exact log odds; no tail is taken to fall faster
_USUAL_SCALE_WEIGHT = 20  # as how many decoys the usual scale counts, beside the run's own
_MOST_IN_TAIL = 30  # the best decoys, from which the run's own scale is judged
_MOST_FOR_REPEATS = 100  # the best decoy peptides, which show how many spectra a false one matches
_USUAL_REPEATS_WEIGHT = 10  # as how many decoy peptides the usual number of spectra counts
_TAIL_PART = 10  # the tail is at most one decoy in so many; the bulk is not exponential
_WIDEST_GAP = 6.0  # usual scales; a wider gap between decoys is one decoy's kinship with a true match, not the tail
_FEW_DECOYS = 3  # fewer tell nothing of where chance ends
_LEAST_DECOYS = 0.01  # the tail is not trusted below this expected count
_LARGEST_EXPONENT = 700  # e to minus this is still above 0, and so has a logarithm
_SMALLEST_CHANCE = 1e-300  # keeps its logarithm finite
_POSTERIOR_BINS = 300  # of targets, over which the posterior error is smoothed


class Null(Protocol):
    @property
    def least_false(self) -> float:
        """The smallest number of false targets that this null can vouch for."""

    def expected_false(self, scores: Floats, is_decoy: Bools) -> Floats:
        """For each match, how many false targets are expected to score as well."""


@dataclass(frozen=True)
class CountedDecoys:
    """The decoys that reach a score, and one more (Levitsky 2017). `weight` is 1 / k with k decoys for each target."""

    weight: float = 1.0
    least_false = 0.0

    def expected_false(self, scores: Floats, is_decoy: Bools) -> Floats:
        return self.of_count(_n_reaching(scores, is_decoy))

    def of_count(self, n_decoys: Floats) -> Floats:
        return (n_decoys + 1) * self.weight


@dataclass(frozen=True)
class ExponentialTail:
    """A continuous count: k at the kth best decoy, and past the best a tail that is fitted to the best decoys.

    A plain count is too coarse for a small run. With no decoy above a threshold it is 0, and with one added, fewer
    than a hundred matches can never pass at 1%.
    """

    chance_score: float  # which one decoy is expected to reach, whatever the run's own decoys did
    usual_scale: float = _THEORETICAL_SCALE  # towards which the run's own scale is drawn
    weight: float = 1.0  # 1 / k with k decoys for each target

    @property
    def least_false(self) -> float:
        return _LEAST_DECOYS * self.weight

    def expected_false(self, scores: Floats, is_decoy: Bools) -> Floats:
        return self.false_reaching(scores, scores[is_decoy])

    def false_reaching(self, thresholds: Floats, decoy_scores: Floats) -> Floats:
        falling = np.sort(decoy_scores)[::-1]
        tail = falling[: min(len(falling) // _TAIL_PART, _MOST_IN_TAIL) + 1]
        scale = self._scale(tail)
        one_left = self.chance_score  # the score at which the tail has fallen to one decoy
        if len(tail):
            one_left = max(one_left, tail[-1] + scale * np.log(len(tail)))
        n_decoys = np.exp(-np.clip((thresholds - one_left) / scale, 0, _LARGEST_EXPONENT))
        if len(falling):
            ranks = np.searchsorted(-falling, -falling, "right")
            counted = np.interp(thresholds, falling[::-1], ranks[::-1])
            n_decoys = np.where(thresholds > falling[0], n_decoys, counted)
        return self.weight * n_decoys

    def _scale(self, tail: Floats) -> float:
        """In an exponential tail, k times the gap below the kth best has the scale for its mean (Rényi 1953)."""
        gaps = -np.diff(tail) * np.arange(1, len(tail))
        total = np.minimum(gaps, _WIDEST_GAP * self.usual_scale).sum() + _USUAL_SCALE_WEIGHT * self.usual_scale
        return max(float(total) / (len(gaps) + _USUAL_SCALE_WEIGHT), _THEORETICAL_SCALE)


@dataclass(frozen=True)
class LogisticLead:
    """For the winners of a target's contest with a decoy, scored by their lead. They may be a handful.

    There are about as many false matches as contests that a decoy wins, and one is added (Storey, Taylor and Siegmund
    2004, with λ = 1/2). `chance_of` says how many of them pass a threshold. Where more decoys do, those count instead.
    """

    least_false = 0.0

    def expected_false(self, scores: Floats, is_decoy: Bools) -> Floats:
        return np.maximum(_n_reaching(scores, is_decoy), (is_decoy.sum() + 1) * self.chance_of(scores))

    @staticmethod
    def chance_of(leads: Floats) -> Floats:
        """That a false winner leads by so much. The best of many log odds is Gumbel, so a lead is logistic."""
        return 2 * _chance_against(np.maximum(leads, 0))


@dataclass(frozen=True)
class StatedOdds:
    """Each target is wrong as often as its own log odds say."""

    least_false = 0.0

    def expected_false(self, scores: Floats, is_decoy: Bools) -> Floats:
        return _n_reaching(scores, np.where(is_decoy, 0.0, _chance_against(scores)))


def q_values(scores: Floats, is_decoy: Bools, null: Null, classes: Ints | Bools | None = None) -> Floats:
    """For each match, the least FDR of any threshold that accepts it. Equal scores get equal q-values.

    Each of the `classes` has its own, so that a class rich in true matches cannot hide a poor one's errors.
    """
    if classes is None:
        classes = np.zeros(len(scores), int)
    result = np.ones(len(scores))
    for each in np.unique(classes):
        rows = classes == each
        result[rows] = _least_rates(scores[rows], ~is_decoy[rows], null.expected_false(scores[rows], is_decoy[rows]))
    return _floored(result, is_decoy, null.least_false)


def tallied_q_values(scores: Floats, is_decoy: Bools, counts: Ints, null: CountedDecoys) -> Floats:
    """`q_values` of matches too many to list: each row stands for `counts` of them."""
    false = null.of_count(_n_reaching(scores, counts * is_decoy))
    return _least_rates(scores, counts * ~is_decoy, false)


def peptide_null(decoy_scores: Floats, all_decoy_scores: Floats) -> ExponentialTail:
    """For a class with these decoys. If it has hardly any, chance is taken to reach as far as in the other classes."""
    if len(decoy_scores) >= _FEW_DECOYS:
        return ExponentialTail(-np.inf, _PEPTIDE_SCALE)
    if len(all_decoy_scores) >= _FEW_DECOYS:
        return ExponentialTail(min(float(all_decoy_scores.max()), PEPTIDE_CHANCE_SCORE), _PEPTIDE_SCALE)
    return ExponentialTail(PEPTIDE_CHANCE_SCORE, _PEPTIDE_SCALE)


def peptide_q_values(
    scores: Floats, is_decoy: Bools, classes: Ints, runs: Ints | None = None, peptides: Ints | None = None
) -> Floats:
    """Of peptides or their matches, held within each class and each run. `peptides` tell which matches share one.

    Class 0 is the common one. The others have few decoys to go by, so they must pass among all matches too.
    """
    decoy_scores = scores[is_decoy]
    overall = peptide_null(decoy_scores, decoy_scores)
    peptides = np.arange(len(scores)) if peptides is None else peptides
    false = _false_matches(overall, scores, decoy_scores, peptides[is_decoy])
    result = np.where(classes == 0, 0.0, _least_rates(scores, ~is_decoy, false))
    for each in np.unique(classes):
        rows = classes == each
        own = scores[rows & is_decoy]
        false = _false_matches(peptide_null(own, decoy_scores), scores[rows], own, peptides[rows & is_decoy])
        rates = _least_rates(scores[rows], ~is_decoy[rows], false)
        if runs is not None and np.ptp(runs[rows]):
            rates = np.maximum(rates, _rates_by_run(scores[rows], is_decoy[rows], false, runs[rows]))
        result[rows] = np.maximum(result[rows], rates)
    # Against a protein or two, one wrong peptide can be the only candidate of hundreds of spectra, with no decoy.
    result[scores < _HOPELESS_PEPTIDE_SCORE] = 1.0
    return _floored(result, is_decoy, overall.least_false)


def posterior_errors(scores: Floats, is_decoy: Bools, classes: Ints) -> Floats:
    """The chance that each peptide match is wrong: the false targets that its class expects there, for each target."""
    result = np.ones(len(scores))
    for each in np.unique(classes[~is_decoy]):
        rows = classes == each
        falling = np.sort(scores[rows & ~is_decoy])[::-1]
        edges = np.unique(np.ceil(np.linspace(0, len(falling), _POSTERIOR_BINS + 1)).astype(int))
        decoy_scores = scores[rows & is_decoy]
        false = peptide_null(decoy_scores, scores[is_decoy]).false_reaching(falling[edges[1:] - 1], decoy_scores)
        score_sums = np.add.reduceat(falling, edges[:-1])
        centres, rates = _rising_rates(np.diff(false, prepend=0.0), np.diff(edges), score_sums)
        log_rates = np.log(np.clip(rates, _SMALLEST_CHANCE, 1.0))
        result[rows] = np.exp(np.interp(scores[rows], centres[::-1], log_rates[::-1]))
    return result


def benjamini_hochberg(p_values: Floats) -> Floats:
    """Q-values from p-values, where the null is a distribution and there are no decoys. NaN stays, and is no test."""
    is_tested = ~np.isnan(p_values)
    tested = p_values[is_tested]
    found = np.full(len(p_values), np.nan)
    if len(tested):
        found[is_tested] = _least_rates(-tested, np.ones(len(tested), bool), tested * len(tested))
    return found


def _false_matches(null: ExponentialTail, thresholds: Floats, decoy_scores: Floats, peptides: Ints) -> Floats:
    """The false peptides that reach each threshold, times the spectra that such a peptide matches.

    A peptide's repeats are one accident, and not several. Counted one by one, they let the threshold stop just above a
    decoy with many spectra, and take in the false targets that are like it. So their number is drawn towards that of
    the best decoy peptides together.
    """
    by_score = np.argsort(-decoy_scores, kind="stable")
    falling = decoy_scores[by_score]
    firsts = np.sort(np.unique(peptides[by_score], return_index=True)[1])  # each peptide's best match
    n_false = null.false_reaching(thresholds, falling[firsts])
    if len(firsts) == len(falling):
        return n_false
    n_best = min(len(firsts), _MOST_FOR_REPEATS)
    usual = np.append(firsts, len(falling))[n_best] / n_best
    n_matches = np.searchsorted(-falling, -thresholds, "right")
    n_peptides = np.searchsorted(firsts, n_matches)
    return n_false * (n_matches + _USUAL_REPEATS_WEIGHT * usual) / (n_peptides + _USUAL_REPEATS_WEIGHT)


def _least_rates(scores: Floats, n_targets: Ints | Bools, false: Floats) -> Floats:
    """The q-values, from the targets that each row stands for, and the false targets expected at its score."""
    rates = np.minimum(false / np.maximum(_n_reaching(scores, n_targets), 1), 1.0)
    rising = np.argsort(scores)
    rates[rising] = np.minimum.accumulate(rates[rising])
    return rates


def _rates_by_run(scores: Floats, is_decoy: Bools, false: Floats, runs: Ints) -> Floats:
    """Runs share the null's shape, and each is charged its share of the decoys. One more is shared out by size."""
    rates = np.empty(len(scores))
    for run in np.unique(runs):
        rows = runs == run
        share = (is_decoy[rows].sum() + rows.mean()) / (is_decoy.sum() + 1)
        rates[rows] = _least_rates(scores[rows], ~is_decoy[rows], share * false[rows])
    return rates


def _floored(rates: Floats, is_decoy: Bools, least_false: float) -> Floats:
    n_accepted = np.searchsorted(np.sort(rates[~is_decoy]), np.maximum(rates, CONFIDENT_Q), "right")
    return np.maximum(rates, least_false / np.maximum(n_accepted, 1))


def _n_reaching(scores: Floats, counts: Floats | Ints | Bools) -> Floats:
    """For each row, the sum of `counts` over the rows that score at least as well."""
    levels, level_of = np.unique(-scores, return_inverse=True)
    return np.cumsum(np.bincount(level_of, counts, len(levels)), dtype=float)[level_of]


def _chance_against(log_odds: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, log_odds))


def _rising_rates(false: Floats, counts: Ints, score_sums: Floats) -> tuple[Floats, Floats]:
    """Pools neighbouring bins until the share of false matches rises from each to the next (isotonic regression).

    Gives each pool's mean score, and that share.
    """
    pooled: list[Floats] = []
    for block in np.column_stack((false, counts, score_sums)):
        while pooled and pooled[-1][0] * block[1] >= block[0] * pooled[-1][1]:
            block = block + pooled.pop()
        pooled.append(block)
    false, sizes, score_sums = np.array(pooled).T
    return score_sums / sizes, false / sizes
