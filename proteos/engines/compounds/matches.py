"""A batch of spectra to the rows of their matches, changes and fragments."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress, count
from typing import Any

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.chem.cleavages import FRAGMENT_KINDS, N_TERMS
from proteos.compiled import Ints, kernel
from proteos.engines.compounds.evidence import LOSS_MASSES, MAX_CHARGE, Peaks, fragment_forms, pick_peaks
from proteos.engines.compounds.library import Library
from proteos.engines.compounds.model import CHANGE_KINDS, LOSSES
from proteos.engines.compounds.scoring import Matched, score
from proteos.engines.compounds.search import Explained, Search, explain, ranked
from proteos.engines.compounds.significance import Tail, after_placing, null_tail
from proteos.etl.batches import PeakBatch, Precursors

_LOSS_NAMES = [name.removeprefix("-") or None for name in LOSSES]


@dataclass(frozen=True)
class Shared:
    search: Search
    compound_ids: Sequence[str]
    monomers: Sequence[tuple[str, str | None]]  # formula and name, in the order of `search.monomers`
    carriers: Sequence[str]
    top: int
    seed: int


@dataclass
class Found:
    """Columns for each table of results, and the spectra that could not be searched, by reason."""

    tables: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)

    def extend(self, table: str, **columns: Any) -> None:
        held = self.tables.setdefault(table, defaultdict(list))
        for name, values in columns.items():
            held[name] += values

    def add(self, table: str, **row: Any) -> None:
        held = self.tables.setdefault(table, defaultdict(list))
        for name, value in row.items():
            held[name].append(value)


def match_batch(shared: Shared, batch: PeakBatch) -> Found:
    found = Found()
    for index, spectrum_id in enumerate(batch.precursors.spectrum_id.tolist()):
        precursor_mz, charges = float(batch.precursors.mz[index]), _charges(batch.precursors, index)
        rows = slice(batch.offsets[index], batch.offsets[index + 1])
        if not precursor_mz > 0:
            found.skipped["no precursor m/z"] += 1
        elif not charges:
            found.skipped[f"a charge outside +1 to +{MAX_CHARGE}"] += 1
        else:
            peaks = pick_peaks(batch.mz[rows], batch.intensity[rows], precursor_mz, shared.search.fragment_tol)
            adducts = [Adduct(carrier, charge) for charge in charges for carrier in shared.carriers]
            if len(peaks.mz):
                _match(shared, spectrum_id, peaks, explain(shared.search, peaks, precursor_mz, adducts), found)
            else:
                found.skipped["no fragment peaks"] += 1
    return found


def _charges(precursors: Precursors, index: int) -> list[int]:
    stated, several = precursors.charge[index], precursors.possible_charges[index]
    return [z for z in range(1, MAX_CHARGE + 1) if (several >> z & 1 if several else stated in (0, z))]


def _match(shared: Shared, spectrum_id: int, peaks: Peaks, explained: list[Explained], found: Found) -> None:
    search, library = shared.search, shared.search.library
    tails: dict[tuple[int, int], Tail] = {}
    n_tried = [sum(each.n_tried[changed] for each in explained) for changed in (0, 1)]
    for rank, (which, index) in enumerate(ranked(library, explained)[: shared.top].tolist(), 1):
        each = explained[which]
        row = each.rows[index]
        entry, gain = int(row["entry"]), float(each.gains[index])
        changes = [change for change in ("listed", "free") if row[f"{change}_node"]]
        key = (which, library.shape[entry])
        if key not in tails and gain:
            tails[key] = null_tail(library, entry, each.query.mass, each.evidence, search.weights, gain, shared.seed)
        chance = tails[key].at(gain) if gain else 1.0
        n_nodes = int(library.nodes.start[entry + 1] - library.nodes.start[entry]) - 1
        matched = score(library, each.rows[index : index + 1], each.evidence, search.weights, True)[2]
        explained_intensity = peaks.intensity[each.evidence.peak[matched.reading]].sum() / peaks.intensity.sum()
        match = {"spectrum_id": spectrum_id, "rank": rank, "compound_id": shared.compound_ids[library.compound[entry]]}
        found.add(
            "all_compound_matches", **match, n_mods=len(changes), score=float(each.scores[index]),
            p_value=after_placing(chance, n_nodes, len(changes), len(search.listed)),
            is_decoy=bool(library.is_decoy[entry]), adduct=str(each.adduct), charge=each.adduct.charge,
            mass_shift=float(each.query.mass - library.mass[entry]), n_explained=len(matched.reading),
            explained_intensity=float(explained_intensity), n_candidates=n_tried[bool(changes)],
        )  # fmt: skip
        if library.is_decoy[entry]:
            continue
        for change in changes:
            monomer = row[f"{change}_monomer"]
            formula, name = shared.monomers[monomer] if monomer >= 0 else (None, None)
            found.add(
                "all_compound_changes", **match, node=int(row[f"{change}_node"]), is_common=change == "listed",
                mass_shift=float(row[f"{change}_mass"]), kind=CHANGE_KINDS[row[f"{change}_kind"]],
                new_monomer=formula, new_monomer_name=name,
            )  # fmt: skip
        fragments = _fragments(library, peaks, each, row, matched)
        n = len(matched.reading)
        found.extend("all_compound_fragments", spectrum_id=[spectrum_id] * n, rank=[rank] * n, **fragments)


def _fragments(
    library: Library, peaks: Peaks, explained: Explained, row: Any, matched: Matched
) -> dict[str, list[Any]]:
    evidence, forms = explained.evidence, fragment_forms(explained.adduct)
    peak, loss, form = (column[matched.reading] for column in (evidence.peak, evidence.loss, evidence.form))
    added, charge = np.array([(each.mass, each.charge) for each in forms])[form].T
    calculated = (matched.mass + LOSS_MASSES[loss] + added) / charge
    holds = _members(library, row["entry"], matched.fragment)
    return {
        "mz": peaks.mz[peak].tolist(),
        "intensity": peaks.intensity[peak].tolist(),
        "nodes": [str(list(compress(count(), each))) for each in holds.tolist()],  # DuckDB casts the text to a list
        "kind": [FRAGMENT_KINDS[kind] for kind in library.fragments.kind[matched.fragment].tolist()],
        "loss": [_LOSS_NAMES[each] for each in loss.tolist()],
        "carrier": [forms[each].carrier for each in form.tolist()],
        "charge": charge.astype(int).tolist(),
        "is_changed": (holds[:, row["listed_node"]] + holds[:, row["free_node"]] > 0).tolist(),
        "error_ppm": ((peaks.mz[peak] / calculated - 1) * 1e6).tolist(),
    }


@kernel
def _members(library: Library, entry: int, chosen: Ints) -> Ints:
    """1 where a chosen fragment holds a node, else 0. Each marks its branches, and children inherit the marks."""
    fragments, first = library.fragments, library.nodes.start[entry]
    holds = np.zeros((len(chosen), library.nodes.start[entry + 1] - first), np.int64)
    for row in range(len(chosen)):
        for i in range(N_TERMS):
            holds[row, fragments.branches[chosen[row], i]] += int(fragments.signs[chosen[row], i])
        for node in range(1, holds.shape[1]):
            holds[row, node] += holds[row, library.nodes.parent[first + node]]
    return holds
