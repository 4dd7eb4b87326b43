"""The modifications that intact proteins commonly carry, and where each may sit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from proteos.chem import unimod
from proteos.chem.modifications import unimod_sites
from proteos.chem.proforma import Modification, mass_text
from proteos.chem.sites import Site
from proteos.compiled import Bytes, Floats

# What alkylation, or disulfide bonds (Dehydro), leave on every cysteine.
CYSTEINE_MODIFICATIONS = (
    "Carbamidomethyl", "Dehydro", "Carboxymethyl", "Nethylmaleimide", "Propionamide", "Methylthio", "Pyridylethyl",
)  # fmt: skip
_TERMINUS_WEIGHT = 5.0  # a terminus that can take a modification is likelier to than any one side chain


@dataclass(frozen=True)
class ChainModification:
    """`name` is empty for a shift that has none, and `sites` for one that may sit anywhere."""

    name: str
    mass: float
    sites: tuple[Site, ...] = ()
    is_stated: bool = False

    @classmethod
    def named(cls, name: str, sites: str = "") -> ChainModification:
        entry = unimod.find(name)
        return cls(entry.name, entry.mass, unimod_sites(tuple(sites.split())))

    @property
    def text(self) -> str:
        return self.name or mass_text(self.mass)

    @cached_property
    def _weights(self) -> dict[str, Floats]:
        """By ASCII code: of a residue inside the chain, and at either end."""
        weights = {end: np.full(128, float(not self.sites and not end)) for end in ("", "N", "C")}
        for site in self.sites:
            letters = list(site.residues.encode()) or slice(None)
            weights[site.end][letters] = _TERMINUS_WEIGHT if site.end else 1.0
        return weights

    def site_weights(self, letters: Bytes) -> Floats:
        """For each residue, how readily it takes the modification; 0 if it cannot."""
        weights = self._weights[""][letters]
        weights[0] += self._weights["N"][letters[0]]
        weights[-1] += self._weights["C"][letters[-1]]
        return weights

    def placed(self, first: int, last: int) -> Modification:
        """On one of ProForma's positions, or somewhere between two."""
        return Modification(last, self.mass, self.text, first if first < last else None)

    def position_on(self, letters: Bytes, residue: int) -> int:
        """ProForma's position for a modification on `residue`, counted from 0: the terminus where that can take it."""
        if residue == 0 and self._weights["N"][letters[0]]:
            return 0
        return residue + 1 + bool(residue == len(letters) - 1 and self._weights["C"][letters[-1]])


@cache
def terminal_caps() -> tuple[ChainModification, ...]:
    """What commonly blocks an N-terminus, the commonest first."""
    sites = {"Acetyl": "N-term", "Gln->pyro-Glu": "N-term:Q", "Glu->pyro-Glu": "N-term:E", "Formyl": "N-term:M"}
    return tuple(ChainModification.named(*each) for each in sites.items())


def letters_of(sequence: str) -> Bytes:
    return np.frombuffer(sequence.encode(), np.uint8).copy()
