"""Features that are adducts of one molecule. Mass and time only propose that; the peaks of each must agree."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from proteos.engines.compounds.features import Feature
from proteos.engines.compounds.library import COMPOUND
from proteos.engines.compounds.model import CARRIER_ODDS
from proteos.engines.compounds.peaks import PickedPeaks, pooled_peaks
from proteos.engines.compounds.search import (
    CompoundSearch,
    ScoredCandidates,
    joined,
    score_candidates,
    search_spectrum,
)

_PARTNER_WEIGHT = 0.5  # of another adduct's evidence: it breaks at many of the same bonds, so it is partly the same
_LEAST_EVIDENCE = 3.0  # that a partner's own peaks must give the molecule: about three good ones
_MOST_SACRIFICE = 3.0  # by which a partner's own best explanation may lead the one that it is asked to share


class SearchedFeature(NamedTuple):
    feature: Feature
    peaks: list[PickedPeaks]  # of each spectrum
    scored: list[ScoredCandidates]  # of them all together

    @property
    def best_score(self) -> float:
        return max((each.scores.max(initial=-np.inf) for each in self.scored), default=-np.inf)


class Molecule(NamedTuple):
    """Each partner has one list of candidates, whose rows and scores are those of the leader's first list."""

    leader: SearchedFeature
    partners: list[SearchedFeature]


def search_feature(search: CompoundSearch, feature: Feature) -> SearchedFeature:
    peaks = [spectrum.picked(search.fragment_tol) for spectrum in feature.spectra]
    pooled = pooled_peaks(peaks, feature.precursor_mz, search.fragment_tol)
    return SearchedFeature(feature, peaks, search_spectrum(search, pooled, feature.precursor_mz, feature.adducts))


def molecules_of(search: CompoundSearch, features: Sequence[Feature]) -> Iterator[Molecule]:
    """The feature with the best score leads. Decoys lead and gain as compounds do."""
    waiting = sorted((search_feature(search, each) for each in features), key=lambda each: -each.best_score)
    while waiting:
        leader = waiting.pop(0)
        molecule = _joined(
            search, leader, [each for each in waiting if each.feature.feature_id in leader.feature.partners]
        )
        taken = {each.feature.feature_id for each in molecule.partners}
        waiting = [each for each in waiting if each.feature.feature_id not in taken]
        yield molecule


def _joined(search: CompoundSearch, leader: SearchedFeature, proposed: Sequence[SearchedFeature]) -> Molecule:
    alone = Molecule(leader, [])
    if not proposed or leader.best_score == -np.inf:
        return alone
    own, *others = sorted(leader.scored, key=lambda each: -each.scores.max(initial=-np.inf))
    fitting = [
        (partner, theirs)
        for partner in proposed
        for theirs in partner.scored
        if theirs.adduct != own.adduct and abs(theirs.query.mass - own.query.mass) <= own.query.tolerance_da
    ]
    if not fitting:
        return alone
    rows = joined([own.rows, *(theirs.rows for _, theirs in fitting)])
    rows = rows[np.sort(np.unique(rows[["entry", "common_node", "free_node", "common_mass"]], return_index=True)[1])]
    together = score_candidates(search, own.hypothesis, rows)._replace(n_tried=own.n_tried)
    scores, agreeing = together.scores, {}
    for partner, theirs in fitting:
        again = score_candidates(search, theirs.hypothesis, rows)._replace(n_tried=theirs.n_tried)
        with_partner = scores + _PARTNER_WEIGHT * again.evidence
        evidence = again.evidence[np.argmax(with_partner)]
        sacrifice = partner.best_score - evidence - CARRIER_ODDS[theirs.adduct.carrier]
        if evidence >= _LEAST_EVIDENCE and sacrifice <= _MOST_SACRIFICE and partner.feature.feature_id not in agreeing:
            scores, agreeing[partner.feature.feature_id] = with_partner, (partner, again)
    best_compound = scores[search.library.role[rows["entry"]] == COMPOUND].max(initial=-np.inf)
    if not agreeing or best_compound <= leader._replace(scored=others).best_score:  # then the adduct is not settled
        return alone
    partners = [partner._replace(scored=[again._replace(scores=scores)]) for partner, again in agreeing.values()]
    return Molecule(leader._replace(scored=[together._replace(scores=scores), *others]), partners)
