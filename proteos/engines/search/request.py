"""What a search was asked for. What is left out follows each run's last search, or else its study's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from proteos.chem.mass_error import MassWindow
from proteos.engines.instruments.choice import instrument_name, instrument_of
from proteos.engines.running.background import in_background
from proteos.engines.running.job import Job
from proteos.engines.running.workers import Resources
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.database.sequences import read_entries
from proteos.engines.search.settings import SearchSettings
from proteos.errors import ProteosError
from proteos.schema.analyses import Analysis, as_logged, with_id
from proteos.schema.database import Database
from proteos.schema.runs import Run

KIND = "search"
_TOLERANCES = ("precursor_tol", "fragment_tol")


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
        """The options that the user gave, now or to the search that the run follows, as the log has them."""
        earlier: dict[str, Any] = {}
        before, is_of_its_instrument = _search_to_follow(job.db, run)
        if before:
            rows = job.db.rows("SELECT name FROM all_stated_options WHERE analysis_id = ?", [before.analysis_id])
            names = [name for (name,) in rows if is_of_its_instrument or name not in _TOLERANCES]
            earlier = {name: before.parameters[name] for name in names}
        stated = earlier | dict(self.options)
        settings = as_logged(SearchSettings(**stated))
        return {each.name: settings[each.name] for each in fields(SearchSettings) if each.name in stated}

    def files_for(self, job: Job, run: Run) -> list[int]:
        loaded = [file_id for (file_id,) in job.db.rows("SELECT file_id FROM files WHERE kind = 'proteins'")]
        if not loaded:
            raise ProteosError(f"{job.db.path} holds no proteins to search. Give a FASTA file with --fasta.")
        before, _ = _search_to_follow(job.db, run)
        return sorted(self.protein_files or (before.parameters["protein_files"] if before else loaded))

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


def _search_to_follow(db: Database, run: Run) -> tuple[Analysis | None, bool]:
    """The run's own search, or else its study's last, and whether that was of a run of the same instrument.

    One whose command was stopped counts only where there is no other.
    """
    rows = db.rows(
        """SELECT analysis_id, lower(instrument) IS NOT DISTINCT FROM lower($instrument) AS is_alike
           FROM analyses JOIN runs ON run_id = run_ids[1] WHERE kind = $kind
           ORDER BY analysis_id IN (SELECT analysis_id FROM latest_analyses) DESC, run_id = $run_id DESC, is_alike DESC,
               analysis_id DESC
           LIMIT 1""",
        {"instrument": instrument_name(db, run), "kind": KIND, "run_id": run.run_id},
    )
    return (with_id(db, rows[0][0]), rows[0][1]) if rows else (None, False)
