"""The search of one plan's runs: what it reads, what it logs, and the two steps that write its rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from proteos import feedback
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.job import Job
from proteos.engines.search.finishing import drop_explained_tags, write_fragments
from proteos.engines.search.first_search import Plan
from proteos.engines.search.modifications.localisation import explain_changes
from proteos.engines.search.modifications.naming import fixed_shifts
from proteos.engines.search.passes import closed_model
from proteos.engines.search.pipeline import search_spectra
from proteos.engines.search.pool import Pool
from proteos.engines.search.psms import empty_psms
from proteos.engines.search.request import KIND, Request
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.spectra import scoring_for
from proteos.engines.search.settings import MOST_RANKS
from proteos.engines.search.state import SearchState
from proteos.engines.search.storage import Writer
from proteos.engines.search.summary import findings_of, warn_of_plan
from proteos.engines.search.windows import further_peptides
from proteos.engines.tags.command import current_tags
from proteos.etl.batches import precursor_sources
from proteos.schema.analyses import Analysis, as_logged, logged_together

_BYTES_TO_RANK = 1000  # one spectrum's matches
_RANKING_SHARE = 16  # so much of the memory is free for them beside the indexes


class Search:
    """Each run gets an analysis of its own, so that it can be searched again, or dropped, alone."""

    def __init__(self, job: Job, request: Request, plan: Plan) -> None:
        self._job, self._request, self.plan = replace(job, runs=plan.runs), request, plan
        self._instrument = instrument_of(job, plan.runs[0])
        self._fragment_model = fragment_model_from(self._instrument.criteria("fragments"))
        self._pool: Pool | None = None
        self._tags: list[Analysis] = []
        self.analyses: Sequence[Analysis] = ()
        self.n_chunks = 0

    @contextmanager
    def logged(self) -> Iterator[None]:
        """The rows of all its runs commit together, or not at all."""
        job, plan, pool = self._job, self.plan, self._spectra()
        if plan.settings.is_open:
            self._tags = [current_tags(job, run, fixed_shifts(plan.settings)) for run in plan.runs]
        sources = [
            [
                pool.ions[place],
                *self._tags[place : place + 1],
                *precursor_sources(job.db, run),
                *filter(None, [self._instrument.analysis]),
            ]
            for place, run in enumerate(plan.runs)
        ]
        parameters = as_logged(plan.settings) | {"protein_files": plan.file_ids}
        with logged_together(job.db, KIND, plan.runs, parameters, sources) as self.analyses:
            for run, analysis in zip(plan.runs, self.analyses, strict=True):
                analysis.findings.update(findings_of(job.db, run, plan), instrument=self._instrument.name)
            warn_of_plan(plan)
            yield
        self._pool = None

    @property
    def analysis_ids(self) -> list[int]:
        return [analysis.analysis_id for analysis in self.analyses]

    def write_matches(self) -> None:
        """With provisional scores, and no q-values yet."""
        plan, ids = self.plan, np.array(self.analysis_ids)
        database = self._request.database(self._job, plan.file_ids, plan.settings)
        model = closed_model(database, plan.settings, self._fragment_model, plan.accuracy)
        for chunk in self._spectra().chunks():
            state = SearchState(chunk, database, plan.settings, model, empty_psms(len(chunk), MOST_RANKS))
            state = search_spectra(state, self._tags)
            with feedback.progress("Storing matches"):
                ranking = state.ranking()
                writer = Writer(state, ranking, ids)
                writer.write_matches(plan.settings.top)
                writer.write_tag_matches()
            if further := further_peptides(state, ranking):
                Writer(further, further.ranking(ranking.protein_support), ids).write_matches(1, "all_coisolated_psms")
            self.n_chunks += 1
            if len(chunk) == len(self._spectra()):
                self._pool = chunk  # its spectra are in memory
        if len(self._spectra()) * _BYTES_TO_RANK > self._job.workers.resources.memory_bytes // _RANKING_SHARE:
            self._request.forget_database()  # ranking so many matches needs the indexes' room

    def finish(self) -> None:
        """Once the ranks and q-values stand. It can be repeated when they have changed."""
        plan, pool = self.plan, self._spectra()
        scoring = scoring_for(self._fragment_model, plan.accuracy.fragments, plan.settings.rules)
        with feedback.progress("Placing modifications"):
            for analysis_id in self.analysis_ids:
                explain_changes(pool, analysis_id, scoring, plan.settings, plan.accuracy.precursor)
                write_fragments(pool, analysis_id, scoring)
                drop_explained_tags(pool, analysis_id)

    def _spectra(self) -> Pool:
        return self._pool if self._pool is not None else self.plan.accuracy.drift.taken_from(Pool.of(self._job))
