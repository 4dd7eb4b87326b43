"""The ways to read a match's precursor mass: as one known change, as two, as another isotope peak, or as unknown."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple, TypeVar

import numpy as np

from proteos.chem.mass_error import MassWindow
from proteos.chem.masses import ISOTOPE_STEP, RESIDUES, WATER
from proteos.chem.matching import width
from proteos.compiled import Floats, Ints
from proteos.engines.search.database.space import C_TERMINUS, HIGHEST_ISOTOPE, LOWEST_ISOTOPE, N_TERMINUS
from proteos.engines.search.modifications.catalogue import N_LETTERS, NOWHERE_CELL, SAME_MASS, Catalogue, common_names
from proteos.engines.search.modifications.frequent import FEWEST_PEPTIDES, clusters, reach_of
from proteos.engines.search.modifications.naming import Change

_Errors = TypeVar("_Errors", float, Floats)

UNKNOWN, NO_CHANGE = -1, -2  # in place of a row of the catalogue
_MOST_SINGLES, _MOST_PAIRS = 6, 3  # for one match; only a rough precursor mass has more
_LEAST_UNKNOWN = 0.02  # Da; a smaller remainder is the precursor's error
# Rough odds, which only choose the readings that are worth scoring. A pair has many placements, and so costs more.
_LEAST_IF_OFTEN, _RARE_BUT_OFTEN, _OTHER_ISOTOPE = 0.02, 0.005, 0.1
_PERVASIVE = 0.25  # of the unstated changes
_FAINTEST_SINGLE, _FAINTEST_PAIR = 1e-4, 3e-3  # of the best reading's


class Match(NamedTuple):
    """As the search left it."""

    spectrum_id: int
    match_id: int
    peptide: str
    charge: int
    measured_mass: float
    isotope: int
    is_sure: bool  # whether it passes at 1% FDR, as a target or as a decoy
    elutes_with_parent: bool
    at_start: bool  # of a protein
    at_end: bool
    fixed: list[Change]
    searched: list[Change]

    @property
    def plain_mass(self) -> float:
        return sum(map(RESIDUES.__getitem__, self.peptide)) + WATER + sum(change.mass for change in self.fixed)


class Readings(NamedTuple):
    """One row a reading, by match. Its changes lie across, the stated ones first and equal ones side by side."""

    match: Ints
    isotope: Ints
    error: Floats  # what the reading leaves of the precursor's mass, in daltons
    rows: Ints  # of the catalogue, or UNKNOWN or NO_CHANGE
    masses: Floats
    peak: Ints  # of the unknown change, among those of the run; -1 if there is none


class _Reading(NamedTuple):
    isotope: int
    rows: tuple[int, ...]
    unknown: float = 0.0


class _Sum(NamedTuple):
    mass: float
    rows: tuple[int, ...]
    odds: float


_Ranked = tuple[float, _Reading]  # minus its rough odds first


def cells_of(peptide: str) -> list[int]:
    """The cell of each slot: the N-terminus, the residues, the C-terminus, and nowhere."""
    codes = [byte - ord("A") for byte in peptide.encode()]
    return [N_TERMINUS * N_LETTERS + codes[0], *codes, C_TERMINUS * N_LETTERS + codes[-1], NOWHERE_CELL]


def _cell_bits(peptide: str) -> int:
    return sum(1 << cell for cell in set(cells_of(peptide)))


def readings_of(matches: Sequence[Match], catalogue: Catalogue, precursor: MassWindow, most_isotope: int) -> Readings:
    reader = _Reader(matches, catalogue, precursor, most_isotope)
    listed: list[tuple[int, int, float, float, tuple[int, ...]]] = []
    for number, match in enumerate(matches):
        stated = [change for change in match.searched if change.kind == "variable"]
        rows = tuple(sorted(catalogue.stated_row(change.name, match.at_start, match.at_end) for change in stated))
        shift = precursor.error.corrected(match.measured_mass) - match.plain_mass
        left = shift - sum(change.mass for change in stated)
        is_shifted = len(stated) < len(match.searched)
        for each in reader.read(match, left) if is_shifted else [_Reading(match.isotope, ())]:
            listed.append((number, each.isotope, shift, each.unknown, rows + each.rows))
    numbers, isotopes, shifts, unknown, row_lists = zip(*listed, strict=True)
    most = max(map(len, row_lists))
    table = np.array([each + (NO_CHANGE,) * (most - len(each)) for each in row_lists], np.int32)
    peptides = np.unique([match.peptide for match in matches], return_inverse=True)[1][list(numbers)]
    peak, agreed = _peaks(np.array(unknown), peptides, reach_of(precursor))
    masses = np.where(table >= 0, catalogue.masses[np.maximum(table, 0)], (table == UNKNOWN) * agreed[:, None])
    error = np.array(shifts) - np.array(isotopes) * ISOTOPE_STEP - masses.sum(axis=1)
    return Readings(np.array(numbers), np.array(isotopes), error, table, masses, peak)


def _peaks(unknown: Floats, peptides: Ints, reach: float) -> tuple[Ints, Floats]:
    """Each unknown mass's peak, and its best measurement: the peak's median, if several peptides show it."""
    peak, agreed, has_one = np.full(len(unknown), -1), unknown.copy(), np.flatnonzero(unknown)
    peak[has_one] = clusters(unknown[has_one], reach)
    by_peak = has_one[np.argsort(peak[has_one], kind="stable")]
    for members in np.split(by_peak, np.flatnonzero(np.diff(peak[by_peak])) + 1):
        if len(members) >= FEWEST_PEPTIDES and len(set(peptides[members].tolist())) >= FEWEST_PEPTIDES:
            agreed[members] = np.median(unknown[members])
    return peak, agreed.round(4)


class _Reader:
    """Pairs are made of the common changes, and of those that the search met on several peptides.

    A pervasive change, such as an alkylation that was not stated, may also stand twice beside another.
    """

    def __init__(self, matches: Sequence[Match], catalogue: Catalogue, precursor: MassWindow, most_isotope: int):
        self._precursor, self._isotopes = precursor, set(range(min(most_isotope, 1) + 1))
        self._masses: list[float] = catalogue.masses[: catalogue.n_unstated].tolist()
        rates = (catalogue.rates + catalogue.reagent_rates)[: catalogue.n_unstated]
        self._cells = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(rates > 0, 1, "little")]
        met = {(self._row_of(c), m.peptide) for m in matches if m.is_sure for c in m.searched if c.kind != "variable"}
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

    def _row_of(self, change: Change) -> int:
        row = bisect_left(self._masses, change.mass - SAME_MASS)
        return row if row < len(self._masses) and self._masses[row] <= change.mass + SAME_MASS else UNKNOWN

    def read(self, match: Match, shift: float) -> list[_Reading]:
        """`shift` is what the precursor weighs beyond the peptide and its stated modifications."""
        reach = width(self._precursor.tolerance, match.measured_mass)
        singles, pairs = self._fitting(match, shift, reach)
        best = -min((demerit for demerit, _ in singles[:1] + pairs[:1]), default=0.0)
        found = [reading for demerit, reading in singles[:_MOST_SINGLES] if -demerit >= best * _FAINTEST_SINGLE]
        found += [reading for demerit, reading in pairs[:_MOST_PAIRS] if -demerit >= best * _FAINTEST_PAIR]
        isotope = round(shift / ISOTOPE_STEP)
        if LOWEST_ISOTOPE <= isotope <= HIGHEST_ISOTOPE and abs(shift - isotope * ISOTOPE_STEP) <= reach:
            found.append(_Reading(isotope, ()))
        return list(dict.fromkeys([*found, *self._as_searched(match, shift - match.isotope * ISOTOPE_STEP)]))

    def _fitting(self, match: Match, shift: float, reach: float) -> tuple[list[_Ranked], list[_Ranked]]:
        """The singles and the pairs of the right mass that have sites on the peptide, the likeliest first."""
        cells, sigma = _cell_bits(match.peptide), self._precursor.error.sigma(match.measured_mass)
        found: tuple[list[_Ranked], list[_Ranked]] = [], []
        for isotope in self._isotopes | {match.isotope}:
            left, weight = shift - isotope * ISOTOPE_STEP, 1.0 if isotope == match.isotope else _OTHER_ISOTOPE
            first, stop = bisect_left(self._sum_masses, left - reach), bisect_left(self._sum_masses, left + reach)
            for mass, rows, odds in self._sums[first:stop]:
                if self._cells[rows[0]] & cells and self._cells[rows[-1]] & cells and abs(mass) > _LEAST_UNKNOWN:
                    demerit = -odds * weight * density((left - mass) / sigma)
                    found[len(rows) > 1].append((demerit, _Reading(isotope, rows)))
        return sorted(found[0]), sorted(found[1])

    def _is_common_there(self, change: Change, row: int, peptide: str) -> bool:
        """On the first residue it may yet move to the N-terminus, and find that taken."""
        if row == UNKNOWN or change.name not in self._common_names or change.first_slot in (None, 1):
            return False
        return bool(self._cells[row] >> cells_of(peptide)[change.first_slot or 0] & 1)

    def _as_searched(self, match: Match, left: float) -> Iterator[_Reading]:
        """The search's own changes; the whole shift as unknown; and of two changes, the rarer as unknown."""
        changes = [change for change in match.searched if change.kind != "variable"]
        rows = list(map(self._row_of, changes))
        if UNKNOWN not in rows:
            yield _Reading(match.isotope, tuple(sorted(rows)))
        if len(rows) == 1 and self._is_common_there(changes[0], rows[0], match.peptide):
            return  # the search has already set this common change against an unknown one in every slot
        yield _Reading(match.isotope, (UNKNOWN,), left)
        if UNKNOWN not in rows:
            rows.remove(min(rows, key=self._odds.__getitem__))
        known = sorted(row for row in rows if row != UNKNOWN)
        rest = left - sum(self._masses[row] for row in known)
        if len(known) == 1 and abs(rest) > _LEAST_UNKNOWN:
            yield _Reading(match.isotope, (*known, UNKNOWN), rest)


def density(sigmas: _Errors) -> _Errors:
    """Of a precursor's error, per sigma: Student's t with five degrees of freedom, since some lie far out."""
    return 0.3796 / (1 + sigmas**2 / 5) ** 3
