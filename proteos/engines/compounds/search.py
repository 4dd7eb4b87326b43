"""One spectrum against the library."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.chem.graphs import MonomerGraph
from proteos.chem.matching import width, within
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats
from proteos.engines.compounds.admissibility import Monomers
from proteos.engines.compounds.library import COMPOUND, CompoundLibrary
from proteos.engines.compounds.model import CANDIDATE_FEATURES, CARRIER_ODDS, CompoundModel
from proteos.engines.compounds.peaks import Ions, PickedPeaks, error_size, fragment_forms, ions_of_peaks
from proteos.engines.compounds.placing import CANDIDATE, Candidates, CompoundQuery, Trials, n_changes, place
from proteos.engines.compounds.scoring import score
from proteos.engines.compounds.screening import Window, best_trials, odds_by_mass

SHORT_LIST = 24  # trials of one change that are scored in full, of each role and at the least
_MORE_WITH_TWO = 4  # times as many trials of two changes, whose prescores say less
_LEAST_COST = 1.0  # of a change, however common: where the peaks are silent, the known compound wins
_FEWEST_FRAGMENTS, _TYPICAL_FRAGMENTS = 5, 50  # of a graph
_TYPICAL_SPACING = 10.0  # daltons from one scored peak to the next
_OF_CHANGES = np.isin(CANDIDATE_FEATURES, ("second change", "changes that cancel"))


@dataclass(frozen=True)
class CompoundSearch:
    """What all spectra share. `graphs` are those that the library was built from."""

    graphs: Sequence[MonomerGraph]
    library: CompoundLibrary
    monomers: Monomers
    model: CompoundModel
    max_mods: int
    common: Sequence[float]
    max_shift: float
    admissible_only: bool
    precursor_tol: Tolerance
    fragment_tol: Tolerance
    short_list: int = SHORT_LIST

    @cached_property
    def change_odds(self) -> Floats:
        """Both polarities have the same."""
        return odds_by_mass(next(iter(self.model.values())).change, self.max_shift + max(map(abs, self.common)))


class Hypothesis(NamedTuple):
    """A spectrum under one adduct."""

    adduct: Adduct
    query: CompoundQuery
    ions: Ions


class ScoredCandidates(NamedTuple):
    """The candidates for a spectrum under one adduct."""

    adduct: Adduct
    query: CompoundQuery
    ions: Ions
    rows: Candidates
    gains: Floats  # from the peaks that are explained
    backbone_gains: Floats
    features: Floats  # [row, CANDIDATE_FEATURES]
    evidence: Floats  # the gains, less what is predicted in vain
    scores: Floats  # the evidence, less the cost of changes and adduct
    n_tried: tuple[int, int] = (0, 0)  # compounds without changes, and with

    @property
    def hypothesis(self) -> Hypothesis:
        return Hypothesis(self.adduct, self.query, self.ions)


def hypothesis_of(
    search: CompoundSearch, peaks: PickedPeaks, precursor_mz: float, adduct: Adduct, made: Sequence[Hypothesis] = ()
) -> Hypothesis:
    """Of those already `made`, one may lend its ions: ammonium leaves the same fragments as a proton."""
    mass, forms = adduct.neutral_mass(precursor_mz), fragment_forms(adduct)
    lent = (each.ions for each in made if each.query.mass >= mass and fragment_forms(each.adduct) == forms)
    ions = next(lent, None) or ions_of_peaks(peaks, adduct, mass, search.fragment_tol, search.model[adduct.polarity])
    tolerance_da = precursor_tolerance(search.precursor_tol, precursor_mz, adduct)
    return Hypothesis(
        adduct, CompoundQuery(mass, tolerance_da, search.admissible_only, ions.prescore, ions.scale), ions
    )


def precursor_tolerance(tolerance: Tolerance, precursor_mz: float, adduct: Adduct) -> float:
    """On the neutral mass, in daltons."""
    return width(tolerance, precursor_mz) * abs(adduct.charge)


def search_spectrum(
    search: CompoundSearch, peaks: PickedPeaks, precursor_mz: float, adducts: Iterable[Adduct]
) -> list[ScoredCandidates]:
    """Every exact match, and the best placements on the entries that screening puts first."""
    library, windows = search.library, []
    hypotheses: list[Hypothesis] = []
    for adduct in adducts:
        mass = adduct.neutral_mass(precursor_mz)
        tolerance_da = precursor_tolerance(search.precursor_tol, precursor_mz, adduct)
        start, stop = within(library.mass, mass, max(search.max_shift * bool(search.max_mods), tolerance_da))
        if start < stop and mass > 0:
            hypotheses.append(hypothesis_of(search, peaks, precursor_mz, adduct, hypotheses))
            windows.append(Window(hypotheses[-1].query, start, stop, CARRIER_ODDS[adduct.carrier]))
    if not windows or not search.max_mods:
        return [_score(search, *each, None) for each in zip(hypotheses, windows, strict=True)]
    n_kept = (search.short_list, _MORE_WITH_TWO * search.short_list)[: search.max_mods]
    trials = best_trials(library, windows, search.common, search.change_odds, n_kept)
    return [_score(search, *each) for each in zip(hypotheses, windows, trials, strict=True)]


def _score(search: CompoundSearch, hypothesis: Hypothesis, window: Window, trials: Trials | None) -> ScoredCandidates:
    library, query = search.library, hypothesis.query
    start, stop = within(library.mass, query.mass, query.tolerance_da)
    exact = np.zeros(stop - start, CANDIDATE)
    exact["entry"] = np.arange(start, stop)
    rows = joined([exact, placements(search, hypothesis, trials)]) if trials else exact
    n_exact = int(np.count_nonzero(library.role[start:stop] == COMPOUND))
    n_changed = int(np.count_nonzero(library.role[window.start : window.stop] == COMPOUND)) if trials else 0
    return score_candidates(search, hypothesis, rows)._replace(n_tried=(n_exact, n_changed))


def joined(parts: Sequence[Candidates]) -> Candidates:
    """As bytes, since numpy takes long to compare the types of records."""
    return np.concatenate([each.view(np.uint8) for each in parts]).view(CANDIDATE)


def placements(search: CompoundSearch, hypothesis: Hypothesis, trials: Trials, **changed: float) -> Candidates:
    """`changed` are fields of the query."""
    query = hypothesis.query._replace(**changed)  # type: ignore[arg-type]
    return place(search.library, trials, query, search.monomers, search.model[hypothesis.adduct.polarity])


def score_candidates(search: CompoundSearch, hypothesis: Hypothesis, rows: Candidates) -> ScoredCandidates:
    adduct, query, ions = hypothesis
    library, weights = search.library, search.model[adduct.polarity]
    if not len(rows):
        none = np.empty(0)
        return ScoredCandidates(*hypothesis, rows, none, none, np.empty((0, len(CANDIDATE_FEATURES))), none, none)
    entries, n_mods = rows["entry"], n_changes(rows)
    peaks = score(library, rows, ions, weights, False)
    n_main, n_internal = library.n_main[entries], library.n_internal[entries]
    shifts = query.mass - library.mass[entries]
    n_fragments = np.maximum(n_main + n_internal, _FEWEST_FRAGMENTS)
    # A fragment that is not seen counts for more in a spectrum where it had more chances.
    density = np.sqrt(_TYPICAL_SPACING * ions.n_peaks * abs(adduct.charge) / query.mass)
    named = {
        "precursor error": error_size(shifts - rows["common_mass"] - rows["free_mass"], query.tolerance_da),
        "peaks by fragments": peaks.n_peaks * np.log(n_fragments / _TYPICAL_FRAGMENTS),
        "main fragments": n_main * density,
        "internal fragments": n_internal * density,
        "side-chain losses": peaks.n_side_losses * library.distinct_share[entries] * density,
        "ions of one monomer": peaks.n_own_ions * density,
        "second change": n_mods == 2,
        "changes that cancel": (n_mods == 2) & (np.abs(shifts) <= query.tolerance_da),
    }
    features = np.array([named[name] for name in CANDIDATE_FEATURES]).T
    evidence = peaks.gain + features @ (weights.candidate * ~_OF_CHANGES)
    prior = np.minimum(rows["odds"] + features @ (weights.candidate * _OF_CHANGES), -_LEAST_COST * n_mods)
    scores = evidence + prior + CARRIER_ODDS[adduct.carrier]
    return ScoredCandidates(*hypothesis, rows, peaks.gain, peaks.backbone_gain, features, evidence, scores)
