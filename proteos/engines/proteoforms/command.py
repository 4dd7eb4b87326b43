"""`proteoforms`: each top-down spectrum's protein, stretch and changes."""

from __future__ import annotations

from proteos.engines.annotation.sources import deconvolutions, open_sources, report_accuracy
from proteos.engines.proteoforms.proteome import load_proteome
from proteos.engines.proteoforms.rows import Rows
from proteos.engines.proteoforms.search import RunSearch
from proteos.engines.proteoforms.settings import ProteoformSettings
from proteos.engines.proteoforms.summary import summarise
from proteos.engines.running.job import Job
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.feedback import Summary
from proteos.schema.analyses import as_logged, logged

KIND = "proteoforms"


def proteoforms(job: Job, settings: ProteoformSettings) -> Summary:
    files = _protein_files(job, settings)
    proteome, sources = load_proteome(job.db, files, settings.seed), open_sources(job, settings)
    runs, parameters = [source.run for source in sources], as_logged(settings) | {"protein_files": files}
    summary: Summary = []
    with logged(job.db, KIND, runs, parameters, made_from=deconvolutions(sources)) as analysis:
        rows, n_searched = Rows(proteome), 0
        for source in sources:
            search = RunSearch(job, settings, proteome, source)
            chemistry, accuracy = search.first_look()
            summary.append(report_accuracy(analysis, source.run, accuracy, settings))
            if chemistry.cysteines:
                found = {"run_id": source.run.run_id, "change": chemistry.cysteines}
                analysis.findings.setdefault("cysteines", []).append(found)
                summary.append(
                    f"{source.run.name}: cysteines carry {chemistry.cysteines}, by the spectra "
                    "(a --fixed-mod on C overrides this)."
                )
            rows.add_run(chemistry, search.results(chemistry, accuracy))
            n_searched += len(search.searched)
        rows.store(job.db, analysis.analysis_id)
        analysis.findings.update(n_searched=n_searched, decoy_copies=proteome.n_copies)
        return summary + summarise(job.db, analysis.analysis_id, n_searched, len(proteome.accessions))


def _protein_files(job: Job, settings: ProteoformSettings) -> list[int]:
    """The files given, loaded now if need be; or else all that are loaded."""
    given = {load_file(job.db, each, IngestSettings(), "proteins").file_id for each in settings.fasta}
    return sorted(given or (each for (each,) in job.db.rows("SELECT file_id FROM files WHERE kind = 'proteins'")))
