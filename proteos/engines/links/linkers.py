"""The chemistry of each linker: what it weighs, where it reacts, and how it breaks."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

from proteos.chem.masses import AMMONIA, ELEMENTS, HYDROGEN, WATER, formula_mass
from proteos.chem.sites import Site, typed_sites
from proteos.errors import ProteosError, unknown

_HEAVIEST = 3000.0  # Da
_MOST_STUBS = 4
_HYDROXYL = 0.04  # how readily an NHS ester takes serine, threonine or tyrosine, beside lysine
_TRIS = formula_mass("C4H11NO3")
_EXAMPLE = "Write it as 138.0681@K,protein-N-term, or as -18.0106@K/DE where its two ends differ."
_BY_MASS = re.compile(r"(?P<mass>[-+]?\d+\.?\d*) ?@ ?(?P<ends>[^@;]+)(?:;(?P<stubs>.+))?")

Reactivity = tuple[tuple[Site, float], ...]  # each site, with how readily it reacts


class Cap(NamedTuple):
    name: str  # as ProForma writes it
    mass: float
    log_prior: float = 0.0


class Stub(NamedTuple):
    """What a peptide keeps of a link that broke.

    A strength of 1 is that of the tallest peak. Each pair is after collisions, and after electrons.
    """

    label: str
    mass: float
    whole: tuple[float, float]  # the strength of the whole peptide with it
    fragments: tuple[float, float] = (0.0, 0.0)  # the share of their usual strength that its fragments have


@dataclass(frozen=True)
class Linker:
    name: str
    mass: float
    ends: tuple[Reactivity, Reactivity]
    tag: str  # as ProForma writes the link
    caps: tuple[Cap, ...] = ()
    stubs: tuple[Stub, ...] = ()
    is_cleavable: bool = False  # whether its first two stubs show as a doublet, and its caps break too
    takes_every_site: bool = False  # as disulfides do in one molecule; a reagent takes one or two of a product's
    freed: str = "(free)"  # marks a fragment that has lost its link and kept nothing of it
    ring: str = "+L"  # marks one that holds a whole loop


_AMINES: Reactivity = ((Site("K"), 1.0), (Site(end="N", of_protein=True), 1.0))
_NHS_SITES: Reactivity = (*_AMINES, (Site("STY"), _HYDROXYL))
_CARBOXYLS: Reactivity = ((Site("DE"), 0.5), (Site(end="C", of_protein=True), 0.5))
_THIOLS: Reactivity = ((Site("C"), 1.0),)


def _quenched(unimod: str, mass: float) -> tuple[Cap, ...]:
    """An ester that met no second residue ends with water, or with the ammonia or Tris that stopped the reaction."""
    ends = ((WATER, 0.0), (AMMONIA, -0.5), (_TRIS, -1.5))
    return tuple(Cap(f"Xlink:{unimod}[{mass + added:.0f}]", mass + added, prior) for added, prior in ends)


def _amide_stubs(mass: float) -> tuple[Stub, ...]:
    """Collisions break the amide at a lysine now and then, and leave the whole linker on the other peptide."""
    return Stub("", 0.0, (0.06, 0.0), (0.05, 0.0)), Stub("+L", mass, (0.04, 0.0))


def _cleavable_stubs(*stubs: tuple[str, float, float]) -> tuple[Stub, ...]:
    """From the label, the mass, and the share of the broken links of each."""
    return tuple(Stub(f"+{label}", mass, (share, 0.0), (share, 0.0)) for label, mass, share in stubs)


def _ester(name: str, unimod: str, formula: str, stubs: tuple[Stub, ...] = ()) -> Linker:
    mass = formula_mass(formula)
    ends = (_NHS_SITES, _NHS_SITES)
    tag = f"Xlink:{unimod}[{mass:.0f}]"
    return Linker(name, mass, ends, tag, _quenched(unimod, mass), stubs or _amide_stubs(mass), bool(stubs))


# A broken bond sets a peptide free as a thiol, a thiyl radical, a thioaldehyde, a persulfide or dehydroalanine.
# Electrons break S-S before the backbone.
DISULFIDE = Linker(
    "disulfide", -2 * HYDROGEN, (_THIOLS, _THIOLS), "X:Disulfide", freed="(SH)", ring="(SS)",
    stubs=(
        Stub("", 0.0, (0.05, 0.4), (0.1, 0.3)),
        Stub("-H", -HYDROGEN, (0.0, 0.25)),
        Stub("-H2", -2 * HYDROGEN, (0.05, 0.0)),
        Stub("+S", ELEMENTS["S"], (0.05, 0.03)),
        Stub("-H2S", -ELEMENTS["S"] - 2 * HYDROGEN, (0.05, 0.02)),
    ),
)  # fmt: skip

_DSSO_STUBS = _cleavable_stubs(
    ("alkene", formula_mass("C3H2O"), 0.45),
    ("thiol", formula_mass("C3H2OS"), 0.4),
    ("sulfenic", formula_mass("C3H4O2S"), 0.06),
)
_DSBU_STUBS = _cleavable_stubs(("Bu", formula_mass("C4H7NO"), 0.45), ("BuUr", formula_mass("C5H5NO2"), 0.3))
LINKERS = (
    _ester("BS3", "DSS", "C8H10O2"),
    _ester("DSS", "DSS", "C8H10O2"),
    _ester("DSSO", "DSSO", "C6H6O3S", _DSSO_STUBS),
    _ester("DSBU", "BuUrBu", "C9H12N2O3", _DSBU_STUBS),
    Linker("EDC", -WATER, (_AMINES, _CARBOXYLS), "Xlink:EDC", stubs=_amide_stubs(-WATER)),
    DISULFIDE,
)


def linker_named(given: str) -> Linker:
    """A name, or `MASS@SITES`. Different ends are `SITES/SITES`, and a cleavable one ends in `;STUB,STUB`."""
    text = given.strip()
    for linker in LINKERS:
        if linker.name.lower() == text.lower():
            return linker
    found = _BY_MASS.fullmatch(text)
    if not found:
        raise ProteosError(f"{unknown('linker', text, [each.name for each in LINKERS])} For another, give its mass. "
                           f"{_EXAMPLE}")  # fmt: skip
    mass = float(found["mass"])
    if abs(mass) > _HEAVIEST:
        raise ProteosError(f'The mass of the linker "{text}" must be within ±{_HEAVIEST:g} Da.')
    ends = [_reactivity(text, end) for end in found["ends"].split("/")]
    if len(ends) > 2:
        raise ProteosError(f'The linker "{text}" has more than two ends. {_EXAMPLE}')
    stubs = _stated_stubs(text, found["stubs"]) if found["stubs"] else ()
    caps = (Cap(f"{mass + WATER:+.4f}", mass + WATER),) if mass > 0 else ()
    return Linker(text, mass, (ends[0], ends[-1]), f"{mass:+.4f}", caps, stubs or _amide_stubs(mass), bool(stubs))


def _reactivity(linker: str, end: str) -> Reactivity:
    sites = typed_sites(end)
    if not sites:
        raise ProteosError(f'"{end}" in the linker "{linker}" is no residue or terminus. {_EXAMPLE}')
    return tuple((site, 1.0) for site in sites)


def _stated_stubs(linker: str, text: str) -> tuple[Stub, ...]:
    numbers = [each.strip() for each in text.split(",")]
    if not 2 <= len(numbers) <= _MOST_STUBS or not all(re.fullmatch(r"[-+]?\d{1,4}(\.\d+)?", n) for n in numbers):
        raise ProteosError(
            f'After the ";" in the linker "{linker}" come the masses that its halves leave on a peptide, two to '
            f"{_MOST_STUBS} of them, as in 158.0038@K;54.0106,85.9826."
        )
    return _cleavable_stubs(*((f"{float(each):.0f}", float(each), 1 / len(numbers)) for each in numbers))
