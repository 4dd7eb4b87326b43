"""Which families of fragments the spectra hold.

A family is the terminal ions of one type that end between the same two cysteines, and carry the same chains and the
same number of bonds. Whatever the bonds are, they allow or forbid a whole family at once.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints, kernel, leaf
from proteos.engines.annotation.hits import Hits
from proteos.engines.annotation.interpretations import Observed, chance_density

_RATES = (0.04, 0.12, 0.3, 0.6)  # the share of its cleavages that a family shows, if it is there at all
_CONFIDENT_FAMILY = 3.0  # log odds from which a family accounts for its masses
_MASSES_A_FRAGMENT = 2.0  # that is seen, through isotope errors at different charges
_CHOICE_OF_RATE = 1.0  # log odds; taking the best of several rates has its price


class Pool(NamedTuple):
    """All spectra as one, where masses that agree are merged. Ion i went into the merged mass `merged[i]`."""

    observed: Observed
    merged: Ints
    ions: Observed  # its `spectrum` holds spectrum ids
    recalibrated: Floats

    def members(self, chosen: Ints) -> tuple[Ints, Ints]:
        """Pairs of a place in `chosen`, which lists merged masses, and an ion that went into that mass."""
        order = np.argsort(self.merged, kind="stable")
        sizes = np.bincount(self.merged)
        place = np.repeat(np.arange(len(chosen)), sizes[chosen])
        rank = np.arange(len(place)) - np.searchsorted(place, place)
        return place, order[(sizes.cumsum() - sizes)[chosen[place]] + rank]


def pooled(batches: Sequence[tuple[Observed, float]], tolerance: Tolerance) -> Pool:
    """Each batch comes with its run's offset in ppm. Masses within `tolerance` of one another are merged.

    A wrong match recurs with its mass, so that repeats must not add up. But few masses recur often, and chance
    has less room among those.
    """
    parts = [each._replace(spectrum=each.spectrum_ids[each.spectrum]) for each, _ in batches]
    ions = Observed._make(map(np.concatenate, zip(*parts, strict=True)))
    mass = np.concatenate([each.mass / (1 + 1e-6 * offset) for each, offset in batches])
    order = np.argsort(mass, kind="stable")
    merged = np.empty(len(mass), np.int64)
    merged[order] = _clusters(mass[order], tolerance)
    repeats = np.bincount(merged)
    masses = np.bincount(merged, mass) / repeats
    zeros = np.zeros(len(repeats), np.int64)
    kinds = zeros.copy()
    np.bitwise_or.at(kinds, merged, ions.kinds)
    as_often = (len(repeats) - np.searchsorted(np.sort(repeats), repeats)) / max(len(repeats), 1)
    rarity = 1 / (chance_density(zeros, masses) * (2 * np.sqrt(as_often) - as_often))
    numbers = np.arange(len(masses))
    observed = Observed(np.zeros(1, np.int64), zeros, numbers, numbers, masses, zeros, 1.0 * repeats, kinds, rarity)
    return Pool(observed, merged, ions, mass)


@kernel
def _clusters(mass: Floats, tolerance: Tolerance) -> Ints:
    cluster = np.empty(len(mass), np.int64)
    first = 0
    number = 0
    for index in range(len(mass)):
        if mass[index] - mass[first] > width(tolerance, mass[index]):
            first, number = index, number + 1
        cluster[index] = number
    return cluster


@leaf
def _family_odds(hits: Hits, source: Ints, ground: Floats, start: int, stop: int, size: int) -> tuple[float, float]:
    """Log odds that the family with the hits `start` to `stop` is there, and its likeliest rate."""
    best, best_rate = -np.inf, 0.0
    for rate in _RATES:
        total, odds = size * math.log1p(-rate), 0.0
        for hit in range(start, stop):
            odds += hits.odds[hit] / ground[source[hit]]
            if hit + 1 == stop or hits.fragment[hit + 1] != hits.fragment[hit]:
                total = total + math.log1p(odds * rate / (1 - rate))
                odds = 0.0
        if total > best:
            best, best_rate = total, rate
    return best - _CHOICE_OF_RATE, best_rate


@kernel
def weigh_families(hits: Hits, source: Ints, n_masses: int, offsets: Ints, sizes: Ints) -> tuple[Floats, Floats]:
    """Each family's log odds, and each hit's odds of being what its mass is. Family i has `sizes[i]` fragments.

    One bond more weighs what two isotope errors do. So the strongest family takes its masses first, with the
    isotope errors that are to be expected of it, and the others must stand out against that.
    """
    log_odds, credit, ground = np.zeros(len(sizes)), np.zeros(len(source)), np.ones(n_masses)
    is_settled = np.zeros(len(sizes), np.bool_)
    while True:
        best, best_rate = -1, 0.0
        for family in range(len(sizes)):
            start, stop = offsets[family], offsets[family + 1]
            if stop > start and not is_settled[family]:
                log_odds[family], rate = _family_odds(hits, source, ground, start, stop, sizes[family])
                for hit in range(start, stop):
                    credit[hit] = rate * hits.odds[hit] / ground[source[hit]]
                is_settled[family] = log_odds[family] <= 0  # it can only fall further
                if log_odds[family] > _CONFIDENT_FAMILY and (best < 0 or log_odds[family] > log_odds[best]):
                    best, best_rate = family, rate
        if best < 0:
            return log_odds, credit
        is_settled[best] = True
        for hit in range(offsets[best], offsets[best + 1]):
            ground[source[hit]] += _MASSES_A_FRAGMENT * best_rate * hits.odds[hit]
