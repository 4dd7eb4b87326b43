"""A match in words: its modifications, named and placed, and its ProForma."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from proteos.chem import unimod
from proteos.chem.known_modifications import WITHOUT_FIXED, Explanation
from proteos.chem.masses import RESIDUES
from proteos.chem.modifications import ModificationRule, Site
from proteos.chem.proforma import Modification, Proteoform, mass_text
from proteos.chem.site_chemistry import fixed_on
from proteos.compiled import Bytes, Records
from proteos.engines.search.database.space import C_TERMINUS, N_TERMINUS, SIDE_CHAIN, site_table
from proteos.engines.search.psms import LABILE, NO_SHIFT
from proteos.engines.search.settings import SearchSettings


class MatchModification(NamedTuple):
    """Slots run from 0, the N-terminus, to the length plus 1. A shift that the fragments do not show has None."""

    first_slot: int | None
    last_slot: int | None
    kind: str  # fixed, variable, unimod, substitution, glycan or unknown
    name: str  # Unimod's, or such as A>S for a substitution; empty if there is none
    mass: float  # on top of the fixed modifications
    replaces: str = ""  # the fixed modifications that are gone in its place, joined by " + "


@dataclass(frozen=True)
class Described:
    proforma: str
    modifications: list[MatchModification]

    @property
    def mass_shift(self) -> float:
        return sum((each.mass for each in self.modifications if each.kind not in ("fixed", "variable")), 0.0)


class Namer:
    """`promoted` explains the variables after the stated ones, and `explanations` the shifts."""

    def __init__(
        self,
        text: Bytes,
        settings: SearchSettings,
        explanations: Sequence[Explanation] = (),
        promoted: Sequence[Explanation] = (),
    ) -> None:
        self._text = text
        self._explanations = explanations
        self._fixed_rules = settings.fixed_rules
        self._stated = {rule.name for rule in settings.rules}
        self._variables = [
            [Explanation("variable", name, mass, None, 0.0, replaces) for name, mass, replaces in form.parts]
            for form in settings.variable_forms
        ]
        self._variables += [[self._provisional(each)] for each in promoted]
        self._fixed: dict[tuple[int, int], list[ModificationRule]] = {}
        for rule in self._fixed_rules:
            for where, byte in zip(*site_table(rule.sites).nonzero(), strict=True):
                self._fixed.setdefault((int(where), int(byte)), []).append(rule)

    def describe(self, match: Records, peptide: str) -> Described:
        length, start = len(peptide), int(match["start"])
        codes = self._text[start : start + length].tobytes()
        sites = [(0, N_TERMINUS, codes[0]), (length + 1, C_TERMINUS, codes[-1])]
        sites += [(slot, SIDE_CHAIN, byte) for slot, byte in enumerate(codes, 1) if (SIDE_CHAIN, byte) in self._fixed]
        found = [
            MatchModification(slot, slot, "fixed", rule.name, rule.mass)
            for slot, where, byte in sites
            for rule in self._fixed.get((where, byte), ())
        ]
        for mod in range(match["n_mods"]):
            slot = int(match["slots"][mod])
            found += [modification_at(part, slot, peptide) for part in self._variables[match["mods"][mod]]]
        if match["slot"] != NO_SHIFT:
            found.append(self._shift(match, peptide))
        found.sort(key=lambda each: each.first_slot or 0)
        return Described(proforma_of(peptide, found, self._fixed_rules) if found else peptide, found)

    def _shift(self, match: Records, peptide: str) -> MatchModification:
        slot, mass = int(match["slot"]), float(match["shift"])
        explanation = Explanation.unknown(mass)
        if match["explanation"] >= 0:
            explanation = self._provisional(self._explanations[match["explanation"]])
        if slot == LABILE:
            return MatchModification(None, None, explanation.kind, explanation.name, mass)
        first, last = max(int(match["first_slot"]), 1), min(int(match["last_slot"]), len(peptide))
        if first >= last:
            return modification_at(explanation, slot, peptide)
        if explanation.replaces:  # which fixed modification is gone depends on the site
            explanation = Explanation.unknown(mass)
        return MatchModification(first, last, explanation.kind, explanation.name, mass)

    def _provisional(self, explanation: Explanation) -> Explanation:
        """Only localisation, which sees the whole run, names a variant, a further label or an unstated reagent."""
        is_reagent = explanation.name in _reagents() and explanation.name not in self._stated
        return explanation if explanation.kind == "unimod" and not is_reagent else Explanation.unknown(explanation.mass)


@cache
def _reagents() -> frozenset[str]:
    return frozenset(entry.name for entry in unimod.entries() if entry.group == "reagent")


def modification_at(explanation: Explanation, slot: int, peptide: str) -> MatchModification:
    name = f"{peptide[slot - 1]}>{explanation.name}" if explanation.kind == "substitution" else explanation.name
    return MatchModification(slot, slot, explanation.kind, name, explanation.mass, explanation.replaces)


def proforma_of(peptide: str, modifications: Sequence[MatchModification], fixed: Sequence[ModificationRule]) -> str:
    """What the peptide really carries. The new residue of a substitution gets its own fixed modifications."""
    gone = {(each.first_slot, name) for each in modifications if each.replaces for name in each.replaces.split(" + ")}
    letters, carried = list(peptide), []
    # One form has one spelling: on a site, the fixed modifications come first, and the others by rising mass.
    in_order = sorted(modifications, key=lambda each: -math.inf if each.kind == "fixed" else each.mass)
    for first, last, kind, name, mass, _ in in_order:
        text = f"Glycan:{name}" if name and kind == "glycan" else name or mass_text(mass)
        if first is None or last is None:
            carried.append(Modification(len(peptide), mass, text, 1, is_unplaced=True))
        elif first < last:
            carried.append(Modification(last, mass, text, first))
        elif kind == "substitution":
            letters[first - 1] = name[-1]
            carried += [Modification(first, rule.mass, rule.name) for rule in fixed_on(Site(name[-1]), fixed)]
        elif name != WITHOUT_FIXED and not (kind == "fixed" and (first, name) in gone):
            carried.append(Modification(first, mass, text))
    return str(Proteoform("".join(letters), tuple(carried)))


def fixed_shifts(settings: SearchSettings) -> dict[str, float]:
    """The mass that fixed modifications add to each residue that has any, wherever it stands."""
    fixed = settings.fixed_rules
    added = {letter: sum(rule.mass for rule in fixed_on(Site(letter), fixed)) for letter in RESIDUES}
    return {letter: mass for letter, mass in added.items() if mass}
