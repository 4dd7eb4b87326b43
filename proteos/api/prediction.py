"""`predict`, which needs no loaded run."""

from __future__ import annotations

from pathlib import Path

from proteos.api.commands.analyses import Predict
from proteos.api.session import job_on, writing
from proteos.engines.facility import shared_file
from proteos.engines.instruments import storage
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.prediction import command
from proteos.engines.prediction.settings import PredictSettings
from proteos.engines.running.workers import Resources
from proteos.errors import ProteosError
from proteos.feedback import Summary


def predict(path: Path, options: Predict) -> Summary:
    settings, resources = options.part(PredictSettings), options.part(Resources)
    if not settings.file.exists():  # before a new database is left behind
        raise ProteosError(f"{settings.file}: there is no such file. Check its name and folder.")
    shared = _shared_instrument(path, options)
    with writing(path, resources, create=True) as db, job_on(db, [], resources) as job:
        return command.predict(job, settings, shared or command.instrument_named(db, settings.instrument))


def _shared_instrument(path: Path, options: Predict) -> Instrument | None:
    """The calibration of that name in the file that studies share, which has learned from them all."""
    file = options.shared_file
    if not (file and options.instrument and file.exists()):
        return None
    shared_file.check(file, path)
    with shared_file.opened(file) as shared:
        return storage.stored(shared, options.instrument)
