"""What a search was asked for. What is left out follows each run's last search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from proteos.chem.mass_error import MassWindow
from proteos.engines.background import in_background
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.job import Job
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.database.sequences import read_entries
from proteos.engines.search.settings import SearchSettings
from proteos.engines.workers import Resources
from proteos.errors import ProteosError
from proteos.schema.analyses import as_logged, latest
from proteos.schema.database import Database
from proteos.schema.runs import Run

KIND = "search"


@dataclass
class Request:
    """The options that were given, and the FASTA files named. It keeps the last database, and so its indexes."""

    options: Mapping[str, Any]
    protein_files: Sequence[int] = ()
    _database: ProteinDatabase | None = None
    _coming: Future[ProteinDatabase] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker builds its own indexes."""
        return vars(self) | {"_database": None, "_coming": None}

    def stated_for(self, job: Job, run: Run) -> dict[str, Any]:
        """The options that the user gave, now or to the run's last search, as the log has them."""
        earlier: dict[str, Any] = {}
        if before := latest(job.db, KIND, run):
            defaults = as_logged(SearchSettings())
            unusual = [name for name, value in defaults.items() if before.parameters.get(name, value) != value]
            earlier = {name: before.parameters[name] for name in before.findings.get("stated", unusual)}
        stated = earlier | dict(self.options)
        settings = as_logged(SearchSettings(**stated))
        return {each.name: settings[each.name] for each in fields(SearchSettings) if each.name in stated}

    def files_for(self, job: Job, run: Run) -> list[int]:
        loaded = [file_id for (file_id,) in job.db.rows("SELECT file_id FROM files WHERE kind = 'proteins'")]
        if not loaded:
            raise ProteosError(f"{job.db.path} holds no proteins to search. Give a FASTA file with --fasta.")
        before = latest(job.db, KIND, run)
        earlier = [each for each in before.parameters.get("protein_files", ()) if each in loaded] if before else []
        return sorted(self.protein_files or earlier or loaded)

    def start_on_database(self, db: Database, resources: Resources) -> None:
        """Digests the named files in the background, as the options say, while the spectra are loaded."""
        if not self.protein_files or resources.n_threads < 2 or resources.cluster:
            return
        with suppress(ProteosError):  # the search will say so
            entries, settings = read_entries(db, sorted(self.protein_files)), SearchSettings(**self.options)

            def digested() -> ProteinDatabase:
                database = ProteinDatabase(entries, settings, resources)
                database.index_precursors()
                return database

            self._coming = in_background(digested)

    def start_on_fragments(self, job: Job) -> None:
        """Beside the first search, which leaves a core half idle, and which mostly confirms these settings."""
        run = job.runs[0]
        settings = SearchSettings(**self.stated_for(job, run))
        if not settings.is_open or job.workers.resources.cluster:
            return
        instrument = instrument_of(job, run)
        window = MassWindow(instrument.fragment_tolerance, instrument.accuracy.fragments)
        with suppress(ProteosError):  # the search will say so
            self.database(job, self.files_for(job, run), settings).start_on_fragments(window)

    def forget_database(self) -> None:
        self._database = self._coming = None

    def database(self, job: Job, file_ids: Sequence[int], settings: SearchSettings) -> ProteinDatabase:
        if self._coming:
            self._database, self._coming = self._coming.result(), None
        if self._database is None or self._database.entries.file_ids != list(file_ids):
            self._database = None  # frees its indexes before the next are built
            self._database = ProteinDatabase(read_entries(job.db, file_ids), settings, job.workers.resources)
        self._database = self._database.for_settings(settings)
        return self._database
