"""The step of `identify` and `search` that reads each spectrum's precursor from the MS1 scans."""

from __future__ import annotations

import numpy as np

from proteos import feedback
from proteos.engines.errands.steps import Step, for_each
from proteos.engines.job import Job
from proteos.engines.precursors.envelopes import model_for
from proteos.engines.precursors.scatter import ms1_scatter
from proteos.engines.precursors.windows import read_windows, window_batches
from proteos.etl import bulk
from proteos.etl.batches import PRECURSORS as KIND
from proteos.etl.scan_batches import ms1_series
from proteos.feedback import counted
from proteos.schema.analyses import Analysis, latest, logged
from proteos.schema.runs import Run


def read_precursors(job: Job, correct: bool | None = None) -> None:
    """Does it for the runs that have MS1 scans, unless it is done. `correct` left as None is as last time, or True."""
    step = Step("Reading precursors", _read_run, tables=("ms1_peaks",))
    list(for_each(job, step, correct is not False, [[run] for run in job.runs if _is_due(job, run, correct)]))


def _is_due(job: Job, run: Run, correct: bool | None) -> bool:
    done = latest(job.db, KIND, run)
    if done and correct in (None, done.parameters["correct"]):
        return False
    is_dia = job.db.value("SELECT is_dia FROM runs WHERE run_id = ?", [run.run_id])
    return not is_dia and bool(ms1_series(job.db, run))


def _read_run(job: Job, correct: bool) -> None:
    (run,) = job.runs
    series = ms1_series(job.db, run)
    with logged(job.db, KIND, [run], {"correct": correct}) as analysis:
        scatter = ms1_scatter(job.db, max(series, key=lambda each: len(each.scan_id)))
        analysis.findings["scatter_ppm"] = scatter and 1e6 * scatter
        if scatter is None:
            feedback.note(
                f"{run.name}: the MS1 scans resolve no isotopes, so the precursors stay as the file states them."
            )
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
        _tell(job, run, analysis)


def _tell(job: Job, run: Run, analysis: Analysis) -> None:
    n_seen, n_corrected = job.db.rows(
        "SELECT count(mz), count(*) FILTER (is_corrected) FROM all_precursors WHERE analysis_id = ?",
        [analysis.analysis_id],
    )[0]
    analysis.findings.update(n_seen=n_seen, n_corrected=n_corrected)
    if n_corrected:
        feedback.note(
            f"{run.name}: the MS1 scans corrected the m/z or the charge of {counted(n_corrected, 'precursor')} of "
            f"{run.n_spectra:,}. --no-correct-precursors keeps the file's."
        )
