"""Precursors that the instrument misread: on another isotope peak, further off than its others, or in the wrong charge.

A timsTOF states a few in a hundred so, as it picks weak precursors from few ions. Left alone, their good spectra give
the best of the false matches. An open search finds a wrong m/z as a shift, but a wrong charge is beyond its reach.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bools, Ints, Records
from proteos.engines.search.database.space import HIGHEST_ISOTOPE, LOWEST_ISOTOPE, are_stated
from proteos.engines.search.passes import run_pass
from proteos.engines.search.scoring.unseen import unseen_score
from proteos.engines.search.state import SearchState

WIDENING = 3  # times the precursors' tolerance
_TRIED_FIRST = 200  # spectra, which tell whether the others are worth it
_LEAST_SHARE, _FEWEST = 0.025, 3  # of them must turn out to be misread
_CONVINCING = 20.0  # a score
_MOST_COMBINATIONS = 4  # of variable modifications; each multiplies the candidates
_WIDEST = 0.05  # Da at 1,000; a tolerance beyond it holds the strays already
_MISREAD_PRIOR = np.log(0.02)  # of each further isotope peak, in a run where that is common
_WRONG_CHARGE_PRIOR = np.log(0.02)  # likewise
_FAIR = 10.0  # a score from which a spectrum's charge is not doubted
# Converters write a scan of unknown charge once for each guess. Mending the wrong guesses would count it twice.
_COPIES = """SELECT spectrum_id FROM spectra WHERE spectrum_id BETWEEN ? AND ?
    WINDOW alike AS (PARTITION BY run_id, n_peaks, round(precursor_mz, 1))
    QUALIFY min(charge) OVER alike < max(charge) OVER alike"""


def with_misread_precursors(state: SearchState) -> SearchState:
    """Searches the spectra without a convincing match again, if a sample of them gains by it."""
    rows = _doubted(state, state.top_psms["score"][:, 0] < _CONVINCING)
    found = _if_worth_it(state, rows)
    if found is None:
        return state
    top_psms = state.top_psms.copy()
    top_psms[rows] = found
    return replace(state, top_psms=top_psms, has_misread_precursors=True)


def with_misread_charges(state: SearchState) -> SearchState:
    """Likewise in the likeliest other charge: 3 for a stated 2, and else 2. A better match there changes the charge."""
    precursors, best = state.pool.precursors, state.top_psms[:, 0]
    stated_scores = best["score"] + unseen_score(best, state.model.space.text)
    rows, ids = _doubted(state, stated_scores < _FAIR), precursors.spectrum_id
    if not len(rows):
        return state
    copies = state.pool.job.db.arrays(_COPIES, [int(ids.min()), int(ids.max())])["spectrum_id"]
    rows = rows[~np.isin(ids[rows], copies)]
    other = np.where(precursors.charge == 2, 3, 2)
    found = _if_worth_it(replace(state, pool=state.pool.with_precursors(precursors.mz, other)), rows)
    if found is None:
        return state
    found["score"] += _WRONG_CHARGE_PRIOR
    found["prior"] += _WRONG_CHARGE_PRIOR
    is_better = found["score"][:, 0] > np.maximum(stated_scores[rows], 0)
    top_psms, charge, rows = state.top_psms.copy(), precursors.charge.copy(), rows[is_better]
    top_psms[rows], charge[rows] = found[is_better], other[rows]
    pool = state.pool.with_precursors(precursors.mz, charge)
    return replace(state, pool=pool, top_psms=top_psms, has_misread_charges=True)


def _doubted(state: SearchState, is_poor: Bools) -> Ints:
    """The rows to search again. There are none where that would cost much."""
    space = state.model.space
    is_costly = state.database.is_vast or np.sum(are_stated(space)) > _MOST_COMBINATIONS
    if is_costly or width(space.precursor.tolerance, 1000.0) > _WIDEST:
        return np.zeros(0, np.int64)
    return np.flatnonzero(is_poor & (state.pool.precursors.charge > 0))


def _if_worth_it(state: SearchState, rows: Ints) -> Records | None:
    """The matches of all `rows`, or None if too few of a sample of them get a convincing new one."""
    if len(rows) < _FEWEST:
        return None
    is_sampled = np.arange(len(rows)) % -(-len(rows) // _TRIED_FIRST) == 0
    sample, found = rows[is_sampled], state.top_psms[rows]
    found[is_sampled] = _searched(state, sample)
    best = found[is_sampled, 0]
    n_misread = np.sum((best["score"] > _CONVINCING) & (best["key"] != state.top_psms["key"][sample, 0]))
    if n_misread < max(_LEAST_SHARE * len(sample), _FEWEST):
        return None
    if not is_sampled.all():
        found[~is_sampled] = _searched(state, rows[~is_sampled])
    return found


def _searched(state: SearchState, rows: Ints) -> Records:
    """The search tries no isotope below 0, so each precursor is moved up, and each match then moved back."""
    space, pool = state.model.space, state.pool.subset(rows)
    mz, charge = pool.precursors.mz, pool.precursors.charge
    pool = pool.with_precursors(mz - LOWEST_ISOTOPE * ISOTOPE_STEP / charge, charge)
    ppm, da = space.precursor.tolerance
    space = space._replace(
        combinations=space.combinations[are_stated(space)],
        limits=space.limits._replace(isotope_errors=HIGHEST_ISOTOPE - LOWEST_ISOTOPE),
        precursor=space.precursor._replace(tolerance=Tolerance(WIDENING * ppm, WIDENING * da)),
        isotope_priors=np.append(np.zeros(-LOWEST_ISOTOPE), np.maximum(space.isotope_priors, _MISREAD_PRIOR)),
    )
    parts = state.database.precursor_parts(space, pool.precursors)
    model = state.model._replace(space=space)
    found = run_pass(pool, "Searching misread precursors", model, parts, np.arange(len(rows)))
    found["isotope"] += np.where(found["length"] > 0, LOWEST_ISOTOPE, 0).astype(np.int8)
    return found
