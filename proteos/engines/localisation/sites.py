"""Where each modification of a good match lies, with what probability, and what it is called."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import starmap
from typing import Any

import numpy as np

from proteos.chem.mass_error import PPM
from proteos.chem.masses import ISOTOPE_STEP
from proteos.compiled import Ints
from proteos.engines.fragments.intensities import Predictor
from proteos.engines.localisation.artefacts import is_artefact
from proteos.engines.localisation.assignments import Assigner, Assignment
from proteos.engines.localisation.catalogue import N_CELLS, Catalogue, catalogue_for
from proteos.engines.localisation.intensities import with_predicted_spectra
from proteos.engines.localisation.placements import Peptides, Placements, peptides_of, place
from proteos.engines.localisation.posterior import Background, probabilities
from proteos.engines.localisation.readings import Match, Readings, cells_of, readings_of
from proteos.engines.search.database.space import HIGHEST_ISOTOPE, LOWEST_ISOTOPE
from proteos.engines.search.modifications.naming import MatchModification, proforma_of
from proteos.engines.search.plans import Plan
from proteos.engines.search.pool import Pool
from proteos.engines.search.scoring.spectra import Scoring
from proteos.engines.search.settings import SearchSettings
from proteos.etl import bulk
from proteos.etl.batches import IonBatch
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements
from proteos.stats.qvalues import CONFIDENT_Q

_SQL = read_statements(__file__, "matches")
_SAME_ELUTION = 15.0  # seconds; about the width of a chromatographic peak
_SPECTRA_A_BATCH = 128
_ISOTOPE_COUNTS = np.array([0.1, 20.0, 1.0, 0.2, 0.1])  # added to a run's own, from LOWEST_ISOTOPE up
_MATCH_COLUMNS = (
    "spectrum_id", "match_id", "proforma", "calculated_mass", "mass_shift", "isotope_error", "error_ppm",
    "misread_charge",
)  # fmt: skip
_MODIFICATION_COLUMNS = (
    "spectrum_id", "match_id", "first_position", "last_position", "kind", "name", "mass", "replaces",
    "site", "site_probability", "runner_up_site", "runner_up_probability", "origin", "variant", "variant_q_value",
    "is_artefact",
)  # fmt: skip


def write_sites(
    good: Pool,
    analysis: Analysis,
    search: Analysis,
    is_coisolated: bool,
    plan: Plan,
    scoring: Scoring,
    predictor: Predictor,
) -> None:
    """Of the first peptides, or else of the co-isolated ones. `good` has a row for each good match among them."""
    db, precursor = good.job.db, plan.accuracy.precursor
    rows, matches = _uncertain_matches(db, search, is_coisolated, plan.settings)
    if matches:
        catalogue = catalogue_for(plan.settings)
        steadied = [
            match._replace(measured_mass=match.measured_mass * (1 - PPM * drift))
            for match, drift in zip(matches, good.precursor_drift[rows].tolist(), strict=True)
        ]
        readings = readings_of(steadied, catalogue, precursor, plan.settings.isotope_errors)
        placements = _placements(good, rows, matches, readings, catalogue, scoring)
        placements = with_predicted_spectra(placements, readings, matches, good.subset(rows), scoring, predictor)
        posterior = probabilities(matches, readings, placements, catalogue, _background(db), precursor.error)
        assignments = Assigner(catalogue, readings, precursor).assign(matches, placements, posterior)
        _write(db, analysis, is_coisolated, plan.settings, matches, assignments)
    db.execute(_SQL["keep_the_rest"], {"analysis_id": analysis.analysis_id, "is_coisolated": is_coisolated})


def _uncertain_matches(
    db: Database, search: Analysis, is_coisolated: bool, settings: SearchSettings
) -> tuple[Ints, list[Match]]:
    """And their rows among the good ones."""
    values = {
        "search_id": search.analysis_id,
        "is_coisolated": is_coisolated,
        "confident_q": CONFIDENT_Q,
        "seconds": _SAME_ELUTION,
        "isotope_step": ISOTOPE_STEP,
        "of_protein_ends": [rule.name for rule in settings.variable_rules if any(at.of_protein for at in rule.sites)],
    }
    rows = db.rows(_SQL["uncertain"], values)
    matches = [
        Match._make([*facts, list(starmap(MatchModification, fixed)), list(starmap(MatchModification, searched))])
        for _, *facts, fixed, searched in rows
    ]
    return np.array([row[0] for row in rows], np.int64), matches


def _placements(
    good: Pool, rows: Ints, matches: Sequence[Match], readings: Readings, catalogue: Catalogue, scoring: Scoring
) -> Placements:
    first_readings = []

    def tasks() -> Iterator[tuple[IonBatch, Peptides, Readings]]:
        for own, batch in good.batches(rows, _SPECTRA_A_BATCH):
            own_readings = slice(*np.searchsorted(readings.match, [own.start, own.stop]))
            first_readings.append(own_readings.start)
            part = Readings._make(column[own_readings] for column in readings)
            yield batch, peptides_of(matches[own]), part._replace(match=part.match - own.start)

    parts = list(good.job.workers.map(place, (catalogue, scoring), tasks()))
    parts = [part._replace(reading=part.reading + first) for part, first in zip(parts, first_readings, strict=True)]
    return Placements._make(map(np.concatenate, zip(*parts, strict=True)))


def _background(db: Database) -> Background:
    accepted = f"FROM _good WHERE q_value <= {CONFIDENT_Q}"
    peptides = db.rows(f"SELECT peptide, count(*) {accepted} GROUP BY ALL")
    cells = np.array([cell for peptide, _ in peptides for cell in cells_of(peptide)], np.int64)
    weights = np.repeat([float(count) for _, count in peptides], [len(peptide) + 3 for peptide, _ in peptides])
    seen = dict(
        db.rows(
            f"SELECT isotope_error, count(*) {accepted} AND match_class NOT IN ('shifted', 'glycopeptide') GROUP BY 1"
        )
    )
    isotopes = _ISOTOPE_COUNTS + [seen.get(each, 0) for each in range(LOWEST_ISOTOPE, HIGHEST_ISOTOPE + 1)]
    return Background(len(peptides), np.bincount(cells, weights, N_CELLS).astype(float), isotopes / isotopes.sum())


def _write(
    db: Database,
    analysis: Analysis,
    is_coisolated: bool,
    settings: SearchSettings,
    matches: Sequence[Match],
    assignments: Sequence[Assignment],
) -> None:
    fixed_rules = settings.fixed_rules
    localised, rows = [], []
    for match, (isotope, placed, misread_charge) in zip(matches, assignments, strict=True):
        keys = (match.spectrum_id, match.match_id)
        modifications = [each.modification for each in placed]
        proforma = proforma_of(match.peptide, match.fixed + modifications, fixed_rules)
        mass = match.plain_mass + sum(each.mass for each in modifications)
        shift = sum((each.mass for each in modifications if each.kind != "variable"), 0.0)
        error_ppm = ((match.measured_mass - isotope * ISOTOPE_STEP) / mass - 1) / PPM
        localised.append((*keys, proforma, mass, shift, isotope, error_ppm, misread_charge))
        for modification, slot, *placement in placed:
            first, last, kind, name, added, replaces = modification
            artefact = is_artefact(modification._replace(first_slot=slot), match.peptide, match.fixed)
            rows.append((*keys, first, last, kind, name or None, added, replaces or None, slot, *placement, artefact))
    analysis_id = analysis.analysis_id
    bulk.insert_behind(db, "all_localised_matches", _by_column(_MATCH_COLUMNS, localised), analysis_id=analysis_id)
    if rows:
        columns = _by_column(_MODIFICATION_COLUMNS, rows)
        bulk.insert(db, "all_match_modifications", columns, analysis_id=analysis_id, is_coisolated=is_coisolated)


def _by_column(names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> dict[str, list[Any]]:
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
