"""A match in words: its modifications, named and placed, and its ProForma."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from proteos.chem import unimod
from proteos.chem.masses import RESIDUES
from proteos.compiled import Bytes, Records
from proteos.engines.search.database.space import C_TERMINUS, N_TERMINUS, SIDE_CHAIN, site_table
from proteos.engines.search.modifications.shifts import Explanation
from proteos.engines.search.psms import LABILE, NO_SHIFT
from proteos.engines.search.settings import SearchSettings

WITHOUT_FIXED = "without its fixed modification"


class Change(NamedTuple):
    """Slots run from 0, the N-terminus, to the length plus 1. A shift that the fragments do not show has None."""

    first_slot: int | None
    last_slot: int | None
    kind: str  # fixed, variable, unimod, substitution or unknown
    name: str  # Unimod's, or such as A>S for a substitution; empty if there is none
    mass: float


@dataclass(frozen=True)
class Described:
    proforma: str
    changes: list[Change]

    @property
    def mass_shift(self) -> float:
        return sum((change.mass for change in self.changes if change.kind not in ("fixed", "variable")), 0.0)


class Namer:
    """`promoted` explains the variables after the stated ones, and `explanations` the shifts."""

    def __init__(
        self,
        text: Bytes,
        settings: SearchSettings,
        explanations: Sequence[Explanation] = (),
        promoted: Sequence[Explanation] = (),
    ) -> None:
        stated = {rule.name for rule in (*settings.fixed_rules, *settings.variable_rules)}
        self._text, self._explanations = text, [_unless_reagent(each, stated) for each in explanations]
        self._fixed_names = fixed_names(settings)
        self._variables = [Explanation("variable", rule.name, rule.mass, None, 0.0) for rule in settings.variable_rules]
        self._variables += [_unless_reagent(each, stated) for each in promoted]
        self._fixed: list[dict[int, list[tuple[str, float]]]] = [{}, {}, {}]
        for rule in settings.fixed_rules:
            for where, byte in zip(*site_table(rule.sites).nonzero(), strict=True):
                self._fixed[where].setdefault(int(byte), []).append((rule.name, rule.mass))

    def describe(self, match: Records, peptide: str) -> Described:
        length, start = len(peptide), int(match["start"])
        codes = self._text[start : start + length].tobytes()
        sites = [(0, N_TERMINUS, codes[0]), (length + 1, C_TERMINUS, codes[-1])]
        sites += [(slot, SIDE_CHAIN, byte) for slot, byte in enumerate(codes, 1) if byte in self._fixed[SIDE_CHAIN]]
        changes = [
            Change(slot, slot, "fixed", *mod) for slot, where, byte in sites for mod in self._fixed[where].get(byte, ())
        ]
        placed = [(self._variables[match["mods"][mod]], int(match["slots"][mod])) for mod in range(match["n_mods"])]
        if match["slot"] != NO_SHIFT:
            slot, mass = int(match["slot"]), float(match["shift"])
            meant = (
                self._explanations[match["explanation"]]
                if match["explanation"] >= 0
                else Explanation("unknown", "", mass, None, 0)
            )
            first, last = max(int(match["first_slot"]), 1), min(int(match["last_slot"]), length)
            if slot == LABILE:
                changes.append(Change(None, None, meant.kind, meant.name, mass))
            elif first >= last:
                placed.append((meant, slot))
            else:  # a substitution is named only when its residue is certain
                is_named = meant.kind == "unimod" and not meant.replaces_fixed
                changes.append(Change(first, last, *(("unimod", meant.name) if is_named else ("unknown", "")), mass))
        changes += [change_at(meant, slot, peptide) for meant, slot in placed]
        changes.sort(key=lambda change: change.first_slot or 0)
        replaced = [slot for meant, slot in placed if meant.replaces_fixed]
        return Described(proforma_of(peptide, changes, replaced, self._fixed_names) if changes else peptide, changes)


def _unless_reagent(meant: Explanation, stated: set[str]) -> Explanation:
    """Only the whole run can speak for a reagent that was not stated."""
    is_reagent = meant.kind == "unimod" and meant.name in _reagents() and meant.name not in stated
    return Explanation("unknown", "", meant.mass, meant.site, meant.prior) if is_reagent else meant


@cache
def _reagents() -> frozenset[str]:
    return frozenset(entry.name for entry in unimod.entries() if entry.group == "reagent")


def change_at(meant: Explanation, slot: int, peptide: str) -> Change:
    if meant.kind == "substitution":
        return Change(slot, slot, meant.kind, f"{peptide[slot - 1]}>{meant.name}", meant.mass)
    return Change(slot, slot, meant.kind, meant.name or WITHOUT_FIXED * meant.replaces_fixed, meant.mass)


def proforma_of(
    peptide: str, changes: Sequence[Change], replaced: Sequence[int], fixed_names: Mapping[str, list[str]]
) -> str:
    """In the slots `replaced`, a change stands in place of the fixed modifications. A new residue gets its own."""
    letters, unplaced = ["", *peptide, ""], ""
    tags, before, after = ([""] * len(letters) for _ in range(3))
    for first, last, kind, name, mass in changes:
        tag = f"[{name}]" if name else f"[{mass:+.4f}]"
        if first is None or last is None:
            unplaced += tag
        elif first < last:
            before[first], after[last] = "(", f"){tag}"
        elif kind == "substitution":
            letters[first] = name[-1]
            tags[first] += "".join(f"[{each}]" for each in fixed_names.get(name[-1], ()))
        elif name != WITHOUT_FIXED and not (kind == "fixed" and first in replaced):
            tags[first] += tag
    slots = list(map("".join, zip(before, letters, tags, after, strict=True)))
    return unplaced + "?" * bool(unplaced) + "-".join(filter(None, (slots[0], "".join(slots[1:-1]), slots[-1])))


def fixed_names(settings: SearchSettings) -> dict[str, list[str]]:
    """The fixed modifications that each residue has wherever it stands."""
    rules = settings.fixed_rules
    return {
        letter: [rule.name for rule in rules if any(letter in site.residues and not site.end for site in rule.sites)]
        for letter in RESIDUES
    }


def fixed_shifts(settings: SearchSettings) -> dict[str, float]:
    """The mass that fixed modifications add to each residue that has any, wherever it stands."""
    rules = settings.fixed_rules
    added = {
        letter: sum(rule.mass for rule in rules if any(letter in site.residues and not site.end for site in rule.sites))
        for letter in RESIDUES
    }
    return {letter: mass for letter, mass in added.items() if mass}
