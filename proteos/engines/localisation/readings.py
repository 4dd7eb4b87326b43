"""The ways to read a match's precursor mass: one known modification, two, another isotope peak, or an unknown."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple, TypeVar

import numpy as np

from proteos.chem.known_modifications import common_names
from proteos.chem.mass_error import MassWindow
from proteos.chem.masses import ISOTOPE_STEP, RESIDUES, WATER
from proteos.chem.matching import width
from proteos.compiled import Floats, Ints
from proteos.engines.localisation.catalogue import N_LETTERS, NOWHERE_CELL, SAME_MASS, Catalogue
from proteos.engines.search.database.space import (
    BEFORE_CUT,
    C_TERMINUS,
    HIGHEST_ISOTOPE,
    LOWEST_ISOTOPE,
    N_TERMINUS,
    PROTEIN_END,
    PROTEIN_START,
    SIDE_CHAIN,
)
from proteos.engines.search.modifications.frequent import FEWEST_PEPTIDES, clusters, shift_tolerance
from proteos.engines.search.modifications.naming import MatchModification

_Errors = TypeVar("_Errors", float, Floats)

UNKNOWN, NO_MODIFICATION = -1, -2  # in place of a row of the catalogue
_MOST_SINGLES, _MOST_PAIRS = 6, 3  # for one match; only a rough precursor mass has more
_LEAST_UNKNOWN = 0.02  # Da; a smaller remainder is the precursor's error
_ROUGH = 0.1  # Da; within a wider tolerance, many an unknown mass passes for a common modification
# Rough odds, which only choose the readings that are worth scoring. A pair has many placements, and so costs more.
_LEAST_IF_OFTEN = 0.02  # of a common modification that the run shows often
_RARE_BUT_OFTEN = 0.005  # of any other that it shows often
_OTHER_ISOTOPE = 0.1  # of an isotope peak that the search did not choose
_DENSITY_AT_ZERO = 0.3796  # of Student's t with five degrees of freedom
_PERVASIVE = 0.25  # of the unstated modifications
_FAINTEST_SINGLE, _FAINTEST_PAIR = 1e-4, 3e-3  # of the best reading's
_AS_NUMBERS = bytes((byte - ord("A")) % 256 for byte in range(256))  # translates A to 0


class Match(NamedTuple):
    """As the search left it."""

    spectrum_id: int
    match_id: int
    peptide: str
    charge: int
    measured_mass: float
    isotope: int
    score: float
    is_decoy: bool
    is_confident: bool  # whether it passes at 1% FDR, as a target or as a decoy
    elutes_with_parent: bool
    at_start: bool  # of a protein
    at_end: bool
    fixed: list[MatchModification]
    searched: list[MatchModification]

    @property
    def cells(self) -> list[int]:
        return cells_of(self.peptide, self.at_start, self.at_end)

    @property
    def plain_mass(self) -> float:
        return sum(map(RESIDUES.__getitem__, self.peptide)) + WATER + sum(each.mass for each in self.fixed)


class Readings(NamedTuple):
    """One row a reading, by match. Its modifications lie across, the stated ones first and equal ones side by side."""

    match: Ints
    isotope: Ints
    error: Floats  # what the reading leaves of the precursor's mass, in daltons
    rows: Ints  # of the catalogue, or UNKNOWN or NO_MODIFICATION
    masses: Floats
    peak: Ints  # of the unknown modification, among those of the run; -1 if there is none


class _Reading(NamedTuple):
    isotope: int
    rows: tuple[int, ...]
    unknown: float = 0.0


class _Sum(NamedTuple):
    mass: float
    rows: tuple[int, ...]
    odds: float


_Ranked = tuple[float, _Reading]  # minus its rough odds first


def cells_of(peptide: str, at_start: bool = False, at_end: bool = False) -> list[int]:
    """The cell of each slot: the N-terminus, the residues, the C-terminus, and nowhere."""
    *inner, last = peptide.encode().translate(_AS_NUMBERS)
    n_terminus = PROTEIN_START if at_start else N_TERMINUS
    last_residue, c_terminus = (SIDE_CHAIN, PROTEIN_END) if at_end else (BEFORE_CUT, C_TERMINUS)
    ends = [last_residue * N_LETTERS + last, c_terminus * N_LETTERS + last]
    return [n_terminus * N_LETTERS + inner[0], *inner, *ends, NOWHERE_CELL]


def readings_of(matches: Sequence[Match], catalogue: Catalogue, precursor: MassWindow, most_isotope: int) -> Readings:
    reader = _Reader(matches, catalogue, precursor, most_isotope)
    listed: list[tuple[int, int, float, float, tuple[int, ...]]] = []
    for number, match in enumerate(matches):
        stated = [modification for modification in match.searched if modification.kind == "variable"]
        rows = tuple(sorted(catalogue.stated_row(modification.name, modification.mass) for modification in stated))
        shift = precursor.error.corrected(match.measured_mass) - match.plain_mass
        left = shift - sum(modification.mass for modification in stated)
        is_shifted = len(stated) < len(match.searched)
        for each in reader.read(match, left) if is_shifted else [_Reading(match.isotope, ())]:
            listed.append((number, each.isotope, shift, each.unknown, rows + each.rows))
    numbers, isotopes, shifts, unknown, row_lists = zip(*listed, strict=True)
    most = max(map(len, row_lists))
    table = np.array([each + (NO_MODIFICATION,) * (most - len(each)) for each in row_lists], np.int32)
    peptides = np.unique([match.peptide for match in matches], return_inverse=True)[1][list(numbers)]
    peak, agreed = _peaks(np.array(unknown), peptides, shift_tolerance(precursor))
    masses = np.where(table >= 0, catalogue.masses[np.maximum(table, 0)], (table == UNKNOWN) * agreed[:, None])
    error = np.array(shifts) - np.array(isotopes) * ISOTOPE_STEP - masses.sum(axis=1)
    return Readings(np.array(numbers), np.array(isotopes), error, table, masses, peak)


def _peaks(unknown: Floats, peptides: Ints, tolerance: float) -> tuple[Ints, Floats]:
    """Each unknown mass's peak, and its best measurement: the peak's median, if several peptides show it."""
    peak, agreed, has_one = np.full(len(unknown), -1), unknown.copy(), np.flatnonzero(unknown)
    peak[has_one] = clusters(unknown[has_one], tolerance)
    by_peak = has_one[np.argsort(peak[has_one], kind="stable")]
    for members in np.split(by_peak, np.flatnonzero(np.diff(peak[by_peak])) + 1):
        if len(members) >= FEWEST_PEPTIDES and len(set(peptides[members].tolist())) >= FEWEST_PEPTIDES:
            agreed[members] = np.median(unknown[members])
    return peak, agreed.round(4)


class _Reader:
    """Pairs are made of the common modifications, and of those that the search met on several peptides.

    A pervasive modification, such as an alkylation that was not stated, may also stand twice beside another.
    """

    def __init__(self, matches: Sequence[Match], catalogue: Catalogue, precursor: MassWindow, most_isotope: int):
        self._precursor, self._isotopes = precursor, set(range(min(most_isotope, 1) + 1))
        self._masses: list[float] = catalogue.masses[: catalogue.n_unstated].tolist()
        rates = catalogue.usual_rates[: catalogue.n_unstated]
        self._cells = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(rates > 0, 1, "little")]
        met = {
            (self._row_of(each), match.peptide)
            for match in matches
            for each in match.searched
            if match.is_confident and each.kind != "variable"
        }
        counts = Counter(row for row, _ in met if row != UNKNOWN)
        often = {row: count / len(met) for row, count in counts.items() if count >= FEWEST_PEPTIDES}
        self._odds: list[float] = rates.max(axis=1).tolist()
        for row, share in often.items():
            self._odds[row] = max(share, _LEAST_IF_OFTEN) if row in catalogue.common_rows else _RARE_BUT_OFTEN
        likely = sorted({*catalogue.common_rows, *often})
        sets = [*combinations(range(catalogue.n_unstated), 1), *combinations_with_replacement(likely, 2)]
        sets += [tuple(sorted((a, a, b))) for a in often if self._odds[a] >= _PERVASIVE for b in likely]
        self._sums = sorted(
            _Sum(sum(self._masses[row] for row in rows), rows, math.prod(self._odds[row] for row in rows))
            for rows in sets
        )
        self._common_names = common_names()
        self._sum_masses = [each.mass for each in self._sums]

    def _row_of(self, modification: MatchModification) -> int:
        row = bisect_left(self._masses, modification.mass - SAME_MASS)
        return row if row < len(self._masses) and self._masses[row] <= modification.mass + SAME_MASS else UNKNOWN

    def read(self, match: Match, shift: float) -> list[_Reading]:
        """`shift` is what the precursor weighs beyond the peptide and its stated modifications."""
        tolerance = width(self._precursor.tolerance, match.measured_mass)
        singles, pairs = self._fitting(match, shift, tolerance)
        best = -min((demerit for demerit, _ in singles[:1] + pairs[:1]), default=0.0)
        found = [reading for demerit, reading in singles[:_MOST_SINGLES] if -demerit >= best * _FAINTEST_SINGLE]
        found += [reading for demerit, reading in pairs[:_MOST_PAIRS] if -demerit >= best * _FAINTEST_PAIR]
        isotope = round(shift / ISOTOPE_STEP)
        if LOWEST_ISOTOPE <= isotope <= HIGHEST_ISOTOPE and abs(shift - isotope * ISOTOPE_STEP) <= tolerance:
            found.append(_Reading(isotope, ()))
        return list(dict.fromkeys([*found, *self._as_searched(match, shift - match.isotope * ISOTOPE_STEP)]))

    def _fitting(self, match: Match, shift: float, tolerance: float) -> tuple[list[_Ranked], list[_Ranked]]:
        """The singles and the pairs of the right mass that have sites on the peptide, the likeliest first."""
        cells = sum(1 << cell for cell in set(match.cells))
        sigma = self._precursor.error.sigma(match.measured_mass)
        found: tuple[list[_Ranked], list[_Ranked]] = [], []
        for isotope in self._isotopes | {match.isotope}:
            left = shift - isotope * ISOTOPE_STEP
            weight = 1.0 if isotope == match.isotope else _OTHER_ISOTOPE
            first = bisect_left(self._sum_masses, left - tolerance)
            stop = bisect_left(self._sum_masses, left + tolerance)
            for mass, rows, odds in self._sums[first:stop]:
                if self._cells[rows[0]] & cells and self._cells[rows[-1]] & cells and abs(mass) > _LEAST_UNKNOWN:
                    demerit = -odds * weight * density((left - mass) / sigma)
                    found[len(rows) > 1].append((demerit, _Reading(isotope, rows)))
        return sorted(found[0]), sorted(found[1])

    def _is_common_there(self, modification: MatchModification, row: int, match: Match) -> bool:
        """On the first residue it may yet move to the N-terminus, and find that taken."""
        if width(self._precursor.tolerance, match.measured_mass) > _ROUGH:
            return False
        if row == UNKNOWN or modification.name not in self._common_names or modification.first_slot in (None, 1):
            return False
        return bool(self._cells[row] >> match.cells[modification.first_slot or 0] & 1)

    def _as_searched(self, match: Match, left: float) -> Iterator[_Reading]:
        """The search's own modifications; the whole shift as unknown; and of two, the rarer as unknown."""
        modifications = [modification for modification in match.searched if modification.kind != "variable"]
        rows = list(map(self._row_of, modifications))
        if UNKNOWN not in rows:
            yield _Reading(match.isotope, tuple(sorted(rows)))
        if len(rows) == 1 and self._is_common_there(modifications[0], rows[0], match):
            return  # the search has already set this common modification against an unknown one in every slot
        yield _Reading(match.isotope, (UNKNOWN,), left)
        if UNKNOWN not in rows:
            rows.remove(min(rows, key=self._odds.__getitem__))
        known = sorted(row for row in rows if row != UNKNOWN)
        rest = left - sum(self._masses[row] for row in known)
        if len(known) == 1 and abs(rest) > _LEAST_UNKNOWN:
            yield _Reading(match.isotope, (*known, UNKNOWN), rest)


def density(sigmas: _Errors) -> _Errors:
    """Of a precursor's error, per sigma: Student's t with five degrees of freedom, since some lie far out."""
    return _DENSITY_AT_ZERO / (1 + sigmas**2 / 5) ** 3
