"""`identify` where there are no proteins to search."""

from __future__ import annotations

from pathlib import Path

from proteos import feedback
from proteos.api import quantities
from proteos.api.commands.analyses import Identify
from proteos.api.session import writing
from proteos.engines.denovo.command import denovo
from proteos.engines.denovo.settings import DenovoSettings
from proteos.engines.running.job import Job
from proteos.engines.running.loading import load_runs
from proteos.engines.running.workers import Resources, start_workers
from proteos.engines.search.settings import SearchSettings
from proteos.errors import ProteosError
from proteos.etl.settings import IngestSettings
from proteos.feedback import Summary
from proteos.options import options_of
from proteos.schema.runs import choose_runs


def identify_without_proteins(path: Path, options: Identify) -> tuple[Summary, list[int], list[str]]:
    """As `peptides.identify`."""
    stated, resources = options.given(SearchSettings), options.part(Resources)
    given = {name: value for name, value in stated.items() if name in options_of(DenovoSettings)}
    feedback.note("There are no proteins to search, so the peptides are read de novo. To search, give --fasta.")
    if unused := [f"--{name.replace('_', '-')}" for name in stated if name not in given]:
        feedback.warn(f"Only a search has a use for {', '.join(unused)}.")
    with writing(path, resources, create=True) as db, start_workers(resources) as workers:
        run_ids, failures = load_runs(db, workers, options.spectra, options.part(IngestSettings))
        if not run_ids:
            raise ProteosError("\n".join(failures))
        quantities.Request.of(options).store_samples(db, failures)
        return denovo(Job(db, choose_runs(db, run_ids), workers), given, options.correct_precursors), run_ids, failures
