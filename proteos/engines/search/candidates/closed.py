"""Candidates from the precursor's mass: the closed search."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import sigma_at
from proteos.chem.masses import ISOTOPE_STEP, WATER
from proteos.chem.matching import width
from proteos.compiled import Bytes, Floats, Ints, Records, inline, kernel, leaf
from proteos.compiled.prefetching import prefetch
from proteos.engines.search.candidates.placement import (
    Query,
    Scratch,
    has_sites,
    new_scratch,
    precursor_mass,
    try_exact,
)
from proteos.engines.search.candidates.sieve import Sieve, blank_sieve, fill, most_gained
from proteos.engines.search.database.buckets import prefetch_values, span_between
from proteos.engines.search.database.indexes import MASS_STEP, PrecursorIndex, unpacked
from proteos.engines.search.database.space import (
    LOWEST_ISOTOPE,
    SearchSpace,
    cleavage_prior,
    count_cuts,
    precursor_prior,
)
from proteos.engines.search.psms import TEMPER, least_of_use
from proteos.engines.search.scoring.prescore import UNIT, Gains, blank_table, cleavage_cost, gain_at, read_peaks, wipe
from proteos.engines.search.scoring.spectra import FEWEST_PEAKS, PreparedBatch, Scoring, spectrum_at
from proteos.engines.search.settings import HIGHEST_CHARGE, MOST_MODIFICATIONS

_AT_ONCE, _AHEAD = 512, 24  # peptides that are listed together, and that are fetched while one is tried
_FAR = 6.0  # sigmas of the precursor's error
_SIEVED = 1000  # peptides, for each mass that modifications can add; fewer do not repay the filling of a sieve
_MOST_SIEVED_KEYS = 8  # over more of them, all prefixes of one whole mass look alike


class _Window(NamedTuple):
    """The peptides that one combination of modifications and one isotope bring to the precursor's mass."""

    spans: Ints  # [block, 2]
    peptides: Ints  # [_AT_ONCE, 2]: start and length
    added: Floats  # the masses that the modifications can add to a fragment
    sieve: Sieve


@kernel
def gather_closed(
    space: SearchSpace, scoring: Scoring, index: PrecursorIndex, batch: PreparedBatch, top_psms: Records
) -> None:
    """Adds to each spectrum's list the best of the indexed peptides that fit its precursor."""
    table, scratch = blank_table(scoring.window), new_scratch()
    window = _Window(
        np.empty((len(index.origins), 2), np.int64),
        np.empty((_AT_ONCE, 2), np.int64),
        np.empty(1 << MOST_MODIFICATIONS),
        blank_sieve(space.residues),
    )
    for number in range(len(top_psms)):
        spectrum, activation = spectrum_at(batch, number), batch.precursors.activation[number]
        if len(spectrum.peaks) < FEWEST_PEAKS:
            continue
        for charge in range(1, HIGHEST_CHARGE + 1):
            mass = precursor_mass(space, batch.precursors, number, charge)
            if mass:
                n_readings = read_peaks(spectrum, scoring, mass, charge, activation, table)
                cost = cleavage_cost(scoring.fragment_model, charge, activation)
                query = Query(mass, charge, cost, table.gains, top_psms[number])
                for combination in space.combinations:
                    for isotope in range(space.limits.isotope_errors + 1):
                        _try_window(
                            space, index, query, table.readings[:n_readings], scratch, window, combination, isotope
                        )
                wipe(table, n_readings)


@leaf
def _try_window(
    space: SearchSpace, index: PrecursorIndex, query: Query, readings: Records, scratch: Scratch, window: _Window,
    combination: Records, isotope: int,
) -> None:  # fmt: skip
    """A crowded window is taken in slices, each with a sieve of its own: the narrower the slice, the finer that is."""
    target = query.mass - isotope * ISOTOPE_STEP - combination.mass
    tolerance = width(space.precursor.tolerance, query.mass)
    first_key, last_key = int((target - tolerance) / MASS_STEP), int((target + tolerance) / MASS_STEP)
    added = window.added[: _partial_masses(space.variables, combination, window.added)]
    n_keys, n_slices = last_key - first_key + 1, _find_spans(index, first_key, last_key, window.spans) // _SIEVED
    keys_a_slice = 1 + n_keys * len(added) // max(n_slices, 1)
    is_sieved = n_slices >= len(added) and keys_a_slice <= _MOST_SIEVED_KEYS
    keys_a_slice = keys_a_slice if is_sieved else n_keys
    spans, peptides, cells, least_error = window.spans, window.peptides, window.sieve.cells[:0], 0.0
    for key in range(first_key, last_key + 1, keys_a_slice):
        if is_sieved:
            stop_key = min(key + keys_a_slice, last_key + 1)
            middle, half = (stop_key + key) * MASS_STEP / 2, (stop_key - key) * MASS_STEP / 2
            _find_spans(index, key, stop_key - 1, spans)
            cells = fill(window.sieve, readings, query.gains.per_dalton, middle, half, added)
            least_error = max(abs(middle - target) - half, 0.0)
        count = 0
        for block in range(len(spans)):
            prefetch_values(index.peptides, spans[block, 0], spans[block, 1])
        for block in range(len(spans)):
            origin, stop = index.origins[block], spans[block, 1]
            for at in range(spans[block, 0], stop):
                start, length, modifiable = unpacked(index.peptides.values[np.uint64(at)], origin)
                peptides[np.uint64(count), 0], peptides[np.uint64(count), 1] = start, length
                count += modifiable >= combination.stated
                if count == _AT_ONCE:
                    _try_peptides(space, query, scratch, window, cells, added, count, combination, isotope, least_error)
                    count = 0
        if count:
            _try_peptides(space, query, scratch, window, cells, added, count, combination, isotope, least_error)


@leaf
def _find_spans(index: PrecursorIndex, first_key: int, last_key: int, spans: Ints) -> int:
    """For every block before any is read, so that the loads need not wait for each other. Counts their peptides."""
    n_peptides = 0
    for block in range(len(spans)):
        spans[block, 0], spans[block, 1] = span_between(index.peptides, block, first_key, last_key)
        n_peptides += spans[block, 1] - spans[block, 0]
        prefetch(index.peptides.values, spans[block, 0])
    return n_peptides


@leaf
def _try_peptides(
    space: SearchSpace, query: Query, scratch: Scratch, window: _Window, cells: Bytes, added: Floats, count: int,
    combination: Records, isotope: int, least_error: float,
) -> None:  # fmt: skip
    """Most end at a bound on their score, which is tightened step by step. `cells` are the sieve's, if it is filled."""
    text, residues, variables, best = space.text, space.residues, space.variables, query.best
    target = query.mass - isotope * ISOTOPE_STEP - combination.mass
    tolerance = width(space.precursor.tolerance, query.mass)
    far = _FAR * sigma_at(space.precursor.error, query.mass)
    if_near, if_far = (
        precursor_prior(space.precursor, query.mass, least_error),
        precursor_prior(space.precursor, query.mass, far),
    )
    prior = space.isotope_priors[isotope - LOWEST_ISOTOPE] + 1e-6
    for mod in combination.mods[: combination.count]:
        prior += variables[mod].prior
    needed = least_of_use(best)
    if len(cells):
        count = _sieved(text, window, cells, count, query.cost, needed - prior - if_near)
    for number in range(-_AHEAD, count):
        _prefetch_peptide(text, window.peptides, min(number + _AHEAD, max(count - 1, 0)))
        if number < 0:
            continue
        start, length = window.peptides[number, 0], window.peptides[number, 1]
        is_counted = combination.count == combination.stated and len(variables) == 1  # by the index, that is
        if combination.count and not (is_counted or has_sites(text, variables, start, length, combination)):
            continue
        letters = text[np.uint64(start) : np.uint64(start + length)]
        if combination.count == 0:
            gain, mass = _most_plain(letters, residues, query.gains)
        elif combination.count == 1:
            gain, mass = _most_with_one(letters, residues, query.gains, variables[combination.mods[0]].sites, added[1])
        else:
            gain, mass = _most_with_any(letters, residues, query.gains, added)
        most, error = TEMPER * UNIT * gain + prior - query.cost * (length - 1), target - mass
        if most + (if_near if abs(error) < far else if_far) < needed or abs(error) > tolerance:
            continue
        termini, missed = count_cuts(text, start, length)
        most += cleavage_prior(space.limits, termini, missed) + precursor_prior(space.precursor, query.mass, error)
        if most >= needed:
            try_exact(space, query, scratch, start, length, mass, combination, isotope)
            needed = least_of_use(best)


@leaf
def _sieved(text: Bytes, window: _Window, cells: Bytes, count: int, cost: float, needed: float) -> int:
    """Moves the listed peptides that may score as `needed` to the front, and gives their number."""
    peptides, n_kept = window.peptides, 0
    for number in range(min(_AHEAD, count)):
        _prefetch_peptide(text, peptides, number)
    for number in range(count):
        _prefetch_peptide(text, peptides, min(number + _AHEAD, count - 1))
        start, length = peptides[np.uint64(number), 0], peptides[np.uint64(number), 1]
        gain = most_gained(window.sieve, cells, text, start, length)
        if TEMPER * UNIT * gain - cost * (length - 1) >= needed:  # seldom
            peptides[np.uint64(n_kept), 0], peptides[np.uint64(n_kept), 1] = start, length
            n_kept += 1
    return n_kept


@inline
def _prefetch_peptide(text: Bytes, peptides: Ints, number: int) -> None:
    start = peptides[np.uint64(number), 0]
    prefetch(text, start)
    prefetch(text, start + peptides[np.uint64(number), 1])


@inline
def _partial_masses(variables: Records, combination: Records, added: Floats) -> int:
    """Lists the mass of each part of the combination once, the empty part first, and gives their number."""
    added[0], count, newest = 0.0, 1, 0
    for thing in range(combination.count):
        first, stop = newest if combination.repeats >> thing & 1 else 0, count
        for part in range(first, stop):
            added[count] = added[part] + variables[combination.mods[thing]].mass
            count += 1
        newest = stop
    return count


@inline
def _most_plain(letters: Bytes, residues: Records, gains: Gains) -> tuple[int, float]:
    """No less than the peptide's cleavages gain, in the table's units, as each side counts in full; and its mass."""
    last, total = np.uint64(len(letters) - 1), 0
    prefix, suffix = residues[letters[0]].n_end, residues[letters[last]].c_end
    for at in range(last):
        prefix += residues[letters[np.uint64(at)]].mass
        suffix += residues[letters[last - np.uint64(at)]].mass
        total += gain_at(gains, 0, prefix) + gain_at(gains, 1, suffix)
    return total, _closed(prefix, residues[letters[last]])


@inline
def _most_with_one(letters: Bytes, residues: Records, gains: Gains, sites: Bytes, added: float) -> tuple[int, float]:
    """The same for a peptide with one modification, which each side may have on any of its sites."""
    last, total = len(letters) - 1, 0
    for side in range(1, -1, -1):
        outer = letters[last * side]
        mass, before = residues[outer].c_end if side else residues[outer].n_end, 0
        after = 0 if sites[1 + side, outer] else -(1 << 20)
        for step in range(last):
            byte = letters[np.uint64(last - step if side else step)]
            mass += residues[byte].mass
            after = max(before + (int(sites[0, byte]) - 1 << 20), after) + gain_at(gains, side, mass + added)
            before += gain_at(gains, side, mass)
        inner = letters[last * (1 - side)]
        total += max(before, after) if sites[0, inner] or sites[2 - side, inner] else after
    return total, _closed(mass, residues[letters[last]])


@inline
def _most_with_any(letters: Bytes, residues: Records, gains: Gains, added: Floats) -> tuple[int, float]:
    """The same if each fragment could hold whichever of the modifications suit it."""
    last, total = np.uint64(len(letters) - 1), 0
    prefix, suffix = residues[letters[0]].n_end, residues[letters[last]].c_end
    for at in range(last):
        prefix += residues[letters[np.uint64(at)]].mass
        suffix += residues[letters[last - np.uint64(at)]].mass
        before = after = 0
        for part in added:
            before, after = max(before, gain_at(gains, 0, prefix + part)), max(after, gain_at(gains, 1, suffix + part))
        total += before + after
    return total, _closed(prefix, residues[letters[last]])


@inline
def _closed(prefix: float, last_residue: Records) -> float:
    return float(prefix + last_residue.mass + last_residue.c_end + WATER)
