"""One pass over a run's spectra: gather candidates from each part of an index, then score the best in full."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.compiled import Floats, Ints, Records
from proteos.engines.job import Job
from proteos.engines.search.candidates.closed import gather_closed
from proteos.engines.search.candidates.open import gather_open
from proteos.engines.search.candidates.tags import TagBatch, tags_of
from proteos.engines.search.database.protein_database import IndexPart
from proteos.engines.search.database.space import SearchSpace
from proteos.engines.search.modifications.shifts import ShiftTable
from proteos.engines.search.psms import empty_psms
from proteos.engines.search.scoring.full_score import ProteinPrior, score_candidates
from proteos.engines.search.scoring.spectra import Scoring
from proteos.engines.search.settings import MOST_RANKS
from proteos.etl.batches import IonBatch, ion_batches
from proteos.schema.analyses import Analysis
from proteos.schema.runs import Run

_SHORT_LIST = 12
_NO_PROTEIN_PRIOR = ProteinPrior(np.zeros(1, np.int64), np.zeros(1))


class SearchModel(NamedTuple):
    """Everything that decides a match's score."""

    space: SearchSpace
    scoring: Scoring
    shifts: ShiftTable
    protein_prior: ProteinPrior = _NO_PROTEIN_PRIOR


@dataclass(frozen=True)
class SearchInput:
    """A run's spectra, numbered from 0, as the analysis `ions` deconvolved them."""

    job: Job
    run: Run
    ions: Analysis

    def precursor_mz(self) -> Floats:
        """0 where it is not known."""
        sql = """SELECT coalesce(mz, 0) AS mz FROM precursors JOIN spectra USING (spectrum_id)
                 WHERE run_id = ? ORDER BY spectrum_id"""
        return self.job.db.arrays(sql, [self.run.run_id])["mz"]

    def batches(self, numbers: Ints, size: int) -> Iterator[tuple[slice, IonBatch]]:
        """Each batch of the spectra `numbers`, which rise, with its place among them."""
        only, done = self.run.first_spectrum_id + numbers if len(numbers) < self.run.n_spectra else None, 0
        for batch in ion_batches(self.job.db, self.run, self.ions, size, only):
            yield slice(done, done := done + len(batch.offsets) - 1), batch


class _Task(NamedTuple):
    batch: IonBatch
    tags: TagBatch | None
    top_psms: Records | None  # from the parts before this one
    earlier: Records | None  # from the passes before this one


def run_pass(
    source: SearchInput,
    title: str,
    model: SearchModel,
    parts: Iterable[IndexPart],
    numbers: Ints,
    *,
    tags: TagBatch | None = None,
    earlier: Records | None = None,
) -> Records:
    """The best matches of each of the spectra `numbers`. The `earlier` ones are scored again beside the new."""
    top_psms = None
    with feedback.progress(title, len(numbers)) as advance:
        for part in parts if len(numbers) else ():
            tasks = (
                _Task(
                    batch,
                    tags_of(tags, numbers[rows]) if part.ladders else None,
                    None if top_psms is None else top_psms[rows],
                    None if earlier is None else earlier[rows],
                )
                for rows, batch in source.batches(numbers, _batch_size(model.space, part))
            )
            results, done = empty_psms(len(numbers), MOST_RANKS if part.is_last else _SHORT_LIST), 0
            for result in source.job.workers.map(_work, (model, part), tasks):
                results[done : (done := done + len(result))] = result
                advance(len(result) * part.is_last)
            top_psms = results
            del part  # frees it before the next is built
    return empty_psms(0, MOST_RANKS) if top_psms is None else top_psms


def _batch_size(space: SearchSpace, part: IndexPart) -> int:
    """Fewer spectra at a time where each has many candidates, so that Ctrl-C is answered."""
    tolerance = space.precursor.tolerance
    window = (tolerance.da + tolerance.ppm / 500) * len(space.combinations)
    in_window = len(part.masses.peptides.values) * window / 500 if part.masses else 0
    return 64 if part.ladders else int(np.clip(2e6 / (in_window + 1), 4, 256))


def _work(shared: tuple[SearchModel, IndexPart], task: _Task) -> Records:
    (space, scoring, shifts, protein_prior), part = shared
    n_spectra = len(task.batch.offsets) - 1
    top_psms = empty_psms(n_spectra, _SHORT_LIST) if task.top_psms is None else task.top_psms.copy()
    if part.masses:
        gather_closed(space, scoring, part.masses, task.batch, top_psms)
    if part.ladders and part.words and task.tags:
        gather_open(space, scoring, shifts, part.ladders, part.words, task.batch, task.tags, top_psms)
    if not part.is_last:
        return top_psms
    kept = empty_psms(n_spectra, MOST_RANKS)
    earlier = empty_psms(n_spectra, 0) if task.earlier is None else task.earlier.copy()
    score_candidates(space, scoring, shifts, protein_prior, task.batch, top_psms, earlier, kept)
    return kept
