"""The full model's graph: every path from terminus to terminus is a peptide, as likely as its odds' product.

It is built twice. In the first pass the strongest peaks sketch the peptide, and the second fills in the gaps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.compositions import DENSITY_VALUES, HEAVIEST_SUM
from proteos.chem.mass_error import MassError
from proteos.chem.matching import peak_at
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.instruments.spectra import floor_for
from proteos.engines.tags.alphabet import TagAlphabet
from proteos.engines.tags.criteria import Weights
from proteos.engines.tags.edge_features import gaps_between, step_features
from proteos.engines.tags.features import binned
from proteos.engines.tags.ordering import falling_order
from proteos.engines.tags.paths import residue_steps
from proteos.engines.tags.peaks import RankedPeaks
from proteos.engines.tags.site_features import FirstPass, site_features
from proteos.engines.tags.sites import (
    N_IONS,
    N_MAIN_IONS,
    CleavageSites,
    Precursor,
    ion_mz,
    ions_to_try,
    locate,
    site_tolerance,
)
from proteos.stats.lattice import Gaps, PathSums, Steps, forward_backward, odds_of

_MOST_SITES = 40  # that go on to the second pass at a breadth of 1; as many may be added
_LEAST_CHANCE = 0.0005  # of a site that goes on, or that is added
_BREADTH_POWER = 4  # chances fall steeply down the list of sites, so a little more breadth needs a far lower floor
_LEAST_GAP = 0.005  # the probability of a gap that is worth filling
_WIDEST_TOLERANCE = 0.55  # Da; many residues are only a dalton apart
_JUMP_WORTH = 0.3  # of a site inside a jump, beside one inside a gap
_SINGLE_RESIDUE = 150.0  # Da; where less is left, the gap is a pair, and its middle needs proposing only once
_PEAK_BONUS = 4.0  # a new site is so many times likelier if a peak shows it


class Graph(NamedTuple):
    sites: CleavageSites
    steps: Steps
    gaps: Gaps
    site_bins: Ints
    step_bins: Ints


@kernel
def graph_of(
    proposals: Floats, first_pass: FirstPass, peaks: RankedPeaks, precursor: Precursor, alphabet: TagAlphabet,
    error: MassError, weights: Weights,
) -> Graph:  # fmt: skip
    sites = locate(proposals, peaks, precursor, error)
    of_sites = site_features(sites, peaks, precursor, first_pass, alphabet, error)
    tolerance = min(site_tolerance(error, precursor.residues) + precursor.slack, _WIDEST_TOLERANCE)
    tolerances = np.empty(len(sites.mass))
    for site in range(len(tolerances)):
        tolerances[site] = tolerance
    steps = residue_steps(sites.mass, tolerances, alphabet)
    of_steps = step_features(steps, sites, of_sites, peaks, alphabet, error)
    gaps = gaps_between(sites.mass, of_sites, alphabet)
    return Graph(sites, steps, gaps, binned(of_sites, weights.site_terms), binned(of_steps, weights.step_terms))


@kernel
def path_sums(graph: Graph, weights: Weights) -> PathSums:
    site_odds = odds_of(graph.site_bins, weights.odds)
    step_odds = odds_of(graph.step_bins, weights.odds)
    return forward_backward(graph.steps, graph.gaps, site_odds, step_odds, weights.gap_odds)


@kernel
def second_proposals(
    graph: Graph,
    sums: PathSums,
    peaks: RankedPeaks,
    precursor: Precursor,
    alphabet: TagAlphabet,
    weights: Weights,
    breadth: float,
) -> tuple[Floats, FirstPass]:
    """The sites that the first pass believes in, and then new ones inside its gaps, with or without a peak."""
    mass, found = graph.sites.mass, graph.sites.peak
    chance, claims = np.zeros(len(mass)), np.zeros(len(peaks.mz))
    for site in range(1, len(mass) - 1):
        chance[site] = sums.forward[site] * sums.backward[site]
        for ion in range(N_IONS):
            claims[found[ion, site]] += chance[site]
    most = int(breadth * _MOST_SITES)
    least = _LEAST_CHANCE / breadth**_BREADTH_POWER
    inside, worth = _sites_in_gaps(graph, sums, alphabet, weights.gap_odds, least)
    mz, tolerance, cells = peaks.mz, peaks.tolerance, peaks.cells
    highest_charge = 1 if precursor.charge == 2 else precursor.charge  # a 2+ precursor gives few 2+ fragments
    n_ions = min(ions_to_try(highest_charge), N_MAIN_IONS)
    for at in range(len(inside)):
        seen = 0
        for ion in range(n_ions):
            expected = ion_mz(ion, inside[at], precursor.residues)
            seen += peak_at(cells, peaks.cells_per_dalton, mz, tolerance, expected) > 0
        worth[at] *= 1 + _PEAK_BONUS * seen * seen
    proposals = np.empty(2 * most)
    before = np.empty(most)
    count = 0
    for site in falling_order(chance)[:most]:
        if chance[site] > least:
            proposals[count], before[count] = mass[site], chance[site]
            count += 1
    first_pass = FirstPass(before[:count], claims)
    floor = floor_for(worth, most)
    for at in range(len(inside)):
        if worth[at] > floor:
            proposals[count] = inside[at]
            count += 1
    return proposals[:count], first_pass


@kernel
def _sites_in_gaps(
    graph: Graph, sums: PathSums, alphabet: TagAlphabet, gap_odds: Floats, least: float
) -> tuple[Floats, Floats]:
    """Masses one residue into the likely gaps and jumps, from either end, and about how likely each is."""
    mass, gaps, residues, frequency = graph.sites.mass, graph.gaps, alphabet.mass, alphabet.frequency
    forward, backward, site_odds = sums.forward, sums.backward, sums.site_odds
    first, target, kind, classes = gaps.first, gaps.target, gaps.kind, alphabet.flank_class
    n = len(mass)
    jump = gap_odds[gaps.jump_kind]
    per_dalton = alphabet.cells_per_dalton
    worth = np.zeros((2 * n, len(residues)))  # two rows a site: one residue after it, and one before it
    jumping, in_flight = np.zeros(n + 1), 0.0
    for site in range(n):
        in_flight += jumping[site]
        jumping[gaps.landing[site]] += jump * forward[site]
        leaves = jump * forward[site] * sums.onward[gaps.landing[site]]
        lands = in_flight * site_odds[site] * backward[site]
        if forward[site] * backward[site] < _LEAST_GAP:
            continue
        for residue in range(len(residues)):
            worth[2 * site, residue] += _JUMP_WORTH * leaves * frequency[residue]
            worth[2 * site + 1, residue] += _JUMP_WORTH * lands * frequency[residue]
        for gap in range(np.uint64(first[site]), np.uint64(first[site + 1])):
            other = target[gap]
            chance = forward[site] * gap_odds[kind[gap]] * site_odds[other] * backward[other]
            width = mass[other] - mass[site]
            if chance > _LEAST_GAP and width < HEAVIEST_SUM:
                chance /= DENSITY_VALUES[alphabet.density_class[int(width * per_dalton + 0.5)]]
                for residue in range(len(residues)):
                    rest = max(width - residues[residue], 0.0)
                    share = chance * frequency[residue] * DENSITY_VALUES[classes[np.uint64(rest * per_dalton + 0.5)]]
                    worth[2 * site, residue] += share
                    worth[2 * other + 1, residue] += share * (rest > _SINGLE_RESIDUE)
    inside = np.empty(worth.size)
    kept = np.empty(worth.size)
    count = 0
    for site in range(n):
        if not forward[site] * backward[site] >= _LEAST_GAP:
            continue
        for side in range(2):
            for residue in range(len(residues)):
                inside[count] = mass[site] + (1 - 2 * side) * residues[residue]
                kept[count] = worth[2 * site + side, residue]
                count += kept[count] > least
    return inside[:count], kept[:count]
