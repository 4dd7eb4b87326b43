"""After the search: where each change of a match lies, how sure that is, and what it is called."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from proteos.chem.mass_error import PPM, MassWindow
from proteos.chem.masses import ISOTOPE_STEP
from proteos.engines.job import Job
from proteos.engines.search.database.space import HIGHEST_ISOTOPE, LOWEST_ISOTOPE
from proteos.engines.search.modifications.catalogue import N_CELLS, Catalogue, catalogue_for
from proteos.engines.search.modifications.frequent import reach_of
from proteos.engines.search.modifications.naming import Change, fixed_names, proforma_of
from proteos.engines.search.modifications.placements import Peptides, Placements, peptides_of, place
from proteos.engines.search.modifications.posterior import Background, probabilities
from proteos.engines.search.modifications.profile import write_profile
from proteos.engines.search.modifications.readings import Match, Readings, cells_of, readings_of
from proteos.engines.search.modifications.verdicts import Judge, Verdict
from proteos.engines.search.pool import Pool
from proteos.engines.search.scoring.spectra import Scoring
from proteos.engines.search.settings import SearchSettings
from proteos.etl import bulk
from proteos.etl.batches import IonBatch
from proteos.schema.database import Database
from proteos.schema.sql_files import read_sql

_GOOD, _SURE = 0.05, 0.01  # the q-values up to which a match is localised, and learned from
_SAME_ELUTION = 15.0  # seconds; about the width of a chromatographic peak
_SPECTRA_A_BATCH = 128
_LEAST_REACH = 0.02  # Da; fragments do not tell changes apart that differ by less
_ISOTOPE_COUNTS = np.array([0.1, 20.0, 1.0, 0.2, 0.1])  # added to a run's own, from LOWEST_ISOTOPE up


def explain_changes(
    pool: Pool, analysis_id: int, scoring: Scoring, settings: SearchSettings, precursor: MassWindow
) -> None:
    """Rewrites the changes of the search's good matches, and its profile of shifts. It can be repeated."""
    db = pool.job.db
    _settle_certain_sites(db, analysis_id, settings)
    if matches := _searched_matches(db, analysis_id):
        catalogue = catalogue_for(settings)
        rows = pool.rows_of(np.array([match.spectrum_id for match in matches]))
        steadied = [
            match._replace(measured_mass=match.measured_mass * (1 - PPM * drift))
            for match, drift in zip(matches, pool.precursor_drift[rows].tolist(), strict=True)
        ]
        readings = readings_of(steadied, catalogue, precursor, settings.isotope_errors)
        batches = (batch for _, batch in pool.batches(np.unique(rows), _SPECTRA_A_BATCH))
        placements = _placements(pool.job, batches, matches, readings, catalogue, scoring)
        chances = probabilities(matches, readings, placements, catalogue, _background(db, analysis_id), precursor.error)
        judge = Judge(catalogue, readings, max(reach_of(precursor), _LEAST_REACH))
        _write(db, analysis_id, settings, matches, judge.verdicts(matches, placements, chances))
    write_profile(db, analysis_id, _SURE, reach_of(precursor))


def _settle_certain_sites(db: Database, analysis_id: int, settings: SearchSettings) -> None:
    offers: dict[str, dict[str, Any]] = {}
    for rule in settings.variable_rules:
        offer = offers.setdefault(rule.name, {"name": rule.name, "residues": "", "ends": []})
        offer["residues"] += "".join(site.residues for site in rule.sites if not site.end)
        offer["ends"] = sorted({*offer["ends"], *(site.end for site in rule.sites if site.end)})
    db.execute(read_sql(__file__, "sql/certain_sites"), {"analysis_id": analysis_id, "offers": list(offers.values())})


def _searched_matches(db: Database, analysis_id: int) -> list[Match]:
    db.execute(
        read_sql(__file__, "sql/keep_searched"),
        {"analysis_id": analysis_id, "good": _GOOD, "isotope_step": ISOTOPE_STEP},
    )
    rows = db.rows(
        read_sql(__file__, "sql/searched_matches"),
        {"analysis_id": analysis_id, "sure": _SURE, "seconds": _SAME_ELUTION},
    )
    return [
        Match._make([*row, list(map(Change._make, fixed)), list(map(Change._make, searched))])
        for *row, fixed, searched in rows
    ]


def _placements(
    job: Job,
    batches: Iterator[IonBatch],
    matches: Sequence[Match],
    readings: Readings,
    catalogue: Catalogue,
    scoring: Scoring,
) -> Placements:
    spectrum_ids, first_readings = np.array([match.spectrum_id for match in matches]), []

    def tasks() -> Iterator[tuple[IonBatch, Peptides, Readings]]:
        for batch in batches:
            ids = batch.precursors.spectrum_id
            first, stop = np.searchsorted(spectrum_ids, [ids[0], ids[-1] + 1])
            rows = slice(*np.searchsorted(readings.match, [first, stop]))
            first_readings.append(rows.start)
            own = Readings._make(column[rows] for column in readings)
            yield batch, peptides_of(matches[first:stop], ids), own._replace(match=own.match - first)

    parts = list(job.workers.map(place, (catalogue, scoring), tasks()))
    parts = [part._replace(reading=part.reading + first) for part, first in zip(parts, first_readings, strict=True)]
    return Placements._make(map(np.concatenate, zip(*parts, strict=True)))


def _background(db: Database, analysis_id: int) -> Background:
    accepted, values = "FROM all_psms WHERE analysis_id = ? AND q_value <= ?", [analysis_id, _SURE]
    peptides = db.rows(f"SELECT peptide, count(*) {accepted} GROUP BY ALL", values)
    cells = np.array([cell for peptide, _ in peptides for cell in cells_of(peptide)], np.int64)
    weights = np.repeat([float(count) for _, count in peptides], [len(peptide) + 3 for peptide, _ in peptides])
    seen = dict(db.rows(f"SELECT isotope_error, count(*) {accepted} AND match_class <> 'shifted' GROUP BY 1", values))
    isotopes = _ISOTOPE_COUNTS + [seen.get(each, 0) for each in range(LOWEST_ISOTOPE, HIGHEST_ISOTOPE + 1)]
    return Background(len(peptides), np.bincount(cells, weights, N_CELLS).astype(float), isotopes / isotopes.sum())


def _write(
    db: Database, analysis_id: int, settings: SearchSettings, matches: Sequence[Match], verdicts: Iterator[Verdict]
) -> None:
    names, psms, rows = fixed_names(settings), [], []
    for match, (isotope, placed) in zip(matches, verdicts, strict=True):
        changes = [each.change for each in placed]
        replaced = [each.site or 0 for each in placed if each.replaces_fixed]
        mass = match.plain_mass + sum(change.mass for change in changes)
        psms.append((
            match.spectrum_id, match.rank, proforma_of(match.peptide, match.fixed + changes, replaced, names), mass,
            sum((change.mass for change in changes if change.kind != "variable"), 0.0), isotope,
            ((match.measured_mass - isotope * ISOTOPE_STEP) / mass - 1) * 1e6,
        ))  # fmt: skip
        for (first, last, kind, name, added), *site, replaces_fixed in placed:
            gone = " + ".join(each.name for each in match.fixed if replaces_fixed and each.first_slot == first)
            rows.append((match.spectrum_id, match.rank, first, last, kind, name or None, added, *site, gone or None))
    columns = ("spectrum_id", "rank", "proforma", "calculated_mass", "mass_shift", "isotope_error", "error_ppm")
    with bulk.staged(db, "_explained", _by_column(columns, psms)):
        for name in ("update_matches", "forget_changes"):
            db.execute(read_sql(__file__, f"sql/{name}"), {"analysis_id": analysis_id})
    change_columns = (
        "spectrum_id", "rank", "first_position", "last_position", "kind", "name", "mass", "site", "site_probability",
        "runner_up_site", "runner_up_probability", "origin", "replaces",
    )  # fmt: skip
    if rows:
        bulk.insert(db, "all_psm_modifications", _by_column(change_columns, rows), analysis_id=analysis_id)


def _by_column(names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> dict[str, list[Any]]:
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
