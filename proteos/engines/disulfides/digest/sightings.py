"""The spectra that show the same cysteines joined, whatever their run, their enzyme and their missed cleavages."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from proteos.engines.disulfides.digest.products import Product

PLAUSIBLE = -math.log(30)  # an alternative fits at most this much worse than the best
_SITE_TEMPER = 0.7  # readings differ by a few ions, and a stray peak recurs with its peptides
_STRONG, _WEAK_AND_ALONE = math.log(1000), 3.0  # log odds: what one ion needs to stand alone, and what it has otherwise
_HOPELESS = -40.0  # log odds; a reading so far behind the best is dropped

Reading = tuple[int, ...]  # bonds of the molecule, in order


@dataclass(frozen=True, eq=False)
class Sighting:
    """Each of `readings` is a set of bonds that could hold the products together, with its log odds beside the best."""

    products: list[Product]  # best first
    log_odds: float
    readings: dict[Reading, float]

    @cached_property
    def plausible(self) -> list[Reading]:
        return [reading for reading, odds in self.readings.items() if odds > PLAUSIBLE]

    @property
    def is_of_scrambled_runs(self) -> bool:
        return all(each.is_of_scrambled_run for each in self.products)

    @cached_property
    def current(self) -> float:
        return sum(each.current for each in self.products)


def sightings_of(products: Iterable[Product]) -> dict[int, list[Sighting]]:
    """From products with a bond. By sequence, where 0 is the chains themselves."""
    alike: dict[tuple[int, int, tuple[tuple[int, int], ...]], list[Product]] = defaultdict(list)
    for product in products:
        match, members = product.match, range(len(product.extents))
        cysteines = tuple(
            sorted((product.sites[match.owners.index(each)], match.owners.count(each)) for each in members)
        )
        alike[match.decoy, match.n_links, cysteines].append(product)
    found: dict[int, list[Sighting]] = defaultdict(list)
    for (sequence, *_), own in sorted(alike.items()):
        own.sort(key=lambda each: -each.match.log_odds)
        if readings := _readings(own):
            found[sequence].append(Sighting(own, _log_odds(own), readings))
    return dict(found)


def _log_odds(products: list[Product]) -> float:
    """A wrong match recurs with its ion, so each ion counts once, by its best spectrum. Other charges and other
    cuts of the same peptides are still much alike, so the nth best counts one nth."""
    best: dict[tuple[object, ...], float] = {}
    for product in products:
        best.setdefault((product.match.charge, *sorted(product.extents)), product.match.log_odds)
    total = sum(odds / rank for rank, odds in enumerate(best.values(), 1))
    return min(total, _WEAK_AND_ALONE) if len(best) == 1 and total < _STRONG else total


def _readings(products: list[Product]) -> dict[Reading, float]:
    by_spectrum = [own for product in products if (own := _readings_of(product))]
    totals = {
        reading: sum(own.get(reading, _HOPELESS) / rank for rank, own in enumerate(by_spectrum, 1))
        for reading in sorted({reading for own in by_spectrum for reading in own})
    }
    best = max(totals.values(), default=0.0)
    return {reading: _SITE_TEMPER * (odds - best) for reading, odds in totals.items() if odds - best > _HOPELESS}


def _readings_of(product: Product) -> dict[Reading, float]:
    """Copies of a chain are taken to be bonded alike, which rules some linkages out."""
    found: dict[Reading, float] = {}
    for partners, odds in () if product.joins_molecules else product.match.linkages:
        reading = tuple(sorted({product.bond_of(one, other) for one, other in enumerate(partners) if other > one}))
        sites = [site for bond in reading for site in set(product.molecule.bond_sites[bond])]
        if len(set(sites)) == len(sites):
            found[reading] = max(odds, found.get(reading, -math.inf))
    return found
