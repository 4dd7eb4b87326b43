"""One pass over a pool's spectra: gather candidates from each part of an index, then score the best in full."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.matching import width
from proteos.compiled import Ints, Records
from proteos.engines.search.accuracy import Accuracy
from proteos.engines.search.candidates.closed import gather_closed
from proteos.engines.search.candidates.open import gather_open
from proteos.engines.search.candidates.tags import TagBatch, tags_of
from proteos.engines.search.database.protein_database import IndexPart, ProteinDatabase
from proteos.engines.search.database.space import SearchSpace, Variable, make_space
from proteos.engines.search.modifications.shifts import ShiftTable, shift_table
from proteos.engines.search.pool import Pool
from proteos.engines.search.psms import empty_psms
from proteos.engines.search.scoring.fragments import FragmentModel
from proteos.engines.search.scoring.full_score import ProteinPrior, score_candidates
from proteos.engines.search.scoring.spectra import Scoring, prepare_batch, scoring_for
from proteos.engines.search.settings import MOST_RANKS, SearchSettings
from proteos.etl.batches import IonBatch

_SHORT_LIST = 12  # candidates of a spectrum that go on from the prescore to the full score
_FEWEST_BATCHES, _SMALLEST_BATCH = 8, 32  # so that a small sample spreads over the cores too
_OPEN_BATCH = 64  # spectra in a batch of the open search
_CLOSED_BATCHES = (4, 256)  # the fewest and the most in one of the closed search
_CANDIDATES_A_BATCH = 2e6  # that such a batch should hold
_TYPICAL_MASS = 2000.0  # Da, at which a tolerance in ppm is judged
_CROWDED_RANGE = 500.0  # Da; a window of 1 Da on either side holds about one in so many of the peptides
_NO_PROTEIN_PRIOR = ProteinPrior(np.zeros(1, np.int64), np.zeros(1))


class SearchModel(NamedTuple):
    """Everything that decides a match's score."""

    space: SearchSpace
    scoring: Scoring
    shifts: ShiftTable
    protein_prior: ProteinPrior = _NO_PROTEIN_PRIOR


def closed_model(
    database: ProteinDatabase,
    settings: SearchSettings,
    fragment_model: FragmentModel,
    accuracy: Accuracy,
    further: Sequence[Variable] = (),
) -> SearchModel:
    """`further` are variable modifications beside the stated ones."""
    space = make_space(database.sequences.text, settings, accuracy.precursor, accuracy.isotope_priors, further)
    rules = [*settings.rules, *(each.rule for each in further)]
    return SearchModel(space, scoring_for(fragment_model, accuracy.fragments, rules), shift_table([], space))


class _Task(NamedTuple):
    batch: IonBatch
    tags: TagBatch | None
    top_psms: Records | None  # from the parts before this one
    earlier: Records | None  # from the passes before this one


def run_pass(
    pool: Pool,
    title: str,
    model: SearchModel,
    parts: Iterable[IndexPart],
    rows: Ints,
    *,
    tags: TagBatch | None = None,
    earlier: Records | None = None,
) -> Records:
    """The best matches of each of the pool's `rows`. The `earlier` ones compete with the new."""
    top_psms = None
    largest_batch = max(len(rows) // _FEWEST_BATCHES, _SMALLEST_BATCH)
    with feedback.progress(title, len(rows)) as advance:
        for part in parts if len(rows) else ():
            tasks = (
                _Task(
                    batch,
                    tags_of(tags, rows[place]) if part.ladders else None,
                    None if top_psms is None else top_psms[place],
                    None if earlier is None else earlier[place],
                )
                for place, batch in pool.batches(rows, min(_batch_size(model.space, part), largest_batch))
            )
            results = empty_psms(len(rows), MOST_RANKS if part.is_last else _SHORT_LIST)
            done = 0
            for result in pool.job.workers.map(_work, (model, part), tasks):
                results[done : done + len(result)] = result
                done += len(result)
                advance(len(result) if part.is_last else 0)
            top_psms = results
            del part  # frees it before the next is built
    return empty_psms(0, MOST_RANKS) if top_psms is None else top_psms


def _batch_size(space: SearchSpace, part: IndexPart) -> int:
    """Fewer spectra at a time where each has many candidates, so that Ctrl-C is answered."""
    if part.ladders:
        return _OPEN_BATCH
    n_peptides = len(part.masses.peptides.values) if part.masses else 0
    window = width(space.precursor.tolerance, _TYPICAL_MASS) * len(space.combinations)
    n_candidates = n_peptides * window / _CROWDED_RANGE
    return int(np.clip(_CANDIDATES_A_BATCH / (n_candidates + 1), *_CLOSED_BATCHES))


def _work(shared: tuple[SearchModel, IndexPart], task: _Task) -> Records:
    (space, scoring, shifts, protein_prior), part = shared
    batch = prepare_batch(task.batch, scoring)
    n_spectra = len(task.batch.offsets) - 1
    top_psms = empty_psms(n_spectra, _SHORT_LIST) if task.top_psms is None else task.top_psms.copy()
    if part.masses:
        gather_closed(space, scoring, part.masses, batch, top_psms)
    if part.ladders and part.words and task.tags:
        gather_open(space, scoring, shifts, part.ladders, part.words, batch, task.tags, top_psms)
    if not part.is_last:
        return top_psms
    kept = empty_psms(n_spectra, MOST_RANKS)
    earlier = empty_psms(n_spectra, 0) if task.earlier is None else task.earlier.copy()
    score_candidates(space, scoring, shifts, protein_prior, batch, top_psms, earlier, kept)
    return kept
