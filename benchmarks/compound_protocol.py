"""The labelled spectra of natural products, and the strict protocol that judges answers (Vyatkin 2023, section 4)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from proteos.chem.adducts import adducts_of
from proteos.chem.changes import all_variants, replaced
from proteos.chem.graphs import EPSILON, MonomerGraph, isomorphic
from proteos.engines.compounds.admissibility import monomer_table
from proteos.engines.compounds.command import prepare
from proteos.engines.compounds.features import find_features
from proteos.engines.compounds.library import COMPOUND, CompoundLibrary, Nodes, ranges
from proteos.engines.compounds.model import CompoundModel
from proteos.engines.compounds.peaks import PickedPeaks
from proteos.engines.compounds.placing import CANDIDATE, Candidates, changes_of
from proteos.engines.compounds.search import CompoundSearch, ScoredCandidates, search_spectrum
from proteos.engines.compounds.settings import DereplicateSettings
from proteos.etl import table
from proteos.schema.database import connect
from proteos.schema.runs import all_runs

SETS = ("library", "adducts", "extracts", "negative", "energies")
_RARE_MONOMER = 0.03  # of the library's compounds hold it, at the most
DEFAULTS = DereplicateSettings()
Models = dict[int, CompoundModel]  # for each labelled compound, weights that were learned without it


@dataclass(frozen=True)
class Case:
    """A labelled spectrum. Compounds are indices into `Corpus.graphs`."""

    source: str
    spectrum_id: int
    peaks: PickedPeaks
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
            self.shared = prepare(db, replace(DEFAULTS, max_mods=1))
            self.search, self.graphs = self.shared.search, self.shared.search.graphs
            self.index = {compound_id: index for index, compound_id in enumerate(self.shared.compound_ids)}
            column = {formula: place for place, (formula, _) in enumerate(self.shared.monomers)}
            self.holds = np.zeros((len(self.graphs), len(column)), np.int8)
            for compound_id, formula in db.rows("SELECT compound_id, monomer FROM compound_nodes"):
                self.holds[self.index[compound_id], column[formula]] += 1
            self.features, self.groups = {}, {}  # of each set
            self.cases = [case for run in all_runs(db) if run.name in SETS for case in self._cases(data, db, run)]
        self.counts, self.sizes = self.holds.sum(axis=0), self.holds.sum(axis=1)
        self.kin = {truth: self._kin(truth) for truth in {case.truth for case in self.cases}}

    def _cases(self, data: Path, db: Any, run: Any) -> Iterator[Case]:
        columns = {"title": (), "structure_id": ("same",)}
        rows = table.read(data / "compounds" / f"{run.name}.labels.tsv", columns)
        truths = {row.values["title"]: self.index[row.values["structure_id"].split()[0]] for row in rows}
        titles = dict(db.rows("SELECT spectrum_id, title FROM spectra"))
        self.features[run.name] = features = find_features(db, run, DEFAULTS)
        self.groups[run.name] = list(features.read(db, features.groups()))
        for feature in (feature for group in self.groups[run.name] for feature in group):
            for spectrum in feature.spectra:
                title, peaks = titles[spectrum.spectrum_id], spectrum.picked(DEFAULTS.fragment_tol)
                charge = feature.adducts[0].charge
                yield Case(run.name, spectrum.spectrum_id, peaks, spectrum.precursor_mz, charge, truths[title])

    def _kin(self, truth: int) -> Kin:
        graph, unshared = self.graphs[truth], np.maximum(self.sizes, self.sizes[truth]) - self._n_shared(truth)
        near = set(np.flatnonzero(unshared <= 2).tolist())
        same = {other for other in near if isomorphic(self.graphs[other], graph)}
        return Kin(same, {each for each in near - same if is_one_away(self.graphs[each], graph)}, near)

    def _n_shared(self, truth: int) -> np.ndarray:
        own = np.flatnonzero(self.holds[truth])
        return np.minimum(self.holds[:, own], self.holds[truth, own]).sum(axis=1)

    def lookalikes(self, truth: int) -> set[int]:
        """The compounds that share at least half of their monomers with this one, and it with them."""
        return set(np.flatnonzero(2 * self._n_shared(truth) >= np.maximum(self.sizes, self.sizes[truth])).tolist())

    def families(self) -> dict[int, int]:
        """For each labelled compound, the first of all that are linked to it through near relatives."""
        first = {truth: truth for truth in self.kin}
        for truth, kin in self.kin.items():
            joined = {first[other] for other in kin.near if other in first} | {first[truth]}
            first = {each: min(joined) if family in joined else family for each, family in first.items()}
        return first

    def withheld(self) -> set[int]:
        """The labelled compounds that the shipped weights for positive ions must not see.

        They are those of the spectra at several energies and of the negative ions, with the families of all that
        share a rare monomer of theirs, as nodularin shares Adda.
        """
        judged = {case.truth for case in self.cases if case.source in ("energies", "negative")}
        rare = self.holds[list(judged)].any(axis=0) & (self.counts < _RARE_MONOMER * len(self.graphs))
        alike = judged | set(np.flatnonzero(self.holds[:, rare].any(axis=1)).tolist())
        family = self.families()
        return {truth for truth in self.kin if family[truth] in {family[each] for each in alike & self.kin.keys()}}

    def search_for(self, removed: set[int], model: CompoundModel, **changed: Any) -> CompoundSearch:
        """The search, to which the monomers that only the compounds `removed` hold are unknown."""
        counts, known = self.counts - self.holds[list(removed)].sum(axis=0), self.search.monomers
        monomers = monomer_table(known.mass, np.maximum(counts, 1), known.most_outgoing, known.most_incoming)
        monomers.log_share[counts == 0] = -np.inf  # so that the others keep their indices
        return replace(self.search, monomers=monomers, model=model, **changed)

    def candidates(
        self, case: Case, search: CompoundSearch, removed: set[int], carriers: tuple[str, ...] = tuple(DEFAULTS.adducts)
    ) -> list[ScoredCandidates]:
        """The engine's, without the compounds `removed` and their decoys."""
        search = replace(search, short_list=search.short_list + len(removed))
        found = search_spectrum(search, case.peaks, case.precursor_mz, adducts_of(carriers, case.charge))
        compounds = search.library.compound
        return [only(each, ~np.isin(compounds[each.rows["entry"]], list(removed))) for each in found]

    def without_decoys(self, found: list[ScoredCandidates]) -> list[ScoredCandidates]:
        return [only(each, self.search.library.role[each.rows["entry"]] == COMPOUND) for each in found]

    def unchanged(self, compound: int) -> Candidates:
        """The compound as one candidate."""
        library, row = self.search.library, np.zeros(1, CANDIDATE)
        row["entry"] = np.flatnonzero((library.compound == compound) & (library.role == COMPOUND))
        return row

    def library_without(self, removed: set[int]) -> CompoundLibrary:
        """Its entries have other indices than those of the whole library."""
        library, nodes = self.search.library, self.search.library.nodes
        kept = np.flatnonzero(~np.isin(library.compound, list(removed)))
        places = ranges(nodes.start[kept], nodes.start[kept + 1])[1]
        by_entry = ("mass", "compound", "role", "shape", "distinct_share", "n_main", "n_internal")
        return library._replace(
            **{name: getattr(library, name)[kept] for name in by_entry},
            nodes=Nodes(np.append(0, np.diff(nodes.start)[kept].cumsum()), *(each[places] for each in nodes[1:])),
            main_start=np.append(0, np.diff(library.main_start)[kept].cumsum()),
            main_mass=library.main_mass[ranges(library.main_start[kept], library.main_start[kept + 1])[1]],
        )

    def is_right(self, case: Case, row: Any, library: CompoundLibrary | None = None) -> bool:
        """Whether the changes, at their nodes, can turn the compound into the true one (section 1.3)."""
        library = library or self.search.library
        compound = int(library.compound[row["entry"]])
        if library.role[row["entry"]] != COMPOUND or compound not in self.kin[case.truth].near:
            return False
        changes = [(change.node - 1, change.mass) for change in changes_of(row)]
        return _leads_to(self.graphs[compound], changes, self.graphs[case.truth])

    def is_answerable(self, case: Case, n_mods: int, common: Sequence[float] = DEFAULTS.common_masses) -> bool:
        """Whether the library holds a relative that this many changes, one of two from the list, would reach."""
        kin, truth = self.kin[case.truth], self.graphs[case.truth]
        if n_mods < 2:
            return bool((kin.same, kin.one_away)[n_mods])
        return any(
            is_one_away(replaced(self.graphs[other], node, mass), truth)
            for other in kin.near - kin.removed(2)
            for node in range(len(self.graphs[other].masses))
            for mass in common
        )


def only(scored: ScoredCandidates, kept: Any) -> ScoredCandidates:
    by_row = ("rows", "gains", "backbone_gains", "features", "evidence", "scores")
    return scored._replace(**{name: getattr(scored, name)[kept] for name in by_row})


def is_one_away(graph: MonomerGraph, truth: MonomerGraph) -> bool:
    ours, theirs = (Counter(round(mass, 3) for mass in each.free_masses) for each in (graph, truth))
    shift = sum(truth.masses) - sum(graph.masses)
    if max((ours - theirs).total(), (theirs - ours).total()) > 1 or abs(shift) < EPSILON:
        return False
    return any(_leads_to(graph, [(node, shift)], truth) for node in range(len(graph.masses)))


def _leads_to(graph: MonomerGraph, changes: Sequence[tuple[int, float]], truth: MonomerGraph) -> bool:
    if abs(sum(graph.masses) + sum(mass for _, mass in changes) - sum(truth.masses)) > 2 * EPSILON:
        return False
    return any(isomorphic(each, truth) for each in all_variants(graph, changes))
