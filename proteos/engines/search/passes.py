"""One pass over a run's spectra: gather candidates from each part of an index, then score the best in full."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.compiled import Floats, Ints, Records
from proteos.engines.job import Job
from proteos.engines.search.by_fragments import gather_by_fragments
from proteos.engines.search.by_mass import Scoring, gather_by_mass
from proteos.engines.search.evaluation import Favour, evaluate
from proteos.engines.search.library import Part
from proteos.engines.search.matches import empty_lists
from proteos.engines.search.settings import MOST_RANKS
from proteos.engines.search.shifts import ShiftTable
from proteos.engines.search.space import Space
from proteos.engines.search.tag_lookup import TagBatch, tags_of
from proteos.etl.batches import IonBatch, ion_batches
from proteos.schema.analyses import Analysis
from proteos.schema.runs import Run

_SHORT_LIST = 12
_NO_FAVOUR = Favour(np.zeros(1, np.int64), np.zeros(1))


class Model(NamedTuple):
    """Everything that decides a match's score."""

    space: Space
    scoring: Scoring
    shifts: ShiftTable
    favour: Favour = _NO_FAVOUR


@dataclass(frozen=True)
class Source:
    """A run's spectra, numbered from 0, as the analysis `ions` deconvolved them."""

    job: Job
    run: Run
    ions: Analysis

    def precursor_mz(self) -> Floats:
        """0 where it is not known."""
        sql = "SELECT coalesce(precursor_mz, 0) AS mz FROM spectra WHERE run_id = ? ORDER BY spectrum_id"
        return self.job.db.arrays(sql, [self.run.run_id])["mz"]

    def batches(self, numbers: Ints, size: int) -> Iterator[tuple[slice, IonBatch]]:
        """Each batch of the spectra `numbers`, which rise, with its place among them."""
        only, done = self.run.first_spectrum_id + numbers if len(numbers) < self.run.n_spectra else None, 0
        for batch in ion_batches(self.job.db, self.run, self.ions, size, only):
            yield slice(done, done := done + len(batch.offsets) - 1), batch


class _Task(NamedTuple):
    batch: IonBatch
    tags: TagBatch | None
    lists: Records | None  # from the parts before this one
    earlier: Records | None  # from the passes before this one


def run_pass(
    source: Source,
    title: str,
    model: Model,
    parts: Iterable[Part],
    numbers: Ints,
    *,
    tags: TagBatch | None = None,
    earlier: Records | None = None,
) -> Records:
    """The best matches of each of the spectra `numbers`. The `earlier` ones are scored again beside the new."""
    lists = None
    with feedback.progress(title, len(numbers)) as advance:
        for part in parts if len(numbers) else ():
            tasks = (
                _Task(
                    batch,
                    tags_of(tags, numbers[rows]) if part.ladders else None,
                    None if lists is None else lists[rows],
                    None if earlier is None else earlier[rows],
                )
                for rows, batch in source.batches(numbers, _batch_size(model.space, part))
            )
            results, done = empty_lists(len(numbers), MOST_RANKS if part.is_last else _SHORT_LIST), 0
            for result in source.job.workers.map(_work, (model, part), tasks):
                results[done : (done := done + len(result))] = result
                advance(len(result) * part.is_last)
            lists = results
            del part  # frees it before the next is built
    return empty_lists(0, MOST_RANKS) if lists is None else lists


def _batch_size(space: Space, part: Part) -> int:
    """Fewer spectra at a time where each has many candidates, so that Ctrl-C is answered."""
    tolerance = space.precursor.tolerance
    window = (tolerance.da + tolerance.ppm / 500) * len(space.combinations)
    in_window = len(part.masses.peptides.values) * window / 500 if part.masses else 0
    return 64 if part.ladders else int(np.clip(2e6 / (in_window + 1), 4, 256))


def _work(shared: tuple[Model, Part], task: _Task) -> Records:
    (space, scoring, shifts, favour), part = shared
    n_spectra = len(task.batch.offsets) - 1
    lists = empty_lists(n_spectra, _SHORT_LIST) if task.lists is None else task.lists.copy()
    if part.masses:
        gather_by_mass(space, scoring, part.masses, task.batch, lists)
    if part.ladders and part.words and task.tags:
        gather_by_fragments(space, scoring, shifts, part.ladders, part.words, task.batch, task.tags, lists)
    if not part.is_last:
        return lists
    kept = empty_lists(n_spectra, MOST_RANKS)
    earlier = empty_lists(n_spectra, 0) if task.earlier is None else task.earlier.copy()
    evaluate(space, scoring, shifts, favour, task.batch, lists, earlier, kept)
    return kept
