"""The full model's graphs for known peptides, and how likely a set of weights finds their true paths."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import MassAccuracy, MassError
from proteos.chem.masses import WATER
from proteos.chem.matching import nearest
from proteos.compiled import Floats, Ints, kernel, leaf
from proteos.engines.instruments.examples import Example
from proteos.engines.tags import criteria
from proteos.engines.tags.alphabet import Alphabet
from proteos.engines.tags.criteria import Weights
from proteos.engines.tags.edge_traits import Gaps
from proteos.engines.tags.graph import Graph, flow_of, flow_through, graph_of, second_guesses
from proteos.engines.tags.paths import Steps
from proteos.engines.tags.peaks import prepare
from proteos.engines.tags.precursors import readings
from proteos.engines.tags.site_traits import Beliefs
from proteos.engines.tags.sites import Precursor, seeds, site_reach
from proteos.engines.tags.traits import odds_of

_BREADTH = 1.1  # amid those that tags are read with
_SAME_RESIDUE = 0.05  # Da; K may stand for Q
_NEGLIGIBLE = 1e-5  # the probability of a site that is left out of the counts


class Lessons(NamedTuple):
    """Graphs laid end to end. Row g of `starts` holds where graph g begins among the sites, steps and gaps."""

    starts: Ints
    weight: Floats  # how much each graph counts
    jump_kind: Ints
    site_bins: Ints  # each graph's matrix, flattened
    step_bins: Ints
    step_first: Ints
    step_target: Ints
    gap_first: Ints
    gap_target: Ints
    gap_kind: Ints
    landing: Ints
    true_counts: Floats  # how often the true paths meet each bin
    all_counts: Floats  # how often the whole graphs do


def lessons_from(examples: Sequence[Example], alphabet: Alphabet, accuracy: MassAccuracy, weights: Weights) -> Lessons:
    """Both passes over each example. There is at least one, and each is `is_readable`. Repeats count less."""
    graphs, shares, repeats = [], [], Counter(example.proteoform.sequence for example in examples)
    counts, gap_counts = np.zeros(len(weights.odds)), np.zeros(len(weights.gap_odds))
    for example in examples:
        share = repeats[example.proteoform.sequence] ** -0.5
        letters = np.frombuffer(example.proteoform.sequence.replace("I", "L").encode(), np.uint8)
        for graph in _both_passes(example, alphabet, accuracy, weights):
            _count_true_path(graph, example.prefixes, letters, alphabet, accuracy.fragments, share, counts, gap_counts)
            graphs.append(graph)
            shares.append(share)
    add_gap_counts(counts, gap_counts)
    sizes = [(len(graph.sites.mass), len(graph.steps.target), len(graph.gaps.target)) for graph in graphs]
    parts = [
        (
            graph.site_bins.ravel(), graph.step_bins.ravel(), graph.steps.first, graph.steps.target,
            graph.gaps.first, graph.gaps.target, graph.gaps.kind, graph.gaps.landing,
        )
        for graph in graphs
    ]  # fmt: skip
    starts, jump_kinds = np.cumsum([(0, 0, 0), *sizes], axis=0), np.array([graph.gaps.jump_kind for graph in graphs])
    joined = [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
    all_counts = np.bincount(np.concatenate(joined[:2]), minlength=len(counts)).astype(float)
    add_gap_counts(all_counts, np.bincount(joined[6], minlength=len(gap_counts)).astype(float))
    return Lessons._make([starts, np.array(shares), jump_kinds, *joined, counts, all_counts * np.mean(shares)])


def _both_passes(example: Example, alphabet: Alphabet, accuracy: MassAccuracy, weights: Weights) -> tuple[Graph, Graph]:
    """With the precursor as the tagger would read it, unless that is wrong."""
    error = accuracy.fragments
    peaks = prepare(example.mz, example.intensity, example.precursor_mz, example.charge, error)
    precursor, nothing = Precursor(example.mass - WATER, example.charge, 0.0), np.empty(0)
    for mass, slack, _, _ in readings(peaks, example.precursor_mz, example.charge, 0, accuracy).tolist():
        if abs(mass - example.mass) < 2 * error.sigma(mass):
            precursor = Precursor(mass - WATER, example.charge, slack)
    guesses = seeds(peaks, precursor, error, _BREADTH)
    first = graph_of(guesses, Beliefs(nothing, nothing), peaks, precursor, alphabet, error, weights)
    guesses, beliefs = second_guesses(first, flow_of(first, weights), peaks, precursor, alphabet, weights, _BREADTH)
    return first, graph_of(guesses, beliefs, peaks, precursor, alphabet, error, weights)


def add_gap_counts(counts: Floats, by_kind: Floats) -> None:
    for bins in criteria.gap_bins():
        counts += np.bincount(bins, by_kind, len(counts))


@leaf
def _count_true_path(
    graph: Graph, prefixes: Floats, letters: Ints, alphabet: Alphabet, error: MassError, share: float, counts: Floats,
    gap_counts: Floats,
) -> None:  # fmt: skip
    """The true path visits every true site that the graph holds, by a step where it can, or a gap, or a jump."""
    mass, steps, gaps, last = graph.sites.mass, graph.steps, graph.gaps, len(prefixes) - 1
    reach, site, position = site_reach(error, mass[-1]), 0, 0
    for cleavage in range(1, last + 1):
        onto = nearest(mass, prefixes[cleavage], reach) if cleavage < last else len(mass) - 1
        if onto < gaps.landing[site] or (cleavage < last and onto == len(mass) - 1):
            continue
        true_step, kind = -1, gaps.jump_kind
        for step in range(steps.first[site], steps.first[site + 1] if cleavage == position + 1 else 0):
            residue = steps.residue[step]
            fits = abs(alphabet.mass[residue] - (prefixes[cleavage] - prefixes[position])) < _SAME_RESIDUE
            if steps.target[step] == onto and fits and (true_step < 0 or alphabet.letter[residue] == letters[position]):
                true_step = step
        for gap in range(gaps.first[site], gaps.first[site + 1]):
            kind = gaps.kind[gap] if gaps.target[gap] == onto else kind
        if true_step < 0:
            gap_counts[kind] += share
        for criterion in range(len(graph.step_bins) if true_step >= 0 else 0):
            counts[graph.step_bins[criterion, true_step]] += share
        for criterion in range(len(graph.site_bins) if cleavage < last else 0):
            counts[graph.site_bins[criterion, onto]] += share
        site, position = onto, cleavage


@kernel
def expectations(lessons: Lessons, weights: Weights) -> tuple[float, Floats, Floats]:
    """The summed log of all paths' odds, and how often paths are expected to meet each bin and each kind of gap."""
    counts, gap_counts, log_total = np.zeros(len(weights.odds)), np.zeros(len(weights.gap_odds)), 0.0
    per_site, per_step, gap_odds = len(weights.site_terms), len(weights.step_terms), weights.gap_odds
    for at in range(len(lessons.weight)):
        site, step, gap = lessons.starts[at, 0], lessons.starts[at, 1], lessons.starts[at, 2]
        site_end, step_end, gap_end = lessons.starts[at + 1, 0], lessons.starts[at + 1, 1], lessons.starts[at + 1, 2]
        site_bins = lessons.site_bins[per_site * site : per_site * site_end].reshape(per_site, site_end - site)
        step_bins = lessons.step_bins[per_step * step : per_step * step_end].reshape(per_step, step_end - step)
        target, rows = lessons.step_target[step:step_end], slice(site + at, site_end + at + 1)
        steps = Steps(lessons.step_first[rows], target, target, target)
        gaps = Gaps(
            lessons.gap_first[rows], lessons.gap_target[gap:gap_end], lessons.gap_kind[gap:gap_end],
            lessons.landing[site:site_end], lessons.jump_kind[at],
        )  # fmt: skip
        flow = flow_through(steps, gaps, odds_of(site_bins, weights.odds), odds_of(step_bins, weights.odds), gap_odds)
        log_total += lessons.weight[at] * flow.log_total
        for low in range(site_end - site - 1):
            forward = lessons.weight[at] * flow.forward[low]
            if forward * flow.backward[low] < _NEGLIGIBLE:
                continue
            for criterion in range(per_site if low else 0):
                counts[site_bins[criterion, low]] += forward * flow.backward[low]
            gap_counts[gaps.jump_kind] += forward * gap_odds[gaps.jump_kind] * flow.onward[gaps.landing[low]]
            for edge in range(steps.first[low], steps.first[low + 1]):
                chance = forward * flow.step_odds[edge] * flow.backward[target[edge]]
                for criterion in range(per_step):
                    counts[step_bins[criterion, edge]] += chance
            for edge in range(gaps.first[low], gaps.first[low + 1]):
                high, kind = gaps.target[edge], gaps.kind[edge]
                gap_counts[kind] += forward * gap_odds[kind] * flow.site_odds[high] * flow.backward[high]
    return log_total, counts, gap_counts
