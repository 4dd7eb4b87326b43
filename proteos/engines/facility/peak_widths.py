"""The widths of the chromatographic peaks, for the quality of runs whose MS1 areas are not measured."""

from __future__ import annotations

from proteos.engines.running.job import Job
from proteos.etl import bulk
from proteos.schema.analyses import current, logged, made
from proteos.schema.runs import Run

KIND = "peak_widths"
_LACKING = """SELECT run_id FROM ms1_scans
    EXCEPT SELECT run_id FROM precursor_quantities WHERE NOT is_transferred"""


def measure_peak_widths(job: Job) -> None:
    lacking = {run_id for (run_id,) in job.db.rows(_LACKING)}
    for run in job.runs:
        if run.run_id in lacking:
            _measure(job, run)


def _measure(job: Job, run: Run) -> None:
    from proteos.engines.quantities.areas.command import identified_widths  # slow to import, and most runs have areas

    search = made(job.db, "search", run)
    if current(job.db, KIND, run, inputs=[search]):
        return
    with logged(job.db, KIND, [run], {}, made_from=[search]) as analysis:
        if len(widths := identified_widths(job, run)):
            columns = {"width_seconds": widths}
            bulk.insert(job.db, "all_peak_widths", columns, analysis_id=analysis.analysis_id, run_id=run.run_id)
