"""One spectrum against the library."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.chem.graphs import MonomerGraph
from proteos.chem.matching import width, within
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints
from proteos.engines.compounds.admissibility import Monomers
from proteos.engines.compounds.library import CompoundLibrary
from proteos.engines.compounds.model import CANDIDATE_FEATURES, CARRIER_ODDS, CompoundModel
from proteos.engines.compounds.peaks import Ions, PickedPeaks, error_size, ions_of_peaks
from proteos.engines.compounds.placing import CANDIDATE, Candidates, CompoundQuery, n_changes, place, screen
from proteos.engines.compounds.scoring import score

SHORT_LIST = 400  # changed entries that are scored in full, at the least
_LEAST_COST = 1.0  # of a change, however common: where the peaks are silent, the known compound wins
_CHANCE_EXCESS = 4.0  # real fragments meet peaks some times more often than evenly spread masses would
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


class ScoredCandidates(NamedTuple):
    """The candidates for a spectrum under one adduct."""

    adduct: Adduct
    query: CompoundQuery
    ions: Ions
    rows: Candidates
    gains: Floats  # from the peaks alone
    features: Floats  # [row, CANDIDATE_FEATURES]
    scores: Floats
    n_tried: tuple[int, int]  # compounds without changes, and with


class _Screened(NamedTuple):
    adduct: Adduct
    query: CompoundQuery
    ions: Ions
    entries: Ints  # that changes could bring to the precursor's mass
    prescores: Floats


def search_spectrum(
    search: CompoundSearch, peaks: PickedPeaks, precursor_mz: float, adducts: Iterable[Adduct]
) -> list[ScoredCandidates]:
    """Every exact match, and the best placements on the entries that screening puts first."""
    screened = [each for adduct in adducts if (each := _screen(search, peaks, precursor_mz, adduct))]
    least = np.sort(np.concatenate([[-np.inf], *(each.prescores for each in screened)]))[-search.short_list :][0]
    return [_score(search, each, each.entries[each.prescores >= least]) for each in screened]


def _screen(search: CompoundSearch, peaks: PickedPeaks, precursor_mz: float, adduct: Adduct) -> _Screened | None:
    library = search.library
    weights = search.model[adduct.polarity]
    mass = adduct.neutral_mass(precursor_mz)
    tolerance_da = width(search.precursor_tol, precursor_mz) * abs(adduct.charge)
    start, stop = within(library.mass, mass, max(search.max_shift, tolerance_da) if search.max_mods else tolerance_da)
    if start == stop or mass <= 0:
        return None
    ions = ions_of_peaks(peaks, adduct, mass, search.fragment_tol, weights)
    common = np.array([0.0, *search.common] if search.max_mods == 2 else [0.0])
    query = CompoundQuery(mass, tolerance_da, common, search.admissible_only, ions.prescore, ions.scale)
    if not search.max_mods:
        return _Screened(adduct, query, ions, np.arange(0), np.empty(0))
    by_chance = library.n_main[start:stop] * ions.prescore.mean() * _CHANCE_EXCESS
    prescores = screen(library, start, stop, query, weights.change) - by_chance + CARRIER_ODDS[adduct.carrier]
    return _Screened(adduct, query, ions, np.arange(start, stop), prescores)


def _score(search: CompoundSearch, screened: _Screened, short_list: Ints) -> ScoredCandidates:
    adduct, query, ions, entries, _ = screened
    library = search.library
    weights = search.model[adduct.polarity]
    start, stop = within(library.mass, query.mass, query.tolerance_da)
    rows = exact = np.zeros(stop - start, CANDIDATE)
    exact["entry"] = np.arange(start, stop)
    if search.max_mods:
        rows = np.concatenate([exact, place(library, short_list, query, search.monomers, weights)])
    gains, features, scores = score_candidates(search, adduct, query, ions, rows)
    n_exact, n_changed = (
        len(each) - int(np.count_nonzero(library.is_decoy[each])) for each in (exact["entry"], entries)
    )
    return ScoredCandidates(adduct, query, ions, rows, gains, features, scores, (n_exact, n_changed))


def score_candidates(
    search: CompoundSearch, adduct: Adduct, query: CompoundQuery, ions: Ions, rows: Candidates
) -> tuple[Floats, Floats, Floats]:
    """The gains, features and scores of `ScoredCandidates`."""
    library = search.library
    weights = search.model[adduct.polarity]
    entries = rows["entry"]
    n_mods = n_changes(rows)
    gains, n_matched, _ = score(library, rows, ions, weights, False)
    n_main, n_internal = library.n_main[entries], library.n_internal[entries]
    shifts = query.mass - library.mass[entries]
    n_fragments = np.maximum(n_main + n_internal, _FEWEST_FRAGMENTS)
    # A fragment that is not seen counts for more in a spectrum where it had more chances.
    density = np.sqrt(_TYPICAL_SPACING * ions.n_peaks * abs(adduct.charge) / query.mass)
    named = {
        "precursor error": error_size(shifts - rows["common_mass"] - rows["free_mass"], query.tolerance_da),
        "peaks by fragments": n_matched * np.log(n_fragments / _TYPICAL_FRAGMENTS),
        "main fragments": n_main * density,
        "internal fragments": n_internal * density,
        "second change": n_mods == 2,
        "changes that cancel": (n_mods == 2) & (np.abs(shifts) <= query.tolerance_da),
    }
    features = np.column_stack([named[name] for name in CANDIDATE_FEATURES])
    terms = features * weights.candidate
    prior = np.minimum(rows["odds"] + terms[:, _OF_CHANGES].sum(axis=1), -_LEAST_COST * n_mods)
    return gains, features, gains + prior + terms[:, ~_OF_CHANGES].sum(axis=1) + CARRIER_ODDS[adduct.carrier]
