"""Which entries are worth placing changes on: a quick bound for all of them, and then the prescore for the best.

Of the two sides of a cut, one lacks the free change. Its mass is known from the library alone, and the other side
weighs what the precursor has left. So a table that is folded at half the precursor's mass scores both sides in one
look-up, whatever the change weighs. The bound lets each cut choose its side, as if the change could be everywhere.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from proteos.compiled import Bytes, Floats, Ints, kernel, leaf
from proteos.engines.compounds.admissibility import REPLACEMENT, change_odds
from proteos.engines.compounds.library import ROLES, CompoundLibrary
from proteos.engines.compounds.peaks import STEP
from proteos.engines.compounds.placing import CompoundQuery, Trials, screen

_TYPICAL_SHARE = 4.0  # the log share that screening assumes for a new monomer
_ODDS_SCALE = 100.0  # bins a dalton, in the table of a change's odds
_ODDS_SLACK = 0.02  # daltons by which a change may miss a frequent one there
_CHANCE_EXCESS = 4.0  # real fragments meet peaks some times more often than evenly spread masses would
_PRESCORED = 12  # trials get a prescore for each that is kept of one role
_TRIED_WITH_TWO = 30  # entries get bounds for two changes, for each trial that is kept of one role
_ONE = np.uint64(1)
_SAMPLE_STEP = 23  # every so many bins tell a table's mean


class Window(NamedTuple):
    """A spectrum under one adduct, with the entries that changes could bring to its mass."""

    query: CompoundQuery
    start: int
    stop: int
    carrier_odds: float


class _Bounds(NamedTuple):
    """One element a trial."""

    entry: Ints
    common: Floats
    excess: Floats  # the bound, less what chance gives it
    prior: Floats  # the odds of the changes and the adduct


_Columns = TypeVar("_Columns", _Bounds, Trials)


@kernel
def odds_by_mass(weights: Floats, heaviest: float) -> Floats:
    """Those of a change on a typical node, in bins of its mass, either way."""
    odds = np.empty(int(heaviest * _ODDS_SCALE) + 2)
    for place in range(len(odds)):
        odds[place] = change_odds(weights, REPLACEMENT, _TYPICAL_SHARE, 0.0, (place + 0.5) / _ODDS_SCALE, _ODDS_SLACK)
    return odds


def best_trials(
    library: CompoundLibrary, windows: Sequence[Window], commons: Sequence[float], odds: Floats, n_kept: Sequence[int]
) -> list[Trials]:
    """For each window, its part of the best trials. `n_kept` says how many of each role, for one change and for two.

    Each role has its own, so that many relatives of the true compound cannot crowd out the decoys.
    """
    folded = [_folded(window.query) for window in windows]
    entries = [np.arange(window.start, window.stop) for window in windows]
    single = [_bounds(library, *each, 0.0, odds) for each in zip(windows, folded, entries, strict=True)]
    trials = _shortlisted(library, windows, single, n_kept[0])
    if len(n_kept) == 1:
        return trials
    # Cuts that leave both changes on one side already count in the bound for one change.
    peaks = [each.excess + window.carrier_odds for each, window in zip(single, windows, strict=True)]
    least = _kth_best(np.concatenate(peaks), _TRIED_WITH_TWO * n_kept[1])
    double = [
        _joined([_bounds(library, window, table, own[excess >= least], common, odds) for common in commons])
        for window, table, own, excess in zip(windows, folded, entries, peaks, strict=True)
    ]
    return [_joined(each) for each in zip(trials, _shortlisted(library, windows, double, n_kept[1]), strict=True)]


def _shortlisted(
    library: CompoundLibrary, windows: Sequence[Window], bounds: Sequence[_Bounds], n_kept: int
) -> list[Trials]:
    totals = [each.excess + each.prior for each in bounds]
    least = _kth_best(np.concatenate(totals), _PRESCORED * n_kept)
    trials, prescores = [], []
    for window, bound, total in zip(windows, bounds, totals, strict=True):
        kept = np.flatnonzero(total >= least)
        own = Trials(bound.entry[kept], bound.common[kept])
        by_chance = library.n_main[own.entry] * (_CHANCE_EXCESS * STEP * window.query.prescore[::_SAMPLE_STEP].mean())
        prescore = screen(library, own, window.query) * library.distinct_share[own.entry]
        trials.append(own)
        prescores.append(prescore - by_chance + bound.prior[kept])
    roles = [library.role[each.entry] for each in trials]
    all_roles, all_prescores = np.concatenate(roles), np.concatenate(prescores)
    cutoffs = np.array([_kth_best(all_prescores[all_roles == role], n_kept) for role in ROLES])
    are_kept = [prescore >= cutoffs[role] for prescore, role in zip(prescores, roles, strict=True)]
    return [Trials(each.entry[is_kept], each.common[is_kept]) for each, is_kept in zip(trials, are_kept, strict=True)]


def _folded(query: CompoundQuery) -> Bytes:
    table = query.prescore.copy()
    inside = slice(1, min(round(query.mass * query.scale), len(table)) - 1)
    table[inside] += query.prescore[inside][::-1]
    return table


def _bounds(
    library: CompoundLibrary, window: Window, folded: Bytes, entries: Ints, common: float, odds: Floats
) -> _Bounds:
    query, prior = window.query, window.carrier_odds
    if common:
        folded = np.maximum(folded, np.roll(folded, -round(common * query.scale)))
        prior += odds[int(abs(common) * _ODDS_SCALE)]
    bounds = _Bounds(entries, np.full(len(entries), common), np.empty(len(entries)), np.full(len(entries), prior))
    _best_sides(library, query, folded, odds, bounds)
    return bounds


@leaf
def _best_sides(library: CompoundLibrary, query: CompoundQuery, table: Bytes, odds: Floats, bounds: _Bounds) -> None:
    """Sets each excess: the sum over the cuts of the better side, less the mean of all. Adds the free change's odds."""
    masses, scale, last = library.main_mass, np.float32(query.scale), np.uint64(len(table) - 1)
    all_sums = all_main = 0.0
    for at in range(len(bounds.entry)):
        entry, twice = np.uint64(bounds.entry[at]), np.int64(0)  # unsigned spares the test for an index from the end
        side, stop = np.uint64(library.main_start[entry]), np.uint64(library.main_start[entry + _ONE])
        while side < stop:
            one = np.int64(table[min(np.uint64(np.int64(masses[side] * scale)), last)])
            other = np.int64(table[min(np.uint64(np.int64(masses[side + _ONE] * scale)), last)])
            twice += one + other + abs(one - other)  # the larger, without a branch
            side += _ONE + _ONE
        bounds.excess[at] = twice * library.distinct_share[entry] * (STEP / 2)
        all_sums += bounds.excess[at]
        all_main += library.n_main[entry]
        free = abs(query.mass - bounds.common[at] - library.mass[entry])
        bounds.prior[at] += odds[min(int(free * _ODDS_SCALE), len(odds) - 1)] if free > query.tolerance_da else -np.inf
    by_chance = all_sums / max(all_main, 1.0)
    for at in range(len(bounds.entry)):
        bounds.excess[at] -= library.n_main[bounds.entry[at]] * by_chance


def _joined(parts: Sequence[_Columns]) -> _Columns:
    return type(parts[0])._make(map(np.concatenate, zip(*parts, strict=True)))


def _kth_best(values: Floats, k: int) -> float:
    """Or the lowest finite number, if there are too few that are finite."""
    lowest = float(np.finfo(float).min)
    return max(float(np.partition(values, -k)[-k]), lowest) if len(values) > k else lowest
