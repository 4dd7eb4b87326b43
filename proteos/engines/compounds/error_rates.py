"""The q-values of a run's matches, and of each level of its answers. A molecule's spectra count once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.compiled import Bools, Floats
from proteos.engines.compounds.placing import Candidates
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements
from proteos.stats.qvalues import CONFIDENT_Q, CountedDecoys, LogisticLead, StatedOdds, q_values

# Weights that make the evidence of false matches logistic, on tryptic peptides and on libraries without the family.
# The three nulls see much the same, and a p-value is only an estimate that is blind to what real molecules share.
_OF_MATCH = {"decoy gap": 0.55, "stranger gap": 0.25, "surprise": 0.08}
_OF_FAMILY = {"stranger gap": 0.44, "surprise": 0.09}
_MOST_HELP = 5  # times the decoy gap, up to which the stranger gap counts: a sure family does not make a sure order
_SMALLEST = 1e-300
_SUREST = 1e-9  # the least chance of being wrong that a share of the odds can state


class Outcome(NamedTuple):
    """A molecule's two contests: of its best compound with the shuffled decoys, and with the strangers."""

    features: list[int]  # their ids, the leader's first
    adducts: list[Adduct]  # of each
    n_mods: int  # of rank 1, as are the next two
    is_decoy: bool
    evidence: float
    candidate: Candidates | None = None  # one row: the best compound
    mass: float = 0.0  # the measured neutral mass under its adduct
    stranger_gap: float = 0.0
    family_mods: int = 0  # of the winner among compounds and strangers, as are the next two
    is_stranger: bool = True
    family_evidence: float = 0.0
    monomers_probability: float = 0.0
    order_probability: float = 0.0


class Rates(NamedTuple):
    """q-values, one element a molecule. None is lower than those that it rests on."""

    family: Floats
    best_match: Floats
    monomers: Floats
    structure: Floats


def match_evidence(decoy_gap: float, stranger_gap: float, e_value: float) -> float:
    """Natural log odds against chance, for a compound or a shuffled decoy that leads the other by `decoy_gap`."""
    terms = {
        "decoy gap": decoy_gap,
        "stranger gap": min(stranger_gap, _MOST_HELP * decoy_gap),
        "surprise": _surprise(e_value),
    }
    return sum(weight * terms[name] for name, weight in _OF_MATCH.items())


def family_evidence(gap: float, e_value: float) -> float:
    """The same for a compound or a stranger that leads the other by `gap`."""
    return _OF_FAMILY["stranger gap"] * gap + _OF_FAMILY["surprise"] * _surprise(e_value)


def _surprise(e_value: float) -> float:
    return -math.log(min(max(e_value, _SMALLEST), 1))


def rates_of(outcomes: Sequence[Outcome]) -> Rates:
    """Each number of changes has its own."""
    if not outcomes:
        return Rates._make(np.empty((len(Rates._fields), 0)))

    def column(name: str) -> np.ndarray:
        return np.array([getattr(each, name) for each in outcomes])

    is_decoy, is_stranger = column("is_decoy"), column("is_stranger")
    family = q_values(column("family_evidence"), is_stranger, LogisticLead(), column("family_mods"))
    family[is_stranger] = 1.0
    best_match = q_values(column("evidence"), is_decoy, LogisticLead(), column("n_mods"))
    best_match = np.where(is_decoy, best_match, np.maximum(best_match, family))
    of_monomers = column("monomers_probability")
    monomers = family + _stated_rates(of_monomers, family <= CONFIDENT_Q)
    structure = best_match + _stated_rates(of_monomers * column("order_probability"), best_match <= CONFIDENT_Q)
    structure = np.where(is_decoy, 1.0, np.maximum(structure, monomers))
    return Rates(family, best_match, np.minimum(monomers, 1), np.minimum(structure, 1))


def _stated_rates(chances: Floats, is_accepted: Bools) -> Floats:
    """Those not accepted at the level below stand apart: a lone false candidate has all the odds, and would dilute."""
    chances = np.clip(chances, _SUREST, 1 - _SUREST)
    return q_values(np.log(chances / (1 - chances)), np.zeros(len(chances), bool), StatedOdds(), is_accepted)


def store_q_values(db: Database, analysis_id: int, outcomes: Sequence[Outcome], rates: Rates) -> None:
    """Lesser matches compete among themselves, and are never surer than the best.

    One that ties with the best, as a structure with the same graph does, shares its q-value.
    """
    statements = read_statements(__file__, "error_rates")
    columns = db.arrays(statements["matches_of_features"], [analysis_id])
    of_best = {
        feature: rate for each, rate in zip(outcomes, rates.best_match, strict=True) for feature in each.features
    }
    own = np.array([of_best[feature] for feature in columns["feature"].tolist()], float)
    lesser = (columns["rank"] > 1) & ~columns["is_tied"]
    own[lesser] = q_values(
        columns["score"][lesser], columns["is_decoy"][lesser], CountedDecoys(), columns["n_mods"][lesser]
    )
    with bulk.staged(db, "_rates", {"feature": columns["feature"], "rank": columns["rank"], "rate": own}):
        db.execute(statements["set_q_values"], [analysis_id])
