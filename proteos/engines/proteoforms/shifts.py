"""The sets of changes that are worth placing on a stretch, as its precursor and its fragments suggest them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP
from proteos.chem.mass_error import PEAK_DENSITY
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, WATER
from proteos.compiled import Bools, Bytes, Floats
from proteos.engines.annotation.evidence import C_SIDE, Evidence, look_up, scatter
from proteos.engines.annotation.modifications import ChainModification
from proteos.engines.annotation.placement import MOST_CHANGES
from proteos.engines.proteoforms.chemistry import Chemistry, Combination, joined, unknown_shift_prior
from proteos.engines.proteoforms.precursors import ISOTOPE_ERRORS, Query, mass_odds, precursor_scatter, resolution
from proteos.engines.proteoforms.seeds import spans

_SAME_SHIFT_SIGMAS = 3.0  # within which two values of a shift are one
_LEAST_SHIFT = 4.5  # Da; a smaller one without a name is an error of deconvolution, or stray hydrogens
_SAME_AS_NEIGHBOUR = 0.12  # Da
_COMPLEMENTARY, _BY_CHANCE = 15.0, 0.5  # the gain of second ions that confirms a mass, after this much for each first
_LEAST_LADDER = 12.0  # the gain of a shifted ladder, about three ions, that is worth trying
_LADDERS_A_SIDE = 2  # as many as a proteoform can have unknown shifts
_SAME_LADDER = 0.5  # Da; a second ladder must lie at another nominal mass
_PAIR_SIGMAS = 2  # within which a mass speaks for a shift
_ROUNDING_ROOM = 1.001  # times the tolerance, so that the pair which sets an edge lies within it
_MOST_NAMED = 16  # combinations for one mass
_FITTED = 1.5  # the cost of fitting a shift's mass to the fragments
# Fragments that have lost something, or are of another type, make ladders at these shifts in any rich spectrum. Heavy
# ones do so with stray hydrogens too.
_LOST = np.array([AMMONIA, WATER, 2 * WATER, CARBON_MONOXIDE, CARBON_MONOXIDE + AMMONIA])
_STRAY_HYDROGENS = 3.3  # Da


class _Pairs(NamedTuple):
    """Each unexplained mass beside each bond near it: the shift that would explain it, and what that gains."""

    shift: Floats
    tolerance: Floats
    gain: Floats
    is_right: Bools

    def best(self, chosen: Bools) -> tuple[float, float]:
        """The shift that gains the most from these pairs, and its gain."""
        shift, tolerance, gain = self.shift[chosen], self.tolerance[chosen], self.gain[chosen]
        if not len(shift):
            return 0.0, 0.0
        edges = np.concatenate((shift - tolerance, shift + tolerance))
        order = np.argsort(edges, kind="stable")
        covered = np.cumsum(np.concatenate((gain, -gain))[order])
        near = np.abs(shift - edges[order[covered.argmax()]]) <= _ROUNDING_ROOM * tolerance
        return float(np.average(shift[near], weights=tolerance[near] ** -2.0)), float(covered.max())


def _pairs(evidence: Evidence, prefixes: Floats, max_shift: float) -> _Pairs:
    sums = evidence.sums
    ladders = (prefixes[1:-1], prefixes[-1] - prefixes[-2:0:-1])
    matched = np.concatenate([look_up(sums, *each)[1] for each in zip(ladders, (0.0, C_SIDE), strict=True)])
    is_free = np.ones(len(evidence.masses), bool)
    is_free[evidence.source[matched[matched >= 0]]] = False
    free = np.flatnonzero(is_free[evidence.source] & (evidence.isotope == 0))
    mass = sums.mass[free]
    calculated = np.concatenate((ladders[0], ladders[1] + C_SIDE))
    sigma = scatter(sums.spread, evidence.masses[evidence.source[free]])
    gain = np.log1p(sums.signal * sums.odds[free] * PEAK_DENSITY / sigma)
    at, bond = spans(np.searchsorted(calculated, mass - max_shift), np.searchsorted(calculated, mass + max_shift))
    return _Pairs(mass[at] - calculated[bond], _PAIR_SIGMAS * sigma[at], gain[at], mass[at] > C_SIDE / 2)


def _has_complementary_ions(evidence: Evidence, prefixes: Floats) -> bool:
    """Whether enough bonds show both of their ions to prove that the stretch, as it stands, is there."""
    sums, inner = evidence.sums, prefixes[1:-1]
    odds = sums.signal * np.sort([look_up(sums, inner, 0.0)[0], look_up(sums, prefixes[-1] - inner, C_SIDE)[0]], 0)
    return bool((np.log1p(odds[0]) - _BY_CHANCE)[odds[1] > 1].sum() > _COMPLEMENTARY)


class Proposals:
    """For one stretch, whose `prefixes` hold all that is settled.

    `neighbours` are the shifts that would turn it into another stretch, which is tried by itself.
    """

    def __init__(
        self, chemistry: Chemistry, query: Query, letters: Bytes, prefixes: Floats, neighbours: Floats
    ) -> None:
        self._chemistry, self._query, self._letters = chemistry, query, letters
        self._mass = prefixes[-1] + WATER
        self._spread = query.evidence.sums.spread
        self._sigma = float(precursor_scatter(self._spread, self._mass))
        self._resolution = resolution(self._spread, self._mass)
        self._neighbours = np.add.outer(neighbours, PROTEIN_ISOTOPE_STEP * np.arange(-1, 2))
        self._is_confirmed = _has_complementary_ions(query.evidence, prefixes)
        self._pairs = _pairs(query.evidence, prefixes, chemistry.settings.max_shift)

    def __iter__(self) -> Iterator[Combination]:
        max_shifts = self._chemistry.settings.max_shifts
        totals = [
            mass - self._mass
            for mass, source in self._query.precursor.masses
            if not (self._is_confirmed and source == "fragments")
        ]
        for total in totals:
            isotopes = np.arange(-ISOTOPE_ERRORS, ISOTOPE_ERRORS + 1)
            yield from self._named(total + PROTEIN_ISOTOPE_STEP * isotopes, _MOST_NAMED)
            yield from self._unknown(self._refined(total))
            for stated in self._chemistry.stated:
                yield from self._both(self._named(np.array([stated.mass]), 1), self._unknown(total - stated.mass))
        if self._is_confirmed and all(abs(total) < _LEAST_SHIFT for total in totals):
            return
        lefts, rights = self._ladders(False), self._ladders(True)
        for shift in lefts + rights:
            yield from self._named(np.array([shift]), _MOST_NAMED // 4) + self._unknown(shift)
        if max_shifts > 1:
            pairs = [(shift, self._refined(total) - shift) for shift in lefts + rights for total in totals[:1]]
            pairs += [
                *product(lefts[:1], rights[:1]),
                *((side[0], side[1] - side[0]) for side in (lefts, rights) if side[1:]),
            ]
            for pair in (pair for pair in pairs if self._is_new(sum(pair))):
                yield from self._both(*(self._named(np.array([each]), 1) or self._unknown(each) for each in pair))

    def _both(self, ones: list[Combination], others: list[Combination]) -> Iterator[Combination]:
        for one, other in product(ones, others):
            if len(one.changes) + len(other.changes) <= MOST_CHANGES:
                yield Combination(joined((one, other)).changes, one.log_prior + other.log_prior)

    def _named(self, shifts: Floats, most: int) -> list[Combination]:
        """The likeliest sets of named changes that weigh one of `shifts`, and that the residues can take."""
        masses, combinations = self._chemistry.combinations
        tolerance = _SAME_SHIFT_SIGMAS * self._sigma
        _, near = spans(np.searchsorted(masses, shifts - tolerance), np.searchsorted(masses, shifts + tolerance))
        if not len(near):
            return []
        merit = mass_odds(self._query, self._mass + masses[near], False)
        merit += [combinations[each].log_prior for each in near]
        found = []
        for combination in (combinations[each] for each in near[np.argsort(-merit, kind="stable")]):
            changes = combination.changes
            if len(set(changes)) > 1 and not self._is_new(sum(each.mass for each in changes)):
                continue
            if all(np.count_nonzero(each.site_weights(self._letters)) >= changes.count(each) for each in changes):
                found.append(combination)
                if len(found) == most:
                    break
        return found

    def _is_new(self, shift: float) -> bool:
        return abs(shift) > _LEAST_SHIFT and np.abs(self._neighbours - shift).min(initial=np.inf) > _SAME_AS_NEIGHBOUR

    def _unknown(self, shift: float) -> list[Combination]:
        settings = self._chemistry.settings
        if not settings.max_shifts or abs(shift) > settings.max_shift or not self._is_new(shift):
            return []
        return [
            Combination(
                (ChainModification("", round(shift, 4)),), float(unknown_shift_prior(shift, self._resolution)) - _FITTED
            )
        ]

    def _refined(self, total: float) -> float:
        """The precursor's shift as the fragments have it, which are more exact, and may mend an isotope error."""
        off = np.abs(self._pairs.shift - total)
        is_near = np.minimum(off, np.abs(off - PROTEIN_ISOTOPE_STEP)) <= _SAME_SHIFT_SIGMAS * self._sigma
        shift, gain = self._pairs.best(is_near)
        return shift if gain > _LEAST_LADDER / 2 else total

    def _ladders(self, is_right: bool) -> list[float]:
        """The shifts at which the unexplained masses make their best ladders from one end."""
        pairs, found = self._pairs, []
        chosen = (pairs.is_right == is_right) & (np.abs(pairs.shift) > _LEAST_SHIFT)
        chosen &= np.abs(pairs.shift - AMMONIA) > _SAME_AS_NEIGHBOUR  # c beside b
        for lost in _LOST:
            chosen &= np.abs(pairs.shift + lost) > _STRAY_HYDROGENS
        for _ in range(_LADDERS_A_SIDE):
            shift, gain = pairs.best(chosen)
            if gain < _LEAST_LADDER:
                break
            found.append(shift)
            chosen &= np.abs(pairs.shift - shift) > _SAME_LADDER
        return found
