"""One spectrum against the library."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.chem.matching import width, within
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints
from proteos.engines.compounds.admissibility import Monomers
from proteos.engines.compounds.evidence import Evidence, Peaks, misfit, read_peaks
from proteos.engines.compounds.library import Library
from proteos.engines.compounds.model import CARRIER_ODDS, Weights
from proteos.engines.compounds.placing import EXPLANATION, Query, place, screen
from proteos.engines.compounds.scoring import score

SHORT_LIST = 400  # changed entries that are scored in full, at the least
_CHANGE_COST = 4.0  # the odds of a typical change, for screening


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
    rows: Any  # of EXPLANATION
    gains: Floats  # from the peaks alone
    scores: Floats
    n_tried: tuple[int, int]  # compounds without changes, and with


def explain(search: Search, peaks: Peaks, precursor_mz: float, adducts: Iterable[Adduct]) -> list[Explained]:
    """Every exact match, and the best placements on the entries that screening puts first."""
    library, weights = search.library, search.weights
    listed = np.array([0.0, *search.listed] if search.max_mods == 2 else [0.0])
    screened = []
    for adduct in adducts:
        mass = precursor_mz * adduct.charge - adduct.mass
        reach = width(search.precursor_tol, precursor_mz) * adduct.charge
        start, stop = within(library.mass, mass, search.max_shift if search.max_mods else reach)
        if start < stop and mass > 0:
            evidence = read_peaks(peaks, adduct, mass, search.fragment_tol, weights)
            query = Query(mass, reach, listed, search.admissible_only, evidence.rough, evidence.scale)
            misses = (library.kind_counts * weights.miss).sum(axis=1) * crowding(peaks, adduct, mass)
            rough = screen(library, start, stop, query, _CHANGE_COST) if search.max_mods else np.empty(0)
            entries = start + np.arange(len(rough))
            rough += misses[library.shape[entries]] + CARRIER_ODDS[adduct.carrier]
            screened.append((adduct, query, evidence, misses, entries, rough))
    least = np.sort(np.concatenate([[-np.inf], *(each[-1] for each in screened)]))[-search.short_list :][0]
    found = []
    for adduct, query, evidence, misses, entries, rough in screened:
        rows = exact = _exact_matches(library, query, weights)
        if search.max_mods:
            rows = np.concatenate(
                [exact, place(library, entries[rough >= least], query, search.monomers, weights.change)]
            )
        gains, _ = score(library, rows, evidence, weights, False)
        scores = gains + misses[library.shape[rows["entry"]]] + rows["odds"] + CARRIER_ODDS[adduct.carrier]
        n_tried = (int(np.sum(library.is_decoy[exact["entry"]] == 0)), int(np.sum(library.is_decoy[entries] == 0)))
        found.append(Explained(adduct, query, evidence, rows, gains, scores, n_tried))
    return found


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


def crowding(peaks: Peaks, adduct: Adduct, mass: float) -> float:
    """How much a fragment that is not seen counts: more in a spectrum where it had more chances."""
    return float(np.sqrt(10 * len(peaks.mz) * adduct.charge / mass))


def _exact_matches(library: Library, query: Query, weights: Weights) -> Any:
    start, stop = within(library.mass, query.mass, query.reach)
    rows = np.zeros(stop - start, EXPLANATION)
    rows["entry"] = np.arange(start, stop)
    rows["odds"] = [weights.error[1] * misfit(mass - query.mass, query.reach) for mass in library.mass[start:stop]]
    return rows
