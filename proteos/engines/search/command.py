"""`search`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from proteos import feedback
from proteos.engines.deconvolution.command import peptide_ions
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.job import Job
from proteos.engines.proteins.command import infer_proteins
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.first_search import accuracy_of
from proteos.engines.search.modifications.localisation import explain_changes
from proteos.engines.search.modifications.naming import fixed_shifts
from proteos.engines.search.passes import SearchInput
from proteos.engines.search.pipeline import search_run
from proteos.engines.search.ranking import SURE
from proteos.engines.search.settings import SearchSettings
from proteos.engines.search.storage import Writer
from proteos.engines.search.summary import skipped_spectra, summarise
from proteos.engines.tags.command import current_tags
from proteos.errors import ProteosError
from proteos.feedback import Summary
from proteos.schema.analyses import as_logged, latest, logged
from proteos.schema.runs import Run

KIND = "search"


@dataclass
class Request:
    """The options that were given, and the FASTA files named. What is left out follows each run's last search."""

    options: Mapping[str, Any]
    protein_files: Sequence[int] = ()
    _database: ProteinDatabase | None = None

    def settings_for(self, job: Job, run: Run) -> SearchSettings:
        earlier = _last_parameters(job, run)
        inherited = {each.name: earlier[each.name] for each in fields(SearchSettings) if each.name in earlier}
        return SearchSettings(**inherited | dict(self.options))

    def prepare(self, job: Job, run: Run) -> tuple[SearchInput, ProteinDatabase, SearchSettings]:
        settings, earlier = self.settings_for(job, run), _last_parameters(job, run)
        loaded = [file_id for (file_id,) in job.db.rows("SELECT file_id FROM files WHERE kind = 'proteins'")]
        files = self.protein_files or [each for each in earlier.get("protein_files", ()) if each in loaded] or loaded
        if not loaded:
            raise ProteosError(f"{job.db.path} holds no proteins to search. Give a FASTA file with --fasta.")
        if self._database is None or self._database.key != ProteinDatabase.key_of(files, settings):
            self._database = None  # frees its index before the next is built
            self._database = ProteinDatabase(job, files, settings)
        return SearchInput(job, run, peptide_ions(job, run)), self._database, settings


def _last_parameters(job: Job, run: Run) -> dict[str, Any]:
    before = latest(job.db, KIND, run)
    return before.parameters if before else {}


def search(job: Job, request: Request) -> Summary:
    for run in job.runs:
        _search(*request.prepare(replace(job, runs=[run]), run))
    infer_proteins(job.db)
    return summarise(job.db, job.runs)


def _search(source: SearchInput, database: ProteinDatabase, settings: SearchSettings) -> None:
    job, run = source.job, source.run
    instrument, accuracy = instrument_of(job, run), accuracy_of(source, database, settings)
    tags = current_tags(job, run, fixed_shifts(settings)) if settings.is_open else None
    parameters = as_logged(settings) | {"protein_files": database.file_ids}
    sources = [each for each in (source.ions, tags, instrument.analysis) if each]
    with logged(job.db, KIND, [run], parameters, made_from=sources) as analysis:
        outcome = search_run(source, database, settings, instrument, accuracy, tags)
        with feedback.progress("Storing matches"):
            writer = Writer(source, database.sequences, outcome, analysis.analysis_id)
            writer.write_matches(settings)
            model = outcome.model
            explain_changes(job, run, analysis.analysis_id, source.ions, model.scoring, settings, model.space.precursor)
            writer.write_fragments()
            writer.write_tag_matches()
        analysis.findings.update(
            instrument=instrument.name,
            precursor_tol=accuracy.precursor.tolerance,
            fragment_tol=accuracy.fragments.tolerance,
            rescored=outcome.ranking.was_rescored,
            skipped=skipped_spectra(job.db, run),
        )
        if not ((outcome.ranking.q_value <= SURE) & ~outcome.ranking.is_decoy).any():
            feedback.warn(
                f"{run.name}: no spectrum was identified at 1% FDR. Check that the FASTA is of the right species, and "
                "check --enzyme, --fixed-mod and the tolerances."
            )
