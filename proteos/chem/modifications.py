"""Modifications as users state them: `Oxidation@M`, `Phospho (STY)`, `C+57.0215`, `Acetyl@protein-N-term`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache, lru_cache

from proteos.chem import unimod
from proteos.chem.masses import RESIDUES
from proteos.chem.sites import Site as Site
from proteos.chem.sites import typed_sites
from proteos.errors import ProteosError

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)"
_EXAMPLES = "Write it as Oxidation@M, Phospho@STY, Acetyl@protein-N-term or K+8.0142."
_HEAVIEST = 5000.0  # Da; more is taken for a slip of the keyboard
_TYPESET = str.maketrans({"−": "-", "–": "-", "‑": "-", "‐": "-", "→": "->"})  # as pasted from a paper
_SPELLINGS = tuple(
    re.compile(pattern)
    for pattern in (
        r"(?P<what>.+?) ?@ ?(?P<where>[^@]*)",
        r"(?P<what>.+?) (?:on|of|at) (?P<where>.+)",
        r"(?P<what>.+?) \((?P<where>[^()]+)\)",
        rf"(?P<where>[^\[(]+?) ?[\[(](?P<what>{_NUMBER})[\])]",
        rf"(?P<where>.+?) ?(?=[-+])(?P<what>{_NUMBER})",
        r"(?P<where>[^\[]+)\[(?P<what>.+)\]",
        r"(?P<what>.+?) ?[\[(](?P<where>[^()]+)[\])]",
        r"(?P<what>\S+) (?P<where>.+)",
        r"(?P<where>.+) (?P<what>\S+)",
    )
)


@dataclass(frozen=True)
class ModificationRule:
    """`name` is what ProForma puts between the brackets: Unimod's name, or a signed mass."""

    name: str
    mass: float
    sites: tuple[Site, ...]

    def __str__(self) -> str:
        return f"{'TMTzero' if self.name == 'TMT' else self.name}@{','.join(map(str, self.sites))}"


@cache
@lru_cache
def parse_rule(given: str) -> ModificationRule:
    """A mass that is a common Unimod entry's, rounded, means that entry: `M+16` is `Oxidation@M`."""
    if given.count("@") > 1:
        raise ProteosError(f'"{given}" holds several modifications. Repeat the option for each.')
    what, where = _split(" ".join(given.translate(_TYPESET).split()))
    is_mass = re.fullmatch(_NUMBER, what)
    entries = _entries_near(what) if is_mass else [unimod.find(what)]
    try:
        sites = typed_sites(where, entries)
    except ProteosError as error:
        raise ProteosError(f'In the modification "{given}", {error}') from None
    if where and not sites:
        raise ProteosError(f'"{where}" in the modification "{given}" is no residue or terminus. {_EXAMPLES}')
    if is_mass:
        return _rule_of_mass(given, what, sites)
    entry = entries[0]
    if what.lower() == "tmt":
        raise ProteosError(
            f'"{given}" names no plex, and the kits differ in mass. Write TMT10plex, TMT16plex or whichever yours is. '
            f"Unimod's TMT ({entry.mass:+.4f}) is TMTzero."
        )
    sites = sites or unimod_sites(entry.common_sites or entry.rare_sites)
    if not where and len(sites) != 1:
        choices = ",".join(map(str, sites))
        raise ProteosError(f'Say where "{given}" sits. Unimod offers {entry.name}@{choices}; keep those that apply.')
    return ModificationRule(entry.name, entry.mass, sites)


def unimod_sites(texts: tuple[str, ...]) -> tuple[Site, ...]:
    return tuple(filter(None, map(Site.parse, texts)))


def _rule_of_mass(given: str, number: str, sites: tuple[Site, ...]) -> ModificationRule:
    if not sites:
        raise ProteosError(f'The modification "{given}" names no site. {_EXAMPLES}')
    mass, decimals = _mass_and_decimals(number)
    if not 0 < abs(mass) <= _HEAVIEST:
        raise ProteosError(f'The mass of the modification "{given}" must be within ±{_HEAVIEST:g} Da, and not zero.')
    meant = [entry for entry in _entries_near(number) if _allows(entry.common_sites, sites)]
    if meant and max(abs(entry.mass - meant[0].mass) for entry in meant) < 1e-4:
        return ModificationRule(meant[0].name, meant[0].mass, sites)
    if number[0] not in "+-" and (residue := RESIDUES.get(str(sites[0]))) and len(sites) == 1:
        for entry in _entries_near(number, residue):  # pepXML writes M[147.0354]
            if _allows(entry.common_sites, sites):
                raise ProteosError(
                    f'The mass in "{given}" is that of the whole residue with {entry.name}. '
                    f"Write {entry.name}@{sites[0]}, or {sites[0]}+{number} if that much is added."
                )
    if decimals == 0 or (meant and decimals < 4):
        choices = " or ".join(f"{entry.name} ({entry.mass:+})" for entry in meant)
        advice = "Give its name, or its mass to four decimals."
        if meant:
            advice = f"It could be {choices}. {advice}"
        raise ProteosError(f'The mass of the modification "{given}" is too rough. {advice}')
    return ModificationRule(f"{mass:+.{max(decimals, 4)}f}", mass, sites)


def _mass_and_decimals(number: str) -> tuple[float, int]:
    return float(number.replace(",", ".")), len(re.split("[.,]", number + ".")[1])


def _entries_near(number: str, residue: float = 0.0) -> list[unimod.Entry]:
    """The entries whose mass, with that of `residue`, rounds to `number`."""
    mass, decimals = _mass_and_decimals(number)
    return [entry for entry in unimod.entries() if abs(entry.mass + residue - mass) <= 0.51 * 10 ** -min(decimals, 4)]


def _allows(listed: tuple[str, ...], sites: tuple[Site, ...]) -> bool:
    wanted = ([str(Site(letter, site.end)) for letter in site.residues or [""]] for site in sites)
    return all(text in listed for texts in wanted for text in texts)


def _split(text: str) -> tuple[str, str]:
    """What the modification is, and where it sits. Of several readings, the first that knows the "what" holds."""
    if unimod.lookup(text):
        return text, ""
    readings = [(found["what"], found["where"]) for spelling in _SPELLINGS if (found := spelling.fullmatch(text))]
    if "@" in text:
        return readings[0] if readings else (text, "")
    known = (reading for reading in readings if re.fullmatch(_NUMBER, reading[0]) or unimod.lookup(reading[0]))
    return next(known, readings[0] if readings else (text, ""))
