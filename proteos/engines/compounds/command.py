"""`dereplicate`: spectra against the loaded structures and their variants."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from proteos import feedback
from proteos.chem.adducts import CARRIERS
from proteos.chem.masses import ELEMENTS, formula_mass
from proteos.chem.tolerance import Tolerance
from proteos.engines.compounds.admissibility import monomer_table
from proteos.engines.compounds.error_rates import store_q_values
from proteos.engines.compounds.library import build_library
from proteos.engines.compounds.matches import Dereplication, Rows, match_batch
from proteos.engines.compounds.model import LOSSES, shipped_model
from proteos.engines.compounds.peaks import MAX_CHARGE
from proteos.engines.compounds.search import SHORT_LIST, CompoundSearch
from proteos.engines.compounds.summary import summary, warn_if_none
from proteos.engines.compounds.variants import VariantBuilder
from proteos.engines.job import Job
from proteos.errors import ProteosError, check_range, choice, whole, words
from proteos.etl import bulk
from proteos.etl.batches import peak_batches
from proteos.etl.monomer_graphs import stored_graphs, stored_structures
from proteos.feedback import Summary, counted
from proteos.schema.analyses import logged
from proteos.schema.database import Database
from proteos.schema.runs import Run

_BATCH_SIZES = (64, 8, 2)  # by the number of changes
_ROWS_AN_INSERT = 5000  # matches; each brings some tens of fragments
_MOST_COMMON = 100
_TOLERANCE = Tolerance(da=0.02)


@dataclass(frozen=True)
class DereplicateSettings:
    max_mods: int = 0
    top: int = 5
    common_mod: Sequence[str] = ("CH2", "O", "C2H4")
    max_shift: float = 300.0
    admissibility: bool = True
    adducts: Sequence[str] = tuple(CARRIERS)
    precursor_tol: Tolerance = _TOLERANCE
    fragment_tol: Tolerance = _TOLERANCE
    seed: int = 1
    polarity: str | None = None

    def __post_init__(self) -> None:
        for name, low, high in (("max_mods", 0, 2), ("top", 1, 10_000), ("seed", 0, 2**32 - 1)):
            object.__setattr__(self, name, whole(name, getattr(self, name), low, high))
        check_range("--max-shift", self.max_shift, 1, 5000)
        carriers = {choice("adduct", each, CARRIERS) for each in words(self.adducts)}
        object.__setattr__(self, "adducts", tuple(carrier for carrier in CARRIERS if carrier in carriers))
        object.__setattr__(self, "common_mod", tuple(words(self.common_mod)))
        object.__setattr__(self, "precursor_tol", Tolerance.parse(self.precursor_tol))
        object.__setattr__(self, "fragment_tol", Tolerance.parse(self.fragment_tol))
        if self.polarity is not None:
            object.__setattr__(self, "polarity", choice("polarity", self.polarity, LOSSES))
        if not self.adducts:
            raise ProteosError(f"--adducts names none. Choose from: {', '.join(CARRIERS)}.")
        if not 0 < len(self.common_masses) <= _MOST_COMMON:
            raise ProteosError(f"--common-mod takes from 1 to {_MOST_COMMON} changes, such as CH2 or +15.9949.")

    @property
    def common_masses(self) -> list[float]:
        return sorted({mass for change in self.common_mod for mass in _masses_of(change)})


def _masses_of(change: str) -> list[float]:
    """`CH2` and `14.0157` go both ways; `+CH2` and `-14.0157` go one."""
    sign, body = (change[0], change[1:]) if change[0] in "+-−±" else ("±", change)
    if re.fullmatch(r"\d+\.?\d*|\.\d+", body):
        mass = float(body)
    elif re.fullmatch(rf"(?:(?:{'|'.join(ELEMENTS)})(?:-?\d+)?)+", body):
        mass = formula_mass(body)
    else:
        mass = 0.0
    if not 0.1 < abs(mass) < 5000:
        raise ProteosError(
            f'--common-mod "{change}" is not a change. Give a mass in daltons, such as +15.9949, '
            f"or a formula of {', '.join(ELEMENTS)}, such as CH2."
        )
    return {"+": [mass], "±": [mass, -mass]}.get(sign, [-mass])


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
