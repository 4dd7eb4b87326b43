"""The full score of each short-listed candidate, with its shift placed and named."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.labile import NO_GROUP
from proteos.chem.masses import ISOTOPE_STEP
from proteos.compiled import Floats, Ints, Records, kernel, leaf
from proteos.engines.search.candidates.placement import Scratch, charge_prior, new_scratch, plain_mass, precursor_mass
from proteos.engines.search.database.alphabet import LETTER
from proteos.engines.search.database.space import (
    IMPOSSIBLE,
    LOWEST_ISOTOPE,
    NOWHERE,
    SearchSpace,
    cleavage_prior,
    count_cuts,
    precursor_prior,
    slot_site,
)
from proteos.engines.search.modifications.shifts import ShiftTable, explain_shift, prior_at
from proteos.engines.search.psms import (
    HOPELESS,
    LABILE,
    LOSS_WEIGHT,
    MISSING_WEIGHT,
    NO_SHIFT,
    PSM,
    REFINED,
    SCORED,
    SECONDARY_WEIGHT,
    TEMPER,
    UNSCORED,
    peptide_key,
    push,
)
from proteos.engines.search.scoring.fragments import (
    FIRST_LOSS,
    FRAGMENT,
    MOST_FRAGMENTS,
    FragmentModel,
    find_fragments,
    labile_group,
    weigh,
)
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, PreparedSpectrum
from proteos.engines.search.scoring.spectra import PreparedBatch, Scoring, spectrum_at
from proteos.engines.search.settings import LONGEST_PEPTIDE

_MOST_REFINED = 5  # how many of the leading shifted candidates have their shift tried in every slot
_N_ROWS = 4  # of `by_slot`: two isotopes, then the cleavages with the shift on the first residue, and on the last
_ON_FIRST, _ON_LAST = 2, 3
_NO_SHIFT_LEFT = 0.5  # Da; an isotope that leaves less than this is the whole explanation
_LEAST_POSSIBLE = IMPOSSIBLE / 2  # an impossible slot stays below this, whatever is added to it
_SAME_RESIDUE = 1e-3  # Da, between a named shift and a residue
_AS_GOOD = 1.5  # slots within this of the best one cannot be told from it


class ProteinPrior(NamedTuple):
    """What the run's other peptides add to each entry's prior. It decides here only which matches are kept."""

    starts: Ints
    bonus: Floats


class Workspace(NamedTuple):
    """One spectrum, and room to score against it."""

    spectrum: PreparedSpectrum
    fragment_model: FragmentModel
    activation: int
    prefixes: Floats
    fragments: Records
    tallies: Floats


@kernel
def workspace_for(scoring: Scoring, batch: PreparedBatch, number: int, fragments: Records) -> Workspace:
    spectrum = spectrum_at(batch, number)
    tallies = np.empty((3, max(GRADE_RANKS[-1], LONGEST_PEPTIDE)))  # the scratch rows of `weigh`
    return Workspace(
        spectrum,
        scoring.fragment_model,
        batch.precursors.activation[number],
        np.empty(LONGEST_PEPTIDE + 1),
        fragments,
        tallies,
    )


@kernel
def score_candidates(
    space: SearchSpace,
    scoring: Scoring,
    shifts: ShiftTable,
    protein_prior: ProteinPrior,
    batch: PreparedBatch,
    top_psms: Records,
    earlier: Records,
    kept: Records,
) -> None:
    """Scores each row's candidates in `top_psms` and `earlier`, and puts the best peptides into that row of `kept`."""
    fragments = np.empty(MOST_FRAGMENTS, FRAGMENT)
    scratch = new_scratch()
    leaders = np.zeros(2 * _MOST_REFINED + kept.shape[1], PSM)
    by_slot = np.empty((_N_ROWS, LONGEST_PEPTIDE + 3))  # a slot for each residue and each terminus, and one for none
    for number in range(len(top_psms)):
        workspace = workspace_for(scoring, batch, number, fragments)
        for leader in leaders:
            leader.score, leader.key, leader.length = IMPOSSIBLE, 0, 0
        hopeless = top_psms[number, 0].score - HOPELESS
        for rank in range(-earlier.shape[1], top_psms.shape[1]):  # the earlier matches count as negative ranks
            match = earlier[number, rank] if rank < 0 else top_psms[number, rank]
            if match.length and (rank < kept.shape[1] or match.score > hopeless):
                if match.stage == UNSCORED:
                    mass = precursor_mass(space, batch.precursors, number, match.charge)
                    _rescore(space, shifts, workspace, scratch, mass, match)
                    match.stage = SCORED
                match.score += _bonus(protein_prior, match.start)
                push(leaders, match, False)
        refined = 0
        for match in leaders:
            if match.length and match.slot != NO_SHIFT and refined < _MOST_REFINED:
                if match.stage != REFINED:
                    mass = precursor_mass(space, batch.precursors, number, match.charge)
                    _refine(space, shifts, workspace, scratch, mass, match, by_slot)
                    _take_in_neighbour(space, shifts, workspace, scratch, mass, match)
                    match.score += _bonus(protein_prior, match.start)
                    match.stage = REFINED
                refined += 1
            if match.length:
                push(kept[number], match, True)
        for match in kept[number]:
            if match.length:
                match.score -= _bonus(protein_prior, match.start)


@leaf
def _bonus(protein_prior: ProteinPrior, position: int) -> float:
    low, high = 0, len(protein_prior.bonus)
    while high - low > 1:
        middle = (low + high) // 2
        if protein_prior.starts[middle] <= position:
            low = middle
        else:
            high = middle
    return protein_prior.bonus[low]


@leaf
def _unexplained(space: SearchSpace, mass: float, match: Records) -> float:
    """What the precursor weighs beyond the peptide, its isotope and its variable modifications."""
    left = mass - match.isotope * ISOTOPE_STEP - plain_mass(space.text, space.residues, match.start, match.length)
    for mod in match.mods[: match.n_mods]:
        left -= space.variables[mod].mass
    return left


@leaf
def _rescore(
    space: SearchSpace, shifts: ShiftTable, workspace: Workspace, scratch: Scratch, mass: float, match: Records
) -> None:
    left = _unexplained(space, mass, match)
    if match.slot != NO_SHIFT:
        explain_shift(shifts, space.precursor, mass, left, match.length, scratch.priors, scratch.chosen)
    _score(space, shifts, workspace, scratch, mass, left, match)


@leaf
def _score(
    space: SearchSpace,
    shifts: ShiftTable,
    workspace: Workspace,
    scratch: Scratch,
    mass: float,
    left: float,
    match: Records,
) -> None:
    """Scores the match as it stands. For a shifted one, `scratch` holds the explanations of `left`."""
    prior = cleavage_prior(space.limits, match.termini, match.missed)
    prior += space.isotope_priors[match.isotope - LOWEST_ISOTOPE]
    for mod in match.mods[: match.n_mods]:
        prior += space.variables[mod].prior
    match.shift, match.explanation = 0.0, -1
    match.first_slot = match.last_slot = match.slot
    if match.slot == NO_SHIFT:
        prior += precursor_prior(space.precursor, mass, left)
    else:
        where, byte = slot_site(space.text, match.start, match.length, max(match.slot, 0))
        where, bearer = (NOWHERE, mass) if match.slot == LABILE else (where, space.residues[byte].mass)
        match.shift_prior = prior_at(scratch.priors, where, byte, bearer, left)
        prior += match.shift_prior
        row = scratch.chosen[where, byte & LETTER]
        match.shift = left if row < 0 else shifts.mass[row]
        match.explanation = -1 if row < 0 else shifts.rows[row].explanation
    match.error = left - match.shift
    match.prior = prior + charge_prior(match.charge)
    count = _find(space, workspace, match)
    weigh(
        workspace.spectrum,
        workspace.fragment_model,
        workspace.fragments[:count],
        match.length,
        workspace.tallies,
        match,
    )
    backbone = match.cleavages + SECONDARY_WEIGHT * match.secondary_ions + MISSING_WEIGHT * match.missing
    match.score = TEMPER * (backbone + LOSS_WEIGHT * match.neutral_losses) + match.prior


@leaf
def _find(space: SearchSpace, workspace: Workspace, match: Records) -> int:
    prefixes, length = workspace.prefixes, match.length
    letters = space.text[match.start : match.start + length]
    prefixes[0] = 0.0
    for residue in range(length):
        prefixes[residue + 1] = space.residues[letters[residue]].mass
    prefixes[1] += space.residues[letters[0]].n_end
    prefixes[length] += space.residues[letters[-1]].c_end
    for mod in range(match.n_mods):
        prefixes[min(max(match.slots[mod], 1), length)] += space.variables[match.mods[mod]].mass
    if match.slot >= 0:
        prefixes[min(max(match.slot, 1), length)] += match.shift
    for residue in range(length):
        prefixes[residue + 1] += prefixes[residue]
    return find_fragments(
        workspace.spectrum, letters, prefixes[: length + 1], match.charge, workspace.activation, workspace.fragments
    )


@leaf
def _refine(
    space: SearchSpace,
    shifts: ShiftTable,
    workspace: Workspace,
    scratch: Scratch,
    mass: float,
    match: Records,
    by_slot: Floats,
) -> None:
    """Tries the shift in every free slot and in none, from the precursor as given and one isotope lower.

    The score becomes that of all placements together, since any of them would identify the peptide.
    """
    best, best_isotope, best_slot = IMPOSSIBLE, match.isotope, match.slot
    n_slots = match.length + 2  # the element after them stands for a shift that no fragment carries
    proposed = match.slot
    by_slot[:] = IMPOSSIBLE
    for isotope in range(min(space.limits.isotope_errors, 1) + 1):
        match.isotope = isotope
        left = _unexplained(space, mass, match)
        scores = by_slot[isotope]
        if isotope and abs(left) <= _NO_SHIFT_LEFT:
            continue
        explain_shift(shifts, space.precursor, mass, left, match.length, scratch.priors, scratch.chosen)
        leading = _estimate_slots(space, shifts, workspace, scratch, left, match, by_slot)
        match.slot = leading
        _score(space, shifts, workspace, scratch, mass, left, match)
        correction = match.score - scores[leading] if scores[leading] > _LEAST_POSSIBLE else 0.0
        for slot in range(n_slots + 1):
            scores[slot] += correction
            where, byte = slot_site(space.text, match.start, match.length, slot)
            row = scratch.chosen[where, byte & LETTER]
            may_lose = 0 < slot <= match.length and row >= 0 and labile_group(byte, shifts.mass[row]) != NO_GROUP
            is_doubtful = slot != leading and scores[slot] > _LEAST_POSSIBLE and (slot == proposed or may_lose)
            if slot == n_slots or is_doubtful:
                match.slot = LABILE if slot == n_slots else slot
                _score(space, shifts, workspace, scratch, mass, left, match)
                scores[slot] = match.score
            if scores[slot] > best and (slot in (leading, n_slots) or is_doubtful):
                best, best_isotope = scores[slot], isotope
                best_slot = LABILE if slot == n_slots else slot
    match.isotope, match.slot = best_isotope, best_slot
    _rescore(space, shifts, workspace, scratch, mass, match)
    together = 0.0
    for slot in range(n_slots + 1):
        together += math.exp(min(by_slot[best_isotope, slot] - best, 0.0))
        if slot < n_slots and match.slot >= 0 and by_slot[best_isotope, slot] >= best - _AS_GOOD:
            match.first_slot, match.last_slot = min(match.first_slot, slot), max(match.last_slot, slot)
    match.prior += math.log(together)
    match.score += math.log(together)


@leaf
def _take_in_neighbour(
    space: SearchSpace, shifts: ShiftTable, workspace: Workspace, scratch: Scratch, mass: float, match: Records
) -> None:
    """Trypsin can add a lysine or an arginine in front. If the protein has it there, the peptide starts sooner."""
    text, start, length = space.text, match.start - 1, match.length + 1
    is_own = abs(match.shift - space.residues[text[start]].mass) < _SAME_RESIDUE
    if is_own and match.slot == 0 and match.explanation >= 0 and length <= LONGEST_PEPTIDE:
        match.key, match.start, match.length, match.slot = peptide_key(text, start, length), start, length, NO_SHIFT
        match.termini, match.missed = count_cuts(text, start, length)
        for mod in range(match.n_mods):
            match.slots[mod] += 1
        _rescore(space, shifts, workspace, scratch, mass, match)


@leaf
def _estimate_slots(
    space: SearchSpace,
    shifts: ShiftTable,
    workspace: Workspace,
    scratch: Scratch,
    left: float,
    match: Records,
    by_slot: Floats,
) -> int:
    """Scores every slot, up to a constant, from two scorings, and gives the best.

    The cleavages before a shift look as they do when it is on the last residue, and those after it as when it is on
    the first.
    """
    scores, length = by_slot[match.isotope], match.length
    likeliest = IMPOSSIBLE
    for slot in range(length + 2):
        where, byte = slot_site(space.text, match.start, length, slot)
        scores[slot] = prior_at(scratch.priors, where, byte, space.residues[byte].mass, left)
        for taken in match.slots[: match.n_mods]:
            if taken == slot:
                scores[slot] = IMPOSSIBLE
        if scores[slot] >= likeliest:
            row = scratch.chosen[where, byte & LETTER]
            likeliest = scores[slot]
            match.shift = left if row < 0 else shifts.mass[row]
    for row in range(_ON_FIRST, _ON_LAST + 1):
        match.slot = 0 if row == _ON_FIRST else length + 1
        fragments = workspace.fragments[: _find(space, workspace, match)]
        weigh(workspace.spectrum, workspace.fragment_model, fragments, length, workspace.tallies, match)
        _by_cleavage(fragments, length, workspace.tallies[0], by_slot[row])
    leading, gained = 0, 0.0
    for slot in range(length + 2):
        scores[slot] += gained
        if scores[slot] > scores[leading]:
            leading = slot
        if 0 < slot < length:
            gained += by_slot[_ON_LAST, slot] - by_slot[_ON_FIRST, slot]
    return leading


@leaf
def _by_cleavage(fragments: Records, length: int, strongest: Floats, scores: Floats) -> None:
    """Each cleavage's part of the score, from fragments that have been weighed."""
    for cleavage in range(length):
        strongest[cleavage] = scores[cleavage] = 0.0
    for fragment in fragments:
        at = fragment.cleavage
        if fragment.kind >= FIRST_LOSS:
            scores[at] += TEMPER * LOSS_WEIGHT * (fragment.gain + fragment.miss)
        else:
            scores[at] += TEMPER * (SECONDARY_WEIGHT * fragment.gain + MISSING_WEIGHT * fragment.miss)
            strongest[at] = max(strongest[at], fragment.gain)
    for cleavage in range(length):
        scores[cleavage] += TEMPER * (1 - SECONDARY_WEIGHT) * strongest[cleavage]
