"""The step of `identify` and `search` that finds each precursor's candidates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from proteos import feedback
from proteos.compiled import Ints
from proteos.engines.deconvolution.command import KIND as DECONVOLVE
from proteos.engines.fragments.intensities import Predictor
from proteos.engines.instruments.choice import instrument_of, instrument_source
from proteos.engines.running.job import Job
from proteos.engines.running.steps import Step, for_each
from proteos.engines.search.glycopeptides.matches import find_glycopeptides
from proteos.engines.search.glycopeptides.storage import write_glycopeptides
from proteos.engines.search.misread import WIDENING
from proteos.engines.search.passes import closed_model
from proteos.engines.search.pipeline import search_spectra
from proteos.engines.search.plans import KIND as SURVEY
from proteos.engines.search.plans import Plan, plan_of
from proteos.engines.search.pool import Pool
from proteos.engines.search.psms import empty_psms
from proteos.engines.search.request import KIND, Request
from proteos.engines.search.rescoring import with_predicted_spectra
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.settings import MOST_RANKS
from proteos.engines.search.state import SearchState
from proteos.engines.search.storage import Writer
from proteos.engines.search.summary import findings_of, warn_of_plan
from proteos.engines.search.windows import further_peptides
from proteos.engines.tags.command import KIND as TAGS
from proteos.etl.batches import precursor_sources
from proteos.feedback import counted
from proteos.schema.analyses import Analysis, as_logged, current, logged_together, made
from proteos.schema.database import Database
from proteos.schema.runs import Run, are_dia


def find_candidates(job: Job, request: Request, plans: Sequence[Plan]) -> None:
    """Each pool is committed as it ends, so that a command that was stopped goes on from there."""
    db = job.db
    pools = [
        [run for run in plan.runs if not current(db, KIND, run, _parameters(plan), _inputs(db, run, plan))]
        for plan in plans
    ]
    if n_done := len(job.runs) - sum(map(len, pools)):
        feedback.note(f"Searched before with these settings, and not again: {counted(n_done, 'run')}.")
    step = Step("Searching", _search_pool, ("proteins",), ("precursors", DECONVOLVE, TAGS))
    for_each(job, step, (request, plans), [runs for runs in pools if runs])
    request.forget_database()  # ranking a large run needs the indexes' room


def _parameters(plan: Plan) -> dict[str, Any]:
    return as_logged(plan.settings) | {"protein_files": plan.file_ids}


def _inputs(db: Database, run: Run, plan: Plan) -> list[Analysis]:
    kinds = [DECONVOLVE, SURVEY, TAGS] if plan.settings.is_open else [DECONVOLVE, SURVEY]
    return [*(made(db, kind, run) for kind in kinds), *precursor_sources(db, run), instrument_source(db, run)]


def _search_pool(job: Job, study: tuple[Request, Sequence[Plan]]) -> None:
    """Each run gets an analysis of its own, so that it can be searched again, or dropped, alone."""
    db, (request, plans) = job.db, study
    plan = plan_of(job.runs[0], plans)
    instrument = instrument_of(job, job.runs[0])
    tags = [made(db, TAGS, run) for run in job.runs] if plan.settings.is_open else []
    with logged_together(
        db, KIND, job.runs, _parameters(plan), [_inputs(db, run, plan) for run in job.runs]
    ) as searches:
        for run, search in zip(job.runs, searches, strict=True):
            search.findings.update(findings_of(job, run, plan), instrument=instrument.name)
            db.execute(
                "INSERT INTO all_stated_options SELECT ?, unnest(?::VARCHAR[])", [search.analysis_id, list(plan.stated)]
            )
        if not are_dia(db, plan.runs):
            warn_of_plan(plan)
        database = request.database(job, plan.file_ids, plan.settings)
        fragment_model = fragment_model_from(instrument.criteria("fragments"))
        model = closed_model(database, plan.settings, fragment_model, plan.accuracy)
        promoted: list[str] = []
        for chunk in plan.accuracy.drift.taken_from(Pool.of(job)).chunks():
            state = SearchState(chunk, database, plan.settings, model, empty_psms(len(chunk), MOST_RANKS))
            state, glycopeptides = find_glycopeptides(search_spectra(state, tags, plan.stated), plan)
            search_ids = np.array([search.analysis_id for search in searches])
            _write(state, instrument.predictor, search_ids)
            write_glycopeptides(state, glycopeptides, search_ids)
            for search in searches if state.has_misread_precursors else ():
                search.findings["misread_widening"] = WIDENING
            for search in searches if state.has_misread_charges else ():
                search.findings["misread_charges"] = True
            promoted += [f"{each.name or format(each.mass, '+.4f')}@{each.site}" for each in state.promoted]
        for search in searches:
            search.findings["frequent_shifts"] = list(dict.fromkeys(promoted))


def _write(state: SearchState, predictor: Predictor, search_ids: Ints) -> None:
    with feedback.progress("Storing matches"):
        ranking, agreement = with_predicted_spectra(state, state.ranking(), predictor)
        writer = Writer(state, ranking, agreement, search_ids)
        writer.write_candidates()
        writer.write_tag_matches()
    if further := further_peptides(state, ranking):
        second = with_predicted_spectra(further, further.ranking(ranking.protein_support), predictor)
        Writer(further, *second, search_ids, is_coisolated=True).write_candidates()
