"""Where a feature differs from a confident neighbour in the network: Vyatkin's question, asked of a whole extract.

The search needs a variant to lead thousands of candidates, and its change to be admissible. Here the network has chosen
the compound, so one change of any mass is placed on it, beside the change that the neighbour may have itself.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.chem.masses import ISOTOPE_STEP
from proteos.engines.compounds.features import Feature
from proteos.engines.compounds.localisation import every_placement, localise
from proteos.engines.compounds.matches import Dereplication, change_columns
from proteos.engines.compounds.peaks import pooled_peaks
from proteos.engines.compounds.placing import SIDES, Candidates, MonomerChange, Trials
from proteos.engines.compounds.ranking import CompoundMatch
from proteos.engines.compounds.rows import Rows
from proteos.engines.compounds.search import CompoundSearch, Hypothesis, hypothesis_of, score_candidates
from proteos.engines.compounds.significance import PValues

_MOST_ISOTOPES = 3  # an instrument may pick a heavier peak of the same compound, which is no variant
# How far from a whole number a difference of atoms can lie. A doubly charged dimer lies half a dalton off.
_WIDEST_DEFECT, _DEFECT_A_DALTON = 0.12, 0.0012
_LEAST_SHIFTED = 2.0  # that the difference must gain, beyond the neighbour's own fragments: about two peaks


class Known(NamedTuple):
    """A confident feature whose compound has one change at most, and a link to it."""

    feature_id: int
    adduct: Adduct
    candidate: Candidates  # one row
    cosine: float


def explain_neighbours(shared: Dereplication, batch: Sequence[tuple[Feature, Sequence[Known]]]) -> Rows:
    """Each feature gets the one difference, from any of its known neighbours, that scores best."""
    search, rows = replace(shared.search, admissible_only=False), Rows()
    for feature, neighbours in batch:
        best = max(_differences(search, feature, neighbours), key=lambda each: each[0].score, default=None)
        if best is None or best[0].scored.evidence[best[0].position] <= 0:
            continue
        match, known = best
        one_change = match._replace(scored=match.scored._replace(rows=match.scored.rows.copy()))
        one_change.row["common_node"] = 0  # only the new change was tried in many places
        rows.add(
            "all_neighbour_changes", spectrum_id=feature.feature_id, known_feature=known.feature_id,
            compound_id=shared.id_of(match.entry), adduct=str(match.scored.adduct), cosine=known.cosine,
            score=match.score, p_value=PValues(search, shared.seed).of(one_change),
            **change_columns(shared, localise(search, match, is_common_fixed=True)[-1]),
        )  # fmt: skip
    return rows


def _differences(
    search: CompoundSearch, feature: Feature, neighbours: Sequence[Known]
) -> Iterator[tuple[CompoundMatch, Known]]:
    """None from a neighbour whose isomer, isotope peak, adduct or cluster it is, or if no peak shows the shift."""
    peaks = [spectrum.picked(search.fragment_tol) for spectrum in feature.spectra]
    pooled = pooled_peaks(peaks, feature.precursor_mz, search.fragment_tol)
    for known in neighbours:
        mass = search.library.mass[known.candidate["entry"][0]] + known.candidate["free_mass"][0]
        shifts = {adduct: adduct.neutral_mass(feature.precursor_mz) - mass for adduct in feature.adducts}
        alike = [adduct for adduct in shifts if adduct.carrier == known.adduct.carrier]
        if not alike:
            continue
        adduct = min(alike, key=lambda each: abs(shifts[each]))
        if abs(shifts[adduct] - round(shifts[adduct])) > _WIDEST_DEFECT + _DEFECT_A_DALTON * abs(shifts[adduct]):
            continue
        hypothesis = hypothesis_of(search, pooled, feature.precursor_mz, adduct)
        isotopes = np.arange(_MOST_ISOTOPES + 1) * ISOTOPE_STEP
        if np.abs(np.subtract.outer(list(shifts.values()), isotopes)).min() <= hypothesis.query.tolerance_da:
            continue
        scored = score_candidates(search, hypothesis, _placed(search, hypothesis, known.candidate[0]))
        if not len(scored.rows):
            continue
        position, unchanged = int(np.argmax(scored.scores)), score_candidates(search, hypothesis, known.candidate)
        if scored.gains[position] > unchanged.gains[0] + _LEAST_SHIFTED:
            yield CompoundMatch(scored, position, float(scored.scores[position])), known


def _placed(search: CompoundSearch, hypothesis: Hypothesis, known: np.void) -> Candidates:
    """The neighbour's own change stays where it is, as the common one."""
    trials = Trials(np.array([known["entry"]]), np.array([known["free_mass"]]))
    rows = every_placement(search, hypothesis, trials, int(known["free_node"]))
    common, free = SIDES
    for part in MonomerChange._fields[1:]:
        rows[f"{common}_{part}"] = known[f"{free}_{part}"]
    return rows
