"""The placed reads vote on each column of the templates, and on each slot beside one.

A template weighs in on which of a spectrum's reads is meant, and on how far a residue is believed. It casts no vote,
so a column that no read speaks of stays uncalled.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Bytes, Floats, Ints
from proteos.engines.denovo.alphabet import GAP_LETTER, LETTERS
from proteos.engines.denovo.assembly.alignment import FREQUENCIES, LETTER_ODDS, Placements
from proteos.engines.denovo.assembly.reads import StoredReads
from proteos.engines.denovo.assembly.templates import OPEN, Joined
from proteos.engines.denovo.proposals import LONGEST_READ
from proteos.engines.denovo.voting import mass_groups

ABSENT = GAP_LETTER  # the vote that a column or slot holds no residue
_N_CHOICES = ABSENT + 1
_N_SLOTS = 2 * LONGEST_READ + 3
_PRIORS = np.append(FREQUENCIES, 0.05)
_ROUNDS_OF_SHARE, _MOST_OWN = 8, 0.9  # in estimating the share of spectra that come from the templates
# Doubtful residues can be aligned in many ways, and the best is taken. Each costs so many nats, but for the first.
_DOUBT, _FREE_DOUBTS = 1.0, 1.0
_LEAST_WEIGHT = 0.01  # of a placement that votes
# The chance of being placed that a spectrum needs to vote, and to vote beside the columns. Its repeats share its doubt.
_LEAST_PLACED, _LEAST_ANCHOR = 0.85, 0.99
_ABUNDANCE = 1.0  # nats for each factor of e in confident votes
# A modification can pass for another residue, most often at the N-terminus.
_ARTEFACTS, _TERMINAL_ARTEFACTS, _INDEL_ODDS = 0.01, 0.05, 0.1
# A wrong residue has a wrong neighbour, unless another weighs nearly the same. So it is seldom wrong between two that
# match the template. These scale its odds of being wrong, by the number of such neighbours.
_WRONG_BY_HELD = np.array([1.2, 0.12, 0.008])
_HAS_NAMESAKE = np.array([letter in "KQNW" for letter in LETTERS])
_DEAMIDATIONS = [(LETTERS.index(amide), LETTERS.index(acid)) for amide, acid in ("ND", "QE")]
_CLEAR_GAIN, _ACID_OVER_AMIDE = (
    4.5,
    1.0,
)  # nats: of a residue that is surely seen; of an acid where the template has the amide
_AMIDE_SHARE = 0.45  # of the acid's gain, that an amide needs where the template has neither
_EXPLAINED_AWAY = 0.7  # of the other reads' gain
_MOST_ODDS = 1.2  # by which agreeing with the template makes a residue likelier; it has chosen the read already
_BACKING, _SUREST = 0.25, 0.999  # the least vote of a spectrum that is counted; the most that a call is believed
_SAME_PEPTIDE = 0.05  # Da; spectra of about one mass are taken for repeats of a peptide
_OTHER_PEPTIDE = 0.4  # what a further peptide's vote is worth: it lacks the same cleavages as the first


class Calls(NamedTuple):
    """By column and slot."""

    column: Ints
    slot: Ints
    letter: Ints
    probability: Floats
    n_spectra: Ints
    n_peptides: Ints


class _Votes(NamedTuple):
    placement: Ints
    column: Ints
    slot: Ints
    letter: Ints
    chance: Floats  # if the placement is right


def weights_of(reads: StoredReads, placed: Placements, templates: Joined) -> Floats:
    """The chance of each placement, among its spectrum's reads, their places on that template, and no place at all.

    Templates may be relatives of one protein, so they share a spectrum. Two things are estimated on the way: the share
    of spectra that come from the templates, and on how many of them such a spectrum lies.
    """
    n_doubtful = np.add.reduceat(1 - reads.reliability, reads.offsets[:-1])[placed.read]
    score = placed.score - _DOUBT * np.maximum(n_doubtful - _FREE_DOUBTS, 0)
    odds = reads.share[placed.read] * np.exp(np.minimum(score, 200)) / len(templates.letters)
    odds *= reads.cut_odds[reads.run[placed.read], 0, templates.letters[placed.start - 1]]
    odds *= reads.cut_odds[reads.run[placed.read], 1, templates.letters[placed.stop]]
    spectrum, template = reads.spectrum[placed.read], templates.template_at(placed.start)
    pair = np.unique(spectrum * len(templates.starts) + template, return_inverse=True)[1]
    total, best = np.bincount(pair, odds)[pair], np.zeros(reads.spectrum[-1] + 1)
    np.maximum.at(best, spectrum, total)
    own, n_shared = _MOST_OWN, 1.0
    for _ in range(_ROUNDS_OF_SHARE):
        prior = n_shared * own / (1 - own)
        chances, is_placed = prior * odds / (prior * total + 1), prior * best / (prior * best + 1)
        own, n_shared = min(float(is_placed.mean()), _MOST_OWN), (chances.sum() + 1) / (is_placed.sum() + 1)
    return chances


def chance_on_template(
    reads: StoredReads, placed: Placements, weights: Floats, templates: Joined
) -> tuple[Ints, Floats]:
    """Of each placement: a number for its spectrum and template, and the chance that the one lies on the other."""
    keys = reads.spectrum[placed.read] * len(templates.starts) + templates.template_at(placed.start)
    pair = np.unique(keys, return_inverse=True)[1]
    return pair, np.minimum(np.bincount(pair, weights)[pair], 1)


def calls_of(reads: StoredReads, placed: Placements, weights: Floats, templates: Joined, stated: Bytes) -> Calls:
    """`stated` is what the FASTA has in each column, or UNKNOWN. An earlier call must not vouch for itself."""
    votes = _votes(reads, placed, weights, templates, stated)
    spectrum, n_spectra = reads.spectrum[placed.read[votes.placement]], int(reads.spectrum[-1]) + 1
    places, place = np.unique(votes.column * _N_SLOTS + votes.slot + _N_SLOTS // 2, return_inverse=True)
    # A spectrum's reads pool their votes.
    keys, pooled = np.unique((place * _N_CHOICES + votes.letter) * n_spectra + spectrum, return_inverse=True)
    chance = np.minimum(np.bincount(pooled, votes.chance * weights[votes.placement], len(keys)), 1 - _ARTEFACTS)
    choice, spectrum = np.divmod(keys, n_spectra)
    of_spectrum = np.unique(choice // _N_CHOICES * n_spectra + spectrum, return_inverse=True)[1]
    doubt = np.maximum(1 - np.bincount(of_spectrum, chance)[of_spectrum], _ARTEFACTS)
    gain = np.log1p(chance / (doubt * _PRIORS[choice % _N_CHOICES]))
    mass = np.add.reduceat(reads.masses, reads.offsets[:-1])[reads.rank == 1]
    peptide = mass_groups(mass, _SAME_PEPTIDE)[spectrum]
    gains = _discounted(choice, peptide, gain, len(places) * _N_CHOICES).reshape(-1, _N_CHOICES)
    column, slot = np.divmod(places, _N_SLOTS)
    slot -= _N_SLOTS // 2
    # Where reads disagree, as between two alleles, the commoner wins.
    gains += _ABUNDANCE * np.log(np.maximum(np.bincount(choice, chance**4, gains.size), 1)).reshape(gains.shape)
    expected = np.where((slot == 0) & (stated[column] < OPEN), stated[column], ABSENT)
    _discount_modifications(gains, expected)
    odds = _PRIORS * np.exp(gains - gains.max(axis=1, keepdims=True))
    letter = odds.argmax(axis=1)
    is_backing = (chance > _BACKING) & (choice % _N_CHOICES == letter[choice // _N_CHOICES])
    backed = choice[is_backing] // _N_CHOICES
    by_peptide = np.unique(backed * (n_spectra + 1) + peptide[is_backing]) // (n_spectra + 1)
    counts = (np.bincount(each, minlength=len(places)) for each in (backed, by_peptide))
    return Calls(column, slot, letter, np.minimum(odds.max(axis=1) / odds.sum(axis=1), _SUREST), *counts)


def _discount_modifications(gains: Floats, expected: Ints) -> None:
    """Deamidation reads as a substitution, and other modifications as an insertion. `expected` is the template's."""
    is_whole = (expected == ABSENT) & (gains[:, ABSENT] > _CLEAR_GAIN)
    gains[:, ABSENT] += _EXPLAINED_AWAY * gains.max(axis=1, initial=0) * is_whole
    for amide, acid in _DEAMIDATIONS:
        is_seen = gains[:, amide] > np.maximum(_CLEAR_GAIN, (expected != amide) * _AMIDE_SHARE * gains[:, acid])
        unseen = (expected == amide) * np.maximum(gains[:, acid] - _ACID_OVER_AMIDE, 0)
        gains[:, amide] += np.where(is_seen & (expected != acid), gains[:, acid], unseen)


def _votes(reads: StoredReads, placed: Placements, weights: Floats, templates: Joined, stated: Bytes) -> _Votes:
    lengths = np.diff(placed.offsets)
    placement = np.repeat(np.arange(len(lengths)), lengths)
    position = np.arange(len(placement)) - placed.offsets[placement]
    residue, column, slot = reads.offsets[placed.read[placement]] + position, placed.column, placed.slot
    letter, sure = reads.letters[residue].astype(np.int64), reads.reliability[residue]
    odds = np.where(slot == 0, np.minimum(LETTER_ODDS[letter, stated[column]], _MOST_ODDS), 1.0)
    is_first, is_last = position == 0, position == lengths[placement] - 1
    is_match = (odds > 1) & (placed.is_vote > 0)
    n_held = (np.roll(is_match, 1) | is_first).astype(int) + (np.roll(is_match, -1) & ~is_last)
    n_held = np.minimum(n_held, 2 - _HAS_NAMESAKE[letter])
    wrong = np.where(stated[column] < OPEN, _WRONG_BY_HELD[n_held], 1.0) ** (slot == 0)
    chance = sure * odds / (sure * odds + (1 - sure) * wrong)
    # What is added to an N-terminus reads as one more residue, where the template has the enzyme's site.
    is_site = reads.cut_odds[reads.run[placed.read[placement]], 0, stated[[column - 1, column]]] > 1
    is_at_site = is_site[1] & ~is_site[0]
    chance *= 1 - (is_first & ~is_match) * np.where(is_at_site & (slot == 0), 1, _TERMINAL_ARTEFACTS)
    on_template = chance_on_template(reads, placed, weights, templates)[1][placement]
    has_gap = np.bincount(placement, (letter == GAP_LETTER) & (slot != 0), len(lengths))[placement] > 0
    is_vote = placed.is_vote.astype(bool) & (letter != GAP_LETTER) & (weights[placement] > _LEAST_WEIGHT)
    is_vote &= np.where(slot == 0, on_template > _LEAST_PLACED, (on_template > _LEAST_ANCHOR) & ~has_gap)
    parts = [_Votes._make(each[is_vote] for each in (placement, column, slot, letter, chance))]

    # Between two neighbours there is no other residue, and the columns that they skip are not in the sample.
    left = np.flatnonzero(is_vote[:-1] & is_vote[1:] & (position[1:] > 0) & (slot[:-1] >= 0) & (slot[1:] == 0))
    both = np.minimum(sure[left], sure[left + 1])
    absent = np.full(len(left), ABSENT)
    # That counts only amid matches: a read that runs off the template would say the same.
    fits = (letter == templates.letters[column]) & (slot == 0)
    fits_before, fits_after = (np.roll(fits, 1) & ~is_first, np.roll(fits, -1) & ~is_last)
    is_held = fits[left + 1] & fits_after[left + 1] & ((slot[left] > 0) | (fits[left] & fits_before[left]))
    parts.append(_Votes(placement[left], column[left], slot[left] + 1, absent, both * is_held))
    parts.append(_Votes(placement[left], column[left + 1], np.full(len(left), -1), absent, both * is_held))
    n_skipped = column[left + 1] - column[left] - 1
    skip = np.repeat(np.arange(len(left)), n_skipped)
    skipped = column[left + 1][skip] - (np.cumsum(n_skipped)[skip] - np.arange(len(skip)))
    odds = np.where(templates.letters[skipped] == OPEN, is_held[skip], _INDEL_ODDS) * both[skip]
    parts.append(
        _Votes(placement[left][skip], skipped, np.zeros_like(skip), absent[skip], odds / (odds + 1 - both[skip]))
    )
    return _Votes._make(map(np.concatenate, zip(*parts, strict=True)))


def _discounted(choice: Ints, group: Ints, gain: Floats, n_choices: int) -> Floats:
    """The sum of each choice's gains. Votes are not independent: the nth repeat of a peptide counts 1 / n²."""
    keys, peptide = np.unique(choice * (group.max(initial=0) + 1) + group, return_inverse=True)
    of_peptide = np.bincount(peptide, gain / _ranks(peptide, gain) ** 2, len(keys)).astype(float)
    its_choice = keys // (group.max(initial=0) + 1)
    return np.bincount(
        its_choice, of_peptide * _OTHER_PEPTIDE ** (_ranks(its_choice, of_peptide) - 1.0), n_choices
    ).astype(float)


def _ranks(groups: Ints, values: Floats) -> Ints:
    """Within each group, from 1 for the greatest."""
    order, ranks = np.lexsort((-values, groups)), np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order]) + 1
    return ranks
