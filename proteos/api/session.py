"""Running one engine on one database, for the command line and the Python API alike."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from proteos.api.commands.base import Engine
from proteos.engines.running.job import Job
from proteos.engines.running.workers import Resources, start_workers
from proteos.feedback import Summary
from proteos.schema.database import Database, connect
from proteos.schema.runs import Run, choose_runs


@contextmanager
def writing(path: Path, resources: Resources, *, create: bool = False) -> Iterator[Database]:
    """The database, open for writing within the given threads and memory."""
    with connect(path, write=True, create=create) as db:
        db.execute(resources.database_limits)
        yield db


@contextmanager
def job_on(db: Database, runs: list[Run], resources: Resources) -> Iterator[Job]:
    """All that is done with the job commits at once, or not at all."""
    with start_workers(resources) as workers, db.transaction():
        yield Job(db, runs, workers)


def run_engine(path: Path, command: Engine) -> Summary:
    """Runs the engine, and any earlier steps that it needs, as one transaction."""
    resources = command.part(Resources)
    with writing(path, resources) as db, job_on(db, choose_runs(db, command.run), resources) as job:
        return command.work(job)
