"""`identify` and `search`: every step from loaded spectra to proteins.

Each step does only the runs for which it is not current, and commits them as they end. So a command that is repeated
goes on where it stopped. The views keep the earlier matches until the last step.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from proteos.engines.calibration.command import calibrate_on_first_searches
from proteos.engines.confidence.command import score_matches
from proteos.engines.deconvolution.command import deconvolve_peptides
from proteos.engines.facility import command as facility
from proteos.engines.instruments.choice import choose_instruments
from proteos.engines.localisation.command import finish_searches, localise
from proteos.engines.precursors.command import read_precursors
from proteos.engines.proteins.command import infer_proteins
from proteos.engines.running.job import Job
from proteos.engines.search.command import find_candidates
from proteos.engines.search.first_search import first_search
from proteos.engines.search.modifications.naming import fixed_shifts
from proteos.engines.search.plans import Plan, plans_of
from proteos.engines.search.request import Request
from proteos.engines.search.summary import summarise
from proteos.engines.tags.command import ResidueShifts, read_tags
from proteos.feedback import Summary


def identify(
    job: Job,
    request: Request,
    calibrates: bool,
    corrects_precursors: bool | None = None,
    instrument_file: Path | None = None,
) -> Summary:
    _prepare(job, request, corrects_precursors, instrument_file)
    if calibrates:
        calibrate_on_first_searches(job)
        first_search(job, request)  # again where it had found too little, now with what the other runs taught
    return _search(job, request)


def search(job: Job, request: Request, corrects_precursors: bool | None = None) -> Summary:
    _prepare(job, request, corrects_precursors)
    return _search(job, request)


def _prepare(job: Job, request: Request, corrects_precursors: bool | None, instrument_file: Path | None = None) -> None:
    read_precursors(job, corrects_precursors)
    if instrument_file:
        facility.start_from(job, instrument_file)
    choose_instruments(job)
    request.start_on_fragments(job)
    deconvolve_peptides(job)
    first_search(job, request)


def _search(job: Job, request: Request) -> Summary:
    plans = plans_of(job, request)
    read_tags(job, _residue_shifts([plan for plan in plans if plan.settings.is_open]))
    find_candidates(job, request, plans)
    score_matches(job, plans)
    localise(job, plans)
    with job.db.transaction():
        finish_searches(job.db, job.runs)
        infer_proteins(job.db)
    return summarise(job.db, plans)


def _residue_shifts(plans: Sequence[Plan]) -> ResidueShifts:
    return {run: fixed_shifts(plan.settings) for plan in plans for run in plan.runs}
