"""`calibrate`: which runs it concerns."""

from __future__ import annotations

from pathlib import Path

from proteos.api.commands.analyses import Calibrate
from proteos.api.session import job_on, writing
from proteos.engines.calibration import command
from proteos.engines.calibration.settings import CalibrateSettings
from proteos.engines.instruments.files import load
from proteos.engines.instruments.instrument import KINDS
from proteos.engines.running.workers import Resources
from proteos.errors import ProteosError
from proteos.feedback import Summary
from proteos.schema.database import Database
from proteos.schema.runs import Run, all_runs, choose_runs


def calibrate(db_path: Path, options: Calibrate) -> Summary:
    settings, resources = options.part(CalibrateSettings), options.part(Resources)
    if settings.load:
        load(settings.load, quietly=True)  # a bad file must not leave a new database behind
    with writing(db_path, resources, create=bool(settings.load)) as db:
        runs = choose_runs(db, options.run) if options.run not in (None, [], ()) else _runs_of(db, settings)
        with job_on(db, runs, resources) as job:
            return command.calibrate(job, settings)


def _runs_of(db: Database, settings: CalibrateSettings) -> list[Run]:
    """The runs of that instrument; if there are none, those that have no instrument or only a preset's name."""
    is_for_files = bool(settings.load or settings.save or settings.show_criteria)
    runs = all_runs(db) if is_for_files else choose_runs(db)
    own = [run for run in runs if (run.instrument or "").lower() == settings.instrument.lower()]
    free = [run for run in runs if run.instrument is None or run.instrument.lower() in KINDS]
    if settings.load:
        return own or [run for run in free if run.instrument is None]
    if len({run.instrument for run in free} - {None}) > 1:  # they come from different instruments
        free = []
    if not (own or free or is_for_files or len(runs) == 1):
        raise ProteosError(f'No run belongs to the instrument "{settings.instrument}". Name its runs with --run.')
    return own or free or (runs if len(runs) == 1 else [])
