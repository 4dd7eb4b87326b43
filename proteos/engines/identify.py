"""`identify` and `search`: every step from loaded spectra to proteins."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

from proteos import feedback
from proteos.engines.calibration.command import learn
from proteos.engines.confidence.command import assess
from proteos.engines.confidence.study import StudySupport
from proteos.engines.instruments.examples import Trusted
from proteos.engines.job import Job
from proteos.engines.precursors.command import read_precursors
from proteos.engines.proteins.command import infer_proteins
from proteos.engines.search.command import Search
from proteos.engines.search.first_search import Plan, make_plans
from proteos.engines.search.modifications.naming import fixed_shifts
from proteos.engines.search.request import Request
from proteos.engines.search.summary import summarise, warn_if_empty
from proteos.engines.tags.command import current_tags, tags_meanwhile
from proteos.errors import ProteosError
from proteos.feedback import Summary, counted
from proteos.schema.runs import Run

_FEWEST_TO_CALIBRATE = 20


def identify(job: Job, request: Request, calibrates: bool, corrects_precursors: bool | None = None) -> Summary:
    read_precursors(job, corrects_precursors)
    if calibrates:
        first_plans = make_plans(job, request, afresh=True)
        if len(first_plans) == 1 and (plan := first_plans[0]).settings.is_open:
            request.database(job, plan.file_ids, plan.settings).start_on_fragments(plan.accuracy.fragments)
        _calibrate(job, first_plans)
    plans = make_plans(job, request)
    last = plans[-1]  # a closed search reads no tags
    with nullcontext() if last.settings.is_open else tags_meanwhile(job, last.runs[-1], fixed_shifts(last.settings)):
        summary = _search(job, request, plans)
    for plan in plans:
        for run in plan.runs:
            current_tags(job, run, fixed_shifts(plan.settings))
    return summary


def search(job: Job, request: Request, corrects_precursors: bool | None = None) -> Summary:
    read_precursors(job, corrects_precursors)
    return _search(job, request, make_plans(job, request))


def _search(job: Job, request: Request, plans: Sequence[Plan]) -> Summary:
    """Each plan's runs are committed as they end, so that a failure on the last does not cost the others."""
    searches = [Search(job, request, plan) for plan in plans]
    for done, each in enumerate(searches):
        try:
            _search_plan(job, each)
        except ProteosError as error:
            if not done:
                raise
            infer_proteins(job.db)
            kept = counted(sum(len(earlier.plan.runs) for earlier in searches[:done]), "run")
            raise ProteosError(f"{error} The results of the {kept} searched before are kept.") from error
    request.forget_database()
    _share_protein_support(job, searches)
    infer_proteins(job.db)
    return summarise(job.db, plans)


def _search_plan(job: Job, search: Search) -> None:
    with search.logged():
        search.write_matches()
        was_rescored = assess(job.db, search.analysis_ids)
        search.finish()
        for run, analysis in zip(search.plan.runs, search.analyses, strict=True):
            analysis.findings["rescored"] = was_rescored
            warn_if_empty(job.db, run, analysis, search.plan)


def _calibrate(job: Job, plans: Sequence[Plan]) -> None:
    """Each instrument learns once, from the sure matches of all its runs."""
    runs: dict[str, list[Run]] = defaultdict(list)
    sure: dict[str, list[Trusted]] = defaultdict(list)
    for plan in plans:
        name = job.db.value("SELECT instrument FROM runs WHERE run_id = ?", [plan.runs[0].run_id])
        runs[name] += plan.runs
        sure[name] += plan.sure
    for name, matches in sure.items():
        if len(matches) >= _FEWEST_TO_CALIBRATE:
            learn(replace(job, runs=sorted(runs[name], key=lambda run: run.run_id)), name, matches)
        else:
            found = counted(len(matches), "sure match", "sure matches")
            feedback.note(f"{name} was not calibrated: the first search found {found}.")


def _share_protein_support(job: Job, searches: Sequence[Search]) -> None:
    """Among spectra that were searched apart, against the same proteins."""
    for file_ids in sorted({tuple(each.plan.file_ids) for each in searches}):
        together = [each for each in searches if tuple(each.plan.file_ids) == file_ids]
        if sum(each.n_chunks for each in together) < 2:
            continue
        support = StudySupport(job.db, [number for each in together for number in each.analysis_ids], file_ids)
        for each in together:
            with job.db.transaction():
                support.rerank(each.analysis_ids)
                assess(job.db, each.analysis_ids)
                each.finish()
