"""Loading the runs of a study, on the workers that see their files."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from proteos import feedback
from proteos.engines.errands.kept import keep, shelved
from proteos.engines.errands.scratch import Report, overheard, scratch_database
from proteos.engines.workers import Failure, Receipt, Resources, Site, Workers
from proteos.errors import ProteosError
from proteos.etl import run_names
from proteos.etl.load import load_file, may_be_loaded
from proteos.etl.settings import IngestSettings
from proteos.etl.text import Source
from proteos.schema import parcels
from proteos.schema.database import Database

_UNSEEN = "A worker does not see {} as this computer does. Files that workers do not see are loaded here, one by one."


class _File(NamedTuple):
    """A worker that finds all this the same sees the same file."""

    path: Path
    resolved: Path
    size: int
    modified: int
    digest_prefix: str


def load_runs(
    db: Database, workers: Workers, files: Sequence[Path], settings: IngestSettings
) -> tuple[list[int], list[str]]:
    """The ids of the runs, and the errors of the files that were refused. Whatever no worker loads is loaded here."""
    sent = {}
    if workers.takes_whole(len(files)):
        described = {place: _described(file) for place, file in enumerate(files)}
        sent = {place: each for place, each in described.items() if each and not may_be_loaded(db, each.digest_prefix)}
    run_ids, failures, has_told = [], [], False
    reports = workers.map_whole(_load, (settings, workers.resources.memory), ((each, []) for each in sent.values()))
    with closing(reports):
        for place, file in enumerate(files):
            report = receipt = None
            if place in sent:
                with feedback.progress(f"Loading {file.name}"):
                    report, receipt = next(reports)
                if isinstance(report, Failure):
                    report.tell(file.name)
                elif report is None and not has_told:
                    feedback.note(_UNSEEN.format(file))
                    has_told = True
            try:
                run_id = _store(db, workers, report, receipt, file, files) if isinstance(report, Report) else None
                run_ids.append(run_id or load_file(db, file, settings, "spectra", files).run_id or 0)
            except ProteosError as error:
                failures.append(str(error))
    return run_ids, failures


def _described(path: Path) -> _File | None:
    with suppress(OSError, ProteosError):
        facts = path.stat()
        return _File(path.absolute(), path.resolve(), facts.st_size, int(facts.st_mtime), Source(path).digest_prefix)
    return None


def _load(task: tuple[IngestSettings, str | None], file: _File, site: Site) -> Report | None:
    """The report's result is the file's digest. There is none if the worker does not see the file."""
    if _described(file.path) != file:
        return None
    settings, memory = task
    with scratch_database(site, Resources(threads=site.n_threads, memory=memory)) as db, overheard() as messages:
        first_ids = parcels.next_ids(db)
        load_file(db, file.path, settings, "spectra")
        rows = parcels.pack(db, parcels.added_since(db, first_ids), site.folder)
        return Report(db.value("SELECT content_hash FROM files"), shelved(rows, site.folder), first_ids, messages, {})


def _store(
    db: Database, workers: Workers, report: Report, receipt: Receipt, file: Path, beside: Sequence[Path]
) -> int | None:
    """The new run's id, or None if an earlier file of the command had the same content."""
    if may_be_loaded(db, report.result):
        return None
    run_id, name = db.next_id("runs", "run_id"), run_names.distinct_name(db, file, beside)
    moves = parcels.moves_into(db, report.first_ids)
    with db.transaction():
        parcels.append(db, report.rows, moves)
        db.execute("UPDATE runs SET name = ? WHERE run_id = ?", [name, run_id])
    keep(workers, "run_id", [run_id], receipt, report.rows, moves)
    run_names.tell_if_longer(file, name)
    report.retell()
    return run_id
