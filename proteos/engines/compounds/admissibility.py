"""Interpreting a change as a replacement, an insertion or a deletion: ModAdmissibility (Vyatkin 2023, algorithm 2).

The paper asks only whether some interpretation exists. Here each also has odds, and the likeliest is kept.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from proteos.chem.masses import WATER, formula_mass
from proteos.chem.matching import within
from proteos.compiled import Floats, Ints, inline, leaf
from proteos.engines.compounds.library import Nodes
from proteos.engines.compounds.model import CANDIDATE_FEATURES, CHANGE_FEATURES, CHANGE_KINDS, ScoreWeights
from proteos.engines.compounds.peaks import error_size

# As plain integers, each would have `change_odds` compiled once more.
REPLACEMENT, INSERTION, DELETION, UNKNOWN = cast(list[int], np.arange(len(CHANGE_KINDS)))
_SHARE, TOO_FEW_BONDS, _CH2, _C2H4, _O, _OTHER, _SIZE, _HEAVY = range(len(CHANGE_KINDS), len(CHANGE_FEATURES))
_PRECURSOR_ERROR = CANDIDATE_FEATURES.index("precursor error")

# Differences that biosynthesis makes often, in either direction, and the feature that each counts under.
_FREQUENT = {"CH2": _CH2, "C2H4": _C2H4, "O": _O} | dict.fromkeys(
    ("H2", "H2O", "C3H6", "C4H8", "C2H2", "CH2O", "C2H2O", "ON-1H-1"), _OTHER
)
_FREQUENT_MASSES = np.array([formula_mass(formula) for formula in _FREQUENT])
_FREQUENT_FEATURES = np.array(list(_FREQUENT.values()))
EXACT = 1e-3  # daltons between two masses of one formula, at the most
_METHYLENE = formula_mass("CH2")  # the unit of a change's size
_HEAVIEST_RESIDUE = 190.0  # heavier nodes, such as fatty acids, vary more
_PADDING = 1000  # occurrences that are added, so that a small library does not make each of its monomers seem common
_RARE = 1e-4  # the share of a rare monomer


class Monomers(NamedTuple):
    """The library's normalised monomers, by rising mass."""

    mass: Floats
    log_share: Floats  # of all monomer occurrences, against that of a rare one
    most_outgoing: Ints  # bonds that it makes anywhere in the library
    most_incoming: Ints


def monomer_table(masses: Floats, counts: Ints, most_outgoing: Ints, most_incoming: Ints) -> Monomers:
    return Monomers(masses, np.log(counts / (counts.sum() + _PADDING) / _RARE), most_outgoing, most_incoming)


@leaf
def change_odds(weights: Floats, kind: int, log_share: float, node_mass: float, mass: float, slack: float) -> float:
    """Log odds of one interpretation, but for its monomer's bonds. `mass` may be off by `slack`."""
    odds = weights[kind] + weights[_SHARE] * log_share
    if kind in (REPLACEMENT, UNKNOWN):
        odds += weights[_SIZE] * np.log1p(abs(mass) / _METHYLENE) + weights[_HEAVY] * (node_mass > _HEAVIEST_RESIDUE)
        for frequent in range(len(_FREQUENT_MASSES)):
            if abs(abs(mass) - _FREQUENT_MASSES[frequent]) < slack:
                odds += weights[_FREQUENT_FEATURES[frequent]]
    return odds


@inline
def has_too_few_bonds(monomers: Monomers, monomer: int, nodes: Nodes, node: int) -> bool:
    """Whether the monomer has never been seen with the node's bonds, as a fatty acid cannot stand inside a chain."""
    lacks_outgoing = monomers.most_outgoing[monomer] < nodes.n_outgoing[node]
    return lacks_outgoing | (monomers.most_incoming[monomer] < nodes.n_incoming[node])


@leaf
def interpret_change(
    monomers: Monomers, weights: ScoreWeights, nodes: Nodes, node: int, mass: float, tolerance_da: float
) -> tuple[float, int, int, float]:
    """The likeliest interpretation of a change of `mass` at a node: its odds, kind, new monomer (or -1) and exact mass.

    The kind is UNKNOWN if the change is not admissible, and the odds are -inf if it leaves the node no mass. The
    mass error helps to choose, but is not in the odds: every candidate pays for its precursor's, changed or not.
    """
    node_mass, deletion = nodes.mass[node], nodes.deletion[node]
    by_error = weights.candidate[_PRECURSOR_ERROR]
    best, most = (-np.inf, UNKNOWN, -1, mass), -np.inf
    if abs(mass - deletion) <= tolerance_da:
        odds = change_odds(weights.change, DELETION, 0.0, node_mass, deletion, EXACT)
        best = (odds, DELETION, -1, deletion)
        most = odds + by_error * error_size(mass - deletion, tolerance_da)
    for kind, base in ((REPLACEMENT, node_mass + nodes.cap[node]), (INSERTION, WATER)):
        start, stop = within(monomers.mass, base + mass, tolerance_da)
        for monomer in range(start, stop):
            exact = monomers.mass[monomer] - base
            odds = change_odds(weights.change, kind, monomers.log_share[monomer], node_mass, exact, EXACT)
            if kind == REPLACEMENT and has_too_few_bonds(monomers, monomer, nodes, node):
                odds += weights.change[TOO_FEW_BONDS]
            with_error = odds + by_error * error_size(mass - exact, tolerance_da)
            if with_error > most and node_mass + exact > 0:
                best, most = (odds, kind, monomer, exact), with_error
    if best[1] == UNKNOWN and node_mass + mass > 0:
        best = (change_odds(weights.change, UNKNOWN, 0.0, node_mass, mass, EXACT), UNKNOWN, -1, mass)
    return best
