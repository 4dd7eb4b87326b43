"""What follows where a modification meets another on one site, or meets the enzyme at a lysine."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from proteos.chem import unimod
from proteos.chem.enzymes import Enzyme
from proteos.chem.isotope_labels import SAME_MASS, residue_label
from proteos.chem.modifications import ModificationRule
from proteos.chem.sites import Site

# What cells put on a lysine's amine. Formyl and carbamyl are not here: they mostly arise after the digestion.
_ACYLS = (
    "Acetyl", "Propionyl", "Butyryl", "Crotonyl", "Malonyl", "Succinyl", "Gluratylation", "Lactylation", "Benzoyl",
    "hydroxyisobutyryl", "Acetoacetyl", "Isovaleryl", "2-methylbutyryl", "Tiglyl", "3-methylglutaryl", "Pyruvoyl",
    "3-methylglutaconyl", "3-hydroxy-3-methylglutaryl", "Glyoxylyl", "Itaconyl", "Pentanoyl", "Hexanoyl", "Glyceroyl",
    "3-phosphoglyceryl", "Myristoyl", "Palmitoyl", "Lipoyl", "Biotin",
)  # fmt: skip
_REMNANT = re.compile(r"GG|^SUMO|^pupylation$|^ValGly$|^DEDGFLYM")  # of ubiquitin and its kin; each has a free amine
_LEAVE_AN_AMINE = ("Methyl", "Oxidation", "Dioxidation", "Lys", "Arg", "Met-loss")
_LYSINE, _N_TERMINUS = Site("K"), Site(end="N")


class Part(NamedTuple):
    """`mass` is on top of the fixed modifications. `replaces` names those that are gone in its place."""

    name: str
    mass: float
    replaces: str = ""


@dataclass(frozen=True)
class VariableForm:
    """What one site may carry: a variable modification, or one together with a label, as GG on a heavy lysine."""

    parts: tuple[Part, ...]
    sites: tuple[Site, ...]

    @property
    def rule(self) -> ModificationRule:
        name = "+".join(part.name for part in self.parts)
        return ModificationRule(name, sum(part.mass for part in self.parts), self.sites)


def is_isotope_label(rule: ModificationRule) -> bool:
    """Whether it only makes a residue heavier, as in SILAC, and so leaves the side chain free."""
    labels = [residue_label(str(site), rule.mass) for site in single_sites(rule)]
    is_by_name = rule.name.startswith("Label:") and "+" not in rule.name
    return is_by_name or all(label and not label.light for label in labels)


def is_amine_label(rule: ModificationRule) -> bool:
    """What sits on lysines and on every peptide's N-terminus was put there after the digestion."""
    return {_LYSINE, _N_TERMINUS} <= set(single_sites(rule))


def is_remnant(name: str) -> bool:
    return bool(_REMNANT.search(name))


def stops_enzyme(name: str, enzyme: Enzyme) -> bool:
    """Whether a lysine that carries it is no longer cut after."""
    stem = name.partition(":")[0]
    return "K" in enzyme.after and (stem in _ACYLS or stem == "Trimethyl" or is_remnant(name))


def single_sites(rule: ModificationRule) -> list[Site]:
    """One for each residue."""
    return [replace(site, residues=letter) for site in rule.sites for letter in site.residues or [""]]


def fixed_on(site: Site, fixed: Sequence[ModificationRule]) -> list[ModificationRule]:
    """The fixed modifications that a side chain, or a terminus, has in every peptide."""
    wanted = Site(end=site.end) if site.end else Site(site.residues)
    return [rule for rule in fixed if wanted in single_sites(rule)]


def displaced(name: str, site: Site, present: Sequence[ModificationRule]) -> list[ModificationRule]:
    """Those of the modifications `present` on a site that cannot be there if Unimod's entry `name` is."""
    if name.startswith("Label:"):
        return [rule for rule in present if is_isotope_label(rule)]
    is_amine = site.end == "N" or (not site.end and site.residues == "K")
    if is_amine and (is_remnant(name) or name.partition(":")[0] in _LEAVE_AN_AMINE):
        return []
    if unimod.find(name).group == "adduct":
        return []
    return [rule for rule in present if not is_isotope_label(rule)]


def in_place_of(name: str, mass: float, gone: Sequence[ModificationRule]) -> Part:
    return Part(name, mass - sum(rule.mass for rule in gone), " + ".join(rule.name for rule in gone))


@cache
def variable_forms(
    variable: tuple[ModificationRule, ...], fixed: tuple[ModificationRule, ...], enzyme: Enzyme
) -> tuple[VariableForm, ...]:
    """A further rule only adds forms at the end."""
    forms: list[VariableForm] = []
    for number, rule in enumerate(variable):
        sites: dict[tuple[Part, ...], list[Site]] = defaultdict(list)
        for site in single_sites(rule):
            for rules in _on_one_site(rule, site, variable[:number]):
                parts = tuple(_as_part(each, site, fixed) for each in rules)
                is_uncut = site == _LYSINE and any(_stops_enzyme(each, enzyme) for each in rules)
                if all(part.mass for part in parts):  # else it is fixed there as well
                    sites[parts].append(replace(site, is_uncut=is_uncut))
        found = (VariableForm(parts, tuple(own)) for parts, own in sites.items())
        forms += [form for form in found if form not in forms]
    return tuple(forms)


def _on_one_site(
    rule: ModificationRule, site: Site, others: Sequence[ModificationRule]
) -> Iterator[tuple[ModificationRule, ...]]:
    """The rule alone, and together with each other that can share the site. A label comes first."""
    label, plus, rest = rule.name.partition("+")
    if plus and label.startswith("Label:") and unimod.lookup(label) and unimod.lookup(rest):
        yield tuple(ModificationRule(name, unimod.find(name).mass, (site,)) for name in (label, rest))
        return
    yield (rule,)
    for other in others:
        if site not in single_sites(other) or (other.name.startswith("Label:") and "+" in other.name):
            continue
        if _carries(rule, other):
            yield rule, other
        elif _carries(other, rule):
            yield other, rule


def _carries(label: ModificationRule, other: ModificationRule) -> bool:
    if is_isotope_label(label):
        return not is_isotope_label(other)
    return is_amine_label(label) and is_remnant(_chemical_name(other)) and not is_amine_label(other)


def _as_part(rule: ModificationRule, site: Site, fixed: Sequence[ModificationRule]) -> Part:
    """A mass that is no acyl's or remnant's is a difference, and adds. So does the oxygen of an alkylated cysteine."""
    name = _chemical_name(rule)
    gone = [] if name in ("", "Oxidation") else displaced(name, site, fixed_on(site, fixed))
    return in_place_of(rule.name, rule.mass, gone)


def _stops_enzyme(rule: ModificationRule, enzyme: Enzyme) -> bool:
    return stops_enzyme(_chemical_name(rule), enzyme) and not is_amine_label(rule)


def _chemical_name(rule: ModificationRule) -> str:
    """Unimod's name. A bare mass has one only if it is that of an acyl or of GG, on a lysine."""
    if unimod.lookup(rule.name):
        return rule.name
    names = (*_ACYLS, "GG") if _LYSINE in single_sites(rule) else ()
    return next((name for name in names if abs(unimod.find(name).mass - rule.mass) < SAME_MASS), "")
