"""The peptides that a search considers, and how likely each is before its fragments are seen.

A prior is a natural log of odds against a plain peptide: cut by the enzyme at both ends, and unmodified.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.chem.mass_error import MassWindow, error_density_at, sigma_at
from proteos.chem.masses import RESIDUES
from proteos.chem.matching import width
from proteos.chem.modifications import ModificationRule, Site
from proteos.compiled import Bools, Bytes, Floats, Records, inline
from proteos.engines.search.database.alphabet import CUT, FIRST, LAST, LETTERS, among, is_missed
from proteos.engines.search.settings import MOST_MODIFICATIONS, SearchSettings
from proteos.errors import ProteosError

# Where a modification sits. A peptide's slots are 0 for its N-terminus, its residues from 1, then its C-terminus.
# Three of them are told apart further: the termini that are the protein's too, and the side chain before the cut.
N_WHERES = 7
SIDE_CHAIN, N_TERMINUS, C_TERMINUS, PROTEIN_START, PROTEIN_END, BEFORE_CUT, NOWHERE = range(N_WHERES)
WALL = 1e6  # the mass of a break, and of B, X and Z: no peptide reaches across
IMPOSSIBLE = -1e9
LEAST_SHARE = 0.01  # of the peptides, for a combination with shifts found in the run to be searched
LOWEST_ISOTOPE, HIGHEST_ISOTOPE = -1, 3

_VARIABLE_PRIOR = -2.0  # about one site in eight carries what the user thought worth stating
MISSED_PRIOR = -1.2  # an enzyme misses about one cut in four
# By the number of ends that the enzyme made. A peptide has dozens of truncations, which share a few percent.
_TERMINI_PRIORS = (-11.0, -6.0, 0.0)
_STATED_SEMI_PRIORS = (-8.0, -3.0, 0.0)  # twenty times as many, where the user expects them
_STRAY_SHARE = 0.01  # of the precursors, whose error is as likely anywhere within tolerance
_LIGHTEST_RESIDUE = 30.0  # Da, half a glycine; a lighter one comes of a mistyped modification
_MOST_WITH_FOUND = 3  # modifications on a peptide that has one found in the run; more would multiply the candidates

RESIDUE = np.dtype([("mass", "f8"), ("n_end", "f8"), ("c_end", "f8"), ("modifiable", "i4"), ("has_fixed", "i4")])
VARIABLE = np.dtype([("mass", "f8"), ("prior", "f8"), ("sites", "u1", (NOWHERE, 256))], align=True)
COMBINATION = np.dtype(
    [
        ("mass", "f8"),
        ("count", "i4"),
        ("stated", "i4"),
        ("repeats", "i4"),  # bit i is set if mods[i] is the same as the one before it
        ("mods", "u1", MOST_MODIFICATIONS),
    ],
    align=True,
)


@dataclass(frozen=True)
class Variable:
    """A modification that a peptide may carry: stated by the user, or found often in the run."""

    rule: ModificationRule
    prior: float = _VARIABLE_PRIOR
    share: float = 0.2  # of the peptides that carry it


class Limits(NamedTuple):
    min_length: int
    max_length: int
    missed_cleavages: int
    cuts_anywhere: bool  # there is no enzyme
    least_termini: int  # of the peptides that are indexed by mass
    isotope_errors: int
    min_charge: int
    max_charge: int
    max_shift: float
    least_added: float  # the mass of the lightest combination of variable modifications
    most_added: float
    termini_priors: tuple[float, float, float]


class SearchSpace(NamedTuple):
    text: Bytes
    residues: Records  # by byte, with the fixed modifications
    variables: Records  # the stated ones first
    combinations: Records  # of the variables; the empty one first
    limits: Limits
    precursor: MassWindow
    isotope_priors: Floats  # from LOWEST_ISOTOPE up


def make_space(
    text: Bytes, settings: SearchSettings, precursor: MassWindow, isotope_priors: Floats, found: Sequence[Variable] = ()
) -> SearchSpace:
    stated = [Variable(form.rule) for form in settings.variable_forms]
    variables = np.zeros(len(stated) + len(found), VARIABLE)
    for row, variable in zip(variables, [*stated, *found], strict=True):
        row["mass"], row["prior"], row["sites"] = variable.rule.mass, variable.prior, site_table(variable.rule.sites)
    residues = np.zeros(256, RESIDUE)
    residues["mass"] = [RESIDUES.get(chr(letter), WALL) for letter in LETTERS]
    for rule in settings.fixed_rules:
        for field, sites in zip(("mass", "n_end", "c_end"), site_table(rule.sites)[:PROTEIN_START], strict=True):
            residues[field] += rule.mass * sites
            residues["has_fixed"] |= sites
    if residues["mass"].min() < _LIGHTEST_RESIDUE:
        raise ProteosError("A fixed modification takes away nearly all of a residue's mass. Check its sign.")
    residues["modifiable"] = variables["sites"][: len(stated), :PROTEIN_START].any(axis=0).sum(axis=0)
    anywhere, is_semi = enzyme_named(settings.enzyme).cuts_anywhere, settings.specificity == "semi"
    combinations = _combinations([*stated, *found], len(stated), settings.max_variable_mods)
    limits = Limits(
        settings.min_length,
        settings.max_length,
        settings.max_length if anywhere else settings.missed_cleavages,
        anywhere,
        1 if is_semi else 2,
        settings.isotope_errors,
        settings.min_charge,
        settings.max_charge,
        float(settings.max_shift),
        float(combinations["mass"].min()),
        float(combinations["mass"].max()),
        _STATED_SEMI_PRIORS if is_semi else _TERMINI_PRIORS,
    )
    return SearchSpace(text, residues, variables, combinations, limits, precursor, isotope_priors)


def are_stated(space: SearchSpace) -> Bools:
    """For each combination, whether it lacks the shifts that were found in the run."""
    return np.equal(space.combinations["count"], space.combinations["stated"])


def wheres_of(site: Site) -> tuple[int, ...]:
    if site.end == "N":
        return (PROTEIN_START,) if site.of_protein else (N_TERMINUS, PROTEIN_START)
    if site.end == "C":
        return (PROTEIN_END,) if site.of_protein else (C_TERMINUS, PROTEIN_END)
    return (SIDE_CHAIN,) if site.is_uncut else (SIDE_CHAIN, BEFORE_CUT)


def site_table(sites: Sequence[Site]) -> Bools:
    """[where, byte]: whether the residue of that byte offers one of `sites` there.

    The first three rows hold all that may be a site, for callers that do not tell more apart.
    """
    table = np.zeros((NOWHERE, 256), bool)
    for site in sites:
        table[list(wheres_of(site))] |= among(site.residues or "".join(RESIDUES))
    table[N_TERMINUS] |= table[PROTEIN_START] & (np.arange(256) & FIRST != 0)
    table[C_TERMINUS] |= table[PROTEIN_END] & (np.arange(256) & LAST != 0)
    return table


def _combinations(variables: Sequence[Variable], n_stated: int, most: int) -> Records:
    sets = [mods for size in range(most + 1) for mods in combinations_with_replacement(range(n_stated), size)]
    sets += [
        (*stated, *found)
        for stated in sets[: n_stated + 1]
        for size in range(1, _MOST_WITH_FOUND - len(stated) + 1)
        for found in combinations_with_replacement(range(n_stated, len(variables)), size)
        if math.prod(variables[mod].share for mod in (*stated, *found)) >= LEAST_SHARE
    ]
    table = np.zeros(len(sets), COMBINATION)
    for row, mods in zip(table, sets, strict=True):
        row["mass"], row["count"] = sum(variables[mod].rule.mass for mod in mods), len(mods)
        row["stated"], row["mods"][: len(mods)] = sum(mod < n_stated for mod in mods), mods
        row["repeats"] = sum(1 << place for place in range(1, len(mods)) if mods[place] == mods[place - 1])
    return table


@inline
def slot_site(text: Bytes, start: int, length: int, slot: int) -> tuple[int, int]:
    """Where a slot is, and the byte of its residue."""
    byte = text[start + min(max(slot, 1), length) - 1]
    where = SIDE_CHAIN
    if slot == 0:
        where = PROTEIN_START if byte & FIRST else N_TERMINUS
    elif slot > length:
        where = PROTEIN_END if byte & LAST else C_TERMINUS
    elif slot == length and not byte & LAST:
        where = BEFORE_CUT
    return where, byte


@inline
def count_cuts(text: Bytes, start: int, length: int) -> tuple[int, int]:
    """How many of a peptide's ends the enzyme made, and how many cuts it missed."""
    missed = 0
    for at in range(start + 1, start + length):
        missed += is_missed(text[at])
    return int((text[start] & CUT) != 0) + int((text[start + length] & CUT) != 0), missed


@inline
def cleavage_prior(limits: Limits, termini: int, missed: int) -> float:
    return limits.termini_priors[termini] + (0.0 if limits.cuts_anywhere else MISSED_PRIOR * missed)


@inline
def precursor_prior(precursor: MassWindow, mass: float, error: float) -> float:
    """Log density, per dalton, of the precursor's error."""
    usual = error_density_at(error, sigma_at(precursor.error, mass))
    return math.log(usual + _STRAY_SHARE / width(precursor.tolerance, mass))
