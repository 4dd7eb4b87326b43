"""A read as text."""

from __future__ import annotations

from collections.abc import Sequence

from proteos.chem.modifications import ModificationRule
from proteos.chem.proforma import Modification, Proteoform, mass_text
from proteos.engines.denovo.alphabet import Form

CONFIDENT_RESIDUE = 0.9
_CONFIDENT_STRETCH = 0.8  # the product of its residues' chances


def proteoform_of(forms: Sequence[Form], masses: Sequence[float]) -> Proteoform:
    placed = [(0, rule) for rule in forms[0].n_terminal]
    placed += [(position, rule) for position, form in enumerate(forms, 1) for rule in form.rules]
    placed += [(len(forms) + 1, rule) for rule in forms[-1].c_terminal]
    modifications = [Modification(position, rule.mass, rule.name) for position, rule in placed]
    modifications += [
        Modification(position, mass, mass_text(mass))
        for position, (form, mass) in enumerate(zip(forms, masses, strict=True), 1)
        if form.letter == "X"
    ]
    return Proteoform("".join(form.letter for form in forms), tuple(modifications))


def proforma_of(
    forms: Sequence[Form], masses: Sequence[float], chances: Sequence[float], is_shown: Sequence[bool]
) -> str:
    """Doubtful residues with no ion between them are in unknown order, `(?AS)`. An unread mass is `X[+367.0537]`."""
    groups: list[list[str]] = []
    may_join = False
    for form, mass, chance, is_cleaved in zip(forms, masses, chances, is_shown, strict=True):
        is_doubtful = chance < CONFIDENT_RESIDUE and form.letter != "X"
        if not (may_join and is_doubtful):
            groups.append([])
        groups[-1].append(f"X[{mass_text(mass)}]" if form.letter == "X" else form.letter + _tags(form.rules))
        may_join = is_doubtful and not is_cleaved
    chain = "".join(f"(?{''.join(group)})" if len(set(group)) > 1 else "".join(group) for group in groups)
    return "-".join(filter(None, (_tags(forms[0].n_terminal), chain, _tags(forms[-1].c_terminal))))


def confident_stretch(peptide: str, chances: Sequence[float]) -> tuple[str, float]:
    """The longest run of residues that is likely right as a whole, and the product of their chances."""
    best, best_chance = "", 0.0
    for first in range(len(peptide)):
        stop, chance = first, 1.0
        while stop < len(peptide) and peptide[stop] != "X" and chance * chances[stop] >= _CONFIDENT_STRETCH:
            chance *= chances[stop]
            stop += 1
        if stop > first and (stop - first, chance) > (len(best), best_chance):
            best, best_chance = peptide[first:stop], chance
    return best, best_chance


def _tags(rules: Sequence[ModificationRule]) -> str:
    return "".join(f"[{rule.name}]" for rule in rules)
