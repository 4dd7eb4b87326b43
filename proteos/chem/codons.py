"""Which residues one changed base turns into each other, by the standard genetic code."""

from __future__ import annotations

from functools import cache
from itertools import product

# By codon, with the bases in the order TCAG. No mass tells I from L, so both are L.
_RESIDUES = "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG".replace("I", "L")


def is_point_mutation(old: str, new: str) -> bool:
    return (old.replace("I", "L"), new.replace("I", "L")) in _one_base_apart()


@cache
def _one_base_apart() -> frozenset[tuple[str, str]]:
    code = dict(zip(product("TCAG", repeat=3), _RESIDUES, strict=True))
    pairs = product(code, repeat=2)
    return frozenset((code[a], code[b]) for a, b in pairs if sum(x != y for x, y in zip(a, b, strict=True)) == 1)
