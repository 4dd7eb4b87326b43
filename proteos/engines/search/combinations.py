"""The search by precursor mass, where many variable modifications combine in too many ways to list every candidate.

Single modifications are listed. Fragments then point at the peptides that bear more. They cannot see a peptide that is
modified near both of its ends, so at last those combinations are listed too that the run's matches make likely.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from proteos.compiled import Bools, Ints, Records
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.database.space import IMPOSSIBLE, LOWEST_ISOTOPE
from proteos.engines.search.modifications.shifts import shift_table
from proteos.engines.search.ranking import quick_q_values, unsettled
from proteos.engines.search.settings import SearchSettings
from proteos.engines.search.state import SearchState
from proteos.stats.qvalues import CONFIDENT_Q

_ALWAYS_LISTED = 20  # combinations, which three modifications make three at a time
_LISTED = 4e8  # combinations times residues, with the decoys'; up to there, listing is quicker than a fragment index
_MORE_TRIES = 8  # times the anchors that an open search tries, since none needs a shift placed
_FEWEST_TELLING = 20  # confident matches; fewer cannot show that a combination is rare
_LIKELY_SHARE = 0.002  # of the matches


def are_many(n_combinations: int, database: ProteinDatabase) -> bool:
    return n_combinations > _ALWAYS_LISTED and n_combinations * len(database.sequences.text) > _LISTED


def with_common_forms(settings: SearchSettings, database: ProteinDatabase) -> SearchSettings:
    """For a first search. Where there are candidates enough, the commonest forms tell as much as all."""
    if database.is_vast or are_many(settings.n_combinations, database):
        return replace(settings, max_variable_mods=min(settings.max_variable_mods, 1))
    return settings


def by_precursor_mass(state: SearchState, title: str = "Searching by precursor mass") -> SearchState:
    space, rows = state.model.space, np.arange(len(state.pool))
    is_single = space.combinations["count"] <= 1
    has_anchors = not space.limits.cuts_anywhere  # few enough to index
    if is_single.all() or not (has_anchors and are_many(state.settings.n_combinations, state.database)):
        return listing(state, title, np.ones(len(is_single), bool), rows)
    state = listing(state, title, is_single, rows)
    state = _by_fragments(state, ~is_single)
    return listing(state, "Searching likely combinations", ~is_single & _likely(state), _open_to_more(state.top_psms))


def listing(
    state: SearchState, title: str, combinations: Bools, rows: Ints, targets: Ints | None = None
) -> SearchState:
    """With every peptide tried that fits these rows' precursors by one of these combinations.

    With `targets`, only those proteins and their decoys are searched.
    """
    space = state.model.space._replace(combinations=state.model.space.combinations[combinations])
    narrowed = replace(state, model=state.model._replace(space=space))
    if targets is None:
        parts = state.database.precursor_parts(space, state.pool.precursors)
    else:
        parts = state.database.precursor_parts_of(space, state.pool.precursors, targets)
    return replace(narrowed.searched(title, parts, rows if combinations.any() else rows[:0]), model=state.model)


def _by_fragments(state: SearchState, combinations: Bools) -> SearchState:
    """An open search that may find only what a closed one would."""
    space, limits = state.model.space, state.model.space.limits
    isotopes = LOWEST_ISOTOPE + np.arange(len(space.isotope_priors))
    neither, one, both = np.where(np.arange(3) >= limits.least_termini, limits.termini_priors, IMPOSSIBLE).tolist()
    space = space._replace(
        combinations=space.combinations[combinations],
        limits=limits._replace(max_shift=0.0, termini_priors=(neither, one, both)),
        isotope_priors=np.where(
            (isotopes >= 0) & (isotopes <= limits.isotope_errors), space.isotope_priors, IMPOSSIBLE
        ),
    )
    parts = state.database.fragment_parts(space, state.model.scoring.window, _MORE_TRIES)
    narrowed = replace(state, model=state.model._replace(space=space, shifts=shift_table([], space)))
    found = narrowed.searched("Searching by fragments", parts, _open_to_more(state.top_psms))
    return replace(found, model=state.model)


def _open_to_more(top_psms: Records) -> Ints:
    """A modified peptide may fit better with two modifications of the same mass together."""
    return np.union1d(unsettled(top_psms), np.flatnonzero(top_psms["n_mods"][:, 0]))


def _likely(state: SearchState) -> Bools:
    """The combinations that confident matches often bear, or would if modifications met by chance. Decoys count too."""
    space = state.model.space
    q_values = quick_q_values(
        state.top_psms, state.database.sequences, len(state.settings.variable_forms), state.pool.run
    )
    matches = state.top_psms[q_values <= CONFIDENT_Q, 0]
    if len(matches) < _FEWEST_TELLING:
        return np.ones(len(space.combinations), bool)
    borne = _copies(matches["mods"], matches["n_mods"], len(space.variables))
    listed = _copies(space.combinations["mods"], space.combinations["count"], len(space.variables))
    by_chance = np.prod((borne > 0).mean(axis=0) ** listed, axis=1)
    kinds, counts = np.unique(borne, axis=0, return_counts=True)
    seen = (listed[:, None] == kinds[counts > 1]).all(axis=2) @ counts[counts > 1] / len(matches)
    return np.maximum(by_chance, seen) >= _LIKELY_SHARE


def _copies(mods: Ints, counts: Ints, n_variables: int) -> Ints:
    """[row, variable]: how many of each modification a row has."""
    in_use = np.arange(mods.shape[1]) < counts[:, None]
    return np.asarray(((mods[:, :, None] == np.arange(n_variables)) & in_use[:, :, None]).sum(axis=1))
