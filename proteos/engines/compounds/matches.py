"""A batch of features to the rows of their spectra's matches, changes and fragments."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from proteos.engines.compounds.admissibility import DELETION, INSERTION
from proteos.engines.compounds.error_rates import Outcome, family_evidence, family_lead, lead, match_evidence
from proteos.engines.compounds.features import Feature
from proteos.engines.compounds.levels import doubt_of_mass, doubts_of
from proteos.engines.compounds.library import SHUFFLED
from proteos.engines.compounds.localisation import Placement, localise
from proteos.engines.compounds.model import CHANGE_KINDS, ION_KINDS, LOSSES
from proteos.engines.compounds.molecules import Molecule, SearchedFeature, molecules_of
from proteos.engines.compounds.peaks import LOSS_MASSES, PickedPeaks, fragment_forms
from proteos.engines.compounds.pieces import PieceName
from proteos.engines.compounds.placing import changes_of
from proteos.engines.compounds.ranking import CompoundMatch, Ranking, rank, score_or_blank
from proteos.engines.compounds.rows import Rows
from proteos.engines.compounds.scoring import NONE, score
from proteos.engines.compounds.search import CompoundSearch, Hypothesis, hypothesis_of, joined
from proteos.engines.compounds.significance import PValues
from proteos.engines.compounds.variants import Edit, Variant, VariantBuilder

_RIVAL_GAP = (
    2.0  # below the best, up to which a variant that leads the decoys is built: that costs more than finding it
)
_MOST_BUILT = 20  # ranks
_GRAPHS_A_LESSER_BAND = 1  # no error rate rests on the p-values below rank 1, so theirs may be rougher
_LOSS_NAMES = {polarity: [name.removeprefix("-") or None for name in each] for polarity, each in LOSSES.items()}
_NO_PIECE = PieceName(None, None)
_REMEMBERED = 1 << 16  # lists of nodes


@dataclass(frozen=True)
class Dereplication:
    """What all spectra of a command share."""

    search: CompoundSearch
    compound_ids: Sequence[str]
    smiles: Sequence[str]
    monomers: Sequence[tuple[str, str | None]]  # formula and name, in the order of `search.monomers`
    piece_names: Sequence[PieceName]
    builder: VariantBuilder | None  # if changes are allowed
    top: int
    seed: int

    def id_of(self, entry: int) -> str:
        return self.compound_ids[self.search.library.compound[entry]]


class Matched(NamedTuple):
    rows: Rows
    outcomes: list[Outcome]  # one for each molecule that has a candidate
    n_spectra: int


class _Described(NamedTuple):
    """What all spectra of a molecule share of one match."""

    match: CompoundMatch
    columns: dict[str, Any]
    changes: list[dict[str, Any]]
    placed: list[Placement]


def match_batch(shared: Dereplication, groups: Sequence[Sequence[Feature]]) -> Matched:
    rows, outcomes = Rows(), []
    for group in groups:
        for molecule in molecules_of(shared.search, group):
            ranking = rank(shared.search, molecule.leader.scored, shared.top)
            if ranking.matches:
                outcomes.append(_add_molecule(shared, molecule, ranking, rows))
    return Matched(rows, outcomes, sum(len(feature.spectra) for group in groups for feature in group))


def _add_molecule(shared: Dereplication, molecule: Molecule, ranking: Ranking, rows: Rows) -> Outcome:
    leader, best = molecule.leader, ranking.matches[0]
    described = [_describe(shared, match, place, best) for place, match in enumerate(ranking.matches, 1)]
    p_values = PValues(shared.search, shared.seed)
    outcome = _outcome(shared, molecule, ranking, described[0], p_values)
    _add_feature(shared, leader, described, p_values, rows)
    for partner in molecule.partners:
        (scored,) = partner.scored
        own = [
            each._replace(match=each.match._replace(scored=scored))
            for each in described
            if each.match.scored is leader.scored[0]
        ]
        _add_feature(shared, partner, own, PValues(shared.search, shared.seed), rows)
    return outcome


def _outcome(
    shared: Dereplication, molecule: Molecule, ranking: Ranking, first: _Described, p_values: PValues
) -> Outcome:
    search, leader, best = shared.search, molecule.leader, first.match
    compound, stranger = ranking.compound, ranking.stranger

    def e_value(match: CompoundMatch) -> float:
        return p_values.of(match) * max(_n_tried(leader, match), 1)

    of_stranger = score_or_blank(stranger)
    over_decoy = lead(best.score, best.score - best.decoy_gap)
    outcome = Outcome(
        features=[each.feature.feature_id for each in (leader, *molecule.partners)],
        adducts=[(compound or best).scored.adduct, *(each.scored[0].adduct for each in molecule.partners)],
        n_mods=best.n_mods,
        is_decoy=first.columns["is_decoy"],
        evidence=match_evidence(
            over_decoy, family_lead(best.score, of_stranger, _n_tried(leader, best)), e_value(best)
        ),
    )
    if not compound:
        return outcome
    gap = compound.score - of_stranger
    winner, of_loser = (stranger, compound.score) if stranger and gap <= 0 else (compound, of_stranger)
    outcome = outcome._replace(
        candidate=compound.scored.rows[compound.position : compound.position + 1].copy(),
        mass=compound.scored.query.mass,
        stranger_gap=gap,
        family_mods=winner.n_mods,
        is_stranger=winner is stranger,
        family_evidence=family_evidence(family_lead(winner.score, of_loser, _n_tried(leader, winner)), e_value(winner)),
    )
    if gap <= 0:
        return outcome
    doubts = doubts_of(search, compound if outcome.is_decoy else best, leader.scored, first.placed)
    monomers, order = doubts.monomers + doubt_of_mass(outcome.adducts), np.inf if outcome.is_decoy else doubts.order
    return outcome._replace(doubts=doubts._replace(monomers=monomers, order=order))


def _n_tried(searched: SearchedFeature, match: CompoundMatch) -> int:
    return sum(each.n_tried[match.n_mods > 0] for each in searched.scored)


def _describe(shared: Dereplication, match: CompoundMatch, place: int, best: CompoundMatch) -> _Described:
    library = shared.search.library
    is_decoy = bool(library.role[match.entry] == SHUFFLED)
    known = match.same_as if match.n_mods else match.entry
    columns = {
        "compound_id": shared.id_of(match.entry), "n_mods": match.n_mods, "score": match.score, "is_decoy": is_decoy,
        "same_as": None if is_decoy or match.same_as is None else shared.id_of(match.same_as),
        "smiles": None if is_decoy or known is None else shared.smiles[library.compound[known]],
        "decoy_gap": match.decoy_gap,
    }  # fmt: skip
    if is_decoy or not match.n_mods:
        return _Described(match, columns, [], [])
    placed, variant = localise(shared.search, match), None
    is_rival = match.decoy_gap > 0 and match.score > best.score - _RIVAL_GAP and place <= _MOST_BUILT
    if known is None and (place == 1 or is_rival):
        variant = variant_of(shared, match, placed)
        columns["smiles"] = variant and variant.smiles
    changes = []
    for at, placement in enumerate(placed):
        atoms, donor = (variant.atoms[at], variant.donors[at]) if variant else (None, None)
        more = {
            "is_common": placement.change.side == "common",
            "new_atoms": atoms and str(atoms),
            "copied_from": None if donor is None else shared.compound_ids[donor],
        }
        changes.append(change_columns(shared, placement) | more)
    return _Described(match, columns, changes, placed)


def change_columns(shared: Dereplication, placement: Placement) -> dict[str, Any]:
    change = placement.change
    formula, name = shared.monomers[change.monomer] if change.monomer >= 0 else (None, None)
    return {
        "node": change.node, "mass_shift": change.mass, "kind": CHANGE_KINDS[change.kind], "new_monomer": formula,
        "new_monomer_name": name, "site_probability": placement.probability,
        "possible_nodes": str(placement.possible_nodes),  # DuckDB casts the text to a list
    }  # fmt: skip


def monomers_in_words(shared: Dereplication, candidate: np.void) -> str:
    """Such as `Ala, 2 Glu, Leu/Ile`, once the changes are made."""
    nodes, entry = shared.search.library.nodes, candidate["entry"]
    monomers = dict(enumerate(nodes.monomer[nodes.start[entry] + 1 : nodes.start[entry + 1]].tolist(), 1))
    for change in changes_of(candidate):
        if change.kind == DELETION:
            del monomers[change.node]
        else:
            monomers[-change.node if change.kind == INSERTION else change.node] = change.monomer
    known = (shared.monomers[each] if each >= 0 else ("unknown", None) for each in monomers.values())
    counts = Counter(name or formula for formula, name in known)
    return ", ".join(f"{n} {name}" if n > 1 else name for name, n in sorted(counts.items()))


def variant_of(shared: Dereplication, match: CompoundMatch, placements: Sequence[Placement]) -> Variant | None:
    edits = [
        Edit(
            CHANGE_KINDS[change.kind], change.node - 1, change.mass,
            shared.monomers[change.monomer][0] if change.monomer >= 0 else None, [near - 1 for near in neighbours],
        )
        for change, _, _, neighbours in placements
    ]  # fmt: skip
    return shared.builder.build(int(shared.search.library.compound[match.entry]), edits) if shared.builder else None


def _add_feature(
    shared: Dereplication, searched: SearchedFeature, described: Sequence[_Described], p_values: PValues, rows: Rows
) -> None:
    """Its spectra share the ranks, scores and p-values. The explained peaks are each one's own."""
    search, spectra = shared.search, searched.feature.spectra
    chances = [p_values.of(each.match, _GRAPHS_A_LESSER_BAND) for each in described[1:]]
    chances.insert(0, p_values.of(described[0].match))
    for spectrum, peaks in zip(spectra, searched.peaks, strict=True):
        for scored in searched.scored:
            places = [place for place, each in enumerate(described) if each.match.scored is scored]
            if not places:
                continue
            own = scored.hypothesis
            if len(spectra) > 1:
                own = hypothesis_of(search, peaks, spectrum.precursor_mz, scored.adduct)
            matches = [described[place] for place in places]
            counts, explained = _add_fragments(shared, spectrum.spectrum_id, peaks, own, places, matches, rows)
            for place, (match, columns, changes, _), n, share in zip(places, matches, counts, explained, strict=True):
                key = {"spectrum_id": spectrum.spectrum_id, "rank": place + 1}
                rows.add(
                    "all_compound_matches", **key, **columns, p_value=chances[place], adduct=str(scored.adduct),
                    charge=scored.adduct.charge, mass_shift=float(own.query.mass - search.library.mass[match.entry]),
                    n_explained=n, explained_intensity=share, n_candidates=_n_tried(searched, match),
                )  # fmt: skip
                for change in changes:
                    rows.add("all_compound_changes", **key, compound_id=columns["compound_id"], **change)


def _add_fragments(
    shared: Dereplication, spectrum_id: int, peaks: PickedPeaks, hypothesis: Hypothesis, places: Sequence[int],
    described: Sequence[_Described], rows: Rows,
) -> tuple[list[int], list[float]]:  # fmt: skip
    """Gives each match's count of explained peaks, and their share of the intensity. Decoys get no rows."""
    library, (adduct, _, ions) = shared.search.library, hypothesis
    candidates = joined([each.match.scored.rows[each.match.position : each.match.position + 1] for each in described])
    found = score(library, candidates, ions, shared.search.model[adduct.polarity], True)
    matched = found.matched
    explained = np.bincount(matched["candidate"], peaks.intensity[ions.peak[matched["ion"]]], len(candidates))
    matched = matched[library.role[candidates["entry"]][matched["candidate"]] != SHUFFLED]
    forms, owners = fragment_forms(adduct), matched["candidate"]
    peak, loss, form = (column[matched["ion"]] for column in (ions.peak, ions.loss, ions.form))
    added, charge = np.array([(each.mass, each.charge) for each in forms])[form].T
    calculated = (matched["mass"] + LOSS_MASSES[adduct.polarity][loss] + added) / np.abs(charge)
    packed = library.fragments.holds[matched["fragment"]]
    held = [
        1 << node if fragment == NONE else int.from_bytes(bits, "little")
        for fragment, node, bits in zip(matched["fragment"].tolist(), matched["node"].tolist(), packed, strict=True)
    ]
    changed = [sum(1 << change.node for change in changes_of(row)) for row in candidates]
    names = [_NO_PIECE if piece == NONE else shared.piece_names[piece] for piece in matched["piece"].tolist()]
    rows.extend(
        "all_compound_fragments",
        spectrum_id=[spectrum_id] * len(matched),
        rank=[places[each] + 1 for each in owners.tolist()],
        mz=peaks.mz[peak].tolist(),
        intensity=peaks.intensity[peak].tolist(),
        nodes=list(map(_node_list, held)),
        kind=[ION_KINDS[kind] for kind in matched["kind"].tolist()],
        piece=[name.seen for name in names],
        side_chain_loss=[name.lost for name in names],
        loss=[_LOSS_NAMES[adduct.polarity][each] for each in loss.tolist()],
        carrier=[forms[each].carrier for each in form.tolist()],
        charge=charge.astype(int).tolist(),
        is_changed=[bool(bits & changed[owner]) for bits, owner in zip(held, owners.tolist(), strict=True)],
        error_ppm=((peaks.mz[peak] / calculated - 1) * 1e6).tolist(),
    )
    return found.n_peaks.tolist(), (explained / peaks.intensity.sum()).tolist()


@lru_cache(_REMEMBERED)
def _node_list(bits: int) -> str:
    """As text, which DuckDB casts to a list."""
    return str([node for node in range(bits.bit_length()) if bits >> node & 1])
