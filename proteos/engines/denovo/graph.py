"""The spectrum graph: cleavage sites that peaks propose, and links where residues fit between two of them.

As in the graph of tags, a site's mass is that of the residues before it, and a path from the first site to the last is
a peptide. Here a link may be a word of up to three residues, or a gap of any mass, so that every path is a whole read.
A network describes each site, and a link's score comes from the two that it joins.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON
from proteos.compiled import Bools, Floats, Ints, kernel
from proteos.engines.denovo.alphabet import (
    CELLS_PER_DALTON,
    FIRST,
    INNER,
    LAST,
    LONG_GAP,
    N_KINDS,
    SHORT_GAP,
    TRIPLE,
    Words,
)
from proteos.engines.denovo.spectrum import (
    ENVELOPE,
    Precursor,
    Spectrum,
    cleavage_features,
    matched,
    place_features,
    standing,
)
from proteos.engines.tags.peaks import ISOTOPE_PEAK, PRECURSOR
from proteos.engines.tags.resolution import resolves_charges
from proteos.engines.tags.sites import LIGHTEST_STEP

# A site's outputs: its own score, one for each kind of link that ends and that starts at it, and two vectors, whose
# product tells how well two sites go together.
_N_SHARED = 6
_OWN, _ENDING, _STARTING = 0, 1, 1 + N_KINDS
_AS_TARGET, _AS_SOURCE = 1 + 2 * N_KINDS, 1 + 2 * N_KINDS + _N_SHARED
N_OUTPUTS = _AS_SOURCE + _N_SHARED
NO_GROUP = -1

_SEEDS, _STRONG_SEEDS, _DOUBLED_SEEDS = 100, 32, 40  # peaks that propose sites; that may border a gap; that may be 2+
_A_ION, _LIGHT_A = 4, 330.0  # in the table of ions; Da. An a2 ion may show without its b2
_PROPOSING = np.array([0, 1, 2, 3, _A_ION, 12, 13])  # the main ions of charge 1 to 3, and the a ion
_SAME_SITE = 2.5  # sigmas
_LINK_SIGMAS, _WIDEST_LINK = 4.5, 0.55  # the tolerance of a link: in sigmas, and at most in daltons
_LONG_GAP, _WIDEST_INNER_GAP = 330.0, 800.0  # Da; a shorter gap is rather a residue with an unknown modification
_GAP_DENSITY = 1e-4  # in each dalton; the network corrects it
_LINKS_A_SITE = 160  # room is made for so many, and a graph that needs more is built again
_MOST_NATS = 25.0  # of one link, so that a path's odds fit a double


class Links(NamedTuple):
    """By rising target."""

    source: Ints
    target: Ints
    kind: Ints
    group: Ints  # of words
    log_prior: Floats  # of its words, less what its error of mass costs


class Graph(NamedTuple):
    precursor: Precursor
    mass: Floats
    sigma: float  # of a site's mass
    strongest: Ints  # the rank of the peak that proposed each site
    features: Floats
    links: Links


def graph_of(spectrum: Spectrum, precursor: Precursor, words: Words) -> Graph:
    residues = precursor.residues
    sigma = float(np.hypot(spectrum.accuracy.fragments.sigma(0.6 * residues), precursor.slack / 4))
    mass, strongest = _sites(spectrum, precursor, sigma)
    targets = spectrum.ions.mz(mass, residues) * (spectrum.ions.charge <= precursor.charge)
    targets[[0, -1]] = 0
    found, closeness = matched(spectrum.peaks, targets[:, None])
    context = spectrum.context(precursor)
    parts = (
        cleavage_features(spectrum, found[:, 0], closeness[:, 0]),
        place_features(mass, residues),
        np.column_stack([mass == 0, mass == residues]),
        np.broadcast_to(context, (len(mass), len(context))),
    )
    room = _LINKS_A_SITE * len(mass)
    while True:
        links = Links._make([*np.empty((4, room), np.int32), np.empty(room, np.float32)])
        n_links = _link(mass, strongest < _STRONG_SEEDS, sigma, words, links)
        if n_links <= room:
            break
        room = n_links
    links = Links._make(column[:n_links].copy() for column in links)
    return Graph(precursor, mass, sigma, strongest, np.concatenate(parts, axis=1, dtype=np.float32), links)


def _sites(spectrum: Spectrum, precursor: Precursor, sigma: float) -> tuple[Floats, Ints]:
    """Each strong peak is read as every main ion that it could be, and proposals that meet are one site."""
    peaks, ions, is_sharp = spectrum.peaks, spectrum.ions, resolves_charges(spectrum.accuracy.fragments)
    seeds = peaks.by_rank[np.argsort(standing(peaks.rank, peaks.local_rank)[peaks.by_rank], kind="stable")]
    rank, role = np.arange(len(seeds))[:, None], peaks.role[seeds, None]
    is_c_terminal, offset, charge = (column[_PROPOSING] for column in ions)
    shown, is_strong = spectrum.traits[seeds, ENVELOPE, None], rank < _DOUBLED_SEEDS
    may_be_charged = (
        is_strong & ((shown == 0) | (not is_sharp)) & (charge < precursor.charge + is_c_terminal * (charge < 3))
    )
    is_possible = np.where(shown > 1, charge == shown, (charge == 1) | may_be_charged) & (charge <= precursor.charge)
    is_possible &= (role != PRECURSOR) & ((role != ISOTOPE_PEAK) | (not is_sharp) | is_strong)
    is_possible &= (rank < _SEEDS) | ((_PROPOSING == 0) & is_sharp)  # a faint peak is worth trying only as a y ion
    fragment = (peaks.mz[seeds, None] - PROTON) * charge - offset
    proposed = np.where(is_c_terminal, precursor.residues - fragment, fragment)
    is_possible &= (_PROPOSING != _A_ION) | (is_strong & (proposed < _LIGHT_A))
    is_possible &= (proposed > LIGHTEST_STEP) & (proposed < precursor.residues - LIGHTEST_STEP)
    seed, ion = np.nonzero(is_possible)
    order = np.argsort(proposed[seed, ion], kind="stable")
    seed, ion = seed[order], ion[order]
    mass, weight = proposed[seed, ion], np.sqrt(peaks.height[seeds[seed]]) / charge[ion] ** 2
    starts = np.flatnonzero(np.diff(mass, prepend=0.0) > min(_SAME_SITE * sigma, _WIDEST_LINK / 2))
    merged = np.add.reduceat(mass * weight, starts) / np.add.reduceat(weight, starts)
    strongest = np.minimum.reduceat(seed, starts)
    return np.concatenate([[0.0], merged, [precursor.residues]]), np.concatenate([[-1], strongest, [-1]])


@kernel
def _link(mass: Floats, is_strong: Bools, sigma: float, words: Words, links: Links) -> int:
    """Writes the links for which there is room, and gives the number of all."""
    group_mass, group_kind, log_prior, first_from = words.mass, words.kind, words.group_log_prior, words.first_from
    sources, targets, kinds, groups, log_priors = links
    tolerance, gap_prior = min(_LINK_SIGMAS * sigma, _WIDEST_LINK), np.log(_GAP_DENSITY * sigma)
    last, n = len(mass) - 1, 0
    for target in range(1, last + 1):
        for source in range(int(target == last), target):
            width, are_strong = mass[target] - mass[source], is_strong[source] and is_strong[target]
            place = FIRST if source == 0 else LAST if target == last else INNER
            if are_strong and width > LIGHTEST_STEP and (width < _WIDEST_INNER_GAP or place != INNER):
                if n < len(sources):
                    sources[n], targets[n], groups[n], log_priors[n] = source, target, NO_GROUP, gap_prior
                    kinds[n] = LONG_GAP if width > _LONG_GAP else SHORT_GAP
                n += 1
            if not tolerance < width < group_mass[-1] + tolerance:
                continue
            for group in range(first_from[int((width - tolerance) * CELLS_PER_DALTON)], len(group_mass)):
                miss = group_mass[group] - width
                if miss > tolerance:
                    break
                is_allowed = group_kind[group] != TRIPLE or are_strong or place != INNER
                if is_allowed and miss > -tolerance and log_prior[place, group] > -np.inf:
                    if n < len(sources):
                        sources[n], targets[n], kinds[n], groups[n] = source, target, group_kind[group], group
                        log_priors[n] = log_prior[place, group] - misfit(miss / sigma)
                    n += 1
    return n


@kernel
def misfit(sigmas: float) -> float:
    """What an error of mass costs, in nats. It grows as Student's does, since weak peaks stray far."""
    return 3 * np.log(1 + sigmas * sigmas / 6)


@kernel
def evidence_of(links: Links, outputs: Floats) -> Floats:
    """What the network's outputs for the sites make of each link."""
    sources, targets, kinds, _, _ = links
    evidence = np.empty(len(sources))
    for link in range(len(sources)):
        source, target, kind = sources[link], targets[link], kinds[link]
        total = outputs[target, _OWN] + outputs[target, _ENDING + kind] + outputs[source, _STARTING + kind]
        for each in range(_N_SHARED):
            total += outputs[target, _AS_TARGET + each] * outputs[source, _AS_SOURCE + each]
        evidence[link] = min(total, _MOST_NATS)
    return evidence


def slope_by_outputs(links: Links, outputs: Floats, by_evidence: Floats) -> Floats:
    """Takes a gradient back through `evidence_of`."""
    used = np.flatnonzero(np.abs(by_evidence) > 1e-4)
    source, target, kind, slope = links.source[used], links.target[used], links.kind[used], by_evidence[used, None]
    shared = np.arange(_N_SHARED)
    cells = (
        target[:, None] * N_OUTPUTS + np.column_stack([np.full(len(used), _OWN), _ENDING + kind]),
        (source * N_OUTPUTS + _STARTING + kind)[:, None],
        target[:, None] * N_OUTPUTS + _AS_TARGET + shared,
        source[:, None] * N_OUTPUTS + _AS_SOURCE + shared,
    )
    factors = (np.ones((len(used), 3)), outputs[source, _AS_SOURCE:], outputs[target, _AS_TARGET:_AS_SOURCE])
    summed: Floats = np.bincount(np.hstack(cells).ravel(), (slope * np.hstack(factors)).ravel(), outputs.size).astype(
        float
    )
    return summed.reshape(outputs.shape)


@kernel
def link_chances(links: Links, odds: Floats, n_sites: int) -> tuple[Floats, float]:
    """The share of all paths' odds that goes through each link, and the log of their sum."""
    sources, targets, _, _, _ = links
    forward, backward, chances = np.zeros(n_sites), np.zeros(n_sites), np.zeros(len(odds))
    forward[0] = 1.0
    for link in range(len(odds)):
        forward[targets[link]] += forward[sources[link]] * odds[link]
    total = forward[n_sites - 1]
    if not 0 < total < np.inf:
        return chances, -np.inf
    backward[n_sites - 1] = 1 / total
    for link in range(len(odds) - 1, -1, -1):
        onward = odds[link] * backward[targets[link]]
        backward[sources[link]] += onward
        chances[link] = forward[sources[link]] * onward
    return chances, np.log(total)
