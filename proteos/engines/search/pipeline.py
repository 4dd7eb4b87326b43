"""The search of one run, pass by pass."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from proteos.chem.isotopes import AVERAGINE_MASS
from proteos.chem.mass_error import MassWindow, sigma_at
from proteos.compiled import Floats, Ints, Records
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.search.candidates.tags import TagBatch, load_tags
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.database.space import make_space
from proteos.engines.search.first_search import Accuracy
from proteos.engines.search.modifications.frequent import frequent_shifts
from proteos.engines.search.modifications.naming import fixed_shifts
from proteos.engines.search.modifications.shifts import Explanation, known_explanations, shift_table
from proteos.engines.search.passes import SearchInput, SearchModel, run_pass
from proteos.engines.search.psms import NO_SHIFT
from proteos.engines.search.ranking import SHIFTED, SURE, Ranking, match_classes, rank_matches
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.full_score import ProteinPrior
from proteos.engines.search.scoring.spectra import scoring_for
from proteos.engines.search.settings import SearchSettings
from proteos.schema.analyses import Analysis

_SETTLED = 24.0  # a match's score times the share of its cleavages seen, from which other peptides hardly ever win
_FOCUS_RESIDUES = 150_000


@dataclass(frozen=True)
class Outcome:
    ranking: Ranking
    model: SearchModel
    explanations: list[Explanation] = field(default_factory=list)
    promoted: list[Explanation] = field(default_factory=list)
    tags: TagBatch | None = None


def search_run(
    source: SearchInput,
    database: ProteinDatabase,
    settings: SearchSettings,
    instrument: Instrument,
    accuracy: Accuracy,
    tags: Analysis | None,
) -> Outcome:
    db, run, sequences = source.job.db, source.run, database.sequences
    n_stated = len(settings.variable_mod)
    space = make_space(sequences.text, settings, accuracy.precursor, accuracy.isotope_priors)
    model = SearchModel(
        space,
        scoring_for(
            fragment_model_from(instrument.criteria("fragments")),
            accuracy.fragments,
            [*settings.fixed_rules, *settings.variable_rules],
        ),
        shift_table([]),
    )
    top_psms = run_pass(
        source, "Searching by precursor mass", model, database.precursor_parts(space), np.arange(run.n_spectra)
    )
    if tags is None:  # a closed search
        return Outcome(rank_matches(top_psms, sequences, n_stated), model)

    known, doubtful = known_explanations(fixed_shifts(settings)), _unsettled(top_psms)
    model, read = model._replace(shifts=shift_table(known)), load_tags(db, run, tags, doubtful)
    parts = database.fragment_parts(space, accuracy.fragments)
    top_psms[doubtful] = run_pass(
        source, "Searching by fragments and tags", model, parts, doubtful, tags=read, earlier=top_psms[doubtful]
    )
    ranking = rank_matches(top_psms, sequences, n_stated)
    if not ranking.target_support.any():
        return Outcome(ranking, model, known, [], read)

    accepted = ranking.matches[ranking.q_value <= SURE]
    learned, promoted = frequent_shifts(accepted, sequences.text, known, shift_reach(accuracy))
    precursor, variables = _recentred(accuracy.precursor, accepted), [each for each, _ in promoted]
    wider = make_space(sequences.text, settings, precursor, accuracy.isotope_priors, variables)
    protein_prior = ProteinPrior(sequences.starts, np.tile(ranking.target_support, 2))
    model = SearchModel(wider, model.scoring, shift_table(known + learned), protein_prior)
    if promoted:
        left, parts = _unsettled(top_psms), database.precursor_parts(space)
        top_psms[left] = run_pass(source, "Searching with frequent shifts", model, parts, left, earlier=top_psms[left])
    doubtful = np.union1d(_unsettled(top_psms), np.flatnonzero(match_classes(top_psms[:, 0], n_stated) == SHIFTED))
    focus = database.focus_part(wider, accuracy.fragments, _focus(ranking.target_support, sequences.starts))
    top_psms[doubtful] = run_pass(
        source, "Searching the proteins found", model, [focus], doubtful, earlier=top_psms[doubtful]
    )
    ranking = rank_matches(top_psms, sequences, n_stated)
    return Outcome(ranking, model, known + learned, [meant for _, meant in promoted], read)


def shift_reach(accuracy: Accuracy) -> float:
    """How far two measurements of one shift may lie apart."""
    return min(max(3 * sigma_at(accuracy.precursor.error, 1500.0), 0.004), 0.5)


def _recentred(precursor: MassWindow, accepted: Records) -> MassWindow:
    """The first search takes a deamidation for an isotope, which skews the offset of a run that has many."""
    explained = accepted[(accepted["slot"] == NO_SHIFT) | (accepted["explanation"] >= 0)]
    if len(explained) < 20:
        return precursor
    left = float(np.median(explained["error"] / (explained["length"] * AVERAGINE_MASS))) * 1e6
    return precursor._replace(error=precursor.error._replace(offset_ppm=precursor.error.offset_ppm + left))


def _unsettled(top_psms: Records) -> Ints:
    best = top_psms[:, 0]  # a precursor one isotope high may be a deamidation
    return np.flatnonzero((best["score"] * best["covered"] < _SETTLED) | (best["isotope"] != 0))


def _focus(support: Floats, starts: Ints) -> Ints:
    """The best-supported targets, as many as an index of their every residue can hold."""
    order = np.argsort(-support, kind="stable")[: np.count_nonzero(support)]
    sizes = np.diff(starts)[order]
    return order[np.cumsum(sizes) - sizes < _FOCUS_RESIDUES]
