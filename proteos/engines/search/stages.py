"""The search of one run, pass by pass."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from proteos.chem.isotopes import AVERAGINE_MASS
from proteos.chem.matching import width
from proteos.compiled import Floats, Ints, Records
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.search.by_mass import Scoring
from proteos.engines.search.evaluation import Favour
from proteos.engines.search.frequent import frequent_shifts
from proteos.engines.search.library import Library
from proteos.engines.search.matches import NO_SHIFT
from proteos.engines.search.naming import fixed_shifts
from proteos.engines.search.odds import odds_from
from proteos.engines.search.passes import Model, Source, run_pass
from proteos.engines.search.ranking import SHIFTED, SURE, Ranking, match_classes, rank_matches
from proteos.engines.search.settings import SearchSettings
from proteos.engines.search.shifts import Explanation, known_explanations, shift_table
from proteos.engines.search.space import make_space
from proteos.engines.search.spectrum import Window
from proteos.engines.search.survey import Accuracy
from proteos.engines.search.tag_lookup import TagBatch, load_tags
from proteos.schema.analyses import Analysis

_SETTLED = 24.0  # a match's score times the share of its cleavages seen, from which other peptides hardly ever win
_FOCUS_RESIDUES = 150_000


@dataclass(frozen=True)
class Outcome:
    ranking: Ranking
    model: Model
    explanations: list[Explanation] = field(default_factory=list)
    promoted: list[Explanation] = field(default_factory=list)
    tags: TagBatch | None = None


def search_run(
    source: Source,
    library: Library,
    settings: SearchSettings,
    instrument: Instrument,
    accuracy: Accuracy,
    tags: Analysis | None,
) -> Outcome:
    db, run, sequences = source.job.db, source.run, library.sequences
    n_stated = len(settings.variable_mod)
    space = make_space(sequences.text, settings, accuracy.precursor, accuracy.isotope_priors)
    model = Model(space, Scoring(odds_from(instrument.criteria("fragments")), accuracy.fragments), shift_table([]))
    lists = run_pass(source, "Searching by precursor mass", model, library.mass_parts(space), np.arange(run.n_spectra))
    if tags is None:  # a closed search
        return Outcome(rank_matches(lists, sequences, n_stated), model)

    known, doubtful = known_explanations(fixed_shifts(settings)), _unsettled(lists)
    model, read = model._replace(shifts=shift_table(known)), load_tags(db, run, tags, doubtful)
    parts = library.fragment_parts(space, accuracy.fragments)
    lists[doubtful] = run_pass(
        source, "Searching by fragments and tags", model, parts, doubtful, tags=read, earlier=lists[doubtful]
    )
    ranking = rank_matches(lists, sequences, n_stated)
    if not ranking.target_support.any():
        return Outcome(ranking, model, known, [], read)

    accepted = ranking.matches[ranking.q_value <= SURE]
    learned, promoted = frequent_shifts(accepted, sequences.text, known, shift_reach(accuracy))
    precursor, variables = _recentred(accuracy.precursor, accepted), [each for each, _ in promoted]
    wider = make_space(sequences.text, settings, precursor, accuracy.isotope_priors, variables)
    favour = Favour(sequences.starts, np.tile(ranking.target_support, 2))
    model = Model(wider, model.scoring, shift_table(known + learned), favour)
    if promoted:
        left, parts = _unsettled(lists), library.mass_parts(space)
        lists[left] = run_pass(source, "Searching with frequent shifts", model, parts, left, earlier=lists[left])
    doubtful = np.union1d(_unsettled(lists), np.flatnonzero(match_classes(lists[:, 0], n_stated) == SHIFTED))
    focus = library.focus_part(wider, accuracy.fragments, _focus(ranking.target_support, sequences.starts))
    lists[doubtful] = run_pass(
        source, "Searching the proteins found", model, [focus], doubtful, earlier=lists[doubtful]
    )
    ranking = rank_matches(lists, sequences, n_stated)
    return Outcome(ranking, model, known + learned, [meant for _, meant in promoted], read)


def shift_reach(accuracy: Accuracy) -> float:
    """How far two measurements of one shift may lie apart."""
    return min(max(3 * width(accuracy.precursor.sigma, 1500.0), 0.004), 0.5)


def _recentred(precursor: Window, accepted: Records) -> Window:
    """The first search takes a deamidation for an isotope, which skews the offset of a run that has many."""
    explained = accepted[(accepted["slot"] == NO_SHIFT) | (accepted["explanation"] >= 0)]
    if len(explained) < 20:
        return precursor
    left = float(np.median(explained["error"] / (explained["length"] * AVERAGINE_MASS))) * 1e6
    return precursor._replace(offset=precursor.offset._replace(ppm=precursor.offset.ppm + left))


def _unsettled(lists: Records) -> Ints:
    best = lists[:, 0]  # a precursor one isotope high may be a deamidation
    return np.flatnonzero((best["score"] * best["covered"] < _SETTLED) | (best["isotope"] != 0))


def _focus(support: Floats, starts: Ints) -> Ints:
    """The best-supported targets, as many as an index of their every residue can hold."""
    order = np.argsort(-support, kind="stable")[: np.count_nonzero(support)]
    sizes = np.diff(starts)[order]
    return order[np.cumsum(sizes) - sizes < _FOCUS_RESIDUES]
