"""Patterns of bonds: how well one accounts for all that was seen, and the search for the best.

A family of intact fragments needs its number of bonds closed inside it, its partner chains joined to it, and every
bond that would tie it to the rest of the molecule open. Each bond is closed with one probability, so a partly reduced
sample shows both forms. A sighting in a digest needs all the bonds of one of its readings.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Floats, Ints, inline, kernel, leaf

N_PARTS = 4  # the fragment and the chains that it carries; further chains count as one with the last
_CLOSED = np.array([0.98, 0.75, 0.4])  # an intact sample, and two that are partly reduced
_SHOWN = math.log(0.5)  # a family that a pattern allows still may not show
UNEXPLAINED = math.log(1e-5)  # what a family pays for each bond or link that the pattern lacks
_BEYOND_CHANCE = 20  # log odds beside which chance adds nothing
_GAIN = 1e-6  # the least that counts as an improvement


class FamilyTable(NamedTuple):
    """Family i could be any of the bodies `offsets[i]` to `offsets[i + 1]`: one for each choice of copies."""

    log_odds: Floats  # one element a family
    n_bonds: Ints
    miscount: Floats  # the log chance that isotope errors put its number of bonds one off
    offsets: Ints
    n_parts: Ints  # one element a body
    inside: Ints  # [body, bond]: pairs with both cysteines in the body
    across: Ints  # [body, bond]: pairs with one
    links: Ints  # [body, bond]: bit N_PARTS × i + j is set if it joins the body's parts i and j


class SightingTable(NamedTuple):
    """Sighting i has the readings `offsets[i]` to `offsets[i + 1]`."""

    offsets: Ints
    log_odds: Floats  # one element a reading
    bonds: Ints  # [reading, :]: its bonds, and then -1


class Problem(NamedTuple):
    families: FamilyTable
    sightings: SightingTable
    by_size: Floats  # what the intact mass says of a pattern with so many pairs of cysteines
    n_pairs: Ints  # one element a bond
    prior: Floats
    clashes: Bools  # [bond, bond]: whether they share a cysteine


class Record(NamedTuple):
    """For each bond, the best score met with it and without it, and the pattern with it."""

    with_it: Floats
    without: Floats
    patterns: Ints  # [bond, :]: the number of bonds, and then the bonds


@inline
def _loose_parts(links: int, n_parts: int) -> int:
    """How many more links it would take to join all parts."""
    reached, missing = 1, 0
    for part in range(1, n_parts):
        for _ in range(n_parts):
            for each in range(n_parts):
                if reached >> each & 1:
                    reached |= links >> N_PARTS * each & (1 << N_PARTS) - 1
        if not reached >> part & 1:
            reached, missing = reached | 1 << part, missing + 1
    return missing


@leaf
def family_fit(families: FamilyTable, family: int, pattern: Ints, log_shares: Floats, regime: int) -> float:
    """The log odds that the family adds. `pattern[0]` counts the bonds, which follow it."""
    best, wanted = -np.inf, families.n_bonds[family]
    for body in range(families.offsets[family], families.offsets[family + 1]):
        inside = across = links = 0
        for place in range(1, pattern[0] + 1):
            inside += families.inside[body, pattern[place]]
            across += families.across[body, pattern[place]]
            links |= families.links[body, pattern[place]]
        loose = _loose_parts(links, families.n_parts[body])
        counted = log_shares[regime, inside, inside] + abs(wanted - loose - inside) * families.miscount[family]
        if wanted - loose <= inside:
            counted = max(counted, log_shares[regime, inside, max(wanted - loose, 0)])
        best = max(best, counted + loose * UNEXPLAINED + across * log_shares[regime, 1, 0])
    return _or_chance(_SHOWN + best + families.log_odds[family])


@inline
def _or_chance(log_odds: float) -> float:
    return log_odds if log_odds > _BEYOND_CHANCE else math.log1p(math.exp(log_odds))


@leaf
def _sightings_fit(sightings: SightingTable, pattern: Ints) -> float:
    total = 0.0
    for sighting in range(len(sightings.offsets) - 1):
        best = -np.inf
        for reading in range(sightings.offsets[sighting], sightings.offsets[sighting + 1]):
            is_allowed = sightings.log_odds[reading] > best
            for bond in sightings.bonds[reading]:
                is_allowed = is_allowed and (bond < 0 or _holds(pattern, bond))
            if is_allowed:
                best = sightings.log_odds[reading]
        total += _or_chance(best)
    return total


@leaf
def _score(problem: Problem, pattern: Ints, log_shares: Floats, record: Record) -> float:
    best = -np.inf
    for regime in range(len(log_shares)):
        total = 0.0
        for family in range(len(problem.families.log_odds)):
            total += family_fit(problem.families, family, pattern, log_shares, regime)
        best = max(best, total)
    size = 0
    for place in range(1, pattern[0] + 1):
        best = best + problem.prior[pattern[place]]
        size = size + problem.n_pairs[pattern[place]]
    best += problem.by_size[size] + _sightings_fit(problem.sightings, pattern)
    for place in range(1, pattern[0] + 1):
        if best > record.with_it[pattern[place]]:
            record.with_it[pattern[place]] = best
            _copy(pattern, record.patterns[pattern[place]])
    for bond in range(len(problem.prior)):
        if best > record.without[bond] and not _holds(pattern, bond):
            record.without[bond] = best
    return best


@leaf
def _copy(pattern: Ints, into: Ints) -> None:
    for place in range(pattern[0] + 1):
        into[place] = pattern[place]


@leaf
def _holds(pattern: Ints, bond: int) -> bool:
    found = False
    for place in range(1, pattern[0] + 1):
        found |= pattern[place] == bond
    return found


@leaf
def toggle(clashes: Bools, pattern: Ints, bond: int, into: Ints) -> tuple[int, int]:
    """Writes the pattern less the bond if it holds it, else with it and less its rivals. Gives two rivals, or -1."""
    is_held = _holds(pattern, bond)
    count = 0
    one = -1
    other = -1
    for place in range(1, pattern[0] + 1):
        if clashes[bond, pattern[place]]:
            one, other = pattern[place], one
        else:
            count += 1
            into[count] = pattern[place]
    if not is_held:
        count += 1
        into[count] = bond
    into[0] = count
    return one, other


@kernel
def climb(problem: Problem, pattern: Ints, forbidden: int, log_shares: Floats, record: Record) -> None:
    """Improves `pattern` by the best single change until there is none, and records every pattern that it meets.

    A change drops a bond, or makes one, or makes one and lets the two partners that it frees bond each other.
    """
    trial, swapped, best = pattern.copy(), pattern.copy(), pattern.copy()
    clashes = problem.clashes
    top = _score(problem, pattern, log_shares, record)
    reached = -np.inf
    while top > reached + _GAIN:
        reached = top
        for bond in range(len(clashes)):
            if bond == forbidden:
                continue
            one, other = toggle(clashes, pattern, bond, trial)
            score = _score(problem, trial, log_shares, record)
            if score > top + _GAIN:
                top = score
                _copy(trial, best)
            if other < 0:  # it frees no two partners
                continue
            for second in range(bond + 1, len(clashes)):
                joins_the_freed = clashes[one, second] and clashes[other, second] and not clashes[bond, second]
                if joins_the_freed and second != forbidden:
                    toggle(clashes, trial, second, swapped)
                    score = _score(problem, swapped, log_shares, record)
                    if score > top + _GAIN:
                        top = score
                        _copy(swapped, best)
        _copy(best, pattern)


def binomial_log_shares(most: int) -> Floats:
    """[regime, n, k]: the log chance that k of n bonds are closed."""
    log_factorial = np.concatenate(([0.0], np.log(np.arange(1, most + 1)).cumsum()))
    n = np.arange(most + 1)[:, None]
    k = np.arange(most + 1)
    closed = _CLOSED[:, None, None]
    ways = log_factorial[n] - log_factorial[k] - log_factorial[np.abs(n - k)]
    return np.where(k <= n, ways + k * np.log(closed) + (n - k) * np.log1p(-closed), -np.inf)


def explore(problem: Problem, starts: Ints, log_shares: Floats) -> Record:
    """Climbs from each start. Then, for each bond of the best pattern, looks for the best pattern without it."""
    n = len(problem.prior)
    record = Record(np.full(n, -np.inf), np.full(n, -np.inf), np.zeros((n, starts.shape[1]), np.int64))
    for start in starts:
        climb(problem, start.copy(), -1, log_shares, record)
    _try_readings(problem, log_shares, record)
    challenged: set[int] = set()
    while leading := sorted(set(np.flatnonzero(record.with_it > record.without).tolist()) - challenged):
        challenged.add(leading[0])
        for start in (record.patterns[leading[0]].copy(), *starts):
            pattern = start.copy()
            if leading[0] in start[1 : start[0] + 1]:
                toggle(problem.clashes, start, leading[0], pattern)
            climb(problem, pattern, leading[0], log_shares, record)
    return record


def _try_readings(problem: Problem, log_shares: Floats, record: Record) -> None:
    """A reading of several bonds earns nothing until all are made, so each is put into the best pattern whole."""
    for bonds in problem.sightings.bonds[problem.sightings.bonds[:, 1] >= 0]:
        pattern = record.patterns[record.with_it.argmax()].copy()
        for bond in bonds[bonds >= 0].tolist():
            if bond not in pattern[1 : pattern[0] + 1]:
                toggle(problem.clashes, pattern.copy(), bond, pattern)
        climb(problem, pattern, -1, log_shares, record)
