"""The last step of `quantify`: it measures the peptides of a map's analytes, form by form."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import starmap
from typing import Any

import numpy as np

from proteos import feedback
from proteos.engines.occupancy import strong_peaks
from proteos.engines.occupancy.forms import Form, Sighting, clusters_of
from proteos.engines.occupancy.peaks import Peak
from proteos.engines.occupancy.study import MappedRun, peaks_by_run
from proteos.engines.precursors.scatter import ms1_scatter
from proteos.engines.quantities.areas.alignment import Warp
from proteos.engines.quantities.areas.extraction import Ms1Run
from proteos.engines.quantities.areas.traces import Chromatography
from proteos.engines.running.job import Job
from proteos.errors import ProteosError
from proteos.etl import bulk
from proteos.etl.scan_batches import ms1_series
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis, current, logged, with_id
from proteos.schema.database import Database
from proteos.schema.runs import all_runs
from proteos.schema.sql_files import read_statements
from proteos.stats.qvalues import CONFIDENT_Q

KIND = "occupancy"
_SQL = read_statements(__file__, "forms")
_SHOWN = 8


def map_analytes(job: Job, stated: Sequence[str] | None) -> Summary:
    """`stated` replaces the analytes that were named before. The runs must have been quantified."""
    db = job.db
    if stated is not None:
        _store_analytes(db, stated)
    sources = db.rows("SELECT q.analysis_id, a.analysis_id FROM latest_quantification q, latest_areas a")
    analytes = [each for (each,) in db.rows("SELECT protein_id FROM analytes ORDER BY 1")] if sources else []
    if not analytes:
        return []
    quantities, areas = (with_id(db, each) for each in sources[0])
    runs = list(_mapped_runs(job, areas))
    if not runs:
        return []
    covered, parameters = [run.measured.run for run in runs], {"analytes": analytes}
    if not current(db, KIND, covered[0], parameters, [quantities]):
        with logged(db, KIND, covered, parameters, made_from=[quantities]) as analysis:
            _measure(db, runs, analysis, areas.parameters["transfer"])
    return _summary(db)


def _store_analytes(db: Database, stated: Sequence[str]) -> None:
    db.execute("DELETE FROM stated_analytes")
    for text in stated:
        name, _, start = text.rpartition(":")
        if not (name and start.isdecimal()) or db.rows(_SQL["proteins_named"], {"name": text}):
            name, start = text, ""
        proteins = db.rows(_SQL["proteins_named"], {"name": name})
        if not proteins:
            raise ProteosError(f'--analyte: no loaded protein is called "{name}". Give its accession, as in the FASTA.')
        for protein_id, length in proteins:
            if start and not 1 <= int(start[:9]) <= length:
                raise ProteosError(f"--analyte {text}: the mature chain must start between 1 and {length:,}.")
            values = [int(start) if start else None, protein_id, protein_id]
            db.execute(
                """INSERT INTO stated_analytes SELECT file_id, protein_id, ? FROM proteins
                   WHERE protein_id = ? AND ? NOT IN (SELECT protein_id FROM stated_analytes)""",
                values,
            )


def _mapped_runs(job: Job, areas: Analysis) -> Iterator[MappedRun]:
    """Those without a label, and with one FAIMS voltage at most. The others keep their ordinary areas."""
    db, by_id = job.db, {run.run_id: run for run in all_runs(job.db)}
    for run_id, sample, fraction in db.rows(_SQL["label_free_runs"]):
        found, series = areas.findings.get(str(run_id), {}), ms1_series(db, by_id[run_id])
        own, common = db.arrays(_SQL["times"], [run_id]).values()
        if "peak_width" in found and len(series) == 1 and len(own):
            offset, tolerance = found["offset_ppm"] / 1e6, found["tolerance_ppm"] / 1e6
            usual = Chromatography(found["peak_width"], offset, ms1_scatter(db, series[0]) or tolerance, tolerance)
            measured = Ms1Run(job, by_id[run_id], series, usual)
            yield MappedRun(measured, sample, fraction, Warp(own, common, 0), found["time_spread"], [])


def _measure(db: Database, runs: Sequence[MappedRun], analysis: Analysis, transfers: bool) -> None:
    forms = {form.proforma: form for form in starmap(Form, db.rows(_SQL["forms"]))}
    by_id = {run.measured.run.run_id: run for run in runs}
    charges: dict[str, set[int]] = defaultdict(set)
    counts: Counter[tuple[str, int]] = Counter()
    identified = defaultdict(list)
    rows = db.rows(_SQL["matches"], {"runs": list(by_id), "fdr": CONFIDENT_Q})
    for run_id, proforma, charge, seconds, certainty, q_value, mass in rows:
        identified[run_id].append((proforma, mass, seconds))
        if proforma in forms:
            by_id[run_id].sightings.append(Sighting(forms[proforma], seconds, certainty, q_value))
            charges[forms[proforma].peptide].add(charge)
            counts[proforma, charge] += 1
    best_charges = dict(key for key, _ in reversed(counts.most_common()))
    clusters = list(clusters_of([form for form in forms.values() if form.proforma in best_charges], charges))
    with feedback.progress("Mapping the analytes", len(runs)) as advance:
        for run, peaks in zip(runs, peaks_by_run(runs, clusters, best_charges, transfers), strict=True):
            keys = {"analysis_id": analysis.analysis_id, "run_id": run.measured.run.run_id}
            if peaks:
                bulk.insert(db, "all_form_peaks", _columns(peaks), **keys)
            known = identified[keys["run_id"]] + [(each.form.proforma, each.form.mass, each.seconds) for each in peaks]
            proformas, masses, seconds = ([each[column] for each in known] for column in range(3))
            strong = strong_peaks.rows_of(run, runs, strong_peaks.Known(proformas, np.array(masses), np.array(seconds)))
            if strong["mz"]:
                bulk.insert(db, "all_map_peaks", strong, **keys)
            advance(1)


def _columns(peaks: Sequence[Peak]) -> dict[str, Any]:
    return {
        "peptide": [peak.form.peptide for peak in peaks],
        "proforma": [peak.form.proforma for peak in peaks],
        "rt_seconds": [peak.seconds for peak in peaks],
        "area": [peak.area for peak in peaks],
        "q_value": np.array([peak.q_value for peak in peaks]),
        "is_transferred": [peak.is_transferred for peak in peaks],
        "is_in_source": [peak.is_in_source for peak in peaks],
    }


def _summary(db: Database) -> Summary:
    sites = db.rows(_SQL["commonest_sites"])
    if not sites:
        return []
    title = f"Peptide map: {counted(len(sites), 'modified site')}" + (
        f"; the {_SHOWN} most modified" if sites[_SHOWN:] else ""
    )
    rows = [[cell or "" for cell in row] for row in sites[:_SHOWN]]
    return [
        Table(("protein", "site", "modification", "percent", "range"), rows, title),
        "These shares assume that all forms ionise alike. `site_occupancy` has them by sample.",
    ]
