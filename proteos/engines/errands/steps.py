"""A step that is done for several runs, or pools of runs, each apart from the others."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple

from proteos import feedback
from proteos.engines.errands.kept import forget, holding, keep, shelved
from proteos.engines.errands.rewriting import Rewriting, delete_replaced
from proteos.engines.errands.scratch import Report, overheard, scratch_database
from proteos.engines.instruments.choice import Choices, choices_made, take_over
from proteos.engines.job import Job
from proteos.engines.workers import Failure, Receipt, Resources, Result, Shared, Site, start_workers
from proteos.schema import parcels
from proteos.schema.database import Database
from proteos.schema.parcels import Moves, Parcel
from proteos.schema.runs import Run

_PEAKS = ("peaks", "ms1_peaks", "ms3_peaks")
_BETWEEN_CHECKPOINTS = "128MB"  # of the log; each checkpoint compresses every table's last row group anew
_OF_ALL_RUNS = ("files", "runs", "analyses", "all_calibrations", "all_criteria", "all_calibration_runs")


@dataclass(frozen=True)
class Step(Generic[Shared, Result]):
    """`function` stands at the top of a module. It logs new analyses of its job's runs, whose instruments are chosen.

    It reads only these runs, and changes no older row but those of `rewrites`. Its result names no new id.
    """

    title: str
    function: Callable[[Job, Shared], Result]
    tables: tuple[str, ...] = ()  # that it reads, of the proteins and the peaks
    analyses: tuple[str, ...] = ()  # the kinds of which it reads each run's latest
    rewrites: str | None = None  # one of those kinds


class _Errand(NamedTuple):
    runs: list[Run]
    rows: Parcel
    borrowed: list[tuple[Moves, dict[str, str]]]  # how to take more rows from each earlier report that comes with it
    rewritten: list[int]  # the earlier analyses whose rows may change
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
            yield _do_here(job, step, shared, runs)
        return
    job.db.execute(f"SET checkpoint_threshold = '{_BETWEEN_CHECKPOINTS}'")
    proteins = parcels.pack(job.db, {"proteins": str("proteins" in step.tables)})
    reports = job.workers.map_whole(_run, (step, shared, proteins), (_errand(job, step, runs) for runs in groups))
    with closing(reports), feedback.progress(step.title, sum(map(len, groups))) as advance:
        for runs, (report, receipt) in zip(groups, reports, strict=True):
            if isinstance(report, Failure):
                report.tell(", ".join(run.name for run in runs))
                yield _do_here(job, step, shared, runs)
            else:
                _store(job, step, runs, report, receipt)
                yield report.result
            advance(len(runs))


def _do_here(job: Job, step: Step[Shared, Result], shared: Shared, runs: list[Run]) -> Result:
    if job.workers.kept:
        forget(job.workers, "analysis_id", _latest(job.db, runs, step.rewrites))
    return step.function(replace(job, runs=runs), shared)


def _errand(job: Job, step: Step[Any, Any], runs: list[Run]) -> tuple[_Errand, list[Receipt]]:
    db, run_ids = job.db, [run.run_id for run in runs]
    spectrum_ids = [(run.first_spectrum_id, run.first_spectrum_id + run.n_spectra - 1) for run in runs]
    own = {"run_id": parcels.among("run_id", run_ids), "spectrum_id": parcels.within("spectrum_id", spectrum_ids)}
    of_runs = {table: own[key] for table, key in parcels.owners(db).items() if key in own and table not in _OF_ALL_RUNS}
    peaks = {table: of_runs.pop(table) for table in _PEAKS}
    peaks = {table: condition for table, condition in peaks.items() if table in step.tables}

    borrowed = [(each, peaks) for each in holding(job.workers, "run_id", run_ids)] if peaks else []
    packed = dict.fromkeys(_OF_ALL_RUNS, "true") | of_runs | ({} if borrowed else peaks)
    unkept = []
    for ids in (_latest(db, runs, kind) for kind in step.analyses):
        kept = holding(job.workers, "analysis_id", ids)
        borrowed += [(each, _rows_of(db, ids)) for each in kept]
        unkept += [] if kept else ids
    rows = parcels.pack(db, packed | (_rows_of(db, unkept) if unkept else {}))
    errand = _Errand(
        runs, rows, [(each.moves, conditions) for each, conditions in borrowed], _latest(db, runs, step.rewrites),
        choices_made(db, runs), job.workers.resources.memory,
    )  # fmt: skip
    return errand, [each.receipt for each, _ in borrowed]


def _latest(db: Database, runs: Sequence[Run], kind: str | None) -> list[int]:
    sql = "SELECT DISTINCT analysis_id FROM latest_analyses WHERE list_contains(?, run_id) AND kind = ? ORDER BY 1"
    return [each for (each,) in db.rows(sql, [[run.run_id for run in runs], kind])] if kind else []


def _rows_of(db: Database, analysis_ids: Sequence[int]) -> dict[str, str]:
    tables = [table for table, key in parcels.owners(db).items() if key == "analysis_id" and table not in _OF_ALL_RUNS]
    return dict.fromkeys(tables, parcels.among("analysis_id", analysis_ids))


def _run(task: tuple[Step[Any, Any], Any, Parcel], errand: _Errand, site: Site) -> Report:
    (step, shared, proteins), resources = task, Resources(threads=site.n_threads, memory=errand.memory)
    with scratch_database(site, resources) as db, start_workers(resources) as workers:
        parcels.append(db, errand.rows | proteins, scratch=site.folder)
        for report, (moves, conditions) in zip(site.earlier, errand.borrowed, strict=True):
            parcels.append(db, shelved(report.rows, site.folder), moves, conditions, site.folder)
        take_over(db, errand.choices)
        first_ids = parcels.next_ids(db)
        new = parcels.added_since(db, first_ids)
        for table in {*_PEAKS, "proteins"} - set(step.tables):  # reading it must fail, and not find it empty
            db.execute(f"ALTER TABLE {table} RENAME TO unsent_{table}")
            del new[table]
        rewriting = Rewriting(db, _rows_of(db, errand.rewritten) if errand.rewritten else {})
        with overheard() as messages:
            result = step.function(Job(db, errand.runs, workers), shared)
        changed, replaced = rewriting.changes()
        rows = parcels.pack(
            db, new | {table: f"{new[table]} OR {each}" for table, each in changed.items()}, site.folder
        )
        return Report(result, shelved(rows, site.folder), first_ids, messages, replaced)


def _store(job: Job, step: Step[Any, Any], runs: list[Run], report: Report, receipt: Receipt) -> None:
    db, rewritten = job.db, _latest(job.db, runs, step.rewrites)
    first_id, moves = db.next_id("analyses", "analysis_id"), parcels.moves_into(db, report.first_ids)
    with db.transaction():
        delete_replaced(db, _rows_of(db, rewritten), report.replaced)
        parcels.append(db, report.rows, moves)
    forget(job.workers, "analysis_id", rewritten)
    keep(
        job.workers, "analysis_id", range(first_id, db.next_id("analyses", "analysis_id")), receipt, report.rows, moves
    )
    report.retell()
