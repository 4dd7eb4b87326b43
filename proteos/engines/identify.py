"""`identify` and `search`: every step from loaded spectra to proteins."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from proteos import feedback
from proteos.engines.calibration.command import learn
from proteos.engines.confidence.command import assess
from proteos.engines.confidence.study import StudySupport
from proteos.engines.errands.steps import Step, for_each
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
from proteos.schema.analyses import Analysis, latest
from proteos.schema.runs import Run

_FEWEST_TO_CALIBRATE = 20


def identify(job: Job, request: Request, calibrates: bool, corrects_precursors: bool | None = None) -> Summary:
    read_precursors(job, corrects_precursors)
    request.start_on_fragments(job)
    if calibrates:
        _calibrate(job, make_plans(job, request, afresh=True))
    plans = make_plans(job, request)
    untagged = [[run] for plan in plans if not plan.settings.is_open for run in plan.runs]  # an open search reads tags
    with ExitStack() as stack:
        if untagged and not job.workers.takes_whole(len(untagged)):
            (run,) = untagged.pop(0)
            stack.enter_context(tags_meanwhile(job, run, fixed_shifts(_plan_of(run, plans).settings)))
        summary = _search(job, request, plans)
    list(for_each(job, Step("Reading tags", _read_tags, ("peaks",), ("precursors", "deconvolve")), plans, untagged))
    return summary


def search(job: Job, request: Request, corrects_precursors: bool | None = None) -> Summary:
    read_precursors(job, corrects_precursors)
    return _search(job, request, make_plans(job, request))


def _search(job: Job, request: Request, plans: Sequence[Plan]) -> Summary:
    """Each plan's runs are committed as they end, so that a failure on the last does not cost the others."""
    step = Step("Searching", _search_plan, ("peaks", "proteins"), ("precursors", "deconvolve", "tags"))
    n_chunks: list[int] = []
    try:
        for count in for_each(job, step, (request, plans), [plan.runs for plan in plans]):
            n_chunks.append(count)
    except ProteosError as error:
        if not n_chunks:
            raise
        infer_proteins(job.db)
        kept = counted(sum(len(earlier.runs) for earlier in plans[: len(n_chunks)]), "run")
        raise ProteosError(f"{error} The results of the {kept} searched before are kept.") from error
    request.forget_database()
    _share_protein_support(job, request, plans, n_chunks)
    infer_proteins(job.db)
    return summarise(job.db, plans)


def _plan_of(run: Run, plans: Sequence[Plan]) -> Plan:
    return next(plan for plan in plans if run in plan.runs)


def _search_plan(job: Job, study: tuple[Request, Sequence[Plan]]) -> int:
    """Gives the number of chunks that the spectra were searched in."""
    request, plans = study
    search = Search(job, request, _plan_of(job.runs[0], plans))
    commits_later = job.db.in_transaction
    with search.logged():
        search.write_matches()
        was_rescored = assess(job.db, search.analysis_ids)
        if not (commits_later and search.n_chunks > 1):  # that is ranked again, and finished then
            search.finish()
        for run, analysis in zip(search.plan.runs, search.analyses, strict=True):
            analysis.findings["rescored"] = was_rescored
            warn_if_empty(job.db, run, analysis, search.plan)
    return search.n_chunks


def _read_tags(job: Job, plans: Sequence[Plan]) -> None:
    current_tags(job, job.runs[0], fixed_shifts(_plan_of(job.runs[0], plans).settings))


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


def _share_protein_support(job: Job, request: Request, plans: Sequence[Plan], n_chunks: Sequence[int]) -> None:
    """Among spectra that were searched apart, against the same proteins."""
    step = Step("Ranking", _rerank, ("proteins",), ("precursors", "deconvolve", "search"), rewrites="search")
    for file_ids in map(list, sorted({tuple(plan.file_ids) for plan in plans})):
        if sum(count for plan, count in zip(plans, n_chunks, strict=True) if plan.file_ids == file_ids) < 2:
            continue
        together = [plan.runs for plan in plans if plan.file_ids == file_ids]
        searches = [each.analysis_id for runs in together for each in _searches_of(job, runs)]
        list(for_each(job, step, (request, plans, StudySupport(job.db, searches, file_ids)), together))


def _searches_of(job: Job, runs: Sequence[Run]) -> list[Analysis]:
    return [search for run in runs if (search := latest(job.db, "search", run))]


def _rerank(job: Job, study: tuple[Request, Sequence[Plan], StudySupport]) -> None:
    request, plans, support = study
    search = Search(job, request, _plan_of(job.runs[0], plans))
    search.analyses = _searches_of(job, job.runs)
    with job.db.transaction():
        support.rerank(job.db, search.analysis_ids)
        assess(job.db, search.analysis_ids)
        search.finish()
