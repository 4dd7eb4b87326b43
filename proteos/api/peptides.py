"""`identify` and `search`, which load the files that they are given."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path

from proteos import feedback
from proteos.api import quantities
from proteos.api.commands.analyses import Identify, Search
from proteos.api.compiling.command import ahead, is_compiled
from proteos.api.compiling.plan import FOR_PEPTIDES
from proteos.api.session import writing
from proteos.engines import identify as steps
from proteos.engines.facility import command as facility
from proteos.engines.facility import shared_file
from proteos.engines.facility.peak_widths import measure_peak_widths
from proteos.engines.running.job import Job
from proteos.engines.running.loading import load_runs
from proteos.engines.running.workers import Resources, start_workers
from proteos.engines.search.request import Request
from proteos.engines.search.settings import SearchSettings
from proteos.errors import ProteosError
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.feedback import Summary
from proteos.schema.database import Database, connect
from proteos.schema.runs import choose_runs


def identify(path: Path, options: Identify) -> tuple[Summary, list[int], list[str]]:
    """The summary, the ids of the runs, and the errors that left other results standing."""
    spectra, fasta, given = options.spectra, options.fasta, options.given(SearchSettings)
    resources, loading = options.part(Resources), options.part(IngestSettings)
    quantifying = quantities.Request.of(options)
    if not options.quantify and (quantifying.settings or quantifying.analytes or quantifying.impurities is not None):
        feedback.warn("--no-quantify leaves the options of quantities unused. Give them to `proteos quantify`.")
    if not spectra:
        raise ProteosError("Name at least one file of spectra.")
    for file in (*fasta, *(spectra if len(spectra) == 1 else ())):
        if not file.exists():
            raise ProteosError(f"{file}: there is no such file. Check its name and folder.")
    if instrument_file := options.shared_file:
        shared_file.check(instrument_file, path)
    if not fasta and not has_proteins(path):
        from proteos.api.denovo import identify_without_proteins

        return identify_without_proteins(path, options)
    with ahead(FOR_PEPTIDES, resources) as compiled, writing(path, resources, create=True) as db, ExitStack() as stack:
        db.held.room = resources.room_to_hold
        with db.transaction() if len(spectra) == 1 else nullcontext():  # a lone bad run leaves no FASTA behind
            request = Request(given, _load_proteins(db, fasta))
            if is_compiled(FOR_PEPTIDES):
                request.start_on_database(db, resources)
            workers = stack.enter_context(start_workers(resources))
            if workers.takes_whole(len(spectra)):
                compiled()  # or each local worker would compile the readers
            run_ids, failures = load_runs(db, workers, spectra, loading)
            if not run_ids:
                raise ProteosError("\n".join(failures))
        quantifying.store_samples(db, failures)
        compiled()
        job = Job(db, choose_runs(db, run_ids), workers)
        with _all_or_nothing(job):
            summary = steps.identify(job, request, options.calibrate, options.correct_precursors, instrument_file)
        try:
            summary += quantifying.run(job) if options.quantify else []
        except ProteosError as error:
            failures.append(f"{error} The identifications are kept, so go on with `proteos quantify`.")
        measure_peak_widths(job)
        try:
            summary += facility.add_to(job, instrument_file, options.calibrate) if instrument_file else []
        except ProteosError as error:
            failures.append(f"{error} The study's results are kept. Repeat the command to add them to that file.")
        return summary, run_ids, failures


def has_proteins(path: Path) -> bool:
    with connect(path, create=True) as db:
        return bool(db.value("SELECT count(*) FROM proteins"))


def search(path: Path, options: Search) -> Summary:
    given, resources = options.given(SearchSettings), options.part(Resources)
    with (
        ahead(FOR_PEPTIDES, resources) as compiled,
        writing(path, resources) as db,
        start_workers(resources) as workers,
    ):
        job = Job(db, choose_runs(db, options.run), workers)
        with _all_or_nothing(job):
            request = Request(given, _load_proteins(db, options.fasta))
            compiled()
            summary = steps.search(job, request, options.correct_precursors)
        was_quantified = db.value("SELECT count(*) FROM analyses WHERE kind = 'quantify'")
        summary += quantities.quantify_again(job) if was_quantified else quantities.reminder(db)
        measure_peak_widths(job)
        return summary


def _all_or_nothing(job: Job) -> AbstractContextManager[None]:
    """For one run. Of several, each step of each is committed as it ends."""
    return job.db.transaction() if len(job.runs) == 1 else nullcontext()


def _load_proteins(db: Database, files: Iterable[Path]) -> list[int]:
    with db.transaction():
        return sorted({load_file(db, file, IngestSettings(), "proteins").file_id for file in files})
