"""`ingest`: loading files, each on its own."""

from __future__ import annotations

from pathlib import Path

from proteos import feedback
from proteos.api import quantities
from proteos.api.commands.analyses import Ingest
from proteos.api.session import writing
from proteos.engines.running.workers import Resources
from proteos.errors import ProteosError
from proteos.etl.load import Loaded, load_file
from proteos.etl.settings import IngestSettings
from proteos.feedback import Summary, counted
from proteos.open_databases import is_open_database

_UNITS = {"spectra": ("spectrum", "spectra"), "proteins": ("protein",), "structures": ("structure",)}


def ingest(db_path: Path, options: Ingest) -> Summary:
    """Loads every file that can be loaded, and then raises an error if any could not."""
    files, naming = options.files, quantities.Request.of(options)
    settings, resources = options.part(IngestSettings), options.part(Resources)
    if not files:
        raise ProteosError("Name at least one file to load.")
    done: list[str] = []
    failures: list[ProteosError] = []
    with writing(db_path, resources, create=True) as db:
        for path in files:
            if len(files) > 1 and is_open_database(path):  # `ingest *` names it too
                feedback.note(f"{path} is the database itself, so it is left out.")
                continue
            try:
                loaded = load_file(db, path, settings, beside=files)
                done += [_outcome(path, loaded)] if loaded.is_new else []
            except ProteosError as error:
                failures.append(error)
        if not failures:
            return [*done, *quantities.name_samples(db, naming, resources)]
    if naming.samples:
        feedback.warn("The table of samples is left for when all the files load.")
    if len(files) == 1:
        raise ProteosError(f"{failures[0]} Nothing was loaded.")
    for line in done:
        feedback.note(line)
    heading = f"{len(failures)} of {len(files)} files could not be loaded:"
    raise ProteosError("\n  ".join([heading, *map(str, failures)]))


def _outcome(path: Path, loaded: Loaded) -> str:
    run = f" as run {loaded.run_id}" if loaded.run_id else ""
    return f"{path}: {counted(loaded.n_loaded, *_UNITS[loaded.kind])} loaded{run}."
