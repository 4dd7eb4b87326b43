"""Loading the runs of a study, on the workers that see their files."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from proteos import feedback
from proteos.engines.running.tasks import TaskResult, scratch_on_worker
from proteos.engines.running.workers import OnWorker, Resources, Workers
from proteos.errors import ProteosError
from proteos.etl import run_names
from proteos.etl.load import load_file, may_be_loaded
from proteos.etl.settings import IngestSettings
from proteos.etl.text import Source, run_path
from proteos.schema import row_files
from proteos.schema.database import Database

_NOT_SEEN, _REFUSED = "not seen", "refused"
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
    files = [run_path(file) for file in files]
    sent = {}
    if workers.takes_whole(len(files)):
        described = {place: _described(file) for place, file in enumerate(files)}
        sent = {place: each for place, each in described.items() if each and not may_be_loaded(db, each.digest_prefix)}
    results = workers.map_whole(_load, (settings, workers.resources_of_task), ((each,) for each in sent.values()))
    run_ids, failures, has_told = [], [], False
    for place, file in enumerate(files):
        run_id = None
        if place in sent:
            with feedback.progress(f"Loading {file.name}"):
                loaded, future = next(results)
            if loaded == _NOT_SEEN and not has_told:
                feedback.note(_UNSEEN.format(file))
                has_told = True
            if isinstance(loaded, TaskResult) and not may_be_loaded(db, loaded.digest):
                run_id = _store(db, workers, loaded, future, file, files)
        try:
            run_ids.append(run_id or load_file(db, file, settings, "spectra", files).run_id or 0)
        except ProteosError as error:
            failures.append(str(error))
    return run_ids, failures


def _described(path: Path) -> _File | None:
    with suppress(OSError, ProteosError):
        facts = path.stat()
        return _File(path.absolute(), path.resolve(), facts.st_size, int(facts.st_mtime), Source(path).digest_prefix)
    return None


def _load(common: tuple[IngestSettings, Resources], file: _File) -> TaskResult | str:
    """The rows, or why there are none."""
    if _described(file.path) != file:
        return _NOT_SEEN
    settings, resources = common
    with scratch_on_worker(resources) as scratch:
        try:
            load_file(scratch.db, file.path, settings, "spectra")
        except ProteosError:  # the command tries it too, and gives the error with the path as it was typed
            return _REFUSED
        return scratch.result()._replace(digest=scratch.db.value("SELECT content_hash FROM files"))


def _store(db: Database, workers: Workers, result: TaskResult, future: Any, file: Path, beside: Sequence[Path]) -> int:
    run_id, name = db.next_id("runs", "run_id"), run_names.distinct_name(db, file, beside)
    moves = row_files.moves_into(db, result.first_ids)
    with row_files.appending(db, result.rows, moves):
        db.execute("UPDATE runs SET name = ? WHERE run_id = ?", [name, run_id])
    workers.results["run_id", run_id] = OnWorker(future, moves)
    run_names.tell_if_longer(file, name)
    result.tell()
    return run_id
