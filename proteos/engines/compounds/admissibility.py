"""Reading a change as a replacement, an insertion or a deletion: ModAdmissibility (Vyatkin 2023, algorithm 2).

The paper asks only whether some reading exists. Here each also has odds, and the likeliest is kept.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from proteos.chem.masses import WATER, formula_mass
from proteos.chem.matching import within
from proteos.compiled import Floats, Ints, leaf
from proteos.engines.compounds.evidence import misfit
from proteos.engines.compounds.model import CHANGE_KINDS, CHANGE_TRAITS

# As plain integers, each would have `change_odds` compiled once more.
REPLACEMENT, INSERTION, DELETION, UNKNOWN = cast(list[int], np.arange(len(CHANGE_KINDS)))
_SHARE, _CH2, _C2H4, _O, _OTHER, _SIZE, _HEAVY, _ERROR = range(len(CHANGE_KINDS), len(CHANGE_TRAITS))

# Differences that biosynthesis makes often, in either direction, and the trait that each counts under.
_COMMON = {"CH2": _CH2, "C2H4": _C2H4, "O": _O} | dict.fromkeys(
    ("H2", "H2O", "C3H6", "C4H8", "C2H2", "CH2O", "C2H2O", "ON-1H-1"), _OTHER
)
_COMMON_MASSES = np.array([formula_mass(formula) for formula in _COMMON])
_COMMON_TRAITS = np.array(list(_COMMON.values()))
EXACT = 1e-3  # daltons between two masses of one formula, at the most
_HEAVIEST_RESIDUE = 190.0  # heavier nodes, such as fatty acids, vary more


class Monomers(NamedTuple):
    """The library's normalised monomers, by rising mass."""

    mass: Floats
    log_share: Floats  # of all monomer occurrences, against that of a rare one


def monomer_table(masses: Floats, counts: Ints) -> Monomers:
    """The padding keeps a small library from making each of its monomers seem common."""
    return Monomers(masses, np.log(counts / (counts.sum() + 1000) * 1e4))


@leaf
def change_odds(
    weights: Floats, kind: int, log_share: float, node_mass: float, mass: float, error: float, slack: float
) -> float:
    """Log odds of one reading. `error` is its misfit to the measured change; `mass` may be off by `slack`."""
    odds = weights[kind] + weights[_SHARE] * log_share + weights[_ERROR] * error
    if kind in (REPLACEMENT, UNKNOWN):
        odds += weights[_SIZE] * np.log1p(abs(mass) / 14) + weights[_HEAVY] * (node_mass > _HEAVIEST_RESIDUE)
        for common in range(len(_COMMON_MASSES)):
            if abs(abs(mass) - _COMMON_MASSES[common]) < slack:
                odds += weights[_COMMON_TRAITS[common]]
    return odds


@leaf
def read_change(
    monomers: Monomers, weights: Floats, node_mass: float, cap: float, deletion: float, mass: float, reach: float
) -> tuple[float, int, int, float]:
    """The likeliest reading of a change of `mass` at a node: its odds, kind, new monomer (or -1) and exact mass.

    The kind is UNKNOWN if the change is not admissible, and the odds are -inf if it leaves the node no mass.
    """
    best = (-np.inf, UNKNOWN, -1, mass)
    if abs(mass - deletion) <= reach:
        odds = change_odds(weights, DELETION, 0.0, node_mass, deletion, misfit(mass - deletion, reach), EXACT)
        best = (odds, DELETION, -1, deletion)
    for kind, base in ((REPLACEMENT, node_mass + cap), (INSERTION, WATER)):
        start, stop = within(monomers.mass, base + mass, reach)
        for monomer in range(start, stop):
            exact = monomers.mass[monomer] - base
            odds = change_odds(
                weights, kind, monomers.log_share[monomer], node_mass, exact, misfit(mass - exact, reach), EXACT
            )
            if odds > best[0] and node_mass + exact > 0:
                best = (odds, kind, monomer, exact)
    if best[1] == UNKNOWN and node_mass + mass > 0:
        best = (change_odds(weights, UNKNOWN, 0.0, node_mass, mass, 0.0, EXACT), UNKNOWN, -1, mass)
    return best
