"""Modifications as users state them: `Oxidation@M`, `Phospho (STY)`, `C+57.0215`, `Acetyl@protein-N-term`."""

from __future__ import annotations

import re
from dataclasses import dataclass

from proteos.chem import unimod
from proteos.chem.masses import RESIDUES
from proteos.errors import ProteosError

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_SITE = re.compile(r"(?:(protein|peptide|any)[- ]?)?([NC])[- ]?term(?:inus|inal)?(?:[: ]([A-Z]+))?", re.IGNORECASE)
_EXAMPLES = "Write it as Oxidation@M, Phospho@STY, Acetyl@protein-N-term or K+8.0142."
_HEAVIEST = 5000.0


@dataclass(frozen=True)
class Site:
    """Any of `residues` (any residue at all if empty), at the `end` N or C, or anywhere if that is empty."""

    residues: str = ""
    end: str = ""
    of_protein: bool = False

    @classmethod
    def parse(cls, text: str) -> Site | None:
        found = _SITE.fullmatch(text.strip())
        residues = ((found[3] or "") if found else text.strip()).upper()
        if not set(residues) <= set(RESIDUES) or not (found or residues):
            return None
        return cls(residues, found[2].upper(), (found[1] or "").lower() == "protein") if found else cls(residues)

    def __str__(self) -> str:
        if not self.end:
            return self.residues
        return f"{'protein-' * self.of_protein}{self.end}-term{':' * bool(self.residues)}{self.residues}"


@dataclass(frozen=True)
class ModificationRule:
    """`name` is what ProForma puts between the brackets: Unimod's name, or a signed mass."""

    name: str
    mass: float
    sites: tuple[Site, ...]

    def __str__(self) -> str:
        return f"{self.name}@{','.join(map(str, self.sites))}"


def parse_rule(given: str) -> ModificationRule:
    """A mass that is a common Unimod entry's, rounded, means that entry: `M+16` is `Oxidation@M`."""
    what, where = _split(given.strip())
    sites = tuple(filter(None, map(Site.parse, where.split(",")))) if where else ()
    if where and len(sites) != len(where.split(",")):
        raise ProteosError(f'"{where}" in the modification "{given}" is no residue or terminus. {_EXAMPLES}')
    if not re.fullmatch(_NUMBER, what):
        entry = unimod.find(what)
        sites = sites or unimod_sites(entry.common_sites or entry.rare_sites)
        if not where and len(sites) > 1:
            choices = ",".join(map(str, sites))
            raise ProteosError(
                f'Say where "{given}" sits. Unimod offers {entry.name}@{choices}; keep those that apply.'
            )
        return ModificationRule(entry.name, entry.mass, sites)
    if not sites:
        raise ProteosError(f'The modification "{given}" names no site. {_EXAMPLES}')
    mass, decimals = float(what.replace(",", ".")), len(re.split("[.,]", what + ".")[1])
    if not 0 < abs(mass) <= _HEAVIEST:
        raise ProteosError(f'The mass of the modification "{given}" must be within ±{_HEAVIEST:g} Da, and not zero.')
    meant = [
        entry
        for entry in unimod.entries()
        if abs(entry.mass - mass) <= 0.51 * 10 ** -min(decimals, 4) and _allows(entry.common_sites, sites)
    ]
    if meant and max(abs(entry.mass - meant[0].mass) for entry in meant) < 1e-4:
        return ModificationRule(meant[0].name, meant[0].mass, sites)
    if decimals == 0 or (meant and decimals < 4):
        choices = " or ".join(f"{entry.name} ({entry.mass:+})" for entry in meant)
        advice = f"It could be {choices}. " * bool(meant) + "Give its name, or its mass to four decimals."
        raise ProteosError(f'The mass of the modification "{given}" is too rough. {advice}')
    return ModificationRule(f"{mass:+.{max(decimals, 4)}f}", mass, sites)


def unimod_sites(texts: tuple[str, ...]) -> tuple[Site, ...]:
    return tuple(filter(None, map(Site.parse, texts)))


def _allows(listed: tuple[str, ...], sites: tuple[Site, ...]) -> bool:
    wanted = ([str(Site(letter, site.end)) for letter in site.residues or [""]] for site in sites)
    return all(text in listed for texts in wanted for text in texts)


def _split(text: str) -> tuple[str, str]:
    """What the modification is, and where it sits."""
    if "@" in text:
        what, _, where = text.rpartition("@")
        return what.strip(), where.strip()
    if found := re.fullmatch(r"(.+?)\s+\(([^()]+)\)", text):
        return found[1], found[2]
    found = re.fullmatch(r"([^\[]+)\[(.+)\]", text) or re.fullmatch(r"(.+?)\s*([-+]\d+(?:[.,]\d+)?)", text)
    if found and Site.parse(found[1]):
        return found[2], found[1]
    return text, ""
