"""Where changes of known mass sit on a sequence.

A state is the set of changes that lie before a cleavage position, as bits. It fixes the masses of both ions there, so
every placement is one path through positions and states, and all are summed at once:

    state 11  . . . . . . o-o-o
    state 01  . . o-o-o-o . . .
    state 00  o-o . . . . . . .      the first change on residue 2, the second on residue 6
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints, kernel
from proteos.engines.annotation.evidence import C_SIDE, ResidueSums, best_sum, bond_gain

MOST_CHANGES = 6  # placed at once; each doubles the states
_CREDIBLE = 0.95  # a change's range holds it with this probability


class Place(NamedTuple):
    """Residues count from 0."""

    site: int
    probability: float
    first: int
    last: int


class Lattice(NamedTuple):
    gains: Floats  # by cleavage position and state
    log_sites: Floats  # by residue and change: the log of the prior that it sits there

    @classmethod
    def of(
        cls, sums: ResidueSums, prefixes: Floats, propensity: Floats, masses: Sequence[float], sites: Floats
    ) -> Lattice:
        """`sites` has a column of prior probabilities for each change."""
        with np.errstate(divide="ignore"):
            log_sites = np.log(sites)
        shifts, copies = np.zeros(1), 0
        for change, mass in enumerate(masses):
            shifts = np.concatenate((shifts, shifts + mass))
            is_copy = change > 0 and mass == masses[change - 1] and (sites[:, change] == sites[:, change - 1]).all()
            copies = copies + 1 if is_copy else 1
            if is_copy:  # it must follow its like, and stands for every order of them
                shifts[1 << change : 3 << change - 1] = np.nan
                log_sites[:, change] += math.log(copies)
        return cls(_state_gains(sums, prefixes, propensity, shifts), log_sites)

    def total(self) -> float:
        """The gain averaged over all placements."""
        return float(_forward(self.gains, self.log_sites, False)[-1, -1])

    def best_path(self) -> tuple[Ints, float]:
        """Each change's residue in the likeliest placement, and that placement's gain."""
        best = _forward(self.gains, self.log_sites, True)
        sites = np.zeros(self.log_sites.shape[1], np.int64)
        state, cut = best.shape[1] - 1, len(best) - 1
        while state:
            held = [change for change in range(len(sites)) if state >> change & 1]
            entering = best[:cut, [state ^ 1 << change for change in held]] + self.log_sites[:cut, held]
            staying = np.cumsum(self.gains[cut:0:-1, state])[::-1]
            cut, which = divmod(int((entering + staying[:, None]).argmax()), len(held))
            sites[held[which]], state = cut, state ^ 1 << held[which]
        return sites, float(best[-1, -1] - self.log_sites[sites, np.arange(len(sites))].sum())

    def places(self) -> list[Place]:
        before = _forward(self.gains, self.log_sites, False)
        after = _forward(self.gains[::-1, ::-1].copy(), self.log_sites[::-1].copy(), False)[::-1, ::-1]
        states, places = np.arange(before.shape[1]), []
        for change, site in enumerate(self.best_path()[0].tolist()):
            without = states[states >> change & 1 == 0]
            paths = before[:-1, without] + after[1:, without | 1 << change] + self.log_sites[:, change, None]
            chance = np.exp(paths - before[-1, -1]).sum(axis=1)
            places.append(Place(site, min(float(chance[site]), 1.0), *_credible_range(chance, site)))
        return places


def _credible_range(chance: Floats, site: int) -> tuple[int, int]:
    """The shortest stretch that holds `site`, and the change with the probability asked for."""
    running = np.concatenate(([0.0], np.cumsum(chance), [np.inf]))
    starts = np.arange(site + 1)
    stops = np.maximum(np.searchsorted(running, running[starts] + _CREDIBLE * running[-2]), site + 1)
    first = int(np.where(stops <= len(chance), stops - starts, np.inf).argmin())
    return first, int(stops[first]) - 1


@kernel
def _state_gains(sums: ResidueSums, prefixes: Floats, propensity: Floats, shifts: Floats) -> Floats:
    """A state whose shift is NaN is barred."""
    gains = np.zeros((len(prefixes), len(shifts)))
    total = prefixes[-1] + shifts[-1]
    for cut in range(len(prefixes)):
        for state in range(len(shifts)):
            if math.isnan(shifts[state]):
                gains[cut, state] = -np.inf
            elif propensity[cut] > 0:
                mass = prefixes[cut] + shifts[state]
                weight = sums.signal * propensity[cut]
                left, right = best_sum(sums, mass, 0.0, 0.0)[0], best_sum(sums, total - mass, C_SIDE, 0.0)[0]
                gains[cut, state] = bond_gain(weight * left, weight * right)
    return gains


@kernel
def _forward(gains: Floats, log_sites: Floats, only_best: bool) -> Floats:
    """For each position and state, the log of the sum over the paths that lead there, or of the best."""
    paths = np.full(gains.shape, -np.inf)
    paths[0, 0] = 0.0
    for residue in range(len(log_sites)):
        for state in range(gains.shape[1]):
            total = paths[residue, state]
            for change in range(log_sites.shape[1]):
                other = paths[residue, state ^ 1 << change] + log_sites[residue, change]
                if state >> change & 1 and other > -np.inf:
                    total = max(total, other) + (0.0 if only_best else math.log1p(math.exp(-abs(total - other))))
            paths[residue + 1, state] = total + gains[residue + 1, state]
    return paths
