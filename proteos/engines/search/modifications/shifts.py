"""The explanations of mass shifts as a table for the kernels, and the odds of a shift that has none."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from proteos.chem.known_modifications import COMMON_PRIOR, Explanation
from proteos.chem.mass_error import MassWindow
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import width, within
from proteos.chem.modifications import Site
from proteos.compiled import Floats, Ints, Records, inline, leaf
from proteos.engines.search.database.alphabet import LETTER
from proteos.engines.search.database.space import (
    HIGHEST_ISOTOPE,
    IMPOSSIBLE,
    LOWEST_ISOTOPE,
    NOWHERE,
    SearchSpace,
    precursor_prior,
    wheres_of,
)
from proteos.engines.search.settings import LARGEST_SHIFT

ANY_RESIDUE = LETTER
UNKNOWN_PRIOR = -3.5  # that a peptide carries a shift of unknown kind, at any place and of any size
_LABILE_PRIOR = -5.0  # the same for one that leaves no trace in the fragments
USUAL_SIZE = 120.0  # Da; unknown shifts thin out on this scale
# A misread precursor leaves a shift that no fragment carries. Mostly the peptide is another ion of its window.
USUAL_MISREAD_SHARE = 0.02  # of the precursors
MISREAD_REACH = 5.0  # Da
_BLURRED_SHARE, _BLUR = 0.2, 0.04  # of those are the right ion, measured badly; and by how many Da
MOST_OVERDRAWN = 1.0  # Da; no residue can lose more than it weighs, but for an error in the isotope
_STEPS_A_DALTON = 4  # so that a step seldom holds more than one mass
_STEPS = np.append(-np.inf, np.arange(-LARGEST_SHIFT, LARGEST_SHIFT, 1 / _STEPS_A_DALTON)[1:])


SHIFT = np.dtype([("prior", "f8"), ("explanation", "i4"), ("where", "i2"), ("letter", "i2")])


class MassSet(NamedTuple):
    """Masses among which one is found without a search."""

    masses: Floats  # rising, and then infinity
    firsts: Ints  # the first that is not below each step, counted from -LARGEST_SHIFT


class ShiftTable(NamedTuple):
    """Explanations by rising mass."""

    mass: Floats
    rows: Records
    common: MassSet  # those likely enough to be tried on a peptide with an unspecific end
    makeups: MassSet  # all that such a peptide may lack: modifications, with an isotope error or a common shift
    misread_share: float


def shift_table(
    explanations: Sequence[Explanation], space: SearchSpace, misread_share: float = USUAL_MISREAD_SHARE
) -> ShiftTable:
    listed = [
        (each.prior, number, where, letter)
        for number, each in enumerate(explanations)
        for where, letter in _site_codes(each.site)
    ]
    rows = np.array(listed, SHIFT)
    masses = np.array([each.mass for each in explanations], float)[rows["explanation"]]
    common = np.unique(masses[rows["prior"] >= COMMON_PRIOR])
    added = space.combinations["mass"]
    with_isotope = np.add.outer(added, ISOTOPE_STEP * np.arange(LOWEST_ISOTOPE, HIGHEST_ISOTOPE + 1))
    with_shift = np.add.outer(added[space.combinations["count"] <= 1], common)
    order = np.argsort(masses, kind="stable")
    makeups = _mass_set(np.append(with_isotope, with_shift))
    return ShiftTable(masses[order], rows[order], _mass_set(common), makeups, misread_share)


@cache
def _site_codes(site: Site | None) -> list[tuple[int, int]]:
    """Where, and on which letter."""
    if site is None:
        return [(NOWHERE, ANY_RESIDUE)]
    letter = ord(site.residues) - ord("A") if site.residues else ANY_RESIDUE
    return [(where, letter) for where in wheres_of(site)]


def _mass_set(masses: Floats) -> MassSet:
    rising = np.append(np.unique(masses), np.inf)
    firsts = np.searchsorted(rising, _STEPS).astype(np.uint32)
    return MassSet(rising, firsts)


@inline
def holds(known: MassSet, mass: float, tolerance: float) -> bool:
    step = min(max(int((mass - tolerance + LARGEST_SHIFT) * _STEPS_A_DALTON), 0), len(known.firsts) - 1)
    at = known.firsts[np.uint64(step)]
    while known.masses[at] < mass - tolerance:
        at += np.uint32(1)
    return bool(known.masses[at] <= mass + tolerance)


@inline
def misread_prior(table: ShiftTable, shift: float) -> float:
    """The log density of a precursor that is stated so far off, within MISREAD_REACH."""
    blurred = _BLURRED_SHARE * math.exp(-abs(shift) / _BLUR) / _BLUR
    return math.log(table.misread_share * (blurred + (1 - _BLURRED_SHARE) / MISREAD_REACH) / 2)


@leaf
def explain_shift(
    table: ShiftTable, precursor: MassWindow, mass: float, shift: float, length: int, priors: Floats, chosen: Ints
) -> None:
    """Fills [where, letter] with the log density of the best explanation of `shift` there, and its row or -1."""
    unknown = -abs(shift) / USUAL_SIZE - math.log(2 * USUAL_SIZE)
    priors[:NOWHERE] = unknown + UNKNOWN_PRIOR - math.log(length)
    priors[NOWHERE] = unknown + _LABILE_PRIOR
    if abs(shift) < MISREAD_REACH:
        priors[NOWHERE] = max(unknown + _LABILE_PRIOR, misread_prior(table, shift))
    chosen[:] = -1
    first, stop = within(table.mass, shift, width(precursor.tolerance, mass))
    density, seen_mass = 0.0, math.inf
    for index in range(first, stop):
        row = table.rows[index]
        if table.mass[index] != seen_mass:
            density, seen_mass = precursor_prior(precursor, mass, shift - table.mass[index]), table.mass[index]
        first_letter = 0 if row.letter == ANY_RESIDUE else row.letter  # ANY_RESIDUE is the last letter
        for letter in range(first_letter, row.letter + 1):
            if row.prior + density > priors[row.where, letter]:
                priors[row.where, letter], chosen[row.where, letter] = row.prior + density, index


@inline
def prior_at(priors: Floats, where: int, byte: int, residue_mass: float, shift: float) -> float:
    return priors[where, byte & LETTER] if residue_mass + shift > -MOST_OVERDRAWN else IMPOSSIBLE
