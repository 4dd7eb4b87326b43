"""What a peptide's mass shift may be, with the odds that a chemist gives each explanation at each site.

The open search and the localisation both read this list. It holds Unimod's entries on the sites that Unimod lists, and
substitutions. `common_modifications.tsv` raises the odds of those that turn up in ordinary samples. There `+C` is a
cysteine that keeps its fixed modification, and `nowhere` a modification that fragments do not show.

Whole proteoforms have priors of their own, for another job: the share of proteins that carry a set of modifications.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from proteos.chem import site_chemistry, unimod
from proteos.chem.enzymes import Enzyme
from proteos.chem.masses import RESIDUES, STANDARD_RESIDUES
from proteos.chem.modifications import ModificationRule, Site
from proteos.chem.site_chemistry import displaced, fixed_on, in_place_of, is_isotope_label, single_sites

WITHOUT_FIXED = "without its fixed modification"
SUBSTITUTION_GROUP = "substitution"

# Priors are natural logs of the odds that one such site carries the modification.
_EVEN = 0.0  # half of the sites do: an acetyl at the start of a protein, a heavy residue in SILAC
USUAL_PRIOR = -6.5  # a few peptides in a hundred
COMMON_PRIOR = -8.0  # an occasional one; the least that a modification of ordinary samples has on its usual sites
_SUBSTITUTION = -9.5  # for one new residue; all nineteen together are about as frequent as a usual modification
_RARE = -12.0
_TERMINAL_HANDICAP = 0.5  # a residue wins a tie with the terminus beside it
_NOTHING = 0.01  # Da; a smaller shift is within any precursor's error


@dataclass(frozen=True)
class Explanation:
    """`kind` is variable, unimod, substitution or unknown. `name` is Unimod's, or the new residue.

    `mass` is on top of the fixed modifications. `replaces` names those that are gone in its place.
    """

    kind: str
    name: str
    mass: float
    site: Site | None  # None if the fragments do not show the shift
    prior: float
    replaces: str = ""

    @classmethod
    def unknown(cls, mass: float) -> Explanation:
        return cls("unknown", "", mass, None, 0.0)


class Known(NamedTuple):
    """`group` is Unimod's, or common or stated."""

    explanation: Explanation
    group: str
    origin: str

    @property
    def is_common(self) -> bool:
        """On this site."""
        return self.explanation.prior >= COMMON_PRIOR


@lru_cache(maxsize=2)
def known_modifications(
    fixed: tuple[ModificationRule, ...], variable: tuple[ModificationRule, ...], enzyme: Enzyme
) -> tuple[Known, ...]:
    """What a shift may be, beside the stated modifications, by rising mass."""
    stated = {rule.name for rule in (*fixed, *variable)}
    found = [*_substitutions(fixed), *_missing_fixed(fixed), *_from_unimod(fixed, stated, enzyme)]
    for label in filter(is_isotope_label, variable):  # a shift may be a label and a modification of the heavy residue
        explanations = (Explanation("variable", label.name, label.mass, site, _EVEN) for site in single_sites(label))
        found += [Known(each, "stated", "modification") for each in explanations]
    return tuple(sorted(found, key=lambda each: (each.explanation.mass, each.group == "reagent")))


def common_names() -> frozenset[str]:
    return frozenset({*_common(), WITHOUT_FIXED})


def _substitutions(fixed: tuple[ModificationRule, ...]) -> Iterator[Known]:
    """The new residue has its own fixed modifications."""
    present = {letter: fixed_on(Site(letter), fixed) for letter in STANDARD_RESIDUES}
    masses = {letter: RESIDUES[letter] + sum(rule.mass for rule in rules) for letter, rules in present.items()}
    for old in masses:
        replaces = " + ".join(rule.name for rule in present[old])
        for new in STANDARD_RESIDUES.replace("I", ""):
            shift = masses[new] - masses[old]
            if abs(shift) > _NOTHING:
                explanation = Explanation("substitution", new, shift, Site(old), _SUBSTITUTION, replaces)
                yield Known(explanation, SUBSTITUTION_GROUP, "substitution")


def _missing_fixed(fixed: tuple[ModificationRule, ...]) -> Iterator[Known]:
    for rule in fixed:
        for site in single_sites(rule):
            if rule in fixed_on(site, fixed):
                explanation = Explanation("unimod", WITHOUT_FIXED, -rule.mass, site, USUAL_PRIOR, rule.name)
                yield Known(explanation, "common", "modification")


def _from_unimod(fixed: tuple[ModificationRule, ...], stated: set[str], enzyme: Enzyme) -> Iterator[Known]:
    on_site = cache(lambda site: fixed_on(site, fixed))
    for entry in filter(_is_modification, unimod.entries()):
        origin, priors = _common().get(entry.name, ("adduct" if entry.group == "adduct" else "modification", {}))
        group = "common" if priors else "stated" if entry.name in stated else entry.group
        listed = dict.fromkeys(_sites_of(entry), COMMON_PRIOR if group == "stated" else _RARE)
        if group in ("adduct", "glycan"):
            listed["nowhere"] = _RARE
        for text, prior in (listed | priors).items():
            if text == "nowhere":
                yield Known(Explanation("unimod", entry.name, entry.mass, None, prior), group, origin)
                continue
            site, keeps_fixed = _site(text.removeprefix("+")), text.startswith("+")
            present = on_site(site)
            if keeps_fixed and not present:
                continue
            if entry.name == "Pyro-carbamidomethyl" and on_site(Site("C")):  # that is a fixed alkyl's loss of ammonia
                continue
            gone = displaced(entry.name, site, present) if present and not keeps_fixed else []
            name, mass, replaces = in_place_of(entry.name, entry.mass, gone)
            if text == "K" and site_chemistry.stops_enzyme(name, enzyme):
                site = replace(site, is_uncut=True)
            handicap = _TERMINAL_HANDICAP if prior == _RARE and site.end and not site.residues else 0.0
            if abs(mass) > _NOTHING:
                yield Known(Explanation("unimod", name, mass, site, prior - handicap, replaces), group, origin)


def _is_modification(entry: unimod.Entry) -> bool:
    """`Label:13C(6)+GG` is two, which are named each by itself."""
    is_two = entry.name.startswith("Label:") and "+" in entry.name
    return entry.group not in (SUBSTITUTION_GROUP, "fragment") and not is_two


def _sites_of(entry: unimod.Entry) -> list[str]:
    return [f"protein-{site}" if site in entry.protein_sites else site for site in entry.sites]


@cache
def _site(text: str) -> Site:
    site = Site.parse(text)
    assert site is not None, text
    return site


@cache
def _common() -> dict[str, tuple[str, dict[str, float]]]:
    """Each name's origin, and its prior at each site."""
    common = {}
    for line in Path(__file__).with_name("common_modifications.tsv").read_text(encoding="utf-8").splitlines()[1:]:
        name, origin, *columns = line.split("\t")
        tiers = zip((_EVEN, USUAL_PRIOR, COMMON_PRIOR), columns, strict=True)
        common[name] = origin, {site: prior for prior, sites in tiers for site in sites.split()}
    return common
