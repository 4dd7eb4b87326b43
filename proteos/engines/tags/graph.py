"""The full model's graph: every path from terminus to terminus is a peptide, as likely as its odds' product.

It is built twice. In the first pass the strongest peaks sketch the peptide, and the second fills in the gaps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.compositions import DENSITY_VALUES, HEAVIEST_SUM
from proteos.chem.mass_error import MassError
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.instruments.spectra import floor_for
from proteos.engines.tags.alphabet import Alphabet
from proteos.engines.tags.criteria import Weights
from proteos.engines.tags.edge_traits import Gaps, gaps_between, step_traits
from proteos.engines.tags.ordering import falling_order
from proteos.engines.tags.paths import Steps, residue_steps
from proteos.engines.tags.peaks import Peaks, peak_at
from proteos.engines.tags.site_traits import Beliefs, site_traits
from proteos.engines.tags.sites import N_IONS, Precursor, Sites, ion_mz, ions_to_try, locate, site_reach
from proteos.engines.tags.traits import binned, odds_of

_MOST_SITES = 40  # that go on to the second pass at a breadth of 1; as many may be added
_LEAST_CHANCE = 0.0005  # of a site that goes on, or that is added
_LEAST_GAP = 0.005  # the probability of a gap that is worth filling
_WIDEST_REACH = 0.55  # Da; many residues are only a dalton apart
_JUMP_WORTH = 0.3  # of a site inside a jump, beside one inside a gap
_SINGLE_RESIDUE = 150.0  # Da; where less is left, the gap is a pair, and its middle needs proposing only once
_PEAK_BONUS = 4.0  # a new site is so many times likelier if a peak shows it


class Graph(NamedTuple):
    sites: Sites
    steps: Steps
    gaps: Gaps
    site_bins: Ints
    step_bins: Ints


class Flow(NamedTuple):
    """`forward[i]` sums the paths up to site i, with its odds, and `backward[i]` those that go on from it.

    `forward` is scaled so that the product of the two is the site's probability.
    """

    site_odds: Floats
    step_odds: Floats  # with those of the site that the step leads to
    forward: Floats
    backward: Floats
    onward: Floats  # element i sums odds times `backward` over the sites from i on
    log_total: float


@kernel
def graph_of(
    guesses: Floats, beliefs: Beliefs, peaks: Peaks, precursor: Precursor, alphabet: Alphabet, error: MassError,
    weights: Weights,
) -> Graph:  # fmt: skip
    sites = locate(guesses, peaks, precursor, error)
    of_sites = site_traits(sites, peaks, precursor, beliefs, alphabet, error)
    reach = min(site_reach(error, precursor.residues) + precursor.slack, _WIDEST_REACH)
    steps = residue_steps(sites.mass, np.full(len(sites.mass), reach), alphabet)
    of_steps = step_traits(steps, sites, of_sites, peaks, alphabet, error)
    gaps = gaps_between(sites.mass, of_sites, alphabet)
    return Graph(sites, steps, gaps, binned(of_sites, weights.site_terms), binned(of_steps, weights.step_terms))


@kernel
def flow_through(steps: Steps, gaps: Gaps, site_odds: Floats, step_odds: Floats, gap_odds: Floats) -> Flow:
    """The forward-backward algorithm. The termini are on every path, so their own odds are left out."""
    n, jump = len(site_odds), gap_odds[gaps.jump_kind]
    step_first, step_target, gap_first, gap_target, kind = steps.first, steps.target, gaps.first, gaps.target, gaps.kind
    site_odds[0] = site_odds[-1] = 1.0
    backward, entered, onward = np.ones(n), np.ones(n), np.zeros(n + 1)
    onward[n - 1] = 1.0
    for site in range(n - 2, -1, -1):
        total = jump * onward[gaps.landing[site]]
        for step in range(np.uint64(step_first[site]), np.uint64(step_first[site + 1])):
            total += step_odds[step] * entered[step_target[step]]
        for gap in range(np.uint64(gap_first[site]), np.uint64(gap_first[site + 1])):
            total += gap_odds[kind[gap]] * entered[gap_target[gap]]
        backward[site], entered[site] = total, total * site_odds[site]
        onward[site] = onward[site + 1] + entered[site]
    forward, jumping, in_flight = np.zeros(n), np.zeros(n + 1), 0.0
    forward[0] = 1 / backward[0]
    for site in range(n):
        in_flight += jumping[site]
        here = forward[site] = (forward[site] + in_flight) * site_odds[site]
        jumping[gaps.landing[site]] += jump * here
        for step in range(np.uint64(step_first[site]), np.uint64(step_first[site + 1])):
            forward[step_target[step]] += here * step_odds[step]
            step_odds[step] *= site_odds[step_target[step]]
        for gap in range(np.uint64(gap_first[site]), np.uint64(gap_first[site + 1])):
            forward[gap_target[gap]] += here * gap_odds[kind[gap]]
    return Flow(site_odds, step_odds, forward, backward, onward, np.log(backward[0]))


@kernel
def flow_of(graph: Graph, weights: Weights) -> Flow:
    site_odds, step_odds = odds_of(graph.site_bins, weights.odds), odds_of(graph.step_bins, weights.odds)
    return flow_through(graph.steps, graph.gaps, site_odds, step_odds, weights.gap_odds)


@kernel
def second_guesses(
    graph: Graph, flow: Flow, peaks: Peaks, precursor: Precursor, alphabet: Alphabet, weights: Weights, breadth: float
) -> tuple[Floats, Beliefs]:
    """The sites that the first pass believes in, and then new ones inside its gaps, with or without a peak."""
    mass, found = graph.sites.mass, graph.sites.peak
    chance, claims = np.zeros(len(mass)), np.zeros(len(peaks.mz))
    for site in range(1, len(mass) - 1):
        chance[site] = flow.forward[site] * flow.backward[site]
        for ion in range(N_IONS):
            claims[found[ion, site]] += chance[site]
    most, least = int(breadth * _MOST_SITES), _LEAST_CHANCE / breadth**4
    fillers, worth = _fillers(graph, flow, alphabet, weights.gap_odds, least)
    mz, reach, cells = peaks.mz, peaks.reach, peaks.cells
    for at in range(len(fillers)):
        seen = 0
        for ion in range(min(ions_to_try(precursor.charge - (precursor.charge == 2)), 4)):
            seen += peak_at(cells, peaks.cells_per_dalton, mz, reach, ion_mz(ion, fillers[at], precursor.residues)) > 0
        worth[at] *= 1 + _PEAK_BONUS * seen * seen
    guesses, before, count = np.empty(2 * most), np.empty(most), 0
    for site in falling_order(chance)[:most]:
        if chance[site] > least:
            guesses[count], before[count] = mass[site], chance[site]
            count += 1
    beliefs, floor = Beliefs(before[:count], claims), floor_for(worth, most)
    for at in range(len(fillers)):
        if worth[at] > floor:
            guesses[count] = fillers[at]
            count += 1
    return guesses[:count], beliefs


@kernel
def _fillers(graph: Graph, flow: Flow, alphabet: Alphabet, gap_odds: Floats, least: float) -> tuple[Floats, Floats]:
    """Masses one residue into the likely gaps and jumps, from either end, and about how likely each is."""
    mass, gaps, residues, frequency = graph.sites.mass, graph.gaps, alphabet.mass, alphabet.frequency
    forward, backward, site_odds = flow.forward, flow.backward, flow.site_odds
    first, target, kind, classes = gaps.first, gaps.target, gaps.kind, alphabet.flank_class
    n, jump, per_dalton = len(mass), gap_odds[gaps.jump_kind], alphabet.cells_per_dalton
    worth = np.zeros((n, 2, len(residues)))  # one residue after a site, and one before it
    jumping, in_flight = np.zeros(n + 1), 0.0
    for site in range(n):
        in_flight += jumping[site]
        jumping[gaps.landing[site]] += jump * forward[site]
        leaves, lands = (
            jump * forward[site] * flow.onward[gaps.landing[site]],
            in_flight * site_odds[site] * backward[site],
        )
        if forward[site] * backward[site] < _LEAST_GAP:
            continue
        for residue in range(len(residues)):
            worth[site, 0, residue] += _JUMP_WORTH * leaves * frequency[residue]
            worth[site, 1, residue] += _JUMP_WORTH * lands * frequency[residue]
        for gap in range(np.uint64(first[site]), np.uint64(first[site + 1])):
            other = target[gap]
            chance = forward[site] * gap_odds[kind[gap]] * site_odds[other] * backward[other]
            width = mass[other] - mass[site]
            if chance > _LEAST_GAP and width < HEAVIEST_SUM:
                chance /= DENSITY_VALUES[alphabet.density_class[int(width * per_dalton + 0.5)]]
                for residue in range(len(residues)):
                    rest = max(width - residues[residue], 0.0)
                    share = chance * frequency[residue] * DENSITY_VALUES[classes[np.uint64(rest * per_dalton + 0.5)]]
                    worth[site, 0, residue] += share
                    worth[other, 1, residue] += share * (rest > _SINGLE_RESIDUE)
    fillers, kept, count = np.empty(worth.size), np.empty(worth.size), 0
    for site in range(n):
        for side in range(2 if forward[site] * backward[site] >= _LEAST_GAP else 0):
            for residue in range(len(residues)):
                fillers[count] = mass[site] + (1 - 2 * side) * residues[residue]
                kept[count] = worth[site, side, residue]
                count += kept[count] > least
    return fillers[:count], kept[:count]
