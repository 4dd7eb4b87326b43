"""`quantify`, and the tables of samples and impurities that other commands take too."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from proteos import feedback
from proteos.api.commands.analyses import Quantify, QuantifyTables
from proteos.api.commands.base import Command
from proteos.api.session import job_on, writing
from proteos.chem.reporters import Impurities
from proteos.engines.quantities.samples import store_samples
from proteos.engines.quantities.settings import QuantifySettings
from proteos.engines.running.job import Job
from proteos.engines.running.workers import Resources
from proteos.errors import ProteosError
from proteos.etl.readers import impurities, samples
from proteos.feedback import Summary, counted
from proteos.schema.analyses import has_quantities
from proteos.schema.database import Database
from proteos.schema.runs import all_runs, choose_runs


class Request(NamedTuple):
    """The options of `quantify`, checked, with their tables read. What is None or left out stays as it was."""

    settings: Mapping[str, Any]
    samples: list[samples.SampleRow] | None = None
    impurities: Impurities | None = None
    analytes: Sequence[str] | None = None

    @classmethod
    def of(cls, options: Command) -> Request:
        tables = options.part(QuantifyTables)
        return cls(
            options.given(QuantifySettings),
            None if tables.samples is None else samples.read(tables.samples),
            None if tables.impurities is None else _impurities(tables.impurities),
            tables.analyte,
        )

    def store_samples(self, db: Database, failures: Sequence[str] = ()) -> None:
        """`failures` are the errors of files that could not be loaded, and that the table may name."""
        try:
            if self.samples:
                store_samples(db, self.samples)
        except ProteosError as error:
            raise ProteosError("\n".join([*failures, str(error)])) from None

    def run(self, job: Job) -> Summary:
        from proteos.engines.occupancy.command import map_analytes
        from proteos.engines.quantities import command

        with job.db.transaction():
            return command.quantify(job, self.settings, self.impurities) + map_analytes(job, self.analytes)


def quantify(path: Path, options: Quantify) -> Summary:
    request, resources = Request.of(options), options.part(Resources)
    if options.run and request.impurities is None:
        raise ProteosError("All runs are quantified together; --run only says which of them --impurities is for.")
    with writing(path, resources) as db, job_on(db, choose_runs(db, options.run), resources) as job:
        request.store_samples(db)
        return request.run(job)


def name_samples(db: Database, request: Request, resources: Resources) -> Summary:
    """Stores the request's table of samples, if it has one. Quantities that there are follow it."""
    if not request.samples:
        return []
    with job_on(db, all_runs(db), resources) as job:
        had_quantities = has_quantities(db)
        request.store_samples(db)
        n_samples = db.value("SELECT count(DISTINCT sample) FROM stated_samples")
        quantified = request.run(job) if had_quantities else []
        return [f"{counted(n_samples, 'sample')} named.", *quantified]


def quantify_again(job: Job) -> Summary:
    """With the settings of last time, after the matches changed. A failure does not undo that change."""
    try:
        return Request({}).run(job)
    except ProteosError as error:
        feedback.warn(f"{error} There are no quantities until `proteos quantify` succeeds.")
        return []


def reminder(db: Database) -> Summary:
    """For a database without quantities: the command that makes them, if there are signs of anything to measure."""
    has_signs = db.value("SELECT EXISTS (FROM ms1_scans) OR EXISTS (FROM run_channels) OR EXISTS (FROM stated_samples)")
    return ["\nThere are no quantities. `proteos quantify` makes them."] if has_signs else []


def _impurities(file: Path) -> Impurities:
    return {} if str(file).lower() == "none" else impurities.read(file)
