"""A batch of spectra to the rows of their matches, changes and fragments."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, count
from typing import Any

import numpy as np

from proteos.chem.adducts import adducts_of
from proteos.chem.cleavages import FRAGMENT_KINDS, N_TERMS
from proteos.compiled import Ints, kernel
from proteos.engines.compounds.library import CompoundLibrary
from proteos.engines.compounds.localisation import Placement, localise
from proteos.engines.compounds.model import CHANGE_KINDS, LOSSES
from proteos.engines.compounds.peaks import LOSS_MASSES, MAX_CHARGE, PickedPeaks, fragment_forms, pick_peaks
from proteos.engines.compounds.placing import changes_of
from proteos.engines.compounds.ranking import CompoundMatch, best_matches
from proteos.engines.compounds.scoring import MatchedPeaks, score
from proteos.engines.compounds.search import CompoundSearch, ScoredCandidates, search_spectrum
from proteos.engines.compounds.significance import Tail, after_placing, null_tail
from proteos.engines.compounds.variants import Edit, Variant, VariantBuilder
from proteos.etl.batches import PeakBatch

_MOST_BUILT = 20  # ranks of a spectrum whose variants get a structure, which costs more than finding them
_LOSS_NAMES = {polarity: [name.removeprefix("-") or None for name in each] for polarity, each in LOSSES.items()}


@dataclass(frozen=True)
class Dereplication:
    """What all spectra of a command share."""

    search: CompoundSearch
    compound_ids: Sequence[str]
    smiles: Sequence[str]
    monomers: Sequence[tuple[str, str | None]]  # formula and name, in the order of `search.monomers`
    builder: VariantBuilder | None  # if changes are allowed
    carriers: tuple[str, ...]
    top: int
    seed: int
    charges: Mapping[int, Sequence[int]] = field(default_factory=dict)  # to try, for each spectrum of one run


@dataclass
class Rows:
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


def match_batch(shared: Dereplication, batch: PeakBatch) -> Rows:
    found, search = Rows(), shared.search
    for index, spectrum_id in enumerate(batch.precursors.spectrum_id.tolist()):
        precursor_mz = float(batch.precursors.mz[index])
        rows = slice(batch.offsets[index], batch.offsets[index + 1])
        charges = shared.charges.get(spectrum_id, ())
        adducts = [each for charge in charges for each in adducts_of(shared.carriers, charge)]
        if not precursor_mz > 0:
            found.skipped["no precursor m/z"] += 1
        elif not charges:
            found.skipped[f"a charge outside -{MAX_CHARGE} to +{MAX_CHARGE}"] += 1
        elif not adducts:
            found.skipped["a polarity that none of --adducts has"] += 1
        else:
            peaks = pick_peaks(batch.mz[rows], batch.intensity[rows], precursor_mz, search.fragment_tol)
            if len(peaks.mz):
                _add_matches(shared, spectrum_id, peaks, search_spectrum(search, peaks, precursor_mz, adducts), found)
            else:
                found.skipped["no fragment peaks"] += 1
    return found


def _add_matches(
    shared: Dereplication, spectrum_id: int, peaks: PickedPeaks, all_scored: list[ScoredCandidates], found: Rows
) -> None:
    search, library = shared.search, shared.search.library
    n_tried = {changed: sum(each.n_tried[changed] for each in all_scored) for changed in (False, True)}
    tails: dict[tuple[object, int], Tail] = {}
    for rank, match in enumerate(best_matches(search, all_scored, shared.top), 1):
        scored, entry = match.scored, match.entry
        n_mods = len(changes_of(match.row))
        row = scored.rows[match.position : match.position + 1]
        matched = score(library, row, scored.ions, search.model[scored.adduct.polarity], True)[2]
        explained = peaks.intensity[scored.ions.peak[matched.ion]].sum() / peaks.intensity.sum()
        key = {"spectrum_id": spectrum_id, "rank": rank, "compound_id": shared.compound_ids[library.compound[entry]]}
        is_decoy, smiles = bool(library.is_decoy[entry]), None
        if not is_decoy:
            smiles = _add_changes(shared, key, match, found) if n_mods else shared.smiles[library.compound[entry]]
            n = len(matched.ion)
            fragments = _fragments(library, peaks, match, matched)
            found.extend("all_compound_fragments", spectrum_id=[spectrum_id] * n, rank=[rank] * n, **fragments)
        found.add(
            "all_compound_matches", **key, n_mods=n_mods, score=match.score, is_decoy=is_decoy,
            p_value=p_value_of(shared, match, tails), adduct=str(scored.adduct), charge=scored.adduct.charge,
            mass_shift=float(scored.query.mass - library.mass[entry]), n_explained=len(matched.ion),
            explained_intensity=float(explained), n_candidates=n_tried[n_mods > 0], smiles=smiles,
            same_as=None if is_decoy or match.same_as is None else shared.compound_ids[library.compound[match.same_as]],
            decoy_gap=match.decoy_gap,
        )  # fmt: skip


def p_value_of(shared: Dereplication, match: CompoundMatch, tails: dict[tuple[object, int], Tail]) -> float:
    """Matches of one shape under one adduct share their null, which is kept in `tails`."""
    search, library, scored, entry = shared.search, shared.search.library, match.scored, match.entry
    gain = float(scored.gains[match.position])
    key = (scored.adduct, library.shape[entry])
    if not gain:
        return 1.0
    if key not in tails:
        weights = search.model[scored.adduct.polarity]
        tails[key] = null_tail(library, entry, scored.query.mass, scored.ions, weights, gain, shared.seed)
    n_nodes = len(search.graphs[library.compound[entry]].masses)
    return after_placing(tails[key].at(gain), n_nodes, len(changes_of(match.row)), len(search.common))


def _add_changes(shared: Dereplication, key: Mapping[str, Any], match: CompoundMatch, found: Rows) -> str | None:
    """Returns the variant's SMILES, if it can be built."""
    placements = localise(shared.search, match)
    variant = variant_of(shared, match, placements) if key["rank"] <= _MOST_BUILT else None
    for at, (change, probability, possible_nodes, _) in enumerate(placements):
        formula, name = shared.monomers[change.monomer] if change.monomer >= 0 else (None, None)
        atoms, donor = (variant.atoms[at], variant.donors[at]) if variant else (None, None)
        found.add(
            "all_compound_changes", **key, node=change.node, is_common=change.side == "common",
            mass_shift=change.mass, kind=CHANGE_KINDS[change.kind], new_monomer=formula, new_monomer_name=name,
            site_probability=probability, possible_nodes=str(possible_nodes), new_atoms=atoms and str(atoms),
            copied_from=None if donor is None else shared.compound_ids[donor],
        )  # fmt: skip
    return variant.smiles if variant else None


def variant_of(shared: Dereplication, match: CompoundMatch, placements: Sequence[Placement]) -> Variant | None:
    edits = [
        Edit(
            CHANGE_KINDS[change.kind], change.node - 1, change.mass,
            shared.monomers[change.monomer][0] if change.monomer >= 0 else None, [near - 1 for near in neighbours],
        )
        for change, _, _, neighbours in placements
    ]  # fmt: skip
    return shared.builder.build(int(shared.search.library.compound[match.entry]), edits) if shared.builder else None


def _fragments(
    library: CompoundLibrary, peaks: PickedPeaks, match: CompoundMatch, matched: MatchedPeaks
) -> dict[str, list[Any]]:
    ions, adduct, row = match.scored.ions, match.scored.adduct, match.row
    forms = fragment_forms(adduct)
    peak, loss, form = (column[matched.ion] for column in (ions.peak, ions.loss, ions.form))
    added, charge = np.array([(each.mass, each.charge) for each in forms])[form].T
    calculated = (matched.mass + LOSS_MASSES[adduct.polarity][loss] + added) / np.abs(charge)
    holds = _members(library, match.entry, matched.fragment)
    return {
        "mz": peaks.mz[peak].tolist(),
        "intensity": peaks.intensity[peak].tolist(),
        "nodes": [str(list(compress(count(), each))) for each in holds.tolist()],  # DuckDB casts the text to a list
        "kind": [FRAGMENT_KINDS[kind] for kind in library.fragments.kind[matched.fragment].tolist()],
        "loss": [_LOSS_NAMES[adduct.polarity][each] for each in loss.tolist()],
        "carrier": [forms[each].carrier for each in form.tolist()],
        "charge": charge.astype(int).tolist(),
        "is_changed": (holds[:, row["common_node"]] + holds[:, row["free_node"]] > 0).tolist(),
        "error_ppm": ((peaks.mz[peak] / calculated - 1) * 1e6).tolist(),
    }


@kernel
def _members(library: CompoundLibrary, entry: int, chosen: Ints) -> Ints:
    """1 where a chosen fragment holds a node, else 0. Each marks its branches, and children inherit the marks."""
    fragments = library.fragments
    first = library.nodes.start[entry]
    holds = np.zeros((len(chosen), library.nodes.start[entry + 1] - first), np.int64)
    for row in range(len(chosen)):
        for i in range(N_TERMS):
            holds[row, fragments.branches[chosen[row], i]] += int(fragments.signs[chosen[row], i])
        for node in range(1, holds.shape[1]):
            holds[row, node] += holds[row, library.nodes.parent[first + node]]
    return holds
