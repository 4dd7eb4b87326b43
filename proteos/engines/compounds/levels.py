"""How far an answer goes, given that its family is right: are the monomers these, and is their order this?

Scores are log odds, so each is the best compound's share of the odds. Its rivals are the other candidates, and isomers
that the library lacks, which are made from it here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.chem.masses import WATER
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.compounds.admissibility import DELETION, INSERTION, UNKNOWN
from proteos.engines.compounds.library import COMPOUND, CompoundLibrary, ranges
from proteos.engines.compounds.localisation import Placement
from proteos.engines.compounds.placing import CANDIDATE, SIDES, Candidates, Trials, changes_of
from proteos.engines.compounds.ranking import CompoundMatch
from proteos.engines.compounds.search import CompoundSearch, ScoredCandidates, joined, placements, score_candidates

_NEGLIGIBLE = 10.0  # below the best score, a rival's odds no longer count
# Against a compound that fits in mass and family, for all its near isomers that the library lacks. A library may lack
# half of a sample, but only a fifth of the missing have a relative of their mass, and many of those are no near isomer.
_UNLISTED_ODDS = 0.1
_USUAL_WEIGHT = 5  # as how many molecules those odds count, beside a run's own
_ROUNDS = 30  # of estimating a run's
_AMIDE_ODDS = 0.1  # that a lone ion which fits a compound with NH4+ is of its relative with NH3 more
_EITHER_SIDE = 0.5  # an inserted monomer is scored as part of its neighbour, so its side is a guess
_SAME_FINGERPRINT = 1e-3


class Doubts(NamedTuple):
    """The odds against a match's monomers, and against its order if they are right."""

    monomers: float = math.inf
    order: float = math.inf
    moved: float = (
        0.0  # further odds against the monomers of an unchanged compound, from isomers that the library lacks
    )
    swapped: float = 0.0  # and against its order


def probabilities(doubts: Sequence[Doubts], is_known: Bools) -> tuple[Floats, Floats]:
    """Of each molecule's monomers, and of its order.

    Those that are `is_known` as an unchanged compound show how well the library covers the sample. Where the peaks of
    many favour an isomer that it lacks, such isomers are likelier for the rest too (expectation maximisation).
    """
    monomers, order, moved, swapped = np.array(doubts, float).T
    unlisted, factor = ((moved + swapped) / (1 + monomers))[is_known], 1.0
    usual = _USUAL_WEIGHT * _UNLISTED_ODDS / (1 + _UNLISTED_ODDS)
    for _ in range(_ROUNDS):
        share = (np.sum(factor * unlisted / (1 + factor * unlisted)) + usual) / (len(unlisted) + _USUAL_WEIGHT)
        factor = max(share / (1 - share) / _UNLISTED_ODDS, 1.0)
    return 1 / (1 + monomers + factor * moved), 1 / (1 + order + factor * swapped)


def doubts_of(
    search: CompoundSearch, match: CompoundMatch, all_scored: Sequence[ScoredCandidates], placed: Sequence[Placement]
) -> Doubts:
    """`placed` are the match's changes."""
    if any(change.kind == UNKNOWN for change in changes_of(match.row)):
        return Doubts()
    library, own = search.library, match.scored.rows[match.position : match.position + 1]
    moved = swapped = own[:0]
    if match.n_mods < 2:  # a group such as CH2 may lie on another monomer
        trials = Trials(np.full(len(search.common), match.entry), np.array(search.common))
        moved = placements(search, match.scored.hypothesis, trials, n_placements=2)
    if not match.n_mods:
        swapped = _swaps(search, match.entry)
    made = joined([own, swapped, moved])
    scored = score_candidates(search, match.scored.hypothesis, made)
    gaps = scored.scores - scored.scores[0]  # the match's own score may hold other adducts' evidence too
    if not match.n_mods:
        gaps[1:] = scored.evidence[1:] - scored.evidence[0] + _isomer_odds(search, match.entry)
    listed_rows, listed_scores = zip(*(_near_best(library, match, each) for each in all_scored), strict=True)
    rows, gaps = joined([made, *listed_rows]), np.concatenate([gaps, np.concatenate(listed_scores) - match.score])
    odds, compositions = np.exp(np.minimum(gaps, _NEGLIGIBLE)), _compositions(library, rows)
    is_swap = (np.arange(len(rows)) > 0) & (np.arange(len(rows)) <= len(swapped))
    monomers = _against_first(compositions[~is_swap], odds[~is_swap])
    against = np.exp(min(-match.decoy_gap, _NEGLIGIBLE))  # the shuffled decoy is a rival like any isomer
    if match.n_mods:
        sides = _EITHER_SIDE ** sum(each.change.kind == INSERTION for each in placed)
        of_sites = float(np.prod([each.probability for each in placed]) * sides)
        return Doubts(monomers, (1 + against) / of_sites - 1 if of_sites else math.inf)
    is_listed = (np.arange(len(rows)) == 0) | (np.arange(len(rows)) >= len(made))
    listed = _against_first(compositions[is_listed], odds[is_listed])
    is_isomer = (rows["free_node"] == 0) & (np.abs(compositions - compositions[0]) < _SAME_FINGERPRINT)
    order = _against_first(_orders(library, rows["entry"][is_isomer]), odds[is_isomer]) + against
    return Doubts(listed, order, max(monomers - listed, 0.0), float(odds[is_swap].sum()))


def doubt_of_mass(adducts: Sequence[Adduct]) -> float:
    """The odds that a molecule seen as these ions has another mass than they imply.

    An amide or amine that sheds NH3 at once leaves the peaks of an ammonium adduct. Only another adduct tells.
    """
    return _AMIDE_ODDS if all(adduct.carrier == "NH4" for adduct in adducts) else 0.0


def _isomer_odds(search: CompoundSearch, entry: int) -> float:
    """Log prior odds of one isomer that the library lacks, against the compound that it holds.

    The score's cost of two changes would settle the matter with no peak at all. Here the isomers share their odds:
    a group can move between any two monomers, and any two neighbours can change places.
    """
    graph = search.graphs[search.library.compound[entry]]
    return math.log(_UNLISTED_ODDS / (len(graph.masses) * (len(graph.masses) - 1) + len(graph.edges)))


def _near_best(library: CompoundLibrary, match: CompoundMatch, scored: ScoredCandidates) -> tuple[Candidates, Floats]:
    kept = (scored.scores > match.score - _NEGLIGIBLE) & (library.role[scored.rows["entry"]] == COMPOUND)
    return scored.rows[kept], scored.scores[kept]


def _swaps(search: CompoundSearch, entry: int) -> Candidates:
    """The entry with two neighbours exchanged, for all that differ and make the same bonds."""
    library = search.library
    graph, first = search.graphs[library.compound[entry]], library.nodes.start[entry] + 1
    pairs = [edge[:2] for edge in graph.edges if graph.degrees[edge.source] == graph.degrees[edge.target]]
    one, other = np.array(pairs, np.int64).reshape(-1, 2).T
    rows = np.zeros(len(pairs), CANDIDATE)
    rows["entry"] = entry
    for side, node, source in zip(SIDES, (one, other), (other, one), strict=True):
        rows[f"{side}_node"], rows[f"{side}_monomer"] = node + 1, library.nodes.monomer[first + source]
        rows[f"{side}_mass"] = library.nodes.mass[first + source] - library.nodes.mass[first + node]
    return rows[rows["common_monomer"] != rows["free_monomer"]]


def _compositions(library: CompoundLibrary, rows: Candidates) -> Floats:
    """A fingerprint of each candidate's monomers, whatever their order: the sum of the sines of their masses."""
    nodes, firsts = library.nodes, library.nodes.start[rows["entry"]]
    owners, places = ranges(firsts + 1, nodes.start[rows["entry"] + 1])
    fingerprints = np.bincount(owners, np.sin(nodes.mass[places] + nodes.cap[places]), len(rows)).astype(float)
    for side in SIDES:
        node, kind, mass = (rows[f"{side}_{part}"] for part in ("node", "kind", "mass"))
        old = nodes.mass[firsts + node] + nodes.cap[firsts + node]
        gone = np.where(kind == INSERTION, 0.0, np.sin(old))
        new = np.where(kind == DELETION, 0.0, np.sin(np.where(kind == INSERTION, WATER, old) + mass))
        fingerprints += (node > 0) * (new - gone)
    return fingerprints


def _orders(library: CompoundLibrary, entries: Ints) -> Floats:
    """A fingerprint of each entry's main fragments."""
    owners, places = ranges(library.main_start[entries], library.main_start[entries + 1])
    return np.bincount(owners, np.sin(library.main_mass[places].astype(float)), len(entries)).astype(float)


def _against_first(fingerprints: Floats, odds: Floats) -> float:
    """Candidates with one fingerprint are one molecule, reached in several ways, and it has the best of their odds."""
    order = np.argsort(fingerprints, kind="stable")
    rising = fingerprints[order]
    starts = np.flatnonzero(np.append(True, rising[1:] - rising[:-1] > _SAME_FINGERPRINT))
    best = np.maximum.reduceat(odds[order], starts)
    return float(best.sum() / best[np.searchsorted(rising[starts], fingerprints[0], "right") - 1] - 1)
