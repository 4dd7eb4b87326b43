"""A step that is done for several runs, or pools of runs, each apart from the others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple

from proteos import feedback
from proteos.engines.running.job import Job
from proteos.engines.running.tasks import TaskResult, scratch_on_worker
from proteos.engines.running.workers import OnWorker, Resources, Shared, start_workers
from proteos.schema import row_files
from proteos.schema.analyses import newest
from proteos.schema.row_files import Conditions, Moves
from proteos.schema.runs import Run

_BETWEEN_CHECKPOINTS = "1GB"  # of the log; each checkpoint compresses every table's last row group anew
_SPECTRA_A_TASK = 20_000  # of small runs; more would hardly save more, and a kill would lose them all
_ON_REQUEST = {"proteins": "proteins", "peaks": "stored_peaks", "ms1_peaks": "ms1_peaks", "ms3_peaks": "ms3_peaks"}
_OF_THE_STUDY = (
    "files", "runs", "analyses", "finished_searches", "all_calibrations", "all_criteria", "all_calibration_runs",
    "all_adaptations",
    "all_mass_errors", "all_stated_options",
)  # fmt: skip


@dataclass(frozen=True)
class Step(Generic[Shared]):
    """`function` stands at the top of a module. It reads only its job's runs, and appends new analyses of them."""

    title: str
    function: Callable[[Job, Shared], None]
    tables: tuple[str, ...] = ()  # that it reads, of the proteins and the peaks
    analyses: tuple[str, ...] = ()  # the kinds of which it reads each run's newest

    @property
    def unread(self) -> set[str]:
        """The large tables that no worker needs for it. Ions are stored by their peaks."""
        read = {*self.tables, "peaks"} if "deconvolve" in self.analyses else set(self.tables)
        return {table for name, table in _ON_REQUEST.items() if name not in read}


class _Task(NamedTuple):
    groups: list[list[Run]]
    rows: bytes | None  # what it reads, as far as no worker holds that
    earlier: list[tuple[Moves, Conditions]]  # how to take the rest from the results of earlier tasks


def for_each(job: Job, step: Step[Shared], shared: Shared, groups: Sequence[list[Run]]) -> None:
    """Does the step for each group of runs. Rows, ids and messages come in this order, wherever it is done."""
    db, workers = job.db, job.workers
    if db.in_transaction or not workers.takes_whole(len(groups)):
        for runs in groups:
            step.function(replace(job, runs=runs), shared)
        return
    db.execute(f"SET checkpoint_threshold = '{_BETWEEN_CHECKPOINTS}'")
    common = [*_OF_THE_STUDY, "proteins"] if "proteins" in step.tables else _OF_THE_STUDY
    study = row_files.export(db, dict.fromkeys(common, "true"))
    owners = row_files.owners(db)
    was_sent_rows: list[bool] = []

    def task_for(bundle: list[list[Run]]) -> tuple[Any, ...]:
        task, futures = _task(job, step, bundle, owners)
        was_sent_rows.append(task.rows is not None)
        return task, *futures

    bundles = _bundled(groups, workers.n_whole_at_once)
    results = workers.map_whole(_do, (step, shared, study, workers.resources_of_task), map(task_for, bundles))
    with feedback.progress(step.title, sum(map(len, groups))) as advance:
        for number, (result, future) in enumerate(results):
            first_id, moves = db.next_id("analyses", "analysis_id"), row_files.moves_into(db, result.first_ids)
            row_files.append(db, result.rows, moves)
            if not was_sent_rows[number]:  # or the scheduler would keep those too, to be able to repeat the task
                new = [("analysis_id", each) for each in range(first_id, db.next_id("analyses", "analysis_id"))]
                workers.results.update(dict.fromkeys(new, OnWorker(future, moves)))
            result.tell()
            advance(sum(map(len, bundles[number])))


def _bundled(groups: Sequence[list[Run]], n_tasks: int) -> list[list[list[Run]]]:
    """Small groups share a task, and so its fixed cost. About `n_tasks` are left, to keep all workers busy."""
    sizes = [sum(run.n_spectra for run in runs) for runs in groups]
    most, held = min(_SPECTRA_A_TASK, sum(sizes) / n_tasks), 0
    bundles: list[list[list[Run]]] = []
    for runs, size in zip(groups, sizes, strict=True):
        if not bundles or held + size > most:
            bundles.append([])
            held = 0
        bundles[-1].append(runs)
        held += size
    return bundles


def _task(job: Job, step: Step[Any], groups: list[list[Run]], owners: Mapping[str, str]) -> tuple[_Task, list[Any]]:
    """And the futures that it takes rows from."""
    db, held, runs = job.db, job.workers.results, [run for each in groups for run in each]
    wanted = {("run_id", run.run_id): _rows_of_run(owners, run, step.unread) for run in runs}
    for analysis in filter(None, (newest(db, kind, run) for kind in step.analyses for run in runs)):
        key = ("analysis_id", analysis.analysis_id)
        wanted[key] = _rows_of_analysis(owners, analysis.analysis_id)
    by_source: dict[OnWorker | None, list[Conditions]] = defaultdict(list)
    for key, conditions in wanted.items():
        by_source[held.get(key)].append(conditions)
    from_here = by_source.pop(None, [])
    rows = row_files.export(db, row_files.any_of(from_here)) if from_here else None
    earlier = [(source.moves, row_files.any_of(each)) for source, each in by_source.items() if source]
    return _Task(groups, rows, earlier), [source.future for source in by_source if source]


def _rows_of_run(owners: Mapping[str, str], run: Run, unread: set[str]) -> Conditions:
    last = run.first_spectrum_id + run.n_spectra - 1
    own = {
        "run_id": f"run_id = {run.run_id:d}",
        "spectrum_id": f"spectrum_id BETWEEN {run.first_spectrum_id:d} AND {last:d}",
    }
    left_out = {*_OF_THE_STUDY, *unread}
    return {table: own[key] for table, key in owners.items() if key in own and table not in left_out}


def _rows_of_analysis(owners: Mapping[str, str], analysis_id: int) -> Conditions:
    tables = [table for table, key in owners.items() if key == "analysis_id"]
    return {table: f"analysis_id = {analysis_id:d}" for table in tables if table not in _OF_THE_STUDY}


def _do(common: tuple[Step[Any], Any, bytes, Resources], task: _Task, *earlier: TaskResult) -> TaskResult:
    step, shared, study, resources = common
    with scratch_on_worker(resources) as scratch, start_workers(resources) as workers:
        db, folder = scratch.db, scratch.db.path.parent
        for rows in filter(None, (study, task.rows)):
            row_files.append(db, rows, scratch=folder)
        for result, (moves, conditions) in zip(earlier, task.earlier, strict=True):
            row_files.append(db, result.rows, moves, conditions, folder)
        scratch.begin()
        for table in step.unread:  # reading it must fail, and not find it empty
            db.execute(f"ALTER TABLE {table} RENAME TO unsent_{table}")
        for runs in task.groups:
            step.function(Job(db, runs, workers), shared)
        for table in step.unread:
            db.execute(f"ALTER TABLE unsent_{table} RENAME TO {table}")
        return scratch.result()
