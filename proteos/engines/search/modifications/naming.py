"""A match in words: its modifications, named and placed, and its ProForma."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from proteos.chem.masses import RESIDUES
from proteos.compiled import Bytes, Records
from proteos.engines.search.database.space import C_TERMINUS, N_TERMINUS, SIDE_CHAIN, site_table
from proteos.engines.search.modifications.shifts import Explanation
from proteos.engines.search.psms import LABILE, NO_SHIFT
from proteos.engines.search.settings import SearchSettings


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
        self._text, self._explanations = text, explanations
        self._variables = [Explanation("variable", rule.name, rule.mass, None, 0.0) for rule in settings.variable_rules]
        self._variables += promoted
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
        letters, instead = ["", *peptide, ""], {}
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
        for meant, slot in placed:
            name = meant.name
            if meant.kind == "substitution":
                letters[slot], name = name, f"{letters[slot]}>{name}"
                instead[slot] = [each for each, _ in self._fixed[SIDE_CHAIN].get(ord(meant.name) - ord("A"), ())]
            elif meant.replaces_fixed:
                instead[slot], name = [name] * bool(name), name or "without its fixed modification"
            changes.append(Change(slot, slot, meant.kind, name, meant.mass))
        changes.sort(key=lambda change: change.first_slot or 0)
        return Described(_proforma(letters, changes, instead) if changes else peptide, changes)


def _proforma(letters: list[str], changes: list[Change], instead: dict[int, list[str]]) -> str:
    """`instead` gives the slots whose modifications are written as these names alone."""
    tags: dict[int, list[str]] = dict(instead)
    before, after, unplaced = [""] * len(letters), [""] * len(letters), ""
    for first, last, _, name, mass in changes:
        name = name or f"{mass:+.4f}"
        if first is None or last is None:
            unplaced = f"[{name}]?"
        elif first < last:
            before[first], after[last] = "(", f")[{name}]"
        elif first not in instead:
            tags.setdefault(first, []).append(name)
    slots = [
        before[slot] + letter + "".join(f"[{name}]" for name in tags.get(slot, ())) + after[slot]
        for slot, letter in enumerate(letters)
    ]
    return unplaced + "-".join(filter(None, (slots[0], "".join(slots[1:-1]), slots[-1])))


def fixed_shifts(settings: SearchSettings) -> dict[str, float]:
    """The mass that fixed modifications add to each residue that has any, wherever it stands."""
    rules = settings.fixed_rules
    added = {
        letter: sum(rule.mass for rule in rules if any(letter in site.residues and not site.end for site in rule.sites))
        for letter in RESIDUES
    }
    return {letter: mass for letter, mass in added.items() if mass}
