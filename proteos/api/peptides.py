"""`identify` and `search`, which load the files that they are given."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import Any

from proteos import feedback
from proteos.api import quantities
from proteos.api.compiling.command import ahead, is_compiled
from proteos.api.compiling.plan import FOR_PEPTIDES
from proteos.api.session import RESOURCE_OPTIONS, check_names, make_settings, writing
from proteos.engines import identify as steps
from proteos.engines.errands.loading import load_runs
from proteos.engines.job import Job
from proteos.engines.search.request import Request
from proteos.engines.search.settings import SearchSettings
from proteos.engines.workers import Resources, start_workers
from proteos.errors import ProteosError
from proteos.etl.load import IngestSettings, load_file
from proteos.feedback import Summary
from proteos.schema.analyses import has_quantities
from proteos.schema.database import Database
from proteos.schema.runs import RunChoice, choose_runs


def identify(
    path: Path,
    spectra: Sequence[Path],
    *,
    fasta: Sequence[Path] = (),
    instrument: str | None = None,
    activation: str | None = None,
    calibrate: bool = True,
    correct_precursors: bool | None = None,
    quantify: bool = True,
    threads: int | None = None,
    cluster: str | None = None,
    memory: str | None = None,
    **options: Any,
) -> tuple[Summary, list[int], list[str]]:
    """The summary, the ids of the runs, and the errors that left other results standing."""
    quantifying = quantities.Request.of({name: options.pop(name, None) for name in quantities.OPTIONS})
    if not quantify and (quantifying.settings or quantifying.impurities is not None):
        feedback.warn("--no-quantify leaves the options of quantities unused. Give them to `proteos quantify`.")
    given = _checked(
        options, "instrument", "activation", "calibrate", "correct_precursors", "quantify", *quantities.OPTIONS
    )
    resources = Resources(threads, cluster, memory)
    make_settings(SearchSettings, given)  # a bad option is refused before anything is loaded
    loading = IngestSettings(instrument, None, activation)
    if not spectra:
        raise ProteosError("Name at least one file of spectra.")
    for file in (*fasta, *(spectra if len(spectra) == 1 else ())):
        if not file.exists():
            raise ProteosError(f"{file}: there is no such file. Check its name and folder.")
    with ahead(FOR_PEPTIDES, resources) as compiled, writing(path, resources, create=True) as db, ExitStack() as stack:
        if not fasta and not db.value("SELECT count(*) FROM proteins"):
            raise ProteosError("There are no proteins to search. Give a FASTA file with --fasta.")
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
            summary = steps.identify(job, request, calibrate, correct_precursors)
        try:
            summary += quantifying.run(job) if quantify else []
        except ProteosError as error:
            failures.append(f"{error} The identifications are kept, so go on with `proteos quantify`.")
        return summary, run_ids, failures


def search(
    path: Path,
    *,
    fasta: Sequence[Path] = (),
    run: RunChoice = None,
    correct_precursors: bool | None = None,
    threads: int | None = None,
    cluster: str | None = None,
    memory: str | None = None,
    **options: Any,
) -> Summary:
    given, resources = _checked(options, "run", "correct_precursors"), Resources(threads, cluster, memory)
    with (
        ahead(FOR_PEPTIDES, resources) as compiled,
        writing(path, resources) as db,
        start_workers(resources) as workers,
    ):
        job, had_quantities = Job(db, choose_runs(db, run), workers), has_quantities(db)
        with _all_or_nothing(job):
            request = Request(given, _load_proteins(db, fasta))
            compiled()
            summary = steps.search(job, request, correct_precursors)
        return summary + (quantities.quantify_again(job) if had_quantities else quantities.reminder(db))


def _all_or_nothing(job: Job) -> AbstractContextManager[None]:
    """For one run. Of several, each step of each is committed as it ends."""
    return job.db.transaction() if len(job.runs) == 1 else nullcontext()


def _checked(options: Mapping[str, Any], *beside: str) -> dict[str, Any]:
    """The options that were given. `auto` takes back a tolerance that an earlier search was told."""
    check_names(SearchSettings, options, ("fasta", *beside, *RESOURCE_OPTIONS))
    given = {name: value for name, value in options.items() if value is not None}
    given |= {name: None for name in given if name.endswith("_tol") and str(given[name]).lower() == "auto"}
    return given


def _load_proteins(db: Database, files: Iterable[Path]) -> list[int]:
    with db.transaction():
        return sorted({load_file(db, file, IngestSettings(), "proteins").file_id for file in files})
