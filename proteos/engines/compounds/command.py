"""`dereplicate`: spectra against the loaded structures and their variants."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from proteos import feedback
from proteos.engines.compounds.admissibility import monomer_table
from proteos.engines.compounds.error_rates import store_q_values
from proteos.engines.compounds.library import build_library
from proteos.engines.compounds.matches import Dereplication, Rows, match_batch
from proteos.engines.compounds.model import shipped_model
from proteos.engines.compounds.peaks import MAX_CHARGE
from proteos.engines.compounds.search import SHORT_LIST, CompoundSearch
from proteos.engines.compounds.settings import DereplicateSettings
from proteos.engines.compounds.summary import summary, warn_if_none
from proteos.engines.compounds.variants import VariantBuilder
from proteos.engines.running.job import Job
from proteos.errors import ProteosError
from proteos.etl import bulk
from proteos.etl.batches import peak_batches
from proteos.etl.monomer_graphs import stored_graphs, stored_structures
from proteos.feedback import Summary, counted
from proteos.schema.analyses import logged
from proteos.schema.database import Database
from proteos.schema.runs import Run

_BATCH_SIZES = (64, 8, 2)  # by the number of changes
_ROWS_AN_INSERT = 5000  # matches; each brings some tens of fragments


def dereplicate(job: Job, settings: DereplicateSettings) -> Summary:
    shared = prepare(job.db, settings)
    return [block for run in job.runs for block in _dereplicate_run(job, run, settings, shared)]


def prepare(db: Database, settings: DereplicateSettings) -> Dereplication:
    graphs = stored_graphs(db)
    if not graphs:
        raise ProteosError(f"{db.path} holds no structures. Load SMILES, SDF or MOL files with `proteos ingest FILE`.")
    if all(len(graph.masses) == 1 for graph in graphs.values()):
        raise ProteosError(f"No structure in {db.path} has a peptide or ester bond to break. Load some that do.")
    formulas, names, *columns = zip(
        *db.rows(
            """SELECT monomer, monomer_name, monomer_mass, n_occurrences, most_outgoing, most_incoming
               FROM monomers ORDER BY monomer_mass, monomer"""
        ),
        strict=True,
    )
    search = CompoundSearch(
        list(graphs.values()), build_library(list(graphs.values())), monomer_table(*map(np.array, columns)),
        shipped_model(), settings.max_mods, settings.common_masses, float(settings.max_shift),
        bool(settings.admissibility), settings.precursor_tol, settings.fragment_tol, max(SHORT_LIST, 3 * settings.top),
    )  # fmt: skip
    smiles = dict(db.rows("SELECT compound_id, smiles FROM compounds"))
    builder = VariantBuilder(stored_structures(db, graphs)) if settings.max_mods else None
    return Dereplication(
        search, list(graphs), [smiles[each] for each in graphs], list(zip(formulas, names, strict=True)), builder,
        tuple(settings.adducts), settings.top, settings.seed,
    )  # fmt: skip


def charges_to_try(db: Database, run: Run, polarity: str | None) -> dict[int, list[int]]:
    """For each spectrum, those that its file states, or else all. Ions are positive unless something says otherwise."""
    charges = {}
    for spectrum_id, stated, own_polarity in db.rows(
        """SELECT spectrum_id, coalesce(possible_charges, [charge]), polarity FROM spectra WHERE run_id = ?""",
        [run.run_id],
    ):
        sizes = {abs(charge) for charge in stated if charge}
        sign = -1 if (polarity or own_polarity) == "negative" else 1
        charges[spectrum_id] = [sign * size for size in range(1, MAX_CHARGE + 1) if size in sizes or not sizes]
    return charges


def _dereplicate_run(job: Job, run: Run, settings: DereplicateSettings, shared: Dereplication) -> Summary:
    db = job.db
    if run.content != "peaks":
        feedback.warn(f"{run.name} holds deconvolved masses, and dereplicate needs peaks. It was left out.")
        return []
    with logged(db, "dereplicate", [run], settings) as analysis:
        skipped: Counter[str] = Counter()
        waiting, shared = Rows(), replace(shared, charges=charges_to_try(db, run, settings.polarity))
        batches = peak_batches(db, run, _BATCH_SIZES[settings.max_mods])
        for found in job.map_spectra(f"Matching {run.name}", match_batch, shared, batches, run.n_spectra):
            skipped += found.skipped
            for table, columns in found.tables.items():
                waiting.extend(table, **columns)
            if len(waiting.tables.get("all_compound_matches", {}).get("rank", ())) >= _ROWS_AN_INSERT:
                _store(db, waiting, analysis.analysis_id)
        _store(db, waiting, analysis.analysis_id)
        store_q_values(db, analysis.analysis_id)
        analysis.findings.update(n_compounds=len(shared.compound_ids), skipped=skipped)
        for reason, n in sorted(skipped.items()):
            feedback.warn(f"{run.name}: left out {counted(n, 'spectrum', 'spectra')} with {reason}.")
        warn_if_none(db, run, analysis.analysis_id, settings.max_mods)
    return summary(db, run, settings.max_mods)


def _store(db: Database, found: Rows, analysis_id: int) -> None:
    for table, columns in found.tables.items():
        if columns["rank"]:
            bulk.insert(db, table, columns, analysis_id=analysis_id)
    found.tables.clear()
