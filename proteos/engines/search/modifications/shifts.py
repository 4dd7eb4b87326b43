"""What a mass shift may be: a Unimod entry, a substitution, something frequent in this run, or unknown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proteos.chem import unimod
from proteos.chem.mass_error import MassWindow
from proteos.chem.masses import ISOTOPE_STEP, RESIDUES, STANDARD_RESIDUES
from proteos.chem.matching import width, within
from proteos.chem.modifications import Site, unimod_sites
from proteos.compiled import Floats, Ints, Records, inline, leaf
from proteos.engines.search.database.alphabet import LETTER
from proteos.engines.search.database.space import (
    C_TERMINUS,
    HIGHEST_ISOTOPE,
    IMPOSSIBLE,
    LOWEST_ISOTOPE,
    N_TERMINUS,
    NOWHERE,
    SIDE_CHAIN,
    SearchSpace,
    precursor_prior,
)
from proteos.engines.search.settings import LARGEST_SHIFT

ANY_RESIDUE = LETTER
COMMON_PRIOR = -7.0  # for one entry at one site that Unimod lists as common
_RARE_PRIOR = -11.5
_SUBSTITUTION_PRIOR = -9.5
UNKNOWN_PRIOR = -3.5  # that a peptide carries a shift of unknown kind, at any place and of any size
_LABILE_PRIOR = -5.0  # the same for one that leaves no trace in the fragments
USUAL_SIZE = 120.0  # Da; unknown shifts thin out on this scale
_STEPS_A_DALTON = 4
_STEPS = np.append(-np.inf, np.arange(-LARGEST_SHIFT, LARGEST_SHIFT, 1 / _STEPS_A_DALTON)[1:])


@dataclass(frozen=True)
class Explanation:
    """`kind` is unimod, substitution or unknown. `name` is Unimod's, or the new residue.

    `mass` is on top of the fixed modifications. If `replaces_fixed`, the residue's own are gone in its place.
    """

    kind: str
    name: str
    mass: float
    site: Site | None  # None if the fragments do not show the shift
    prior: float
    replaces_fixed: bool = False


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


def known_explanations(fixed: dict[str, float]) -> list[Explanation]:
    """`fixed` gives the mass that fixed modifications add to each residue that has any."""
    return [*_from_unimod(fixed), *substitutions(fixed)]


def _from_unimod(fixed: dict[str, float]) -> Iterator[Explanation]:
    for letter, mass in fixed.items():
        yield Explanation("unimod", "", -mass, Site(letter), COMMON_PRIOR, replaces_fixed=True)
    for entry in unimod.entries():
        if entry.group == "substitution":
            continue
        for listed, prior in ((entry.common_sites, COMMON_PRIOR), (entry.rare_sites, _RARE_PRIOR)):
            for site in unimod_sites(listed):
                lost = 0.0 if site.end else fixed.get(site.residues, 0.0)
                if abs(entry.mass - lost) > 0.01:
                    # A residue wins a tie with the terminus beside it; isotope labels yield to natural changes.
                    is_label = "(" in entry.name and ":" in entry.name
                    handicap = 0.5 * bool(site.end and not site.residues) + 1.5 * is_label
                    yield Explanation("unimod", entry.name, entry.mass - lost, site, prior - handicap, lost != 0)


def substitutions(fixed: dict[str, float]) -> Iterator[Explanation]:
    masses = {letter: RESIDUES[letter] + fixed.get(letter, 0.0) for letter in STANDARD_RESIDUES}
    for old in masses:
        for new in masses:
            if new != "I" and abs(shift := masses[new] - masses[old]) > 0.01:
                yield Explanation("substitution", new, shift, Site(old), _SUBSTITUTION_PRIOR, replaces_fixed=True)


def site_code(site: Site | None) -> tuple[int, int]:
    """Where, and on which letter."""
    if site is None:
        return NOWHERE, ANY_RESIDUE
    letter = ord(site.residues) - ord("A") if site.residues else ANY_RESIDUE
    return {"": SIDE_CHAIN, "N": N_TERMINUS, "C": C_TERMINUS}[site.end], letter


def shift_table(explanations: Sequence[Explanation], space: SearchSpace) -> ShiftTable:
    masses = np.array([each.mass for each in explanations], float)
    rows = np.array([(each.prior, number, *site_code(each.site)) for number, each in enumerate(explanations)], SHIFT)
    order, common = np.argsort(masses, kind="stable"), masses[rows["prior"] >= COMMON_PRIOR - 0.5]
    added, isotopes = space.combinations["mass"], ISOTOPE_STEP * np.arange(LOWEST_ISOTOPE, HIGHEST_ISOTOPE + 1)
    makeups = np.append(np.add.outer(added, isotopes), np.add.outer(added[space.combinations["count"] <= 1], common))
    return ShiftTable(masses[order], rows[order], _mass_set(common), _mass_set(makeups))


def _mass_set(masses: Floats) -> MassSet:
    rising = np.append(np.unique(masses), np.inf)
    firsts = np.searchsorted(rising, _STEPS).astype(np.uint32)
    return MassSet(rising, firsts)


@inline
def holds(known: MassSet, mass: float, reach: float) -> bool:
    step = min(max(int((mass - reach + LARGEST_SHIFT) * _STEPS_A_DALTON), 0), len(known.firsts) - 1)
    at = known.firsts[np.uint64(step)]
    while known.masses[at] < mass - reach:
        at += np.uint32(1)
    return bool(known.masses[at] <= mass + reach)


@leaf
def explain_shift(
    table: ShiftTable, precursor: MassWindow, mass: float, shift: float, length: int, priors: Floats, chosen: Ints
) -> None:
    """Fills [where, letter] with the log density of the best explanation of `shift` there, and its row or -1."""
    unknown = -abs(shift) / USUAL_SIZE - math.log(2 * USUAL_SIZE)
    priors[:NOWHERE] = unknown + UNKNOWN_PRIOR - math.log(length)
    priors[NOWHERE] = unknown + _LABILE_PRIOR
    chosen[:] = -1
    first, stop = within(table.mass, shift, width(precursor.tolerance, mass))
    density, seen_mass = 0.0, math.inf
    for index in range(first, stop):
        row = table.rows[index]
        if table.mass[index] != seen_mass:
            density, seen_mass = precursor_prior(precursor, mass, shift - table.mass[index]), table.mass[index]
        for letter in range(0 if row.letter == ANY_RESIDUE else row.letter, row.letter + 1):
            if row.prior + density > priors[row.where, letter]:
                priors[row.where, letter], chosen[row.where, letter] = row.prior + density, index


@inline
def prior_at(priors: Floats, where: int, byte: int, residue_mass: float, shift: float) -> float:
    """No residue can lose more than it weighs."""
    return priors[where, byte & LETTER] if residue_mass + shift > -1.0 else IMPOSSIBLE
