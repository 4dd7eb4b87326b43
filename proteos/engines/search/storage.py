"""A search's candidates into the tables, with their named features. Their confidence is worked out from there."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.recfunctions import repack_fields

from proteos.chem.mass_error import PPM
from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.chem.matching import width
from proteos.compiled import Floats, Ints, Records
from proteos.engines.search.candidates.tags import place_tags
from proteos.engines.search.database.alphabet import LETTERS
from proteos.engines.search.database.protein_database import tag_letters
from proteos.engines.search.database.sequences import Sequences
from proteos.engines.search.modifications.naming import Namer
from proteos.engines.search.psms import LABILE, MISSING_WEIGHT, NO_SHIFT, SECONDARY_WEIGHT
from proteos.engines.search.ranking import CLASSES, Ranking
from proteos.engines.search.scoring.agreement import Agreement
from proteos.engines.search.scoring.annotation import matched_peptides
from proteos.engines.search.scoring.unseen import unseen_score
from proteos.engines.search.state import SearchState
from proteos.etl import bulk
from proteos.schema.database import Database

_MATCHES_A_WRITE = 100_000
_FORM = ["start", "length", "n_mods", "mods", "slots", "slot", "first_slot", "last_slot", "shift", "explanation"]
_NEW_PLACES = """INSERT INTO all_peptide_proteins BY NAME FROM _places
    ANTI JOIN (FROM all_peptide_proteins WHERE analysis_id >= ?) USING (analysis_id, peptide)"""


class Writer:
    """`analysis_ids` are those of the pool's runs."""

    def __init__(
        self,
        state: SearchState,
        ranking: Ranking,
        agreement: Agreement,
        analysis_ids: Ints,
        *,
        is_coisolated: bool = False,
    ):
        self._state, self._ranking, self._db = state, ranking, state.pool.job.db
        self._agreement = agreement
        self._analysis_of_row = analysis_ids[state.pool.run]
        self._sequences = state.database.sequences
        self._is_coisolated = is_coisolated

    def write_candidates(self) -> None:
        ranking = self._ranking
        top = 1 if self._is_coisolated else self._state.settings.top
        kept = np.flatnonzero(ranking.rank <= top)
        names = self._peptide_names(np.unique(ranking.peptide[kept]))
        namer = Namer(self._sequences.text, self._state.settings, self._state.explanations, self._state.promoted)
        match_ids = self._match_ids()
        self._write_places(kept, names)
        for first in range(0, len(kept), _MATCHES_A_WRITE):
            rows = kept[first : first + _MATCHES_A_WRITE]
            columns, modifications = self._columns(rows, names[ranking.peptide[rows]], namer)
            last_found = np.searchsorted(ranking.row, ranking.row[rows], "right") - 1
            last_kept = np.minimum(rows + top - ranking.rank[rows], last_found)
            columns |= {"match_id": match_ids[rows], "next_score": ranking.next_score[last_kept]}
            bulk.insert_behind(self._db, "all_candidates", columns, is_coisolated=self._is_coisolated)
            if modifications:
                owners = modifications.pop("row")
                keys = {key: columns[key][owners] for key in ("analysis_id", "match_id")}
                bulk.insert_behind(self._db, "all_candidate_modifications", keys | modifications)

    def _match_ids(self) -> Ints:
        """The spectrum's id, and two more digits: the precursor, from 1 if it is co-isolated, and the search's rank."""
        pool, row = self._state.pool, self._ranking.row
        spectrum_ids = pool.precursors.spectrum_id[row]
        precursor = row - pool.rows_of(spectrum_ids) + self._is_coisolated
        return 100 * spectrum_ids + 10 * precursor + self._ranking.rank

    def _peptide_names(self, wanted: Ints) -> Any:
        """By peptide, as its best-supported protein spells it."""
        ranking = self._ranking
        lengths = ranking.places.length[ranking.places.firsts][wanted]
        stops = np.cumsum(lengths)
        residues = np.arange(lengths.sum()) + np.repeat(ranking.home[wanted] - stops + lengths, lengths)
        text, names = LETTERS[self._sequences.text[residues]].tobytes().decode(), np.empty(len(ranking.home), object)
        names[wanted] = [
            text[start:stop] for start, stop in zip((stops - lengths).tolist(), stops.tolist(), strict=True)
        ]
        return names

    def _columns(self, rows: Ints, peptides: Any, namer: Namer) -> tuple[dict[str, Any], dict[str, Any]]:
        ranking, space, precursors = self._ranking, self._state.model.space, self._state.pool.precursors
        matches, mz = ranking.matches.take(rows), precursors.mz[ranking.row[rows]]
        residues = matched_peptides(space, matches)
        masses = np.add.reduceat(residues.masses, residues.offsets[:-1]) + WATER
        masses += matches["shift"] * (matches["slot"] == LABILE)
        has_fixed = np.logical_or.reduceat(space.residues["has_fixed"][residues.letters], residues.offsets[:-1])
        is_modified = has_fixed | (matches["n_mods"] > 0) | (matches["slot"] != NO_SHIFT)
        proformas, shifts, modifications = _described(namer, matches, peptides, np.flatnonzero(is_modified))
        measured = (mz - PROTON) * matches["charge"] - matches["isotope"] * ISOTOPE_STEP
        backbone = matches["cleavages"] + SECONDARY_WEIGHT * matches["secondary_ions"]
        return {
            "analysis_id": self._analysis_of_row[ranking.row[rows]],
            "spectrum_id": precursors.spectrum_id[ranking.row[rows]],
            "search_rank": ranking.rank[rows],
            "peptide": peptides,
            "proforma": proformas,
            "charge": matches["charge"],
            "mass_shift": shifts,
            "provisional_score": ranking.score[rows],
            "is_decoy": ranking.is_decoy[rows],
            "match_class": bulk.coded(CLASSES, ranking.kind[rows]),
            "calculated_mass": masses,
            "matched_mz": mz,
            "isotope_error": matches["isotope"],
            "error_ppm": (measured / masses - 1) / PPM,
            "enzymatic_ends": matches["termini"],
            "missed_cleavages": matches["missed"] * (not space.limits.cuts_anywhere),
            "n_variable_mods": matches["n_mods"],
            "search_score": matches["score"],
            "fragment_score": backbone + MISSING_WEIGHT * matches["missing"],
            "cleavage_score": matches["cleavages"],
            "secondary_score": matches["secondary_ions"],
            "missing_score": matches["missing"],
            "loss_score": matches["neutral_losses"],
            "prior_score": matches["prior"],
            "unseen_score": unseen_score(matches, space.text),
            "crowd_score": ranking.background[rows],
            "protein_support": ranking.support[rows],
            "margin": ranking.score[rows] - ranking.next_score[rows],
            "explained_intensity": matches["explained"],
            "cleavages_seen": matches["covered"],
            "spectral_angle": self._agreement.angle[rows],
            "intensity_score": self._agreement.score[rows],
            "signal_level": self._agreement.signal[rows],
        }, modifications

    def _write_places(self, kept: Ints, names: Any) -> None:
        ranking, places = self._ranking, self._ranking.places
        for analysis_id in np.unique(self._analysis_of_row).tolist():
            own = kept[self._analysis_of_row[ranking.row[kept]] == analysis_id]
            listed = np.isin(places.peptide, ranking.peptide[own])
            write_places(self._db, analysis_id, self._sequences, names[places.peptide[listed]], places.position[listed])

    def write_tag_matches(self) -> None:
        """For the spectra that no peptide explains."""
        ranking, pool, tags = self._ranking, self._state.pool, self._state.tags
        if tags is None:
            return
        window = self._state.model.scoring.window
        left = np.setdiff1d(np.arange(len(pool)), ranking.row[ranking.is_accepted])
        hits = place_tags(self._state.model.space, tag_letters(window), width(window.tolerance, 1000.0), tags, left)
        rows, places = hits.pop("number"), _places(self._sequences, hits.pop("position"))
        keys = {"analysis_id": self._analysis_of_row[rows], "spectrum_id": pool.precursors.spectrum_id[rows]}
        last = places["first_residue"] + hits.pop("length") - 1
        bulk.insert(self._db, "all_tag_matches", keys | hits | places | {"last_residue": last})


def write_places(db: Database, analysis_id: int, sequences: Sequences, peptides: Any, positions: Ints) -> None:
    """Where peptides lie, unless the search has listed them before."""
    if len(positions):
        columns = {"analysis_id": np.full(len(positions), analysis_id), "peptide": peptides}
        with bulk.staged(db, "_places", columns | _places(sequences, positions)):
            db.execute(_NEW_PLACES, [analysis_id])


def _places(sequences: Sequences, positions: Ints) -> dict[str, Any]:
    entry = sequences.entry_at(positions)
    return {
        "protein_id": sequences.protein_id[entry],
        "target_id": sequences.protein_id[entry % sequences.n_targets],
        "is_decoy": entry >= sequences.n_targets,
        "first_residue": positions - sequences.starts[entry] + 1,
    }


def _described(namer: Namer, matches: Records, peptides: Any, rows: Ints) -> tuple[Any, Floats, dict[str, Any]]:
    """Every match's ProForma and shift, and the modifications of these `rows`. Each form of a peptide is named once."""
    proformas, shifts = peptides.copy(), np.zeros(len(matches))
    if not len(rows):
        return proformas, shifts, {}
    packed = repack_fields(matches.take(rows)[_FORM])
    unused = np.arange(packed["mods"].shape[1]) >= packed["n_mods"][:, None]
    packed["mods"][unused] = packed["slots"][unused] = 0
    _, firsts, form = np.unique(packed.view(f"V{packed.itemsize}"), return_index=True, return_inverse=True)
    forms = [namer.describe(matches[row], peptides[row]) for row in rows[firsts].tolist()]
    proformas[rows] = np.array([each.proforma for each in forms], object)[form]
    shifts[rows] = np.array([each.mass_shift for each in forms])[form]
    counts = np.array([len(each.modifications) for each in forms])
    stops = np.cumsum(counts[form])
    listed = np.arange(stops[-1]) + np.repeat(np.cumsum(counts)[form] - stops, counts[form])
    first, last, kind, name, mass, replaces = zip(*(each for own in forms for each in own.modifications), strict=True)
    return (
        proformas,
        shifts,
        {
            "row": np.repeat(rows, counts[form]),
            "first_position": np.array(first, float)[listed],
            "last_position": np.array(last, float)[listed],
            "kind": np.array(kind, object)[listed],
            "name": np.array([each or None for each in name], object)[listed],
            "mass": np.array(mass)[listed],
            "replaces": np.array([each or None for each in replaces], object)[listed],
        },
    )
