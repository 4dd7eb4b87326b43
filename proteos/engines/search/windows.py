"""The other precursors that MS1 scans show in a spectrum's isolation window, and the peptides that they are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from proteos.engines.search.combinations import by_precursor_mass
from proteos.engines.search.pool import Pool
from proteos.engines.search.psms import empty_psms
from proteos.engines.search.ranking import Ranking
from proteos.engines.search.scoring.annotation import matched_peptides, peptide_fragments
from proteos.engines.search.scoring.unseen import has_free_shift
from proteos.engines.search.settings import MOST_RANKS
from proteos.engines.search.state import SearchState

_MOST_OTHERS = 4  # precursors of a window, the strongest
_LEAD = 3.0  # log odds by which another precursor's peptide must beat that of the one that was aimed at
_CONVINCING = 12.0  # a score that keeps the spectrum with its own precursor, however strong the others are
_OTHERS = """SELECT spectrum_id, mz, charge::BIGINT AS charge FROM window_precursors
    WHERE spectrum_id BETWEEN ? AND ?
    QUALIFY row_number() OVER (PARTITION BY spectrum_id ORDER BY intensity DESC, mz, charge) <= ? ORDER BY ALL"""


def dominant_precursors(state: SearchState) -> SearchState:
    """A spectrum that its own precursor does not explain goes to another in the window that does."""
    pool, ids = state.pool, state.pool.precursors.spectrum_id
    other_ids, mz, charge = pool.job.db.arrays(_OTHERS, [int(ids.min()), int(ids.max()), _MOST_OTHERS]).values()
    own = np.flatnonzero(np.isin(other_ids, ids))  # another pool's runs may lie between
    if not len(own):
        return state
    own = own[np.argsort(pool.rows_of(other_ids[own]), kind="stable")]
    owners, mz, charge = pool.rows_of(other_ids[own]), mz[own], charge[own]
    found = _searched(
        state, pool.subset(owners).with_precursors(mz, charge), "Searching the isolation windows"
    ).top_psms
    by_merit = np.lexsort((-found["score"][:, 0], owners))
    best = by_merit[np.unique(owners[by_merit], return_index=True)[1]]
    aimed, rival = state.top_psms[owners[best], 0], found[best, 0]
    is_sound = (aimed["score"] >= _CONVINCING) & ~has_free_shift(aimed) & (aimed["key"] != rival["key"])
    winners = best[~is_sound & (rival["score"] > np.maximum(aimed["score"], 0) + _LEAD)]
    rows, top_psms = owners[winners], state.top_psms.copy()
    top_psms[rows] = found[winners]
    own_mz, own_charge = pool.precursors.mz.copy(), pool.precursors.charge.copy()
    own_mz[rows], mz[winners] = mz[winners], own_mz[rows]
    own_charge[rows], charge[winners] = charge[winners], own_charge[rows]
    others = pool.subset(owners).with_precursors(mz, charge)
    return replace(state, pool=pool.with_precursors(own_mz, own_charge), top_psms=top_psms, other_precursors=others)


def further_peptides(state: SearchState, first: Ranking) -> SearchState | None:
    """A search of the other precursors of the identified spectra, on the peaks that the first peptide leaves."""
    if state.other_precursors is None:
        return None
    rows, matches = first.row[first.is_accepted], first.matches[first.is_accepted]
    identified = state.pool.precursors.spectrum_id[rows]
    others = state.other_precursors.subset(
        np.flatnonzero(np.isin(state.other_precursors.precursors.spectrum_id, identified))
    )
    if not len(others):
        return None
    fragments = peptide_fragments(
        state.pool.subset(rows), state.model.scoring, matched_peptides(state.model.space, matches)
    )
    explained = np.unique(np.concatenate([each["ion_id"] for each in fragments]))
    second = _searched(state, replace(others, explained_ions=explained), "Searching for further peptides")
    ids, best = others.precursors.spectrum_id, second.top_psms[:, 0]
    by_merit = np.lexsort((-best["score"], best["key"], ids))
    is_repeat = best["key"] == matches["key"][np.searchsorted(rows, state.pool.rows_of(ids))]
    is_repeat[by_merit[1:]] |= (np.diff(ids[by_merit]) == 0) & (np.diff(best["key"][by_merit]) == 0)
    second.top_psms[is_repeat] = empty_psms(1, MOST_RANKS)
    return second


def _searched(state: SearchState, others: Pool, title: str) -> SearchState:
    fresh = replace(state, pool=others, top_psms=empty_psms(len(others), MOST_RANKS), tags=None, other_precursors=None)
    return by_precursor_mass(fresh, title)
