"""A sample that was reduced still shows a few bonds: cysteines that escaped alkylation pair up again in air."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from proteos.engines.disulfides.digest.products import Product

_UNBONDED = -1  # in place of a partner
_FEWEST_SEEN = 6  # cysteines, from which a run is judged
_REDUCED = 0.75  # the share of them that must be mainly without a bond
_MAIN_FORM = 0.8  # in such a run, a bond of the protein has this share of the ion current of each of its cysteines


@dataclass(frozen=True)
class Reduction:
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
    for site, cysteine in zip(product.sites, product.best_linkage, strict=True):
        partner, (chain, position) = product.sites[cysteine] if cysteine >= 0 else _UNBONDED, places[site]
        yield site, partner, cysteine >= 0 and places[partner] in ((chain, position - 1), (chain, position + 1))


def reduction_of(accepted: Sequence[Product]) -> Reduction:
    currents: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for product in accepted:
        for site, partner, is_vicinal in _partners(product):
            if not is_vicinal:
                currents[site][partner] += product.current
    return Reduction({site: dict(own) for site, own in currents.items()})
