"""Glycans as compositions: how many of each sugar. Spectra seldom tell how these are linked."""

from __future__ import annotations

import re
from functools import cache
from itertools import product
from typing import NamedTuple

from proteos.chem.masses import formula_mass

# As ProForma spells them, each with its residue's formula and with the names that other lists give it.
_SUGARS = {
    "HexNAc": ("C8H13NO5", "n"),
    "Hex": ("C6H10O5", "h"),
    "Fuc": ("C6H10O4", "f dhex"),
    "NeuAc": ("C11H17NO8", "a s neu5ac"),
    "NeuGc": ("C11H17NO9", "g neu5gc"),
    "Pen": ("C5H8O4", "x xyl pent"),
    "Phospho": ("HPO3", "phosphate"),
}
SUGAR_MASSES = tuple(formula_mass(formula) for formula, _ in _SUGARS.values())
MOST_OF_A_SUGAR = 30
_PLACES = {
    spelling: place
    for place, (name, (_, others)) in enumerate(_SUGARS.items())
    for spelling in (name.lower(), *others.split())
}
_TERM = re.compile(
    rf"({'|'.join(sorted(_PLACES, key=len, reverse=True))})(?:\((\d{{1,3}})\)|:?(\d{{1,3}}))", re.IGNORECASE
)


class Glycan(NamedTuple):
    hexnac: int = 0
    hexose: int = 0
    fucose: int = 0
    neuac: int = 0
    neugc: int = 0
    pentose: int = 0
    phosphate: int = 0

    @property
    def mass(self) -> float:
        """What it adds to a peptide."""
        return sum(count * mass for count, mass in zip(self, SUGAR_MASSES, strict=True))

    def __str__(self) -> str:
        return "".join(f"{name}{count}" for name, count in zip(_SUGARS, self, strict=True) if count)

    @property
    def common_name(self) -> str | None:
        """As on an antibody: Man5, G0F, G1F-GlcNAc or G2FS1. It names the usual structure of this composition."""
        n_galactoses = self.hexose - CORE.hexose
        if self.pentose or self.phosphate or self.fucose > 1 or n_galactoses < 0:
            return None
        fucose = "F" if self.fucose else ""
        if self.hexnac == CORE.hexnac:
            return None if self.neuac or self.neugc else f"Man{self.hexose}{fucose}"
        n_antennae = min(self.hexnac - CORE.hexnac, 2)
        if self.hexnac not in _BESIDE_TWO_ANTENNAE or not self.neuac + self.neugc <= n_galactoses <= n_antennae:
            return None
        acids = "".join(f"{letter}{count}" for letter, count in (("S", self.neuac), ("Sg", self.neugc)) if count)
        return f"G{n_galactoses}{fucose}{acids}{_BESIDE_TWO_ANTENNAE[self.hexnac]}"


CORE = Glycan(hexnac=2, hexose=3)  # that all whole N-glycans share
_BESIDE_TWO_ANTENNAE = {3: "-GlcNAc", 4: "", 5: "+GlcNAc"}  # by the number of HexNAc


def glycan_in(text: str) -> Glycan | None:
    """Reads HexNAc4Hex5Fuc1, HexNAc(4)Hex(5)Fuc(1), {Hex:5; HexNAc:4; Fuc:1} and H5N4F1. None for anything else."""
    compact = re.sub(r"[\s{};]", "", text)
    if not compact or _TERM.sub("", compact):
        return None
    counts = [0] * len(_SUGARS)
    for name, bracketed, count in _TERM.findall(compact):
        counts[_PLACES[name.lower()]] += int(bracketed or count)
    return Glycan(*counts) if 0 < max(counts) <= MOST_OF_A_SUGAR else None


@cache
def mammalian_glycans() -> tuple[Glycan, ...]:
    """The N-glycans that a mammal's enzymes make, by rising mass."""
    found = {Glycan(2, hexose, fucose) for hexose, fucose in product(range(6), range(2))}  # trimmed ones
    found |= {Glycan(2, hexose) for hexose in range(6, 13)}  # high-mannose ones, with up to three glucoses
    found |= {Glycan(2, hexose, phosphate=count) for hexose, count in product(range(5, 9), (1, 2))}
    for hexnac in range(3, 10):
        n_antennae = hexnac - CORE.hexnac  # or repeats in them
        most_hexoses = max(CORE.hexose + n_antennae, 7)  # hybrids keep mannoses, and mice add galactose to galactose
        for hexose, fucose, neuac, neugc in product(range(3, most_hexoses + 1), range(4), range(5), range(3)):
            n_places = min(n_antennae, hexose - CORE.hexose, 4)  # a sialic acid ends a galactose
            is_odd = (neugc > 0 and n_antennae > 3) or (fucose > 1 and (neugc > 0 or hexose > CORE.hexose + n_antennae))
            is_bare = hexnac > 7 and hexose < hexnac - 1  # further HexNAc come in repeats, each with its galactose
            if neuac + neugc <= n_places and fucose <= n_antennae + 1 and not is_odd and not is_bare:
                found.add(Glycan(hexnac, hexose, fucose, neuac, neugc))
    return tuple(sorted(found, key=lambda each: (each.mass, each)))
