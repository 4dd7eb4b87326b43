"""Runs whose bonds are not the protein's.

A sample that was reduced still shows a few bonds: cysteines that escaped alkylation pair up again in air. If none was
alkylated, or free thiols attacked the bonds during the digestion, they all pair up by chance.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from proteos.engines.disulfides.digest.products import Product

_UNBONDED, _UNDECIDED = -1, -2  # in place of a partner
_DECIDED = 0.9  # the probability from which a spectrum names a cysteine's partner
_FEWEST_SEEN = 6  # cysteines, from which a run is judged
_REDUCED = 0.75  # the share of them that must be mainly without a bond
_MAIN_PARTNER = 2 / 3  # its share of a cysteine's bonded ion current
_FEWEST_CONTESTED, _SCRAMBLED = 3, 1 / 3  # the cysteines without one, and their share, that make a run scrambled
_MAIN_FORM = 0.8  # in such a run, a bond of the protein has this share of the ion current of each of its cysteines


@dataclass(frozen=True)
class Pairing:
    """The ion current that a run shows for each of the molecule's sites, by its partner.

    Neighbouring cysteines close a ring so readily that it may be their main form in a reduced sample. It is left out.
    """

    currents: dict[int, dict[int, float]]

    @property
    def n_seen(self) -> int:
        return len(self.currents)

    @cached_property
    def n_open(self) -> int:
        return sum(2 * own.get(_UNBONDED, 0.0) > sum(own.values()) for own in self.currents.values())

    @property
    def is_reduced(self) -> bool:
        return self.n_seen >= _FEWEST_SEEN and self.n_open >= _REDUCED * self.n_seen

    @cached_property
    def n_bonded(self) -> int:
        return sum(own.keys() != {_UNBONDED} for own in self.currents.values())

    @cached_property
    def n_contested(self) -> int:
        """Those that are bonded, but have no partner with twice the current of all their others."""
        bonded = ([current for partner, current in own.items() if partner >= 0] for own in self.currents.values())
        return sum(max(own) < _MAIN_PARTNER * sum(own) for own in bonded if own)

    @property
    def is_scrambled(self) -> bool:
        return self.n_contested >= max(_FEWEST_CONTESTED, _SCRAMBLED * self.n_bonded)

    def is_trace(self, product: Product) -> bool:
        for site, partner, is_vicinal in _partners(product):
            seen = self.currents.get(site, {})
            own, others = seen.get(partner, product.current), sum(seen.values()) - seen.get(partner, 0.0)
            if is_vicinal or (partner != _UNBONDED and own < _MAIN_FORM * (own + others)):
                return True
        return False


def _partners(product: Product) -> Iterator[tuple[int, int, bool]]:
    """Each of its sites, with its partner and whether that is the next residue."""
    places = product.molecule.sites
    for own, (site, other) in enumerate(zip(product.sites, product.match.linkage, strict=True)):
        if other < 0:
            yield site, _UNBONDED, False
            continue
        partner, (chain, position) = product.sites[other], places[site]
        is_vicinal = places[partner] in ((chain, position - 1), (chain, position + 1))
        yield site, partner if product.match.states[own, other] >= _DECIDED else _UNDECIDED, is_vicinal


def pairing_of(accepted: Sequence[Product]) -> Pairing:
    currents: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for product in accepted:
        for site, partner, is_vicinal in _partners(product):
            if not is_vicinal:
                currents[site][partner] += product.current
    return Pairing({site: dict(own) for site, own in currents.items()})
