"""Fits the graph's network and the one that ranks whole peptides, each by the likelihood of the right answer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from proteos.chem.masses import WATER
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.denovo.agreement import agreeing
from proteos.engines.denovo.alphabet import GAP_LETTER, LONGEST_WORD, PAIR, Alphabet
from proteos.engines.denovo.graph import NO_GROUP, Links, evidence_of, graph_of, link_chances, slope_by_outputs
from proteos.engines.denovo.shortlist import proposed_for
from proteos.engines.denovo.spectrum import IonTable, Precursor, Spectrum, prepared
from proteos.engines.denovo.training.simulation import Known
from proteos.stats.perceptron import Perceptron, Schedule, fitted

_Case = TypeVar("_Case")
_TRUE_SITE = 4.0  # sigmas
_EVERY_SITE, _RIGHT_KIND = 1e4, 1e3  # odds by which the right path prefers to miss no site, and to name its residues
_CANDIDATES = 48
AS_GOOD = 40.0  # Da; a candidate with so little more wrong than the best is as good
_MOST_WRONG = 0.6  # of a peptide's mass; where every candidate is worse, their order teaches nothing
_BATCH, _DECAY = 12, 0.2
MOST_VARIABLE = 3


class GraphCase(NamedTuple):
    features: Floats
    links: Links
    right: Ints  # the links between true sites
    bonus: Floats  # their odds of being the right path's


class RankingCase(NamedTuple):
    features: Floats
    row: Ints
    offset: Floats  # what is known of each candidate beside the evidence
    is_best: Bools


def spectrum_of(known: Known, ions: IonTable) -> Spectrum | None:
    return prepared(known.mz, known.intensity, known.precursor_mz, known.charge, 0, known.accuracy, ions)


def graph_case(known: Known, alphabet: Alphabet, ions: IonTable) -> GraphCase | None:
    if (spectrum := spectrum_of(known, ions)) is None:
        return None
    ends = np.append(0, np.cumsum(known.masses))
    precursor = min(spectrum.precursors, key=lambda each: abs(each.residues - ends[-1]))
    if abs(precursor.residues - ends[-1]) > _TRUE_SITE * known.accuracy.fragments.sigma(ends[-1] + WATER):
        precursor = Precursor(float(ends[-1]), known.charge, 0.0, 0.0)
    graph = graph_of(spectrum, precursor, alphabet.words)
    links, misses = graph.links, np.abs(graph.mass[:, None] - ends)
    cleavage, is_true = misses.argmin(axis=1), misses.min(axis=1) < min(_TRUE_SITE * graph.sigma, 0.5)
    is_true[-1] = True
    right = np.flatnonzero(is_true[links.source] & is_true[links.target])
    first, stop = cleavage[links.source[right]], cleavage[links.target[right]]
    length = stop - first
    kind = np.where(length == 1, known.letters[np.minimum(first, len(ends) - 2)], PAIR + length - 2)
    is_word = (links.kind[right] == kind) & (length <= LONGEST_WORD) & (kind != GAP_LETTER)
    is_word &= np.abs(alphabet.words.mass[links.group[right]] - (ends[stop] - ends[first])) < 1e-3
    is_gap = links.group[right] == NO_GROUP
    bonus = _EVERY_SITE * np.select([is_word, is_gap], [1, 1 / _RIGHT_KIND / _EVERY_SITE**0.5], 1e-12)
    return GraphCase(graph.features.astype(np.float16), links, right, bonus)


def _graph_slope(case: GraphCase, outputs: Floats) -> Floats:
    links = case.links
    odds = np.exp(evidence_of(links, outputs) + links.log_prior)
    slope, _ = link_chances(links, odds, len(outputs))
    right_links = Links._make(column[case.right] for column in links)
    of_right, log_total = link_chances(right_links, odds[case.right] * case.bonus, len(outputs))
    slope[case.right] -= of_right
    return slope_by_outputs(links, outputs, slope * np.isfinite(log_total))


def fit_graph(start: Perceptron, cases: Sequence[GraphCase], rate: float) -> Perceptron:
    return fitted(start, cases, lambda case: case.features, _graph_slope, Schedule(rate, _BATCH, _DECAY))


def shuffled(cases: Sequence[_Case], n_epochs: int, rng: np.random.Generator) -> list[_Case]:
    return [cases[at] for _ in range(n_epochs) for at in rng.permutation(len(cases))]


def wrong_mass(reads: Floats, peptide: Floats) -> Floats:
    """How much of the peptide each read misses."""
    return peptide.sum() - (reads * agreeing(reads, peptide[None])[:, :, 0]).sum(axis=1)


def ranking_case(known: Known, sites: Perceptron, alphabet: Alphabet, ions: IonTable) -> RankingCase | None:
    spectrum = spectrum_of(known, ions)
    found = proposed_for(spectrum, sites, alphabet, MOST_VARIABLE, _CANDIDATES) if spectrum else []
    if not found:
        return None
    wrong = np.concatenate([wrong_mass(each.candidates.masses, known.masses) for each in found])
    is_best = wrong < wrong.min() + AS_GOOD
    if is_best.all() or wrong.min() > _MOST_WRONG * known.masses.sum():
        return None
    features = np.concatenate([each.rows.features for each in found])
    row = np.full((len(wrong), max(each.rows.row.shape[1] for each in found)), len(features), np.int16)
    first_peptide = first_row = 0
    for each in found:
        own, n_rows = each.rows.row, len(each.rows.features)
        row[first_peptide : first_peptide + len(own), : own.shape[1]] = np.where(
            own < n_rows, own + first_row, len(features)
        )
        first_peptide, first_row = first_peptide + len(own), first_row + n_rows
    offset = np.concatenate([each.log_prior + each.precursor_fit for each in found])
    return RankingCase(features.astype(np.float16), row, offset, is_best)


def choice_slope(scores: Floats, is_best: Bools) -> Floats:
    """The gradient of minus the log chance that one of the best is chosen, if chances go as e to the scores."""
    odds = np.exp(scores - scores.max())
    of_best = np.exp(np.where(is_best, scores - scores[is_best].max(), -np.inf))
    return odds / odds.sum() - of_best / of_best.sum()


def _ranking_slope(case: RankingCase, outputs: Floats) -> Floats:
    slope = choice_slope(np.append(outputs, 0)[case.row].sum(axis=1) + case.offset, case.is_best)
    by_row = np.bincount(case.row.ravel(), np.repeat(slope, case.row.shape[1]), len(outputs) + 1)[:-1, None]
    return np.where(np.abs(by_row) > 1e-6, by_row, 0)


def fit_ranking(start: Perceptron, cases: Sequence[RankingCase], rate: float) -> Perceptron:
    return fitted(start, cases, lambda case: case.features, _ranking_slope, Schedule(rate, _BATCH, _DECAY))
