"""`crosslinks`: peptides that a reagent has joined."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from proteos.chem.enzymes import enzyme_named
from proteos.chem.proforma import Proteoform
from proteos.engines.deconvolution.command import KIND as DECONVOLVE
from proteos.engines.deconvolution.command import deconvolve_peptides
from proteos.engines.instruments.choice import choose_instruments, instrument_name, instrument_source, preset_name
from proteos.engines.links.peptides import Proteins
from proteos.engines.links.planning import Planner
from proteos.engines.links.rows import Writer
from proteos.engines.links.search import Sample
from proteos.engines.links.settings import CrosslinkSettings
from proteos.engines.links.summary import summarise
from proteos.engines.precursors.command import read_precursors
from proteos.engines.running.job import Job
from proteos.engines.search.database.sequences import Entries, cut_by, read_entries
from proteos.engines.search.pool import small_runs_together
from proteos.engines.search.settings import SearchSettings
from proteos.errors import ProteosError
from proteos.etl.batches import precursor_sources
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.feedback import Summary
from proteos.schema.analyses import as_logged, logged, made
from proteos.schema.runs import Run, by_name

KIND = "crosslinks"


@dataclass(frozen=True)
class _Mixture:
    """Proteins from FASTA files, each with the search's own decoy."""

    entries: Entries
    is_one_molecule: bool = False
    forms: Sequence[Proteoform] = ()

    def sample(self, settings: SearchSettings, with_decoys: bool) -> Sample:
        sequences = cut_by(self.entries, enzyme_named(settings.enzyme))
        return Sample(Proteins(sequences, sequences.n_targets))


def crosslinks(job: Job, settings: CrosslinkSettings) -> Summary:
    db, files = job.db, _protein_files(job, settings)
    mixture = _Mixture(read_entries(db, files))
    read_precursors(job, None)
    choose_instruments(job)
    deconvolve_peptides(job)
    made_from = [
        source
        for run in job.runs
        for source in (made(db, DECONVOLVE, run), instrument_source(db, run), *precursor_sources(db, run))
    ]
    linker, summary = settings.chemistry, []
    with logged(db, KIND, job.runs, as_logged(settings) | {"protein_files": files}, made_from=made_from) as analysis:
        writer = Writer(db, analysis)
        analysis.findings.update(linker_mass=linker.mass, pools=[])
        planner = Planner(mixture, settings.min_length)
        for runs in _pools(job):
            plan = planner.plan(replace(job, runs=runs), [settings.for_search], [linker])
            writer.add(planner.reader(plan.method), planner.search(plan))
            analysis.findings["pools"].append({"run_ids": [run.run_id for run in runs], **plan.findings})
            summary.append(f"{plan.name}: {plan.tolerances_in_words()}")
        writer.finish()
        n_spectra = sum(run.n_spectra for run in job.runs)
        return [*summary, *summarise(db, analysis, settings, n_spectra, is_explained=planner.doubts_linker)]


def _protein_files(job: Job, settings: CrosslinkSettings) -> list[int]:
    """The files given, loaded now if need be; or else all that are loaded."""
    given = {load_file(job.db, each, IngestSettings(), "proteins").file_id for each in settings.fasta}
    files = sorted(given or (each for (each,) in job.db.rows("SELECT file_id FROM files WHERE kind = 'proteins'")))
    if not files:
        raise ProteosError(f"{job.db.path} holds no proteins to search. Give a FASTA file with --fasta.")
    return files


def _pools(job: Job) -> list[list[Run]]:
    """Small runs of one instrument have their errors measured together."""
    alike = defaultdict(list)
    for run in by_name(job.runs):
        if run.n_spectra:
            alike[instrument_name(job.db, run), preset_name(job.db, run)].append(run)
    return [pool for runs in alike.values() for pool in small_runs_together(runs)]
