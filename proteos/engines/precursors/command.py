"""The step of `identify` and `search` that reads each spectrum's precursor from the MS1 scans."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from proteos import feedback
from proteos.engines.precursors.envelopes import model_for
from proteos.engines.precursors.scatter import ms1_scatter
from proteos.engines.precursors.windows import read_windows, window_batches
from proteos.engines.running.job import Job
from proteos.engines.running.steps import Step, for_each
from proteos.etl import bulk
from proteos.etl.batches import PRECURSORS as KIND
from proteos.etl.scan_batches import ms1_series
from proteos.feedback import counted
from proteos.schema.analyses import Analysis, current, logged, made
from proteos.schema.database import Database
from proteos.schema.runs import Run, listed_names


def read_precursors(job: Job, correct: bool | None = None) -> None:
    """Of the runs that have MS1 scans. `correct` left as None is as the run had it, or else as its study has it."""
    choices = {run: _as_before(job.db, run) if correct is None else correct for run in job.runs}
    due = [
        [run] for run in job.runs if not current(job.db, KIND, run, {"correct": choices[run]}) and _has_ms1(job.db, run)
    ]
    for_each(job, Step("Reading precursors", _read_run, tables=("ms1_peaks",)), choices, due)
    _say_corrected(job.db, [run for (run,) in due])


def _as_before(db: Database, run: Run) -> bool:
    stated = """SELECT parameters ->> 'correct' FROM analyses WHERE kind = ?
        ORDER BY list_contains(run_ids, ?) DESC, analysis_id DESC LIMIT 1"""
    return bool(db.value(stated, [KIND, run.run_id]) != "false")


def _has_ms1(db: Database, run: Run) -> bool:
    is_dia = db.value("SELECT is_dia FROM runs WHERE run_id = ?", [run.run_id])
    return not is_dia and bool(ms1_series(db, run))


def _read_run(job: Job, choices: Mapping[Run, bool]) -> None:
    (run,) = job.runs
    correct = choices[run]
    series = ms1_series(job.db, run)
    with logged(job.db, KIND, [run], {"correct": correct}) as analysis:
        scatter = ms1_scatter(job.db, max(series, key=lambda each: len(each.scan_id)))
        analysis.findings["scatter_ppm"] = scatter and 1e6 * scatter
        if scatter is None:
            return
        batches = (batch for each in series for batch in window_batches(job.db, run, each, each is series[0]))
        with feedback.progress("Reading precursors"):
            readings = list(job.workers.map(read_windows, model_for(scatter), batches))
        for columns in bulk.gathered(each.precursors for each in readings):
            if not correct:
                columns |= dict.fromkeys(("mz", "charge"), np.full(len(columns["mz"]), np.nan))
                columns["is_corrected"][:] = False
            bulk.insert(job.db, "all_precursors", columns, analysis_id=analysis.analysis_id)
        for columns in bulk.gathered(each.others for each in readings):
            bulk.insert(job.db, "all_window_precursors", columns, analysis_id=analysis.analysis_id)
        _count(job, analysis)


def _count(job: Job, analysis: Analysis) -> None:
    n_seen, n_corrected = job.db.rows(
        "SELECT count(mz), count(*) FILTER (is_corrected) FROM all_precursors WHERE analysis_id = ?",
        [analysis.analysis_id],
    )[0]
    analysis.findings.update(n_seen=n_seen, n_corrected=n_corrected)


def _say_corrected(db: Database, runs: Sequence[Run]) -> None:
    if unresolved := [run for run in runs if made(db, KIND, run).findings["scatter_ppm"] is None]:
        feedback.remark(
            f"{listed_names(unresolved)}: the MS1 scans resolve no isotopes, so the precursors stay as the file "
            "states them."
        )
    if n_corrected := sum(made(db, KIND, run).findings.get("n_corrected", 0) for run in runs):
        feedback.remark(
            f"{listed_names(runs)}: the MS1 scans corrected the m/z or the charge of "
            f"{counted(n_corrected, 'precursor')} of {sum(run.n_spectra for run in runs):,}. "
            "--no-correct-precursors keeps the file's."
        )
