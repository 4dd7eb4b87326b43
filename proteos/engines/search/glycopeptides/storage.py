"""Glycopeptides into the search's tables of candidates, and their glycans into tables of their own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from proteos.chem.mass_error import PPM
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.compiled import Ints
from proteos.engines.search.database.alphabet import decode
from proteos.engines.search.database.occurrences import occurrences_of
from proteos.engines.search.glycopeptides.compositions import likely_y_ions
from proteos.engines.search.glycopeptides.matches import Match, with_pyro_glu
from proteos.engines.search.glycopeptides.spectra import OXONIUM_IONS
from proteos.engines.search.modifications.naming import MatchModification, Namer, proforma_of
from proteos.engines.search.ranking import CLASSES, GLYCOPEPTIDE
from proteos.engines.search.state import SearchState
from proteos.engines.search.storage import write_places
from proteos.etl import bulk

_Row = dict[str, Any]
_NOT_MEASURED = dict.fromkeys(("loss_score", "crowd_score", "unseen_score", "secondary_score", "missing_score"), 0.0)


def write_glycopeptides(state: SearchState, matches: Sequence[Match], analysis_ids: Ints) -> None:
    """`analysis_ids` are those of the pool's runs."""
    if not matches:
        return
    db, sequences, pool = state.pool.job.db, state.database.sequences, state.pool
    starts, lengths = (np.array([match.psm[name] for match in matches], np.int64) for name in ("start", "length"))
    peptides = np.array([decode(sequences.text[at : at + n]) for at, n in zip(starts, lengths, strict=True)], object)
    names, firsts, number = np.unique(peptides, return_index=True, return_inverse=True)
    places = occurrences_of(sequences, starts[firsts], lengths[firsts])
    is_decoy = (places.entry[places.firsts] >= sequences.n_targets)[number]
    rows = np.array([match.spectrum.row for match in matches])
    owners = analysis_ids[pool.run[rows]]
    namer = Namer(sequences.text, with_pyro_glu(state.settings))
    tables: dict[str, list[_Row]] = defaultdict(list)
    for index, match in enumerate(matches):
        spectrum_id = int(pool.precursors.spectrum_id[rows[index]])
        keys = {"analysis_id": int(owners[index]), "match_id": 100 * spectrum_id + 1}
        of_spectrum = keys | {"spectrum_id": spectrum_id}
        modifications = _modifications(state, match, namer, peptides[index])
        fragments = list(_glycan_fragments(match))
        candidate = _candidate(state, match, peptides[index], modifications, fragments)
        tables["all_candidates"].append(of_spectrum | candidate | {"is_decoy": bool(is_decoy[index])})
        tables["all_candidate_modifications"] += [keys | _modification(match, each) for each in modifications]
        tables["all_glycans"].append(of_spectrum | _glycan(match))
        tables["all_glycan_fragments"] += [of_spectrum | each for each in fragments]
    for table, own in tables.items():
        bulk.insert(db, table, {name: [row[name] for row in own] for name in own[0]})
    for analysis_id in np.unique(owners).tolist():
        listed = np.isin(places.peptide, number[owners == analysis_id])
        write_places(db, analysis_id, sequences, names[places.peptide[listed]], places.position[listed])


def _modifications(state: SearchState, match: Match, namer: Namer, peptide: str) -> list[MatchModification]:
    stated, composition = {rule.name for rule in state.settings.rules}, match.composition
    found = namer.describe(match.psm, peptide).modifications
    found = [each if each.name in stated else each._replace(kind="unimod") for each in found]
    found.append(MatchModification(match.site, match.site, "glycan", str(composition.glycan or ""), composition.mass))
    if composition.adduct:
        found.append(MatchModification(None, None, "unimod", composition.adduct, composition.adduct_mass))
    return found


def _modification(match: Match, modification: MatchModification) -> _Row:
    first, last, kind, name, mass, replaces = modification
    probability = {"glycan": match.site_probability, "fixed": 1.0}.get(kind, match.slot_probability)
    return {
        "first_position": first,
        "last_position": last,
        "kind": kind,
        "name": name or None,
        "mass": float(mass),
        "replaces": replaces or None,
        "searched_probability": None if first is None else round(probability, 4),
    }


def _candidate(
    state: SearchState,
    match: Match,
    peptide: str,
    modifications: Sequence[MatchModification],
    fragments: Sequence[_Row],
) -> _Row:
    psm, composition = match.psm, match.composition
    mass = match.peptide_mass + composition.mass + composition.adduct_mass
    mz = float(state.pool.precursors.mz[match.spectrum.row])
    measured = (mz - PROTON) * int(psm["charge"]) - composition.isotope_error * ISOTOPE_STEP
    explained = np.sqrt([each["intensity"] for each in fragments]).sum() / np.sqrt(match.spectrum.intensity).sum()
    return _NOT_MEASURED | {
        "is_coisolated": False,
        "search_rank": 1,
        "peptide": peptide,
        "proforma": proforma_of(peptide, modifications, state.settings.fixed_rules),
        "charge": int(psm["charge"]),
        "mass_shift": sum(each.mass for each in modifications if each.kind not in ("fixed", "variable")),
        "match_class": CLASSES[GLYCOPEPTIDE],
        "calculated_mass": mass,
        "matched_mz": mz,
        "isotope_error": composition.isotope_error,
        "error_ppm": (measured / mass - 1) / PPM,
        "enzymatic_ends": int(psm["termini"]),
        "missed_cleavages": int(psm["missed"]),
        "n_variable_mods": int(psm["n_mods"]),
        "search_score": match.score,
        "provisional_score": match.score + match.support,
        "next_score": match.score + match.support - match.margin,
        "margin": match.margin,
        "protein_support": match.support,
        "fragment_score": match.backbone_score,
        "cleavage_score": match.backbone_score,
        "prior_score": float(psm["prior"]),
        "explained_intensity": float(explained),
        "cleavages_seen": float(psm["covered"]),
    }


def _glycan(match: Match) -> _Row:
    glycan = match.composition.glycan
    return {
        "glycan": str(glycan) if glycan else None,
        "common_name": glycan.common_name if glycan else None,
        "adduct": match.composition.adduct or None,
        "glycan_score": match.composition.log_odds if glycan else None,
        "decoy_scores": match.composition.decoy_log_odds,
    }


def _glycan_fragments(match: Match) -> Iterator[_Row]:
    spectrum = match.spectrum
    y_ions = {f"Y+{each}" if any(each) else "Y0": each.mass for each in likely_y_ions(match.composition.glycan)}
    ions = OXONIUM_IONS | {label: match.peptide_mass + mass for label, mass in y_ions.items()}
    for label, mass in ions.items():
        for peak in np.flatnonzero(np.abs(spectrum.mass - mass) <= spectrum.tolerance).tolist():
            charge = int(spectrum.charge[peak])
            yield {
                "ion_id": int(spectrum.ion_id[peak]),
                "mz": float(spectrum.mass[peak] / charge + PROTON),
                "intensity": float(spectrum.intensity[peak]),
                "charge": charge,
                "error_ppm": float((spectrum.mass[peak] - mass) / (mass + charge * PROTON) / PPM),
                "label": label,
            }
