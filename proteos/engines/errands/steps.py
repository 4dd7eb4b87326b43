"""A step that is done for several runs, or pools of runs, each apart from the others."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple

from proteos import feedback
from proteos.engines.errands.scratch import Report, overheard, scratch_database
from proteos.engines.instruments.choice import Choices, choices_made, take_over
from proteos.engines.job import Job
from proteos.engines.workers import Failure, Resources, Result, Shared, Site, start_workers
from proteos.schema import parcels
from proteos.schema.database import Database
from proteos.schema.parcels import Parcel
from proteos.schema.runs import Run

_BULKY = ("peaks", "ms1_peaks", "ms3_peaks", "proteins")
_OF_ALL_RUNS = ("files", "runs", "analyses", "proteins", "all_calibrations", "all_criteria", "all_calibration_runs")


@dataclass(frozen=True)
class Step(Generic[Shared, Result]):
    """`function` stands at the top of a module. It logs new analyses of its job's runs, whose instruments are chosen.

    It reads only these runs, and changes no older row but those of `rewrites`. Its result names no new id.
    """

    title: str
    function: Callable[[Job, Shared], Result]
    tables: tuple[str, ...] = ()  # that it reads, of the bulky ones
    analyses: tuple[str, ...] = ()  # the kinds of which it reads each run's latest
    rewrites: str | None = None  # one of those kinds


class _Errand(NamedTuple):
    runs: list[Run]
    rows: Parcel
    rewritten: str  # the condition on rows of earlier analyses that come back
    choices: Choices
    memory: str | None


def for_each(
    job: Job, step: Step[Shared, Result], shared: Shared, groups: Sequence[list[Run]]
) -> Generator[Result, None, None]:
    """The step's result for each group of runs, once its rows are stored. Rows, ids and messages come in this order.

    What fails on a worker is done again here, so an error is the one that the step gives without a cluster.
    """
    if not job.workers.takes_whole(len(groups)):
        for runs in groups:
            yield step.function(replace(job, runs=runs), shared)
        return
    reports = job.workers.map_whole(_run, (step, shared), (_errand(job, step, runs) for runs in groups))
    with closing(reports), feedback.progress(step.title, sum(map(len, groups))) as advance:
        for runs, report in zip(groups, reports, strict=True):
            if isinstance(report, Failure):
                report.tell(", ".join(run.name for run in runs))
                yield step.function(replace(job, runs=runs), shared)
            else:
                _store(job.db, step, runs, report)
                yield report.result
            advance(len(runs))


def _errand(job: Job, step: Step[Any, Any], runs: list[Run]) -> _Errand:
    db = job.db
    own = {
        "analysis_id": _of_latest(db, runs, step.analyses),
        "run_id": parcels.within("run_id", ((run.run_id, run.run_id) for run in runs)),
        "spectrum_id": parcels.within(
            "spectrum_id", ((run.first_spectrum_id, run.first_spectrum_id + run.n_spectra - 1) for run in runs)
        ),
    }
    conditions = {
        table: "true" if table in _OF_ALL_RUNS else own.get(key, "false")
        for table, key in parcels.owners(db).items()
        if table in step.tables or table not in _BULKY
    }
    rewritten = _of_latest(db, runs, [step.rewrites])
    return _Errand(runs, parcels.pack(db, conditions), rewritten, choices_made(db, runs), job.workers.resources.memory)


def _of_latest(db: Database, runs: Sequence[Run], kinds: Sequence[str | None]) -> str:
    found = db.rows(
        """SELECT analysis_id, analysis_id FROM latest_analyses
           WHERE list_contains(?, run_id) AND list_contains(?::VARCHAR[], kind) ORDER BY ALL""",
        [[run.run_id for run in runs], list(kinds)],
    )
    return parcels.within("analysis_id", found)


def _tables_of_results(db: Database) -> list[str]:
    return [table for table, key in parcels.owners(db).items() if key == "analysis_id" and table not in _OF_ALL_RUNS]


def _run(task: tuple[Step[Any, Any], Any], errand: _Errand, site: Site) -> Report:
    (step, shared), resources = task, Resources(site.n_threads, None, errand.memory)
    with scratch_database(site, resources) as db, start_workers(resources) as workers:
        parcels.append(db, errand.rows, scratch=site.folder)
        take_over(db, errand.choices)
        first_ids = parcels.next_ids(db)
        changed = parcels.added_since(db, first_ids)
        for table in _tables_of_results(db):
            changed[table] += f" OR {errand.rewritten}"
        for table in set(_BULKY) - set(step.tables):  # reading it must fail, and not find it empty
            db.execute(f"ALTER TABLE {table} RENAME TO unsent_{table}")
            del changed[table]
        with overheard() as messages:
            result = step.function(Job(db, errand.runs, workers), shared)
        return Report(result, parcels.pack(db, changed, site.folder), first_ids, messages)


def _store(db: Database, step: Step[Any, Any], runs: list[Run], report: Report) -> None:
    with db.transaction():
        if step.rewrites:
            rewritten = _of_latest(db, runs, [step.rewrites])
            for table in _tables_of_results(db):
                db.execute(f"DELETE FROM {table} WHERE {rewritten}")
        parcels.append(db, report.rows, report.first_ids)
    report.retell()
