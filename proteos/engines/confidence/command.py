"""The step of `identify` and `search` that gives candidates their final scores, ranks and error rates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from proteos import feedback
from proteos.engines.confidence.glycopeptides import score_glycopeptides
from proteos.engines.confidence.peptides import distinct_peptides
from proteos.engines.confidence.scores import scored
from proteos.engines.confidence.study import StudySupport, searches_against
from proteos.engines.running.job import Job
from proteos.engines.running.steps import Step, for_each
from proteos.engines.search.plans import Plan, plan_of
from proteos.engines.search.pool import n_chunks
from proteos.engines.search.ranking import BACKGROUND_WEIGHT, CLASSES
from proteos.engines.search.request import KIND as SEARCH
from proteos.etl import bulk
from proteos.schema.analyses import Analysis, current, logged_together, made
from proteos.schema.database import Database
from proteos.schema.runs import Run, are_dia
from proteos.schema.sql_files import read_statements
from proteos.stats.qvalues import CONFIDENT_Q

KIND = "confidence"
_USUAL_CAUSES = "Check that the FASTA is of the right species, and check --enzyme, --fixed-mod and the tolerances."
_SQL = read_statements(__file__, "scores")

_Supports = Mapping[tuple[int, ...], StudySupport]  # by the FASTA files that were searched


def score_matches(job: Job, plans: Sequence[Plan]) -> None:
    """The runs of a pool share their rescoring and their null."""
    db = job.db
    due = {run for run in job.runs if not current(db, KIND, run, inputs=[made(db, SEARCH, run)])}
    pools = [runs for plan in plans if (runs := [run for run in plan.runs if run in due])]
    supports: dict[tuple[int, ...], StudySupport] = {}
    for runs in pools:
        file_ids = tuple(plan_of(runs[0], plans).file_ids)
        if file_ids not in supports:
            searches = searches_against(job, file_ids)
            if len(searches) > len(runs) or n_chunks(sum(run.n_spectra for run in runs)) > 1:
                supports[file_ids] = StudySupport(db, searches, file_ids)  # the search saw only a part of them
    for_each(job, Step("Scoring", _score_pool, analyses=(SEARCH,)), (plans, supports), pools)


def _score_pool(job: Job, study: tuple[Sequence[Plan], _Supports]) -> None:
    db, (plans, supports) = job.db, study
    plan = plan_of(job.runs[0], plans)
    support = supports.get(tuple(plan.file_ids))
    searches = [made(db, SEARCH, run) for run in job.runs]
    search_ids = [search.analysis_id for search in searches]
    with logged_together(db, KIND, job.runs, {}, [[search] for search in searches]) as analyses:
        _rank(db, search_ids, support)
        was_rescored = _score_best(db, search_ids, is_coisolated=False)
        _score_best(db, search_ids, is_coisolated=True)
        analysis_ids = [analysis.analysis_id for analysis in analyses]
        score_glycopeptides(db, search_ids, analysis_ids)
        _store(db, search_ids, analysis_ids)
        for run, analysis in zip(job.runs, analyses, strict=True):
            analysis.findings.update(rescored=was_rescored, shares_protein_support=support is not None)
            _warn_if_empty(db, run, analysis, plan)


def _rank(db: Database, search_ids: list[int], support: StudySupport | None) -> None:
    """Makes the table `_ranked`, and `_best` empty."""
    values = {"searches": search_ids, "background_weight": BACKGROUND_WEIGHT}
    if support is None:
        db.execute(_SQL["rank_as_searched"], values)
    else:
        with bulk.staged(db, "_support", support.of_places(db, search_ids)):
            db.execute(_SQL["rank_with_support"], values)
    db.execute(_SQL["no_best"])


def _score_best(db: Database, search_ids: list[int], *, is_coisolated: bool) -> bool:
    """Adds each precursor's best match to `_best`. Says whether they were enough to rescore by."""
    features = db.arrays(
        _SQL["features"], {"searches": search_ids, "classes": list(CLASSES), "is_coisolated": is_coisolated}
    )
    if not len(features["match_id"]):
        return False
    columns, was_rescored = scored(features, db.arrays(_SQL["modifications"], {"is_coisolated": is_coisolated}))
    bulk.insert(db, "_best", columns, is_coisolated=is_coisolated)
    return was_rescored


def _store(db: Database, search_ids: list[int], analysis_ids: list[int]) -> None:
    peptides = distinct_peptides(db, "_best", search_ids, by_run=True)
    with bulk.staged(db, "_peptides", {name: peptides[name] for name in ("run", "key", "is_decoy", "q_value")}):
        db.execute(_SQL["store"], {"searches": search_ids, "analyses": analysis_ids})
    db.execute("DROP TABLE _ranked; DROP TABLE _best")


def _warn_if_empty(db: Database, run: Run, analysis: Analysis, plan: Plan) -> None:
    values = {"scores_id": analysis.analysis_id, "search_id": analysis.made_from[0], "max_q": CONFIDENT_Q}
    if db.value(_SQL["n_accepted"], values):
        return
    if are_dia(db, [run]):
        advice = "It is a DIA run, which Proteos cannot search."
    else:
        cause = f"The likeliest cause: {plan.trouble}. " if plan.trouble else ""
        advice = f"{cause}{_USUAL_CAUSES}"
    feedback.warn(f"{run.name}: no spectrum was identified at 1% FDR. {advice}")
