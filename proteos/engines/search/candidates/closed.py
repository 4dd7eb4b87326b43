"""Candidates from the precursor's mass: the closed search."""

from __future__ import annotations

import math

import numpy as np

from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import width
from proteos.compiled import Bytes, Records, inline, kernel, leaf
from proteos.engines.search.candidates.placement import (
    Query,
    Scratch,
    has_sites,
    new_scratch,
    plain_mass,
    precursor_mass,
    try_exact,
)
from proteos.engines.search.database.indexes import MASS_STEP, PrecursorIndex, unpacked, values_between
from proteos.engines.search.database.space import (
    LOWEST_ISOTOPE,
    SearchSpace,
    cleavage_prior,
    count_cuts,
    precursor_prior,
)
from proteos.engines.search.psms import TEMPER
from proteos.engines.search.scoring.prescore import UNIT, blank_table, cleavage_cost, gain_at, read_peaks, wipe
from proteos.engines.search.scoring.spectra import FEWEST_PEAKS, Scoring, spectrum_of
from proteos.engines.search.settings import HIGHEST_CHARGE
from proteos.etl.batches import IonBatch


@kernel
def gather_closed(
    space: SearchSpace, scoring: Scoring, index: PrecursorIndex, batch: IonBatch, top_psms: Records
) -> None:
    """Adds to each spectrum's list the best of the indexed peptides that fit its precursor."""
    table, scratch = blank_table(scoring.window), new_scratch()
    for number in range(len(top_psms)):
        spectrum, activation = spectrum_of(batch, number, scoring), batch.precursors.activation[number]
        for charge in range(1, HIGHEST_CHARGE + 1 if len(spectrum.peaks) >= FEWEST_PEAKS else 0):
            mass = precursor_mass(space, batch.precursors, number, charge)
            if mass:
                n_readings = read_peaks(spectrum, scoring, mass, charge, activation, table)
                cost = cleavage_cost(scoring.fragment_model, charge, activation)
                query = Query(mass, charge, cost, table.gains, table.per_dalton, top_psms[number])
                for combination in space.combinations:
                    for isotope in range(space.limits.isotope_errors + 1):
                        _try_window(space, index, query, scratch, combination, isotope)
                wipe(table, n_readings)


@leaf
def _try_window(
    space: SearchSpace, index: PrecursorIndex, query: Query, scratch: Scratch, combination: Records, isotope: int
) -> None:
    text, residues, variables, best = space.text, space.residues, space.variables, query.best
    target, reach = query.mass - isotope * ISOTOPE_STEP - combination.mass, width(space.precursor.tolerance, query.mass)
    exact, prior = precursor_prior(space.precursor, query.mass, 0.0), space.isotope_priors[isotope - LOWEST_ISOTOPE]
    prior += variables[combination.mods[0]].prior if combination.count == 1 else 0.0
    for block in range(len(index.origins)):
        values = values_between(
            index.peptides, block, int((target - reach) / MASS_STEP), int((target + reach) / MASS_STEP)
        )
        origin, fetched = index.origins[block], 0
        for value in values:  # loads that do not wait for each other bring the peptides into the cache together
            start, length, modifiable = unpacked(value, origin)
            if modifiable >= combination.stated:
                fetched += text[np.uint64(start)] ^ text[np.uint64(start + length)]
        scratch.costs[0] = fetched
        for value in values:
            start, length, modifiable = unpacked(value, origin)
            if modifiable < combination.stated:
                continue
            if combination.count > combination.stated and not has_sites(text, variables, start, length, combination):
                continue
            most = math.inf  # the score, but for the precursor's error. Most candidates end at one of its two tests.
            if combination.count <= 1:
                letters = text[start : start + length]
                if combination.count:
                    sites = variables[combination.mods[0]].sites
                    gain = _most_with_one(letters, residues, query.gains, query.per_dalton, sites, combination.mass)
                else:
                    gain = _most_plain(letters, residues, query.gains, query.per_dalton)
                most = TEMPER * UNIT * gain + prior - query.cost * (length - 1) + 1e-6
                if most + exact < best[-1].score:
                    continue
            error = target - plain_mass(text, residues, start, length)
            if abs(error) <= reach:
                termini, missed = count_cuts(text, start, length)
                most += cleavage_prior(space.limits, termini, missed)
                most += precursor_prior(space.precursor, query.mass, error)
                if most >= best[-1].score:
                    try_exact(space, query, scratch, start, length, target - error, combination, isotope)


@inline
def _most_plain(letters: Bytes, residues: Records, gains: Bytes, per_dalton: float) -> int:
    """No less than the peptide's cleavages gain, in the table's units: each side is counted in full."""
    last, total = np.uint64(len(letters) - 1), 0
    prefix, suffix = residues[letters[0]].n_end, residues[letters[last]].c_end
    for at in range(last):
        prefix += residues[letters[np.uint64(at)]].mass
        suffix += residues[letters[last - np.uint64(at)]].mass
        total += gain_at(gains, 0, prefix * per_dalton) + gain_at(gains, 1, suffix * per_dalton)
    return total


@inline
def _most_with_one(
    letters: Bytes, residues: Records, gains: Bytes, per_dalton: float, sites: Bytes, added: float
) -> int:
    """The same for a peptide with one modification, which each side may have on any of its sites."""
    last, total = len(letters) - 1, 0
    for side in range(2):
        outer = letters[last * side]
        mass, before = residues[outer].c_end if side else residues[outer].n_end, 0
        after = 0 if sites[1 + side, outer] else -(1 << 20)
        for step in range(last):
            byte = letters[np.uint64(last - step if side else step)]
            mass += residues[byte].mass
            after = (max(before, after) if sites[0, byte] else after) + gain_at(
                gains, side, (mass + added) * per_dalton
            )
            before += gain_at(gains, side, mass * per_dalton)
        inner = letters[last * (1 - side)]
        total += max(before, after) if sites[0, inner] or sites[2 - side, inner] else after
    return total
