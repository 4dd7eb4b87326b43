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

    @cached_property
    def current(self) -> float:
        return sum(each.current for each in self.products)


def sightings_of(products: Iterable[Product]) -> dict[int, list[Sighting]]:
    """From products with a bond. By sequence, where 0 is the chains themselves."""
    alike: dict[tuple[int, int, tuple[tuple[int, int], ...]], list[Product]] = defaultdict(list)
    for product in products:
        cysteines = tuple(sorted(product.members[["first_cysteine", "n_cysteines"]].tolist()))
        alike[int(product.row["sequence"]), int(product.row["n_bonds"]), cysteines].append(product)
    found: dict[int, list[Sighting]] = defaultdict(list)
    for (sequence, *_), own in sorted(alike.items()):
        own.sort(key=lambda each: -each.row["log_odds"])
        if readings := _readings(own):
            found[sequence].append(Sighting(own, _log_odds(own), readings))
    return dict(found)


def _log_odds(products: list[Product]) -> float:
    """A wrong match recurs with its ion, so each ion counts once, by its best spectrum. Other charges and other
    cuts of the same peptides are still much alike, so the nth best counts one nth."""
    best: dict[tuple[object, ...], float] = {}
    for product in products:
        best.setdefault((product.row["charge"], *sorted(product.extents)), float(product.row["log_odds"]))
    return sum(odds / rank for rank, odds in enumerate(best.values(), 1))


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
    for partners, odds in product.linkages():
        reading = tuple(sorted({product.bond_of(one, other) for one, other in enumerate(partners) if other > one}))
        sites = [site for bond in reading for site in set(product.molecule.bond_sites[bond])]
        if len(set(sites)) == len(sites):
            found[reading] = max(odds, found.get(reading, -math.inf))
    return found
