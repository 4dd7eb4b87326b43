"""The full model's graphs for known peptides, with their true paths marked."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from proteos.chem.mass_error import MassAccuracy, MassError
from proteos.chem.matching import nearest
from proteos.compiled import Floats, Ints, leaf
from proteos.engines.instruments.examples import Example, as_batch
from proteos.engines.tags.alphabet import TagAlphabet
from proteos.engines.tags.criteria import GAP_BINS, Weights
from proteos.engines.tags.graph import Graph
from proteos.engines.tags.reading import FullModel, graphs_of_known
from proteos.engines.tags.sites import site_tolerance
from proteos.stats.random_field import TrainingGraphs, add_gap_counts

_BREADTH = 1.1  # amid those that tags are read with
_SAME_RESIDUE = 0.05  # Da; K may stand for Q
_PASSES = 2  # graphs that are made of each example


def training_graphs(
    examples: Sequence[Example], alphabet: TagAlphabet, accuracy: MassAccuracy, weights: Weights
) -> TrainingGraphs:
    """Both passes over each example. There is at least one, and each is `is_readable`. Repeats count less."""
    model = FullModel(accuracy, alphabet, weights, _BREADTH)
    masses = np.array([each.mass for each in examples])
    graphs = graphs_of_known(model, as_batch(examples), masses)
    shares = []
    repeats = Counter(example.proteoform.sequence for example in examples)
    counts, gap_counts = np.zeros(len(weights.odds)), np.zeros(len(weights.gap_odds))
    for at, graph in enumerate(graphs):
        example = examples[at // _PASSES]
        shares.append(repeats[example.proteoform.sequence] ** -0.5)  # n repeats count as the root of n
        letters = np.frombuffer(example.proteoform.sequence.replace("I", "L").encode(), np.uint8)
        _count_true_path(graph, example.prefixes, letters, alphabet, accuracy.fragments, shares[-1], counts, gap_counts)
    add_gap_counts(counts, gap_counts, GAP_BINS)
    sizes = [(len(graph.sites.mass), len(graph.steps.target), len(graph.gaps.target)) for graph in graphs]
    site_bins = np.concatenate([graph.site_bins.ravel() for graph in graphs])
    step_bins = np.concatenate([graph.step_bins.ravel() for graph in graphs])
    gap_kind = np.concatenate([graph.gaps.kind for graph in graphs])
    all_counts = np.bincount(np.concatenate([site_bins, step_bins]), minlength=len(counts)).astype(float)
    add_gap_counts(all_counts, np.bincount(gap_kind, minlength=len(gap_counts)).astype(float), GAP_BINS)
    return TrainingGraphs(
        starts=np.cumsum([(0, 0, 0), *sizes], axis=0),
        weight=np.array(shares),
        jump_kind=np.array([graph.gaps.jump_kind for graph in graphs]),
        site_bins=site_bins,
        step_bins=step_bins,
        step_first=np.concatenate([graph.steps.first for graph in graphs]),
        step_target=np.concatenate([graph.steps.target for graph in graphs]),
        gap_first=np.concatenate([graph.gaps.first for graph in graphs]),
        gap_target=np.concatenate([graph.gaps.target for graph in graphs]),
        gap_kind=gap_kind,
        landing=np.concatenate([graph.gaps.landing for graph in graphs]),
        true_counts=counts,
        all_counts=all_counts * np.mean(shares),
        gap_bins=GAP_BINS,
        per_site=len(weights.site_terms),
        per_step=len(weights.step_terms),
    )


@leaf
def _count_true_path(
    graph: Graph, prefixes: Floats, letters: Ints, alphabet: TagAlphabet, error: MassError, share: float,
    counts: Floats, gap_counts: Floats,
) -> None:  # fmt: skip
    """The true path visits every true site that the graph holds, by a step where it can, or a gap, or a jump."""
    mass, steps, gaps = graph.sites.mass, graph.steps, graph.gaps
    last = len(prefixes) - 1
    tolerance = site_tolerance(error, mass[-1])
    site = 0
    position = 0
    for cleavage in range(1, last + 1):
        onto = nearest(mass, prefixes[cleavage], tolerance) if cleavage < last else len(mass) - 1
        if onto < gaps.landing[site] or (cleavage < last and onto == len(mass) - 1):
            continue
        true_step, kind = -1, gaps.jump_kind
        if cleavage == position + 1:
            for step in range(np.int64(steps.first[site]), np.int64(steps.first[site + 1])):
                residue = steps.residue[step]
                fits = abs(alphabet.mass[residue] - (prefixes[cleavage] - prefixes[position])) < _SAME_RESIDUE
                is_better = true_step < 0 or alphabet.letter[residue] == letters[position]
                if steps.target[step] == onto and fits and is_better:
                    true_step = step
        if true_step >= 0:
            for criterion in range(len(graph.step_bins)):
                counts[graph.step_bins[criterion, true_step]] += share
        else:
            for gap in range(gaps.first[site], gaps.first[site + 1]):
                kind = gaps.kind[gap] if gaps.target[gap] == onto else kind
            gap_counts[kind] += share
        if cleavage < last:
            for criterion in range(len(graph.site_bins)):
                counts[graph.site_bins[criterion, onto]] += share
        site, position = onto, cleavage
