"""The search of a pool's spectra, pass by pass. Each pass is a function from one state to the next."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from proteos.chem.isotopes import AVERAGINE_MASS
from proteos.chem.known_modifications import Explanation
from proteos.chem.mass_error import PPM, TYPICAL_MZ, MassWindow
from proteos.chem.matching import width
from proteos.compiled import Floats, Ints, Records
from proteos.engines.search.candidates.tags import load_tags
from proteos.engines.search.combinations import by_precursor_mass, listing
from proteos.engines.search.database.space import are_stated, make_space
from proteos.engines.search.misread import with_misread_charges, with_misread_precursors
from proteos.engines.search.modifications.frequent import frequent_shifts, misread_share, shift_tolerance
from proteos.engines.search.modifications.shifts import shift_table
from proteos.engines.search.psms import NO_SHIFT, UNSCORED
from proteos.engines.search.ranking import SHIFTED, match_classes, unsettled
from proteos.engines.search.scoring.full_score import ProteinPrior
from proteos.engines.search.state import SearchState
from proteos.engines.search.windows import dominant_precursors
from proteos.engines.tags.settings import TagSettings
from proteos.schema.analyses import Analysis

_SETTLED_AGAINST_SHIFTS = 16.0  # lower than against plain rivals, since a shift must pay for itself
# Of the proteins found, so many residues are searched without the enzyme: at least, and for each spectrum left.
_FOCUS_RESIDUES = 150_000
_FOCUS_A_SPECTRUM = 40
_FEWEST_TO_RECENTRE = 20  # matches; the median of fewer errs more than the first search did
_LIKELY_TAG = 0.01  # its chance of being right
_FEWEST_SETTLED = 100  # matches, from which the tags' chances can be relied on
_COARSE = 0.1  # Da, a tolerance of fragments that tells little more than their whole masses
# Some of the time that the settled spectra spare goes to the others, as far as those may lie outside the chief
# proteins. These are searched far more closely afterwards.
_SIMPLE, _COMPLEX = 0.1, 0.5  # shares of the spectra that do; a sample beyond the second is given all that time
_POOR_A_SETTLED = 0.25  # spectra without a likely tag, the best of them, that are tried all the same
_MOST_EFFORT = 3.0  # times the anchors that are tried where none is settled
_LARGE_SEARCH = 4e10  # spectra times residues, with the decoys'; a smaller one takes a second or so


def search_spectra(state: SearchState, tags: Sequence[Analysis], stated: Collection[str]) -> SearchState:
    """`stated` are the options that the user gave."""
    state = by_precursor_mass(state)
    doubts_precursors = state.settings.precursor_tol is None and "isotope_errors" not in stated
    if state.settings.is_open:
        state = by_fragments_and_tags(state, tags)
    elif doubts_precursors:
        state = with_misread_precursors(state)
    state = dominant_precursors(state)
    if state.settings.is_open:
        state = learn_from_matches(state)
        state = with_frequent_shifts(state)
        state = in_proteins_found(state)
    return with_misread_charges(state) if state.settings.is_open or doubts_precursors else state


def by_fragments_and_tags(state: SearchState, tags: Sequence[Analysis]) -> SearchState:
    known = [each.explanation for each in state.settings.known_modifications]
    rows = _open_to_shifts(state)
    read = load_tags(state.pool.job.db, tags, state.pool.precursors.spectrum_id, rows)
    n_settled = len(state.pool) - len(rows)
    n_spared = n_settled * min(_share_elsewhere(state) / _COMPLEX, 1)
    if _is_worth_sparing(state, tags, n_settled):
        n_tried = np.sum(read.quality[rows] >= _LIKELY_TAG) + int(_POOR_A_SETTLED * n_spared)
        rows = np.sort(rows[np.argsort(-read.quality[rows], kind="stable")[:n_tried]])
    model = state.model._replace(shifts=shift_table(known, state.model.space))
    state = replace(state, model=model, explanations=known, tags=read)
    # The anchor of a weak spectrum, or of a peptide with only one, ranks low.
    effort = min(1 + 2 * n_spared / max(len(rows), 1), _MOST_EFFORT)
    parts = state.database.fragment_parts(state.model.space, state.model.scoring.window, effort)
    return state.searched("Searching by fragments and tags", parts, rows, read)


def learn_from_matches(state: SearchState) -> SearchState:
    """Which shifts are frequent, and which proteins are there."""
    ranking, sequences, space = state.ranking(), state.database.sequences, state.model.space
    support = ranking.protein_support.of_proteins
    accepted = ranking.matches[ranking.is_accepted]
    if not support.any():
        return state
    learned, promoted = frequent_shifts(accepted, sequences.text, state.explanations, shift_tolerance(space.precursor))
    precursor = _recentred(space.precursor, accepted)
    variables = [variable for variable, _ in promoted]
    explanations: list[Explanation] = state.explanations + learned
    space = make_space(sequences.text, state.settings, precursor, space.isotope_priors, variables)
    model = state.model._replace(
        space=space,
        shifts=shift_table(explanations, space, misread_share(accepted)),
        protein_prior=ProteinPrior(sequences.starts, np.tile(support, 2)),
    )
    meanings = [explanation for _, explanation in promoted]
    top_psms = state.top_psms.copy()
    top_psms["stage"] = UNSCORED
    return replace(state, model=model, top_psms=top_psms, explanations=explanations, promoted=meanings)


def with_frequent_shifts(state: SearchState) -> SearchState:
    """In all proteins, unless the sample is so simple that those found hold nearly all of it."""
    if not state.promoted:
        return state
    rows = _open_to_shifts(state)
    targets = _in_focus(state, rows) if _share_elsewhere(state) < _SIMPLE else None
    return listing(state, "Searching with frequent shifts", ~are_stated(state.model.space), rows, targets)


def in_proteins_found(state: SearchState) -> SearchState:
    """From every residue of theirs, for cuts that the enzyme did not make."""
    space, scoring, _, prior = state.model
    if not prior.bonus.any():
        return state
    is_shifted = match_classes(state.top_psms[:, 0], len(state.settings.variable_forms)) == SHIFTED
    rows = np.union1d(_open_to_shifts(state), np.flatnonzero(is_shifted))
    part = state.database.focus_part(space, scoring.window, _in_focus(state, rows))
    return state.searched("Searching the proteins found", [part], rows)


def _in_focus(state: SearchState, rows: Ints) -> Ints:
    """The targets among the proteins found that these rows are searched in."""
    sequences, most = state.database.sequences, max(_FOCUS_RESIDUES, _FOCUS_A_SPECTRUM * len(rows))
    return _best_supported(state.model.protein_prior.bonus[: sequences.n_targets], np.diff(sequences.starts), most)


def _recentred(precursor: MassWindow, accepted: Records) -> MassWindow:
    """The first search takes a deamidation for an isotope, which skews the offset of a run that has many."""
    explained = accepted[(accepted["slot"] == NO_SHIFT) | (accepted["explanation"] >= 0)]
    if len(explained) < _FEWEST_TO_RECENTRE:
        return precursor
    left = float(np.median(explained["error"] / (explained["length"] * AVERAGINE_MASS))) / PPM
    return precursor._replace(error=precursor.error._replace(offset_ppm=precursor.error.offset_ppm + left))


def _open_to_shifts(state: SearchState) -> Ints:
    """With coarse fragments chance itself scores high, and such a match would look clear without shifted rivals."""
    is_coarse = width(state.model.scoring.window.tolerance, TYPICAL_MZ) > _COARSE
    return unsettled(state.top_psms) if is_coarse else unsettled(state.top_psms, _SETTLED_AGAINST_SHIFTS)


def _share_elsewhere(state: SearchState) -> float:
    """Of the settled spectra, outside the few proteins that will be searched closely. A small search need not ask.

    One whose protein has no other peptide counts as outside, for the proteins that are yet unseen (Good 1953).
    """
    settled, sequences = np.delete(state.top_psms[:, 0], _open_to_shifts(state)), state.database.sequences
    if len(settled) < _FEWEST_SETTLED or not _is_large(state):
        return 1.0
    protein, sizes = sequences.entry_at(settled["start"]), np.diff(sequences.starts)
    n_peptides = np.bincount(protein[np.unique(settled["key"], return_index=True)[1]], minlength=len(sizes))
    chief = _best_supported(np.where(n_peptides > 1, n_peptides, 0.0), sizes, _FOCUS_RESIDUES)
    return float(np.mean(~np.isin(protein, chief)))


def _is_large(state: SearchState) -> bool:
    return len(state.pool) * len(state.database.sequences.text) > _LARGE_SEARCH


def _is_worth_sparing(state: SearchState, tags: Sequence[Analysis], n_settled: int) -> bool:
    """Whether spectra without a likely tag are tried only with the run's frequent shifts, and in its proteins.

    Good spectra lack one too, if the tags are long, or if few plain matches were there to calibrate them on.
    """
    are_telling = n_settled >= _FEWEST_SETTLED and all(
        each.parameters["length"] <= TagSettings().length for each in tags
    )
    return are_telling and _is_large(state)


def _best_supported(support: Floats, sizes: Ints, most_residues: int) -> Ints:
    order = np.argsort(-support, kind="stable")[: np.count_nonzero(support)]
    return order[np.cumsum(sizes[order]) - sizes[order] < most_residues]
