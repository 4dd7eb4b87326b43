"""Running one engine on one database, for the command line and the Python API alike."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from proteos.engines.job import Job
from proteos.engines.workers import Resources, start_workers
from proteos.errors import unknown
from proteos.feedback import Summary
from proteos.schema.database import Database, connect
from proteos.schema.runs import Run, RunChoice, choose_runs

Settings = TypeVar("Settings")

RESOURCE_OPTIONS = tuple(each.name for each in dataclasses.fields(Resources))


def check_names(kind: type, options: Mapping[str, Any], beside: Iterable[str] = ()) -> None:
    """`beside` are the caller's own options, which the error suggests too."""
    known = [each.name for each in dataclasses.fields(kind)]
    for name in options:
        if name not in known:
            raise unknown("option", name, [*known, *beside])


def make_settings(kind: type[Settings], options: Mapping[str, Any]) -> Settings:
    """Settings from keyword options. An option that is None keeps its default."""
    check_names(kind, options)
    return kind(**{name: value for name, value in options.items() if value is not None})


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


def run_engine(
    path: Path,
    engine: Callable[[Job, Settings], Summary],
    kind: type[Settings],
    *,
    run: RunChoice = None,
    threads: int | None = None,
    cluster: str | None = None,
    memory: str | None = None,
    **options: Any,
) -> Summary:
    """Checks the options, then runs `engine` and any earlier steps that it needs as one transaction."""
    check_names(kind, options, ("run", *RESOURCE_OPTIONS))
    settings, resources = make_settings(kind, options), Resources(threads, cluster, memory)
    with writing(path, resources) as db, job_on(db, choose_runs(db, run), resources) as job:
        return engine(job, settings)
