"""Every way to lay a reading's modifications on its peptide, and what the fragments say of each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.labile import NO_GROUP
from proteos.chem.mass_error import TYPICAL_MZ
from proteos.chem.masses import RESIDUES
from proteos.chem.matching import width
from proteos.compiled import Bools, Bytes, Floats, Ints, Records, kernel, leaf
from proteos.engines.localisation.catalogue import N_LETTERS, NO_CELL, NOWHERE_CELL, Catalogue
from proteos.engines.localisation.readings import NO_MODIFICATION, UNKNOWN, Match, Readings
from proteos.engines.search.database.alphabet import LETTERS
from proteos.engines.search.modifications.shifts import MOST_OVERDRAWN
from proteos.engines.search.psms import PSM
from proteos.engines.search.scoring.fragments import (
    CLEAVAGE_BITS,
    FRAGMENT,
    MOST_FRAGMENTS,
    SEEN,
    find_fragments,
    weigh,
)
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, LOW_RESOLUTION
from proteos.engines.search.scoring.spectra import PreparedBatch, Scoring, prepare_batch, spectrum_at
from proteos.engines.search.settings import LONGEST_PEPTIDE
from proteos.etl.batches import IonBatch

NO_SLOT = -1  # of a modification that fragments do not show, and where a reading has no further modification

# The parts of the score, weighed for sites and not for peptides: a modified peptide often lacks expected ions.
# The ions that part two placements err together, most of all at low resolution, so their sum is tempered.
# `benchmarks.sites` measures what these give.
_WEIGHTS = {"cleavages": 1.0, "secondary_ions": 0.7, "neutral_losses": 0.7, "missing": 0.3}
_CLEAVAGES, _SECONDARY, _LOSSES, _MISSING = _WEIGHTS.values()
_STAYS_ON = -1.5  # log odds that a spectrum shows no loss of a labile group, which then says nothing of its site
_TEMPER, _LOW_RESOLUTION_TEMPER = 0.63, 0.5

_MOST_PLACEMENTS = 5000  # of a reading; beyond it, one modification at a time leaves the search's sites
_RARER_SITES = 10.0  # in a pair of unstated modifications, a site this much rarer than the best is not tried
_RARER_THAN_END = 20.0  # a first residue this much rarer than its N-terminus is no site of its own
_HOPELESS = 14.0  # log odds behind a reading's best placement that no prior makes up
_SINGLY_CHARGED = 2.0  # Da; more than the proton of a b ion, and less than the ammonia of a c ion
_RESIDUE_MASSES = np.array([RESIDUES.get(chr(letter), 0.0) for letter in LETTERS[:N_LETTERS]])


class Peptides(NamedTuple):
    """One row a match. Slots run across, from the N-terminus to nowhere."""

    spectrum: Ints  # in the batch
    charge: Ints
    length: Ints
    cells: Bytes
    residue_masses: Floats  # with the fixed modifications; those of a terminus are on its residue
    was_searched: Bools  # whether the search put a modification there


class Placements(NamedTuple):
    """One row a placement, by reading. Its modifications lie across, as in the reading."""

    reading: Ints
    slots: Ints
    cells: Bytes
    score: Floats  # the log likelihood of the spectrum
    seen_cleavages: Ints  # bit p is set if a fragment shows cleavage p


def peptides_of(matches: Sequence[Match]) -> Peptides:
    """For a batch that has a spectrum for each match."""
    length = np.array([len(match.peptide) for match in matches])
    cells = np.full((len(matches), length.max() + 3), NO_CELL, np.uint8)
    added, was_searched = np.zeros(cells.shape), np.zeros(cells.shape, bool)
    for row, match in enumerate(matches):
        size = len(match.peptide)
        cells[row, : size + 3] = match.cells
        for modification in match.fixed:
            added[row, min(max(modification.first_slot or 0, 1), size)] += modification.mass
        for modification in match.searched:
            was_searched[row, size + 2 if modification.first_slot is None else modification.first_slot] = True
    spectrum = np.arange(len(matches))
    charge = np.array([match.charge for match in matches])
    return Peptides(spectrum, charge, length, cells, _RESIDUE_MASSES[cells % N_LETTERS] + added, was_searched)


def place(shared: tuple[Catalogue, Scoring], task: tuple[IonBatch, Peptides, Readings]) -> Placements:
    """The placements that the fragments leave in the running. `Readings.match` indexes the peptides."""
    (catalogue, scoring), (batch, peptides, readings) = shared, task
    reading, slots = enumerate_placements(catalogue, peptides, readings)
    match = readings.match[reading]
    cells = np.where(slots == NO_SLOT, NO_CELL, peptides.cells[match[:, None], slots]).astype(np.uint8)
    slots[cells == NOWHERE_CELL] = NO_SLOT
    parts = np.zeros(len(reading), PSM)
    seen = np.zeros(len(reading), np.int64)
    prepared = prepare_batch(batch, scoring)
    _weigh_placements(scoring, prepared, peptides, match, slots, readings.masses[reading], parts, seen)
    is_coarse = width(scoring.window.tolerance, TYPICAL_MZ) >= LOW_RESOLUTION
    temper = _LOW_RESOLUTION_TEMPER if is_coarse else _TEMPER
    score = temper * np.sum([weight * parts[name].astype(float) for name, weight in _WEIGHTS.items()], axis=0)
    best = np.full(len(readings.match), -np.inf)
    np.maximum.at(best, reading, score)
    kept = score >= best[reading] - _HOPELESS
    return Placements(reading[kept], slots[kept], cells[kept], score[kept], seen[kept])


def _offered(catalogue: Catalogue, peptides: Peptides, readings: Readings) -> Bools:
    """[reading, modification, slot]: whether the modification can lie there."""
    rows, cells = readings.rows[:, :, None], peptides.cells[readings.match][:, None, :]
    known = np.maximum(rows, 0)
    rates = catalogue.rates[known, cells] + catalogue.reagent_rates[known, cells]
    is_unstated = (rows != NO_MODIFICATION) & (rows < catalogue.n_unstated)
    is_crowded = is_unstated & (is_unstated.sum(axis=1, keepdims=True) > 1)
    least = is_crowded * rates.max(axis=2, keepdims=True) / _RARER_SITES
    rates[:, :, 1] *= rates[:, :, 1] * _RARER_THAN_END > rates[:, :, 0]
    modified_masses = peptides.residue_masses[readings.match][:, None, :] + readings.masses[:, :, None]
    can_bear = (modified_masses > -MOST_OVERDRAWN) & (cells != NO_CELL)
    return np.where(rows == UNKNOWN, can_bear | (cells == NOWHERE_CELL), (rows >= 0) & (rates > least))


def enumerate_placements(catalogue: Catalogue, peptides: Peptides, readings: Readings) -> tuple[Ints, Ints]:
    """Places one modification after another. A slot takes one, or one and a label. Equal ones stand in rising order."""
    offered = _offered(catalogue, peptides, readings)
    n_readings, n_modifications, n_slots = offered.shape
    rows, match = readings.rows, readings.match
    copy_number = np.tril(rows[:, :, None] == rows[:, None, :]).sum(axis=2)
    choices = np.where(rows == NO_MODIFICATION, 1.0, (offered.sum(axis=2) - copy_number + 1) / copy_number)
    may_move = np.where(choices.prod(axis=1) > _MOST_PLACEMENTS, 1, n_modifications)
    is_nowhere = peptides.cells == NOWHERE_CELL
    reading, slots = np.arange(n_readings), np.empty((n_readings, 0), np.int64)
    for modification in range(n_modifications):
        free, own = offered[reading, modification], match[reading]
        for earlier in range(modification):
            can_share = catalogue.can_share[rows[reading, earlier], rows[reading, modification]]
            free &= (np.arange(n_slots) != slots[:, earlier, None]) | is_nowhere[own] | can_share[:, None]
        if modification:
            free &= (copy_number[reading, modification, None] == 1) | (np.arange(n_slots) >= slots[:, -1:])
        n_moved = (~peptides.was_searched[own[:, None], slots]).sum(axis=1)
        free &= (n_moved < may_move[reading])[:, None] | peptides.was_searched[own]
        # A last column stands for NO_SLOT, which a reading takes once it has no further modification.
        before, slot = np.nonzero(np.column_stack((free, rows[reading, modification] == NO_MODIFICATION)))
        reading, slots = reading[before], np.column_stack((slots[before], np.where(slot < n_slots, slot, NO_SLOT)))
    return reading, slots


@kernel
def _weigh_placements(
    scoring: Scoring, batch: PreparedBatch, peptides: Peptides, match: Ints, slots: Ints, masses: Floats,
    out: Records, seen: Ints,
) -> None:  # fmt: skip
    fragments, tallies = np.empty(MOST_FRAGMENTS, FRAGMENT), np.empty((3, max(GRADE_RANKS[-1], LONGEST_PEPTIDE)))
    prefixes, stable, row = np.zeros(LONGEST_PEPTIDE + 1), np.zeros(1, PSM), 0
    while row < len(match):
        own = match[row]
        number, length = peptides.spectrum[own], peptides.length[own]
        spectrum, letters = spectrum_at(batch, number), peptides.cells[own, 1 : length + 1]
        activation = batch.precursors.activation[number]
        while row < len(match) and match[row] == own:
            for slot in range(1, length + 1):
                prefixes[slot] = peptides.residue_masses[own, slot]
            for modification in range(slots.shape[1]):
                if slots[row, modification] != NO_SLOT:
                    prefixes[min(max(slots[row, modification], 1), length)] += masses[row, modification]
            is_first_plain = prefixes[1] == _RESIDUE_MASSES[letters[0]]
            for slot in range(length):
                prefixes[slot + 1] += prefixes[slot]
            count = find_fragments(
                spectrum, letters, prefixes[: length + 1], peptides.charge[own], activation, fragments
            )
            for fragment in fragments[:count]:
                # A plain b1 weighs what that residue gives from any place, and what y1 less water does.
                if is_first_plain and fragment.cleavage == 1 and fragment.mz < prefixes[1] + _SINGLY_CHARGED:
                    fragment.grade = 0
            weigh(spectrum, scoring.fragment_model, fragments[:count], length, tallies, out[row])
            for fragment in fragments[:count]:
                if fragment.gain > SEEN and fragment.cleavage < CLEAVAGE_BITS:
                    seen[row] |= 1 << fragment.cleavage
            n_stable = _as_if_stable(fragments[:count])
            if n_stable < count:
                weigh(spectrum, scoring.fragment_model, fragments[:n_stable], length, tallies, stable[0])
                stable[0].missing += _STAYS_ON / _MISSING
                if _weighted(stable[0]) > _weighted(out[row]):
                    out[row] = stable[0]
            row += 1


@leaf
def _as_if_stable(fragments: Records) -> int:
    """Leaves out the fragments that have lost a labile group, and gives the number of the others."""
    count = 0
    for at in range(len(fragments)):
        if fragments[at].lost == NO_GROUP:
            fragments[count] = fragments[at]
            fragments[count].share = 1.0
            count += 1
    return count


@leaf
def _weighted(parts: Records) -> float:
    found = _CLEAVAGES * parts.cleavages + _SECONDARY * parts.secondary_ions + _LOSSES * parts.neutral_losses
    return found + _MISSING * parts.missing
