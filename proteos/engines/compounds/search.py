"""One spectrum against the library."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.chem.matching import width, within
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints
from proteos.engines.compounds.admissibility import Monomers
from proteos.engines.compounds.evidence import Evidence, Peaks, misfit, read_peaks
from proteos.engines.compounds.library import Library
from proteos.engines.compounds.model import CARRIER_ODDS, Weights
from proteos.engines.compounds.placing import EXPLANATION, Explanations, Query, place, screen
from proteos.engines.compounds.scoring import score

SHORT_LIST = 400  # changed entries that are scored in full, at the least
_CHANCE_MARGIN = 4.0  # real fragments meet peaks some times more often than evenly spread masses would


@dataclass(frozen=True)
class Search:
    """What all spectra share."""

    library: Library
    monomers: Monomers
    weights: Weights
    max_mods: int
    listed: Sequence[float]
    max_shift: float
    admissible_only: bool
    precursor_tol: Tolerance
    fragment_tol: Tolerance
    short_list: int = SHORT_LIST


class Explained(NamedTuple):
    """The explanations of a spectrum under one adduct."""

    adduct: Adduct
    query: Query
    evidence: Evidence
    rows: Explanations
    gains: Floats  # from the peaks alone
    scores: Floats
    n_tried: tuple[int, int]  # compounds without changes, and with


class _Screened(NamedTuple):
    adduct: Adduct
    query: Query
    evidence: Evidence
    entries: Ints  # that changes could bring to the precursor's mass
    rough: Floats  # their rough scores


def explain(search: Search, peaks: Peaks, precursor_mz: float, adducts: Iterable[Adduct]) -> list[Explained]:
    """Every exact match, and the best placements on the entries that screening puts first."""
    screened = [each for adduct in adducts if (each := _screen(search, peaks, precursor_mz, adduct))]
    least = np.sort(np.concatenate([[-np.inf], *(each.rough for each in screened)]))[-search.short_list :][0]
    return [_score(search, peaks, each, each.entries[each.rough >= least]) for each in screened]


def _screen(search: Search, peaks: Peaks, precursor_mz: float, adduct: Adduct) -> _Screened | None:
    library = search.library
    mass = precursor_mz * adduct.charge - adduct.mass
    reach = width(search.precursor_tol, precursor_mz) * adduct.charge
    start, stop = within(library.mass, mass, max(search.max_shift, reach) if search.max_mods else reach)
    if start == stop or mass <= 0:
        return None
    evidence = read_peaks(peaks, adduct, mass, search.fragment_tol, search.weights)
    listed = np.array([0.0, *search.listed] if search.max_mods == 2 else [0.0])
    query = Query(mass, reach, listed, search.admissible_only, evidence.rough, evidence.scale)
    if not search.max_mods:
        return _Screened(adduct, query, evidence, np.arange(0), np.empty(0))
    entries = np.arange(start, stop)
    by_chance = library.n_fragments[start:stop, 0] * evidence.rough.mean() * _CHANCE_MARGIN
    rough = screen(library, start, stop, query, search.weights.change) - by_chance + CARRIER_ODDS[adduct.carrier]
    return _Screened(adduct, query, evidence, entries, rough)


def _score(search: Search, peaks: Peaks, screened: _Screened, short_list: Ints) -> Explained:
    library, weights = search.library, search.weights
    adduct, query, evidence, entries, _ = screened
    rows = exact = _exact_matches(library, query, weights)
    if search.max_mods:
        rows = np.concatenate([exact, place(library, short_list, query, search.monomers, weights.change)])
    gains, n_matched, _ = score(library, rows, evidence, weights, False)
    misses = (library.n_fragments[rows["entry"]] * weights.miss).sum(axis=1)
    scores = (
        gains
        + weights.ease[0] * n_matched * ease(library, rows["entry"])
        + misses * crowding(peaks, adduct, query.mass)
        + rows["odds"]
        + CARRIER_ODDS[adduct.carrier]
    )
    n_exact, n_changed = (
        len(each) - int(np.count_nonzero(library.is_decoy[each])) for each in (exact["entry"], entries)
    )
    return Explained(adduct, query, evidence, rows, gains, scores, (n_exact, n_changed))


def ranked(library: Library, explained: Sequence[Explained]) -> Ints:
    """Each entry's best explanation, best first, as its index in `explained` and then in that one's rows.

    A changed entry must explain a peak. Entries with equal scores stand in the library's own order.
    """
    if not explained:
        return np.empty((0, 2), np.int64)
    which = np.concatenate([np.full(len(each.rows), index) for index, each in enumerate(explained)])
    row = np.concatenate([np.arange(len(each.rows)) for each in explained])
    entries = np.concatenate([each.rows["entry"] for each in explained])
    scores = np.concatenate([each.scores for each in explained])
    order = np.lexsort((entries, -scores.round(9)))
    order = order[np.concatenate([(each.gains > 0) | (each.rows["free_node"] == 0) for each in explained])[order]]
    best = order[np.sort(np.unique(entries[order], return_index=True)[1])]
    return np.column_stack([which[best], row[best]])


def ease(library: Library, entries: Ints) -> Floats:
    """How easily each entry explains a peak: the log of its number of different fragments, against a typical one."""
    return np.log(np.maximum(library.n_fragments[entries].sum(axis=1), 5) / 50)


def crowding(peaks: Peaks, adduct: Adduct, mass: float) -> float:
    """How much a fragment that is not seen counts: more in a spectrum where it had more chances."""
    return float(np.sqrt(10 * len(peaks.mz) * adduct.charge / mass))


def _exact_matches(library: Library, query: Query, weights: Weights) -> Explanations:
    start, stop = within(library.mass, query.mass, query.reach)
    rows = np.zeros(stop - start, EXPLANATION)
    rows["entry"] = np.arange(start, stop)
    errors = (library.mass[start:stop] - query.mass).tolist()
    rows["odds"] = [weights.error[1] * misfit(error, query.reach) for error in errors]
    return rows
