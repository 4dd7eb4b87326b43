"""`deconvolve`, and the same as a step of other commands."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from proteos import feedback
from proteos.chem.masses import PROTON
from proteos.engines.deconvolution import fragments, intact
from proteos.engines.deconvolution.settings import HIGHEST_INTACT_CHARGE, DeconvolveSettings
from proteos.engines.running.job import Job
from proteos.engines.running.steps import Step, for_each
from proteos.etl import bulk
from proteos.etl.batches import (
    PRECURSORS,
    PeakBatch,
    hold_ions,
    ions_of_file,
    peak_batches,
    peak_sample,
    precursor_sources,
)
from proteos.etl.store import next_ion_id
from proteos.feedback import Summary, counted
from proteos.schema.analyses import Analysis, current, logged
from proteos.schema.database import Database
from proteos.schema.held import Rows
from proteos.schema.packing.ions import Ions, pack
from proteos.schema.packing.numbers import Columns
from proteos.schema.runs import Run

KIND = "deconvolve"
_HIGHEST_PEPTIDE_CHARGE = 8
_HEAVIEST_PEPTIDE = 6000.0
_SAMPLE_OF_INTACT = 40  # spectra; each may hold tens of thousands of peaks
_SAMPLE_OF_PEPTIDES = 300  # spectra, from which the rules of deisotoping are set
_SPECTRA_A_BATCH, _PEAKS_A_BATCH = 1024, 5000  # of peptides, and of intact proteins

_Packed = tuple[dict[str, Columns], Rows | None]


def deconvolve(job: Job, settings: DeconvolveSettings) -> Summary:
    summary: Summary = []
    for run in job.runs:
        if ions_of_file(job.db, run) or not run.n_spectra:
            held = "masses that were already deconvolved" if run.n_spectra else "no fragment spectrum"
            summary.append(f"{run.name} holds {held}, and is left as it is.")
            continue
        method, reason = choose_method(job.db, run, settings)
        if method == "intact":
            analysis = _deconvolve_intact(job, run, settings.max_charge or HIGHEST_INTACT_CHARGE)
        else:
            analysis = _deconvolve_peptides(job, run, settings.max_charge or _HIGHEST_PEPTIDE_CHARGE)
        n_masses = _n_masses(job.db, analysis)
        summary.append(
            f"{run.name}: {counted(n_masses, 'mass', 'masses')} from {counted(run.n_spectra, 'spectrum', 'spectra')}, "
            f"by the {method} method" + (f", since {reason} (--method overrides this)." if reason else ".")
        )
    return summary


def deconvolve_intact(job: Job, run: Run) -> Analysis:
    """The step of the commands on intact proteins. Gives the run's masses, new or as they were."""
    done = ions_of_file(job.db, run) or current(job.db, KIND, run, {"method": "intact"})
    return done or _deconvolve_intact(job, run, HIGHEST_INTACT_CHARGE)


def deconvolve_peptides(job: Job) -> None:
    """The step of the commands on peptides."""
    db, due = job.db, []
    for run in job.runs:
        if not (ions_of_file(db, run) or current(db, KIND, run, {"method": "peptide"}, precursor_sources(db, run))):
            due.append([run])
    for_each(job, Step("Deconvolving", _deconvolve_run, ("peaks",), (PRECURSORS,)), None, due)


def _deconvolve_run(job: Job, _shared: None) -> None:
    _deconvolve_peptides(job, job.runs[0], _HIGHEST_PEPTIDE_CHARGE)


def _deconvolve_peptides(job: Job, run: Run, max_charge: int) -> Analysis:
    parameters = {"method": "peptide", "max_charge": max_charge}
    with logged(job.db, KIND, [run], parameters, made_from=precursor_sources(job.db, run)) as analysis:
        rules = fragments.rules_for(peak_sample(job.db, run, _SAMPLE_OF_PEPTIDES), max_charge)
        analysis.findings["resolves_isotopes"] = rules.max_charge > 0
        batches = peak_batches(job.db, run, _SPECTRA_A_BATCH)
        shared = (rules, job.db.held.room > 0)
        _store_packed(job.db, analysis, job.map_spectra("Deconvolving", _packed_ions, shared, batches, run.n_spectra))
    return analysis


def _deconvolve_intact(job: Job, run: Run, max_charge: int) -> Analysis:
    with logged(job.db, KIND, [run], {"method": "intact", "max_charge": max_charge}) as analysis:
        model = intact.model_for(peak_sample(job.db, run, _SAMPLE_OF_INTACT), max_charge)
        analysis.findings["scatter_ppm"] = 1e6 * model.scatter
        typical = job.db.value("SELECT avg(n_peaks) FROM spectra WHERE run_id = ?", [run.run_id])
        batches = peak_batches(job.db, run, 1 + int(_PEAKS_A_BATCH / (typical + 1)))
        _store(
            job.db, analysis, job.map_spectra("Deconvolving", intact.deconvolve_batch, model, batches, run.n_spectra)
        )
        if not _n_masses(job.db, analysis):
            feedback.warn(
                f"{run.name} shows no isotope envelope. Intact proteins need resolved isotope peaks. If the file "
                "holds deconvolved masses, ingest it with --masses neutral or --masses mh."
            )
    return analysis


def choose_method(db: Database, run: Run, settings: DeconvolveSettings) -> tuple[str, str]:
    """The method, and words that say why. Stated precursors are often wrong, so the peaks are asked too."""
    if settings.method != "auto":
        return settings.method, ""
    if (settings.max_charge or 0) > _HIGHEST_PEPTIDE_CHARGE:
        return "intact", f"--max-charge is over {_HIGHEST_PEPTIDE_CHARGE}"
    stated = db.value(
        "SELECT quantile_cont((precursor_mz - ?) * abs(charge), 0.75) FROM spectra WHERE run_id = ?",
        [PROTON, run.run_id],
    )
    if (stated or 0) > _HEAVIEST_PEPTIDE:
        return "intact", "its precursors are too heavy for peptides"
    sample = peak_sample(db, run, _SAMPLE_OF_INTACT)
    if intact.holds_large_ions(intact.model_for(sample, HIGHEST_INTACT_CHARGE), sample):
        return "intact", "its fragments are too heavy for peptides"
    return "peptide", "nothing in it is too heavy for peptides"


def _n_masses(db: Database, analysis: Analysis) -> int:
    sql = """SELECT (SELECT count(*) FROM stored_ions WHERE analysis_id = $1)
        + (SELECT coalesce(sum(n_ions), 0) FROM stored_lone_peaks WHERE analysis_id = $1)"""
    return int(db.value(sql, [analysis.analysis_id]))


def _packed_ions(shared: tuple[fragments.Rules, bool], batch: PeakBatch) -> _Packed:
    """The rows to store, and the ions as they are if they will be held. Their ids count from 0."""
    rules, is_held = shared
    found = fragments.deisotope_batch(rules, batch)
    ions = Ions(found.spectrum_id, np.arange(len(found.peak)), found.mass, found.charge, found.intensity, found.score)
    first_id, last_id = batch.precursors.spectrum_id[[0, -1]].tolist()
    held = Rows.of(first_id, last_id, *ions) if is_held else None
    return pack(ions, found.peak, found.score == 0, batch.offsets), held


def _store_packed(db: Database, analysis: Analysis, results: Iterable[_Packed]) -> None:
    lone_peaks: list[Columns] = []

    def envelopes() -> Iterator[Columns]:
        next_id = next_ion_id(db)
        for tables, held in results:
            for columns in tables.values():
                columns["ion_id"] += next_id
            if held:
                held.columns[0][:] += next_id
                hold_ions(db, analysis, held)
            next_id += int(tables["stored_lone_peaks"]["n_ions"].sum())
            lone_peaks.append(tables["stored_lone_peaks"])
            yield tables["stored_envelopes"]

    for table, parts in (("stored_envelopes", envelopes()), ("stored_lone_peaks", lone_peaks)):
        for columns in bulk.gathered(parts):
            bulk.insert_behind(db, table, columns, analysis_id=analysis.analysis_id)


def _store(db: Database, analysis: Analysis, results: Iterable[intact.Masses]) -> None:
    next_id = next_ion_id(db)
    for columns in bulk.gathered(masses._asdict() for masses in results):
        ion_ids = next_id + np.arange(len(columns["mass"]))
        bulk.insert(db, "stored_ions", columns | {"ion_id": ion_ids}, analysis_id=analysis.analysis_id)
        next_id += len(ion_ids)
