"""`identify`: every step from loaded spectra to proteins."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from proteos import feedback
from proteos.engines.calibration.command import learn
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.job import Job
from proteos.engines.precursors.command import read_precursors
from proteos.engines.search.command import Request, search
from proteos.engines.search.modifications.naming import fixed_shifts
from proteos.engines.search.trusted import sure_matches
from proteos.engines.tags.command import current_tags
from proteos.feedback import Summary, counted
from proteos.schema.runs import Run

_FEWEST_TO_CALIBRATE = 20


def identify(job: Job, request: Request, calibrates: bool, corrects_precursors: bool | None = None) -> Summary:
    read_precursors(job, corrects_precursors)
    by_instrument: dict[str, list[Run]] = defaultdict(list)
    for run in job.runs if calibrates else ():
        instrument_of(job, run)  # names the instrument of a run that has none
        by_instrument[job.db.value("SELECT instrument FROM runs WHERE run_id = ?", [run.run_id])].append(run)
    for name, runs in by_instrument.items():
        sure = sure_matches(replace(job, runs=runs), request)
        if len(sure) >= _FEWEST_TO_CALIBRATE:
            learn(replace(job, runs=runs), name, sure)
        else:
            feedback.note(
                f"{name} was not calibrated: the first search found {counted(len(sure), 'sure match', 'sure matches')}."
            )
    summary = search(job, request)
    for run in job.runs:  # a closed search reads none
        current_tags(job, run, fixed_shifts(request.settings_for(job, run)))
    return summary
