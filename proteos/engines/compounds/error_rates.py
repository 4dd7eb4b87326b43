"""The q-values of a run's matches, and of each level of its answers. A molecule's spectra count once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.compiled import Bools, Floats
from proteos.engines.compounds.levels import Doubts, probabilities
from proteos.engines.compounds.placing import Candidates
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements
from proteos.stats.qvalues import CONFIDENT_Q, CountedDecoys, LogisticLead, StatedOdds, q_values

# Weights that make the evidence of false matches logistic, for standards and extracts whose family the library lacks.
# The three nulls see much the same, and a p-value is only an estimate that is blind to what real molecules share.
_OF_MATCH = {"lead": 0.35, "family lead": 0.4, "surprise": 0.08}
_OF_FAMILY = {"family lead": 0.6, "surprise": 0.09}
_VARIANCE_DOUBLED = 6.0  # the loser's score at which the leads of those false matches have twice their variance at 0
_MOST_HELP = 5  # times the lead, up to which the family lead counts: a sure family does not make a sure order
_SMALLEST = 1e-300  # keeps an E-value's logarithm finite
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
    doubts: Doubts = Doubts()


class Rates(NamedTuple):
    """One element a molecule: q-values, none lower than those that it rests on, and the chances behind the last two."""

    family: Floats
    best_match: Floats
    monomers: Floats
    structure: Floats
    monomers_probability: Floats
    order_probability: Floats


def lead(score: float, rival: float) -> float:
    """A rival that is worse than no explanation at all is no reason to believe in the winner."""
    return score - max(rival, 0.0)


def family_lead(score: float, rival: float, n_tried: int) -> float:
    """The lead over the best of other monomers, in units of how far chance scores scatter in this contest.

    They are sums over the peaks that fit by chance, so their variance grows with their level, which the rival shows.
    And the best of a few rivals, as at an exact mass, is a less steady measure of chance than the best of many.
    """
    variance = (1 + max(rival, 0.0) / _VARIANCE_DOUBLED) * (1 + 1 / max(n_tried, 1))
    return lead(score, rival) / math.sqrt(variance)


def match_evidence(over_decoy: float, over_strangers: float, e_value: float) -> float:
    """Natural log odds against chance, for a compound or a shuffled decoy, from its `lead` and its `family_lead`."""
    over_decoy = max(over_decoy, 0.0)
    terms = {
        "lead": over_decoy,
        "family lead": min(over_strangers, _MOST_HELP * over_decoy),
        "surprise": _surprise(e_value),
    }
    return sum(weight * terms[name] for name, weight in _OF_MATCH.items())


def family_evidence(over_rival: float, e_value: float) -> float:
    """The same for a compound or a stranger, from its `family_lead` over the other."""
    return _OF_FAMILY["family lead"] * max(over_rival, 0.0) + _OF_FAMILY["surprise"] * _surprise(e_value)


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
    is_known = (family <= CONFIDENT_Q) & (column("family_mods") == 0)
    of_monomers, of_order = probabilities([each.doubts for each in outcomes], is_known)
    monomers = family + _stated_rates(of_monomers, family <= CONFIDENT_Q)
    structure = best_match + _stated_rates(of_monomers * of_order, best_match <= CONFIDENT_Q)
    structure = np.where(is_decoy, 1.0, np.maximum(structure, monomers))
    return Rates(family, best_match, np.minimum(monomers, 1), np.minimum(structure, 1), of_monomers, of_order)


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
