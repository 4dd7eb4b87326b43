"""Trying one stretch of protein against a spectrum: its modifications go where the quick score is highest."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import offset_at
from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.chem.matching import width
from proteos.compiled import Bytes, Floats, Ints, Records, inline, kernel, leaf
from proteos.engines.search.database.alphabet import CUT, LETTER, is_missed
from proteos.engines.search.database.space import (
    HIGHEST_ISOTOPE,
    IMPOSSIBLE,
    LOWEST_ISOTOPE,
    N_WHERES,
    WALL,
    SearchSpace,
    cleavage_prior,
    count_cuts,
    precursor_prior,
    slot_site,
)
from proteos.engines.search.modifications.shifts import (
    MISREAD_REACH,
    ShiftTable,
    explain_shift,
    holds,
    misread_prior,
    prior_at,
)
from proteos.engines.search.psms import LABILE, NO_SHIFT, PSM, least_of_use, peptide_key, push
from proteos.engines.search.scoring.prescore import HEAVIEST, LIGHTEST, Gains, cleavage_gain
from proteos.engines.search.settings import HIGHEST_CHARGE, MOST_MODIFICATIONS
from proteos.etl.batches import Precursors

_CHARGE_PRIORS = np.array([0.0, -1.5, 0.0, -0.5, -1.5, *[-2.5] * (HIGHEST_CHARGE - 4)])
_LIKELY_SHIFT = -3.0  # about the best prior that a shift gets; a candidate that fails even with it is dropped early
_HEAVIEST_ENDS = 550.0  # Da, that water and fixed modifications of the termini may add
_STATE = np.dtype([("score", "f8"), ("mass", "f8"), ("slots", "i8")])  # one for each subset of the things to place


class Query(NamedTuple):
    """A spectrum read at one precursor charge, and the list of its best candidates."""

    mass: float
    charge: int
    cost: float
    gains: Gains
    best: Records


class Scratch(NamedTuple):
    match: Records
    states: Records
    costs: Floats
    priors: Floats
    chosen: Ints


@kernel
def new_scratch() -> Scratch:
    sites = (N_WHERES, LETTER + 1)
    states, costs = np.zeros(2 << MOST_MODIFICATIONS, _STATE), np.zeros(MOST_MODIFICATIONS + 1)
    return Scratch(np.zeros(1, PSM), states, costs, np.zeros(sites), np.zeros(sites, np.int32))


@inline
def precursor_mass(space: SearchSpace, precursors: Precursors, spectrum: int, charge: int) -> float:
    """The neutral mass at this charge, less the run's offset; 0 if the charge is not to be tried."""
    stated, listed = precursors.charge[spectrum], precursors.possible_charges[spectrum]
    in_range = listed >> charge & 1 != 0 if listed else space.limits.min_charge <= charge <= space.limits.max_charge
    mass = (precursors.mz[spectrum] - PROTON) * charge
    if not (charge == stated if stated else in_range) or not LIGHTEST < mass < HEAVIEST:
        return 0.0
    return mass - offset_at(space.precursor.error, mass)


@inline
def charge_prior(charge: int) -> float:
    return _CHARGE_PRIORS[charge]


@inline
def plain_mass(text: Bytes, residues: Records, start: int, length: int) -> float:
    mass = WATER + residues[text[start]].n_end + residues[text[start + length - 1]].c_end
    for at in range(start, start + length):
        mass += residues[text[at]].mass
    return mass


@leaf
def try_exact(
    space: SearchSpace,
    query: Query,
    scratch: Scratch,
    start: int,
    length: int,
    mass: float,
    combination: Records,
    isotope: int,
) -> None:
    """Offers the peptide, whose plain `mass` and modifications account for the precursor."""
    error = query.mass - isotope * ISOTOPE_STEP - mass - combination.mass
    prior = precursor_prior(space.precursor, query.mass, error) + space.isotope_priors[isotope - LOWEST_ISOTOPE]
    scratch.match[0].isotope, scratch.match[0].slot = isotope, NO_SHIFT
    _place(space, query, scratch, start, length, mass, combination, 0.0, prior, math.inf)


@leaf
def _place(
    space: SearchSpace, query: Query, scratch: Scratch, start: int, length: int, mass: float, combination: Records,
    shift: float, prior: float, ceiling: float,
) -> None:  # fmt: skip
    """Dynamic programming along the slots, over the subsets of modifications placed so far. A shift comes last.

    The score is held to the `ceiling` by which the caller sifts, so that the order of the candidates cannot matter.
    Without a `shift`, the match keeps the slot that the caller gave it.
    """
    text, residues, states, n_mods = space.text, space.residues, scratch.states, combination.count
    costs, n_things = scratch.costs, n_mods + (shift != 0)
    everything = (1 << n_things) - 1
    states[0].score, states[0].mass, states[0].slots = 0.0, 0.0, 0
    for thing in range(n_things):
        added = space.variables[combination.mods[thing]].mass if thing < n_mods else shift
        for subset in range(1 << thing, 2 << thing):
            states[subset].score, states[subset].mass = IMPOSSIBLE, states[subset - (1 << thing)].mass + added
    prefix, total = residues[text[start]].n_end, mass - WATER + states[everything].mass
    for slot in range(length + 2):
        where, byte = slot_site(text, start, length, slot)
        fitting = 0
        for thing in range(n_things):
            if thing == n_mods:
                costs[thing] = prior_at(scratch.priors, where, byte, residues[byte].mass, shift)
            else:
                variable = space.variables[combination.mods[thing]]
                costs[thing] = variable.prior if variable.sites[where, byte] else IMPOSSIBLE
            fitting |= (costs[thing] > IMPOSSIBLE) << thing
        if fitting:
            for subset in range(everything - 1, -1, -1):  # downwards, so a slot takes one thing at most
                # Of several copies of one modification, the first is placed first.
                free = fitting & ~subset & (~combination.repeats | subset << 1)
                if not free or states[subset].score <= IMPOSSIBLE:
                    continue
                for thing in range(n_things):
                    after = states[subset | 1 << thing]
                    if free >> thing & 1 and states[subset].score + costs[thing] > after.score:
                        after.score = states[subset].score + costs[thing]
                        after.slots = states[subset].slots | slot << 8 * thing
        if 0 < slot < length:
            prefix += residues[byte].mass
            for state in states[: everything + 1]:
                if state.score > IMPOSSIBLE:
                    state.score += cleavage_gain(query.gains, prefix + state.mass, total - prefix - state.mass)
    termini, missed = count_cuts(text, start, length)
    score = states[everything].score - query.cost * (length - 1) + cleavage_prior(space.limits, termini, missed) + prior
    score = min(score, ceiling)
    if score > IMPOSSIBLE / 2 and score >= query.best[-1].score:
        match, slots = scratch.match[0], states[everything].slots
        match.key, match.start, match.length, match.score = peptide_key(text, start, length), start, length, score
        match.charge, match.termini, match.missed, match.n_mods = query.charge, termini, missed, n_mods
        if shift:
            match.slot = slots >> 8 * n_mods & 255
        for thing in range(n_mods):
            match.mods[thing], match.slots[thing] = combination.mods[thing], slots >> 8 * thing & 255
        push(query.best, match, False)


@leaf
def try_anchor(space: SearchSpace, shifts: ShiftTable, query: Query, scratch: Scratch, anchor: int, way: int) -> None:
    """Offers the peptides that start (`way` 1) or end (`way` -1) at `anchor`, with whatever shift they need."""
    text, limits, inner, missed = space.text, space.limits, 0.0, 0
    tolerance = width(space.precursor.tolerance, query.mass)
    for length in range(1, limits.max_length + 1):
        start, far = (anchor, anchor + length) if way > 0 else (anchor - length, anchor - length)
        inner += space.residues[text[far - (way > 0)]].mass
        if inner > min(query.mass + limits.max_shift - limits.least_added, WALL):
            return
        is_cut = (text[far] & CUT) != 0
        if length >= limits.min_length and inner > query.mass - limits.max_shift - limits.most_added - _HEAVIEST_ENDS:
            ends = WATER + space.residues[text[start]].n_end + space.residues[text[start + length - 1]].c_end
            termini = int(is_cut) + int((text[anchor] & CUT) != 0)
            takes_any_shift = termini == 2 and not limits.cuts_anywhere and limits.max_shift > 0
            if limits.termini_priors[termini] > IMPOSSIBLE and (
                takes_any_shift or holds(shifts.makeups, query.mass - inner - ends, tolerance)
            ):
                _try_stretch(space, shifts, query, scratch, start, length, inner + ends, termini)
        missed += is_missed(text[far])
        if missed > limits.missed_cleavages:
            return


@leaf
def _try_stretch(
    space: SearchSpace,
    shifts: ShiftTable,
    query: Query,
    scratch: Scratch,
    start: int,
    length: int,
    mass: float,
    termini: int,
) -> None:
    tolerance = width(space.precursor.tolerance, query.mass)
    takes_any_shift = termini == 2 and not space.limits.cuts_anywhere
    promise = math.nan
    for combination in space.combinations:
        shift = query.mass - mass - combination.mass
        isotope = int(np.floor(shift / ISOTOPE_STEP + 0.5)) if abs(shift) > tolerance else 0
        is_exact = LOWEST_ISOTOPE <= isotope <= HIGHEST_ISOTOPE and abs(shift - isotope * ISOTOPE_STEP) <= tolerance
        if is_exact and has_sites(space.text, space.variables, start, length, combination):
            try_exact(space, query, scratch, start, length, mass, combination, isotope)
        if combination.count > 1 or termini == 0 or not tolerance < abs(shift) <= space.limits.max_shift:
            continue
        if not (takes_any_shift or holds(shifts.common, shift, tolerance)):
            continue
        if abs(shift) < MISREAD_REACH and takes_any_shift:
            scratch.match[0].isotope, scratch.match[0].slot = 0, LABILE
            _place(space, query, scratch, start, length, mass, combination, 0.0, misread_prior(shifts, shift), math.inf)
        if math.isnan(promise):
            promise = _lumped(space, query, start, length, mass) + space.limits.termini_priors[termini] + _LIKELY_SHIFT
        if promise >= least_of_use(query.best) and has_sites(space.text, space.variables, start, length, combination):
            explain_shift(shifts, space.precursor, query.mass, shift, length, scratch.priors, scratch.chosen)
            scratch.match[0].isotope = 0
            _place(space, query, scratch, start, length, mass, combination, shift, 0.0, promise)


@inline
def _lumped(space: SearchSpace, query: Query, start: int, length: int, mass: float) -> float:
    """The quick score with all of the missing mass on one residue, whichever is best."""
    text, residues, gains = space.text, space.residues, query.gains
    prefix, before, after = residues[text[start]].n_end, 0.0, 0.0
    for at in range(start, start + length - 1):
        prefix += residues[text[at]].mass
        after = max(before, after) + cleavage_gain(gains, prefix + query.mass - mass, mass - WATER - prefix)
        before += cleavage_gain(gains, prefix, query.mass - WATER - prefix)
    return max(before, after) - query.cost * (length - 1)


@inline
def has_sites(text: Bytes, variables: Records, start: int, length: int, combination: Records) -> bool:
    """Whether the peptide has sites enough for each of the combination's modifications."""
    spare = 0
    for thing in range(combination.count):
        if not combination.repeats >> thing & 1:
            sites = variables[combination.mods[thing]].sites
            spare = (sites[1, text[start]] > 0) + (sites[2, text[start + length - 1]] > 0)
            for at in range(start, start + length):
                spare += sites[0, text[at]] > 0
        spare -= 1
        if spare < 0:
            return False
    return True
