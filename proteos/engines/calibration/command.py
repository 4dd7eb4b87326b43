"""`calibrate`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from proteos.engines.calibration import storage
from proteos.engines.calibration.examples import Trusted, examples_of
from proteos.engines.calibration.instrument import KINDS, Instrument, preset
from proteos.engines.calibration.instruments import instrument_of
from proteos.engines.calibration.learning import learned
from proteos.engines.job import Job
from proteos.schema.analyses import logged

__all__ = ["Trusted", "learn"]
KIND = "calibrate"


def learn(job: Job, name: str, matches: Sequence[Trusted]) -> Instrument:
    """Calibrates `name` on matches from the job's runs, stores it, and makes it their instrument."""
    kind = name.lower() if name.lower() in KINDS else instrument_of(job, job.runs[0]).kind
    with logged(job.db, KIND, job.runs, {"instrument": name, "like": kind}) as analysis:
        instrument = replace(learned(examples_of(job, matches), preset(kind)), name=name, analysis=analysis)
        storage.store(job.db, instrument)
        job.db.execute(
            "UPDATE runs SET instrument = ? WHERE list_contains(?, run_id)", [name, [run.run_id for run in job.runs]]
        )
    return instrument
