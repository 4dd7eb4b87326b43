"""The matches that are sure enough to calibrate on."""

from __future__ import annotations

from dataclasses import replace

from proteos.engines.instruments.examples import Trusted
from proteos.engines.job import Job
from proteos.engines.search.command import Request
from proteos.engines.search.first_search import survey


def sure_matches(job: Job, request: Request | None = None) -> list[Trusted]:
    """From a quick closed search of each run, with the settings of its last search unless others are given."""
    request = request or Request({})
    return [match for run in job.runs for match in survey(*request.prepare(replace(job, runs=[run]), run))[1]]
