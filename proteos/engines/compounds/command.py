"""`dereplicate`: spectra against the loaded structures, their variants, spectral libraries and each other."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from proteos import feedback
from proteos.engines.compounds.admissibility import monomer_table
from proteos.engines.compounds.error_rates import Outcome, rates_of, store_q_values
from proteos.engines.compounds.families import add_answers, add_network, known_neighbours
from proteos.engines.compounds.features import RunFeatures, find_features
from proteos.engines.compounds.library import build_library
from proteos.engines.compounds.matches import Dereplication, match_batch
from proteos.engines.compounds.model import shipped_model
from proteos.engines.compounds.neighbours import Known, explain_neighbours
from proteos.engines.compounds.pieces import pieces_of
from proteos.engines.compounds.references import References, match_references, read_references
from proteos.engines.compounds.rows import Rows
from proteos.engines.compounds.search import SHORT_LIST, CompoundSearch
from proteos.engines.compounds.settings import DereplicateSettings
from proteos.engines.compounds.summary import summary, warn_if_none
from proteos.engines.compounds.variants import VariantBuilder
from proteos.engines.running.job import Job
from proteos.errors import ProteosError
from proteos.etl.monomer_graphs import stored_graphs, stored_structures
from proteos.feedback import Summary, counted
from proteos.schema.analyses import logged
from proteos.schema.database import Database
from proteos.schema.runs import Run

_BATCH_SIZES = (64, 16, 4)  # features, by the number of changes
_ROWS_AN_INSERT = 5000  # matches; each brings some tens of fragments
_Item = TypeVar("_Item")


def dereplicate(job: Job, settings: DereplicateSettings) -> Summary:
    references = read_references(job.db, settings)
    has_structures = job.db.value("SELECT count(*) FROM compounds")
    shared = prepare(job.db, settings) if has_structures or references is None else None
    return [block for run in job.runs for block in _dereplicate_run(job, run, settings, shared, references)]


def prepare(db: Database, settings: DereplicateSettings) -> Dereplication:
    graphs = stored_graphs(db)
    if not graphs:
        raise ProteosError(
            f"{db.path} holds no structures. Load SMILES, SDF or MOL files, or a spectral library, with "
            "`proteos ingest FILE`."
        )
    if all(len(graph.masses) == 1 for graph in graphs.values()):
        raise ProteosError(f"No structure in {db.path} has a peptide or ester bond to break. Load some that do.")
    formulas, names, *columns = zip(
        *db.rows(
            """SELECT monomer, monomer_name, monomer_mass, n_occurrences, most_outgoing, most_incoming
               FROM monomers ORDER BY monomer_mass, monomer"""
        ),
        strict=True,
    )
    structures, monomers = stored_structures(db, graphs), monomer_table(*map(np.array, columns))
    pieces, piece_names = pieces_of(structures, formulas, monomers.mass)
    search = CompoundSearch(
        list(graphs.values()), build_library(list(graphs.values()), pieces), monomers, shipped_model(),
        settings.max_mods, settings.common_masses, float(settings.max_shift), bool(settings.admissibility),
        settings.precursor_tol, settings.fragment_tol, max(SHORT_LIST, 2 * settings.top),
    )  # fmt: skip
    return Dereplication(
        search, list(graphs), [each.smiles for each in structures], list(zip(formulas, names, strict=True)),
        piece_names, VariantBuilder(structures) if settings.max_mods else None, settings.top, settings.seed,
    )  # fmt: skip


def _dereplicate_run(
    job: Job, run: Run, settings: DereplicateSettings, shared: Dereplication | None, references: References | None
) -> Summary:
    """`shared` is None if there are spectral libraries, but no structures."""
    db = job.db
    if run.content != "peaks":
        feedback.warn(f"{run.name} holds deconvolved masses, and dereplicate needs peaks. It was left out.")
        return []
    with logged(db, "dereplicate", [run], settings) as analysis:
        features, rows = find_features(db, run, settings), Rows()
        outcomes = _search(job, shared, features, analysis.analysis_id) if shared else []
        rates = rates_of(outcomes)
        with feedback.progress(f"Linking the features of {run.name}"):
            network = add_network(features, outcomes, rates, rows)
            libraries = match_references(references, features, rows) if references else []
        if shared:
            add_answers(shared, features, outcomes, rates, rows)
            _ask_neighbours(job, shared, features, known_neighbours(features, outcomes, rates, network), rows)
        rows.store(db, analysis.analysis_id)
        store_q_values(db, analysis.analysis_id, outcomes, rates)
        analysis.findings.update(
            n_compounds=len(shared.compound_ids) if shared else 0, skipped=features.skipped, library_runs=libraries,
            fragment_offset=features.accuracy.offset, fragment_sigma=float(np.median(features.accuracy.sigmas)),
        )  # fmt: skip
        for reason, n in sorted(features.skipped.items()):
            feedback.warn(f"{run.name}: left out {counted(n, 'spectrum', 'spectra')} with {reason}.")
        if shared:
            warn_if_none(db, run, analysis.analysis_id, settings.max_mods)
    return summary(db, run, analysis)


def _search(job: Job, shared: Dereplication, features: RunFeatures, analysis_id: int) -> list[Outcome]:
    """Stores the matches as they come, without their q-values."""
    outcomes, waiting = [], Rows()
    batches = _in_batches(features.read(job.db, features.groups()), _BATCH_SIZES[shared.search.max_mods])
    with feedback.progress(f"Matching {features.run.name}", sum(map(len, features.members))) as advance:
        for found in job.workers.map(match_batch, shared, batches):
            outcomes += found.outcomes
            waiting.absorb(found.rows)
            if waiting.count("all_compound_matches") >= _ROWS_AN_INSERT:
                waiting.store(job.db, analysis_id)
            advance(found.n_spectra)
    waiting.store(job.db, analysis_id)
    return outcomes


def _ask_neighbours(
    job: Job, shared: Dereplication, features: RunFeatures, known: dict[int, list[Known]], rows: Rows
) -> None:
    if known:
        asking = (feature for (feature,) in features.read(job.db, ([each] for each in known)))
        batches = _in_batches(zip(asking, known.values(), strict=True), _BATCH_SIZES[0])
        for found in job.workers.map(explain_neighbours, shared, batches):
            rows.absorb(found)


def _in_batches(items: Iterable[_Item], size: int) -> Iterator[list[_Item]]:
    rest = iter(items)
    while batch := list(islice(rest, size)):
        yield batch
