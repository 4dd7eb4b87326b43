"""Every way to bond and alkylate a product's cysteines, which are numbered through its peptides from 0.

A linkage is a row that gives each cysteine's partner:    1  0  FREE  ALKYLATED  5  4
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from proteos.compiled import Ints

FREE, ALKYLATED = -1, -2
MOST_CYSTEINES = 8  # in one product
MOST_BONDS = MOST_CYSTEINES // 2
MOST_UNBONDED = 3  # beside a bond
MOST_LINKAGES = 105  # the ways to pair eight cysteines; no spectrum could choose among more


class Linkages(NamedTuple):
    partners: Ints  # [linkage, cysteine]
    first: Ints  # [cysteines, bonds, alkylated cysteines]: the first such linkage
    number: Ints  # how many such linkages there are; 0 where they are not searched


@cache
def every_linkage() -> Linkages:
    alike: dict[tuple[int, int, int], list[list[int]]] = defaultdict(list)
    for n in range(MOST_CYSTEINES + 1):
        for pairs in _pairings(tuple(range(n))):
            row = [FREE] * MOST_CYSTEINES
            for one, other in pairs:
                row[one], row[other] = other, one
            unbonded = [each for each in range(n) if row[each] == FREE]
            for chosen in range(0 if pairs and len(unbonded) > MOST_UNBONDED else 1 << len(unbonded)):
                for bit, each in enumerate(unbonded):
                    row[each] = ALKYLATED if chosen >> bit & 1 else FREE
                alike[n, len(pairs), chosen.bit_count()].append(row.copy())
    first, number = np.zeros((2, MOST_CYSTEINES + 1, MOST_BONDS + 1, MOST_CYSTEINES + 1), np.int64)
    rows: list[list[int]] = []
    for key, linkages in alike.items():
        if len(linkages) <= MOST_LINKAGES:
            first[key], number[key] = len(rows), len(linkages)
            rows += linkages
    return Linkages(np.array(rows, np.int64), first, number)


def _pairings(cysteines: tuple[int, ...]) -> Iterator[tuple[tuple[int, int], ...]]:
    """Every set of pairs, the empty one included."""
    if len(cysteines) < 2:
        yield ()
        return
    one, rest = cysteines[0], cysteines[1:]
    yield from _pairings(rest)
    for at, other in enumerate(rest):
        yield from (((one, other), *pairs) for pairs in _pairings(rest[:at] + rest[at + 1 :]))
