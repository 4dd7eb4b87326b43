"""A search's results into the tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.chem.matching import width
from proteos.compiled import Bytes, Floats, Ints, Records, kernel
from proteos.engines.search.candidates.placement import plain_mass
from proteos.engines.search.candidates.tags import place_tags
from proteos.engines.search.database.alphabet import decode
from proteos.engines.search.database.protein_database import tag_letters
from proteos.engines.search.database.sequences import Sequences
from proteos.engines.search.database.space import SearchSpace
from proteos.engines.search.modifications.naming import Namer
from proteos.engines.search.passes import SearchInput, SearchModel
from proteos.engines.search.pipeline import Outcome
from proteos.engines.search.psms import MISSING_WEIGHT, NO_SHIFT, SECONDARY_WEIGHT
from proteos.engines.search.ranking import CLASSES, SURE
from proteos.engines.search.scoring.fragments import KINDS, SERIES
from proteos.engines.search.scoring.full_score import found_fragments
from proteos.engines.search.settings import SearchSettings
from proteos.etl import bulk
from proteos.etl.batches import IonBatch

_WITH_FRAGMENTS = 0.05  # the q-value up to which a match's fragments are kept
_MATCHES_A_WRITE = 50_000
_HOLDS_C_TERMINUS = np.array([ion_type in SERIES[1::2] for ion_type, _ in KINDS])


class Writer:
    def __init__(self, source: SearchInput, sequences: Sequences, outcome: Outcome, analysis_id: int) -> None:
        self._source, self._sequences, self._outcome, self._analysis_id = source, sequences, outcome, analysis_id
        self._precursor_mz = source.precursor_mz()

    def _insert(self, table: str, columns: dict[str, Any]) -> None:
        bulk.insert(self._source.job.db, table, columns, analysis_id=self._analysis_id)

    def _places(self, positions: Ints) -> dict[str, Any]:
        sequences, entry = self._sequences, self._sequences.entry_at(positions)
        return {
            "protein_id": sequences.protein_id[entry],
            "target_id": sequences.protein_id[entry % sequences.n_targets],
            "is_decoy": entry >= sequences.n_targets,
            "first_residue": positions - sequences.starts[entry] + 1,
        }

    def write_matches(self, settings: SearchSettings) -> None:
        ranking, text = self._outcome.ranking, self._sequences.text
        namer = Namer(text, settings, self._outcome.explanations, self._outcome.promoted)
        kept = np.flatnonzero(ranking.rank <= settings.top)
        lengths = ranking.places.length[ranking.places.firsts]
        peptides = {
            each: decode(text[ranking.home[each] : ranking.home[each] + lengths[each]])
            for each in np.unique(ranking.peptide[kept]).tolist()
        }
        for first in range(0, len(kept), _MATCHES_A_WRITE):
            rows = kept[first : first + _MATCHES_A_WRITE]
            self._write_rows(rows, [peptides[each] for each in ranking.peptide[rows].tolist()], namer)
        listed = np.isin(ranking.places.peptide, ranking.peptide[kept])
        names = [peptides[each] for each in ranking.places.peptide[listed].tolist()]
        self._insert("all_peptide_proteins", {"peptide": names} | self._places(ranking.places.position[listed]))

    def _write_rows(self, rows: Ints, peptides: list[str], namer: Namer) -> None:
        ranking, space = self._outcome.ranking, self._outcome.model.space
        matches, ids = ranking.matches[rows], self._source.run.first_spectrum_id + ranking.number[rows]
        masses, is_modified = _masses(space, matches)
        measured = (self._precursor_mz[ranking.number[rows]] - PROTON) * matches["charge"]
        proformas, shifts, changes = list(peptides), np.zeros(len(rows)), []
        for row in np.flatnonzero(is_modified).tolist():
            described = namer.describe(matches[row], peptides[row])
            proformas[row], shifts[row] = described.proforma, described.mass_shift
            changes += [(row, *change) for change in described.changes]
        self._insert(
            "all_psms",
            {
                "spectrum_id": ids,
                "rank": ranking.rank[rows],
                "peptide": peptides,
                "proforma": proformas,
                "charge": matches["charge"],
                "mass_shift": shifts,
                "score": ranking.score[rows],
                "q_value": ranking.q_value[rows],
                "is_decoy": ranking.is_decoy[rows],
                "match_class": bulk.coded(CLASSES, ranking.kind[rows]),
                "peptide_q_value": ranking.peptide_q_value[rows],
                "calculated_mass": masses,
                "isotope_error": matches["isotope"],
                "error_ppm": ((measured - matches["isotope"] * ISOTOPE_STEP) / masses - 1) * 1e6,
                "enzymatic_ends": matches["termini"],
                "missed_cleavages": matches["missed"] * (not space.limits.cuts_anywhere),
                "fragment_score": matches["cleavages"]
                + SECONDARY_WEIGHT * matches["secondary_ions"]
                + MISSING_WEIGHT * matches["missing"],
                "loss_score": matches["neutral_losses"],
                "prior_score": matches["prior"],
                "protein_support": ranking.support[rows],
                "margin": ranking.margin[rows],
                "explained_intensity": matches["explained"],
                "cleavages_seen": matches["covered"],
            },
        )
        if changes:
            owners, first, last, kind, name, mass = map(list, zip(*changes, strict=True))
            self._insert(
                "all_psm_modifications",
                {
                    "spectrum_id": ids[owners],
                    "rank": ranking.rank[rows][owners],
                    "first_position": first,
                    "last_position": last,
                    "kind": kind,
                    "name": [each or None for each in name],
                    "mass": mass,
                },
            )

    def write_fragments(self) -> None:
        ranking, source = self._outcome.ranking, self._source
        rows = np.flatnonzero(ranking.q_value <= _WITH_FRAGMENTS)
        tasks = ((batch, ranking.matches[rows[part]]) for part, batch in source.batches(ranking.number[rows], 512))
        results: Iterator[dict[str, Any]] = source.job.workers.map(_fragment_rows, self._outcome.model, tasks)
        for columns in bulk.gathered(results):
            kind = columns.pop("kind")
            ion_types, losses = zip(*KINDS, strict=True)
            self._insert(
                "all_psm_fragments",
                columns | {"ion_type": bulk.coded(ion_types, kind), "loss": bulk.coded(losses, kind)},
            )

    def write_tag_matches(self) -> None:
        """For the spectra that no peptide explains."""
        ranking, (space, scoring, *_), tags = self._outcome.ranking, self._outcome.model, self._outcome.tags
        if tags is not None:
            left = np.setdiff1d(np.arange(self._source.run.n_spectra), ranking.number[ranking.q_value <= SURE])
            hits = place_tags(space, tag_letters(scoring.window), width(scoring.window.tolerance, 1000.0), tags, left)
            ids, places = self._source.run.first_spectrum_id + hits.pop("number"), self._places(hits.pop("position"))
            last = places["first_residue"] + hits.pop("length") - 1
            self._insert("all_tag_matches", hits | places | {"spectrum_id": ids, "last_residue": last})


def _fragment_rows(model: SearchModel, task: tuple[IonBatch, Records]) -> dict[str, Any]:
    batch, matches = task
    found = found_fragments(model.space, model.scoring, batch, matches)
    ion, cleavage = found["ion"], found["cleavage"]
    mz = batch.mass[ion] / np.maximum(np.abs(batch.charge[ion]), 1) + PROTON
    return {
        "spectrum_id": batch.precursors.spectrum_id[found["spectrum"]],
        "ion_id": batch.ion_id[ion],
        "mz": mz,
        "intensity": batch.intensity[ion],
        "kind": found["kind"],
        "charge": found["charge"],
        "ion_number": np.where(
            _HOLDS_C_TERMINUS[found["kind"]], matches["length"][found["spectrum"]] - cleavage, cleavage
        ),
        "error_ppm": (mz / found["mz"] - 1) * 1e6,
    }


@kernel
def _masses(space: SearchSpace, matches: Records) -> tuple[Floats, Bytes]:
    """Each match's calculated mass, and whether it has any modification to be written."""
    masses, is_modified = np.empty(len(matches)), np.zeros(len(matches), np.uint8)
    for row in range(len(matches)):
        match = matches[row]
        masses[row] = plain_mass(space.text, space.residues, match.start, match.length) + match.shift
        for mod in range(match.n_mods):
            masses[row] += space.variables[match.mods[mod]].mass
        is_modified[row] = match.n_mods > 0 or match.slot != NO_SHIFT
        for at in range(match.start, match.start + match.length):
            is_modified[row] |= space.residues[space.text[at]].has_fixed
    return masses, is_modified
