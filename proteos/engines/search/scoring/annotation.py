"""The fragments that given peptides find in their spectra."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from proteos.chem.labile import LABILE_GROUPS, NO_GROUP
from proteos.chem.mass_error import PPM
from proteos.chem.masses import PROTON
from proteos.compiled import Floats, Ints, Records, kernel
from proteos.engines.fragments.peptides import Peptides
from proteos.engines.search.database.space import SearchSpace
from proteos.engines.search.pool import Pool
from proteos.engines.search.scoring.fragments import FRAGMENT, KINDS, MOST_FRAGMENTS, SERIES, find_fragments
from proteos.engines.search.scoring.spectra import PreparedBatch, Scoring, prepare_batch, spectrum_at
from proteos.engines.search.settings import LONGEST_PEPTIDE
from proteos.etl.batches import IonBatch

ION_TYPES = [ion_type for ion_type, _ in KINDS]
LOSSES = [*(loss for _, loss in KINDS), *(group.loss for group in LABILE_GROUPS)]
_HOLDS_C_TERMINUS = np.array([ion_type in SERIES[1::2] for ion_type in ION_TYPES])
_LEAST_ODDS = 0.5  # that a peak is the fragment, and not there by chance
_BATCH = 256  # spectra
_MOST_A_RESIDUE = MOST_FRAGMENTS // LONGEST_PEPTIDE


def matched_peptides(space: SearchSpace, matches: Records) -> Peptides:
    """Without the shifts that no fragment carries."""
    lengths = matches["length"].astype(np.int64)
    offsets = np.concatenate(([0], np.cumsum(lengths)))
    letters = space.text[np.arange(offsets[-1]) + np.repeat(matches["start"] - offsets[:-1], lengths)]
    peptides = Peptides(offsets, letters, space.residues["mass"][letters], matches["charge"].astype(np.int64))
    peptides.masses[offsets[:-1]] += space.residues["n_end"][letters[offsets[:-1]]]
    peptides.masses[offsets[1:] - 1] += space.residues["c_end"][letters[offsets[1:] - 1]]
    rows, mods = np.nonzero(np.arange(matches["mods"].shape[1]) < matches["n_mods"][:, None])
    peptides.add(rows, matches["slots"][rows, mods], space.variables["mass"][matches["mods"][rows, mods]])
    shifted = np.flatnonzero(matches["slot"] >= 0)
    peptides.add(shifted, matches["slot"][shifted], matches["shift"][shifted])
    return peptides


def peptide_fragments(pool: Pool, scoring: Scoring, peptides: Peptides) -> Iterator[dict[str, Any]]:
    """Columns as in `psm_fragments`, for a peptide in each `row` of the pool. Types and losses index the lists."""
    batches = pool.batches(np.arange(len(pool)), _BATCH)
    tasks = ((batch, peptides.part(place), pool.fragment_drift[place], place.start) for place, batch in batches)
    return pool.job.workers.map(_fragment_columns, scoring, tasks)


def _fragment_columns(scoring: Scoring, task: tuple[IonBatch, Peptides, Floats, int]) -> dict[str, Any]:
    batch, peptides, drift, first_row = task
    found, row, ion = sought_fragments(scoring, batch, peptides, _LEAST_ODDS)
    kind, cleavage = found["kind"], found["cleavage"]
    mz = batch.mass[ion] / (1 - PPM * drift[row]) / np.maximum(np.abs(batch.charge[ion]), 1) + PROTON
    return {
        "row": first_row + row,
        "spectrum_id": batch.precursors.spectrum_id[row],
        "ion_id": batch.ion_id[ion],
        "mz": mz,
        "intensity": batch.intensity[ion],
        "ion_type": kind,
        "loss": np.where(found["lost"] == NO_GROUP, kind, len(KINDS) + found["lost"]),
        "charge": found["charge"],
        "ion_number": np.where(_HOLDS_C_TERMINUS[kind], np.diff(peptides.offsets)[row] - cleavage, cleavage),
        "error_ppm": (mz / found["mz"] - 1) / PPM,
    }


def sought_fragments(
    scoring: Scoring, batch: IonBatch, peptides: Peptides, least_odds: float = -1.0
) -> tuple[Records, Ints, Ints]:
    """The fragments of each spectrum's peptide, with its spectrum's and its ion's place in the batch.

    One that finds no peak has odds of 0.
    """
    room = len(peptides.letters) * _MOST_A_RESIDUE
    fragments = np.empty(room, FRAGMENT)
    rows = np.empty(room, np.int64)
    ions = np.empty(room, np.int64)
    count = _seek(prepare_batch(batch, scoring), peptides, least_odds, fragments, rows, ions)
    rows, ions = rows[:count], ions[:count]
    return fragments[:count], rows, np.where(ions >= 0, batch.offsets[rows] + ions, -1)


@kernel
def _seek(
    batch: PreparedBatch, peptides: Peptides, least_odds: float, fragments: Records, rows: Ints, ions: Ints
) -> int:
    prefixes = np.zeros(LONGEST_PEPTIDE + 1)
    count = 0
    for row in range(len(peptides.charge)):
        spectrum = spectrum_at(batch, row)
        first, stop = peptides.offsets[row], peptides.offsets[row + 1]
        for at in range(stop - first):
            prefixes[at + 1] = prefixes[at] + peptides.masses[first + at]
        letters, activation = peptides.letters[first:stop], batch.precursors.activation[row]
        n_sought = find_fragments(spectrum, letters, prefixes, peptides.charge[row], activation, fragments[count:])
        for fragment in fragments[count : count + n_sought]:
            if fragment.odds > least_odds:
                rows[count] = row
                ions[count] = spectrum.peaks[fragment.peak].ion if fragment.peak >= 0 else -1
                fragments[count] = fragment
                count += 1
    return count
