"""`deconvolve`, and the masses that other engines ask for."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from proteos.engines.deconvolution import fragments
from proteos.engines.deconvolution.fragments import Masses
from proteos.engines.job import Job
from proteos.etl import bulk
from proteos.etl.batches import peak_batches, peak_sample
from proteos.schema.analyses import Analysis, latest, logged
from proteos.schema.database import Database
from proteos.schema.runs import Run

KIND = "deconvolve"
_HIGHEST_PEPTIDE_CHARGE = 8


def peptide_ions(job: Job, run: Run) -> Analysis:
    """The run's deconvolution as peptide fragments, made now if it is missing."""
    done = latest(job.db, KIND, run)
    if done and (run.content == "masses" or done.parameters["method"] == "peptide"):
        return done
    return _deconvolve_peptides(job, run, _HIGHEST_PEPTIDE_CHARGE)


def _deconvolve_peptides(job: Job, run: Run, max_charge: int) -> Analysis:
    with logged(job.db, KIND, [run], {"method": "peptide", "max_charge": max_charge}) as analysis:
        rules = fragments.rules_for(peak_sample(job.db, run, 300), max_charge)
        analysis.findings["resolves_isotopes"] = rules.max_charge > 0
        batches = peak_batches(job.db, run, 1024)
        _store(
            job.db, analysis, job.map_spectra("Deconvolving", fragments.deisotope_batch, rules, batches, run.n_spectra)
        )
    return analysis


def _store(db: Database, analysis: Analysis, results: Iterable[Masses]) -> None:
    next_id = db.next_id("all_ions", "ion_id")
    for columns in bulk.gathered(masses._asdict() for masses in results):
        ion_ids = next_id + np.arange(len(columns["mass"]))
        bulk.insert(db, "all_ions", columns | {"ion_id": ion_ids}, analysis_id=analysis.analysis_id)
        next_id += len(ion_ids)
