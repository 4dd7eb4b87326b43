"""The labelled spectra of natural products, and the strict protocol that judges answers (Vyatkin 2023, section 4)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.chem.changes import replaced, variants
from proteos.chem.graphs import EPSILON, MonomerGraph, isomorphic
from proteos.engines.compounds.admissibility import monomer_table
from proteos.engines.compounds.command import DereplicateSettings
from proteos.engines.compounds.evidence import Peaks, pick_peaks
from proteos.engines.compounds.library import build_library
from proteos.engines.compounds.model import Weights, shipped_weights
from proteos.engines.compounds.search import Explained, Search, explain
from proteos.etl import table
from proteos.etl.batches import peak_batches
from proteos.etl.monomer_graphs import stored_graphs
from proteos.schema.database import connect
from proteos.schema.runs import all_runs

SETS = ("library", "adducts", "extracts")
DEFAULTS = DereplicateSettings()


@dataclass(frozen=True)
class Case:
    """A labelled spectrum. Compounds are indices into `Corpus.graphs`."""

    source: str
    title: str
    peaks: Peaks
    precursor_mz: float
    charge: int
    truth: int


@dataclass(frozen=True)
class Kin:
    """A compound's relatives in the library."""

    same: set[int]
    one_away: set[int]
    near: set[int]  # those that share all but two monomers, among which the rest must be

    def removed(self, n_mods: int) -> set[int]:
        return set().union(*(self.same, self.one_away)[:n_mods])


def input_files(data: Path) -> list[Path]:
    return [data / "compounds" / name for name in ("structures.tsv", *(f"{name}.mgf.gz" for name in SETS))]


class Corpus:
    """Read from a database that holds `input_files`."""

    def __init__(self, data: Path, db_path: Path) -> None:
        with connect(db_path) as db:
            graphs = stored_graphs(db)
            self.index = {compound_id: index for index, compound_id in enumerate(graphs)}
            self.graphs = list(graphs.values())
            monomers = db.rows("SELECT monomer, monomer_mass FROM monomers ORDER BY 2, 1")
            column = {formula: place for place, (formula, _) in enumerate(monomers)}
            self.holds = np.zeros((len(graphs), len(monomers)), np.int8)
            for compound_id, formula in db.rows("SELECT compound_id, monomer FROM compound_nodes"):
                self.holds[self.index[compound_id], column[formula]] += 1
            self.cases = [case for run in all_runs(db) for case in self._cases(data, db, run)]
        self.monomer_masses = np.array([mass for _, mass in monomers])
        self.counts, self.sizes = self.holds.sum(axis=0), self.holds.sum(axis=1)
        self.kin = {truth: self._kin(truth) for truth in {case.truth for case in self.cases}}
        self.search = Search(
            build_library(self.graphs, decoys=False), monomer_table(self.monomer_masses, self.counts),
            shipped_weights(), 0, DEFAULTS.listed_masses, DEFAULTS.max_shift, True, DEFAULTS.precursor_tol,
            DEFAULTS.fragment_tol,
        )  # fmt: skip

    def _cases(self, data: Path, db: Any, run: Any) -> Iterator[Case]:
        rows = table.read(data / "compounds" / f"{run.name}.labels.tsv", {"title": (), "structure_id": ()})
        truths = {row.values["title"]: self.index[row.values["structure_id"]] for row in rows}
        titles = dict(db.rows("SELECT spectrum_id, title FROM spectra"))
        for precursors, _, mz, intensity in peak_batches(db, run, 1):
            title, precursor_mz = titles[precursors.spectrum_id[0]], float(precursors.mz[0])
            peaks = pick_peaks(mz, intensity, precursor_mz, DEFAULTS.fragment_tol)
            yield Case(run.name, title, peaks, precursor_mz, int(precursors.charge[0]), truths[title])

    def _kin(self, truth: int) -> Kin:
        graph, own = self.graphs[truth], np.flatnonzero(self.holds[truth])
        shared = np.minimum(self.holds[:, own], self.holds[truth, own]).sum(axis=1)
        unshared = np.maximum(self.sizes, self.sizes[truth]) - shared
        near = set(np.flatnonzero(unshared <= 2).tolist())
        same = {other for other in near if isomorphic(self.graphs[other], graph)}
        return Kin(same, {each for each in near - same if is_one_away(self.graphs[each], graph)}, near)

    def families(self) -> dict[int, int]:
        """For each labelled compound, the first of all that are linked to it through near relatives."""
        first = {truth: truth for truth in self.kin}
        for truth, kin in self.kin.items():
            joined = {first[other] for other in kin.near if other in first} | {first[truth]}
            first = {each: min(joined) if family in joined else family for each, family in first.items()}
        return first

    def without_relatives(self, case: Case, n_mods: int) -> Search:
        """The search, without the monomers of the relatives that lie fewer than `n_mods` changes away."""
        counts = self.counts - self.holds[list(self.kin[case.truth].removed(n_mods))].sum(axis=0)
        monomers = monomer_table(self.monomer_masses[counts > 0], counts[counts > 0])
        return replace(self.search, monomers=monomers, max_mods=n_mods)

    def explain(
        self, case: Case, n_mods: int, weights: Weights, carriers: Sequence[str] = DEFAULTS.adducts, **changed: Any
    ) -> list[Explained]:
        """The engine's explanations, once nearer relatives and their monomers have left the library."""
        removed = list(self.kin[case.truth].removed(n_mods))
        search = replace(self.without_relatives(case, n_mods), weights=weights, **changed)
        found = explain(search, case.peaks, case.precursor_mz, [Adduct(each, case.charge) for each in carriers])
        kept = [~np.isin(search.library.compound[each.rows["entry"]], removed) for each in found]
        return [
            each._replace(rows=each.rows[rows], gains=each.gains[rows], scores=each.scores[rows])
            for each, rows in zip(found, kept, strict=True)
        ]

    def is_right(self, case: Case, row: Any) -> bool:
        """Whether the changes, at their nodes, can turn the compound into the true one (section 1.3)."""
        compound = int(self.search.library.compound[row["entry"]])
        if compound not in self.kin[case.truth].near:
            return False
        changes = [(int(row[f"{each}_node"]) - 1, float(row[f"{each}_mass"])) for each in ("listed", "free")]
        return _leads_to(self.graphs[compound], [each for each in changes if each[0] >= 0], self.graphs[case.truth])

    def is_answerable(self, case: Case, n_mods: int, listed: Sequence[float] = DEFAULTS.listed_masses) -> bool:
        """Whether the library holds a relative that this many changes, one of two from the list, would reach."""
        kin, truth = self.kin[case.truth], self.graphs[case.truth]
        if n_mods < 2:
            return bool((kin.same, kin.one_away)[n_mods])
        return any(
            is_one_away(replaced(self.graphs[other], node, mass), truth)
            for other in kin.near - kin.removed(2)
            for node in range(len(self.graphs[other].masses))
            for mass in listed
        )


def is_one_away(graph: MonomerGraph, truth: MonomerGraph) -> bool:
    ours, theirs = (Counter(round(mass, 3) for mass in each.free_masses) for each in (graph, truth))
    shift = sum(truth.masses) - sum(graph.masses)
    if max((ours - theirs).total(), (theirs - ours).total()) > 1 or abs(shift) < EPSILON:
        return False
    return any(_leads_to(graph, [(node, shift)], truth) for node in range(len(graph.masses)))


def _leads_to(graph: MonomerGraph, changes: Sequence[tuple[int, float]], truth: MonomerGraph) -> bool:
    if abs(sum(graph.masses) + sum(mass for _, mass in changes) - sum(truth.masses)) > 2 * EPSILON:
        return False
    reached = [graph]
    for node, mass in sorted(changes, reverse=True):  # so that a deletion does not renumber the other node
        reached = [variant for each in reached for variant in variants(each, node, mass)]
    return any(isomorphic(each, truth) for each in reached)
