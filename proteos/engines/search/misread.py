"""Precursors that the instrument misread: on another isotope peak, or further off than its others.

A timsTOF states a few in a hundred so, as it picks weak precursors from few ions. Left alone, their good spectra give
the best of the false matches. An open search finds them as shifts, so only a closed one needs this.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Ints, Records
from proteos.engines.search.database.space import HIGHEST_ISOTOPE, LOWEST_ISOTOPE
from proteos.engines.search.passes import run_pass
from proteos.engines.search.state import SearchState

WIDENING = 3  # times the precursors' tolerance
_TRIED_FIRST = 200  # spectra, which tell whether the others are worth it
_LEAST_SHARE, _FEWEST = 0.025, 3  # of them must turn out to be misread
_CONVINCING = 20.0  # a score
_MOST_COMBINATIONS = 4  # of variable modifications; each multiplies the candidates
_WIDEST = 0.05  # Da at 1,000; a tolerance beyond it holds the strays already
_MISREAD_PRIOR = np.log(0.02)  # of each further isotope peak, in a run where that is common


def with_misread_precursors(state: SearchState) -> SearchState:
    """Searches the spectra without a convincing match again, if a sample of them gains by it."""
    space = state.model.space
    is_costly = state.database.is_vast or len(space.combinations) > _MOST_COMBINATIONS
    rows = np.flatnonzero((state.top_psms["score"][:, 0] < _CONVINCING) & (state.pool.precursors.charge > 0))
    if is_costly or width(space.precursor.tolerance, 1000.0) > _WIDEST or not len(rows):
        return state
    sample = rows[:: -(-len(rows) // _TRIED_FIRST)]
    tried = _searched(state, sample)
    best = tried[:, 0]
    n_misread = np.sum((best["score"] > _CONVINCING) & (best["key"] != state.top_psms["key"][sample, 0]))
    if n_misread < max(_LEAST_SHARE * len(sample), _FEWEST):
        return state
    top_psms, rest = state.top_psms.copy(), np.setdiff1d(rows, sample)
    top_psms[sample], top_psms[rest] = tried, _searched(state, rest)
    return replace(state, top_psms=top_psms, has_misread_precursors=True)


def _searched(state: SearchState, rows: Ints) -> Records:
    """The search tries no isotope below 0, so each precursor is moved up, and each match then moved back."""
    space, pool = state.model.space, state.pool.subset(rows)
    mz, charge = pool.precursors.mz, pool.precursors.charge
    pool = pool.with_precursors(mz - LOWEST_ISOTOPE * ISOTOPE_STEP / charge, charge)
    ppm, da = space.precursor.tolerance
    space = space._replace(
        limits=space.limits._replace(isotope_errors=HIGHEST_ISOTOPE - LOWEST_ISOTOPE),
        precursor=space.precursor._replace(tolerance=Tolerance(WIDENING * ppm, WIDENING * da)),
        isotope_priors=np.append(np.zeros(-LOWEST_ISOTOPE), np.maximum(space.isotope_priors, _MISREAD_PRIOR)),
    )
    parts = state.database.precursor_parts(space, pool.precursors)
    model = state.model._replace(space=space)
    found = run_pass(pool, "Searching misread precursors", model, parts, np.arange(len(rows)))
    found["isotope"] += np.where(found["length"] > 0, LOWEST_ISOTOPE, 0).astype(np.int8)
    return found
