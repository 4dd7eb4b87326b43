"""The modifications of a match as the standards want them: only what is there, and each at one site."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from proteos.chem import unimod
from proteos.chem.masses import RESIDUES
from proteos.chem.modifications import ModificationRule, unimod_sites

SURE_SITE = 0.75  # the usual bar for calling a site localised
_SAME_MASS = 2e-3  # daltons; tables of masses differ by their rounding


class StoredModification(NamedTuple):
    """A row of `psm_modifications`."""

    first: int | None
    last: int | None
    kind: str
    name: str | None
    mass: float
    site: int | None
    probability: float | None
    runner_up: int | None
    runner_up_probability: float | None

    @property
    def new_residue(self) -> str | None:
        return self.name[-1] if self.kind == "substitution" and self.name else None

    @property
    def is_uncertain(self) -> bool:
        if self.probability is not None:
            return self.probability < SURE_SITE
        return self.first is None or self.first != self.last

    def candidates(self, peptide: str) -> list[int]:
        """Where it may lie, as far as the fragments and Unimod tell."""
        if self.first is None or self.last is None:
            stretch = list(range(len(peptide) + 2))
        else:
            stretch = list(range(self.first, self.last + 1))
        if self.new_residue:
            fitting = [at for at in stretch if at and peptide[at - 1 : at] == str(self.name)[0]]
        else:
            fitting = [at for at in stretch if listed_at(unimod_entry(self.name, self.mass), peptide, at)]
        return sorted({*(fitting or stretch), self.site, self.runner_up} - {None})  # type: ignore[arg-type]


def as_present(
    modifications: Sequence[StoredModification], peptide: str, fixed_rules: Sequence[ModificationRule]
) -> list[StoredModification]:
    """What the peptide really carries, each modification with a site.

    The database lists a fixed modification even where a modification took its place, and gives that modification the
    difference. The standards want only what is there, each with its own mass.
    """
    modifications = _with_sites(modifications, peptide)
    present = list(modifications)
    for modification in modifications:
        if modification.kind == "fixed" or modification.first is None:
            continue
        fixed = [each for each in present if each.kind == "fixed" and each.site == modification.site]
        total = modification.mass + sum(each.mass for each in fixed)
        if modification.new_residue:
            instead = _substituted(modification, fixed_rules)
        elif fixed and abs(total) < _SAME_MASS and modification.kind != "variable":
            instead = []
        elif fixed and _weighs(modification.name, total):
            instead = [modification._replace(mass=total)]
        else:
            continue
        for gone in (modification, *fixed):
            present.remove(gone)
        present += instead
    return sorted(present, key=lambda modification: modification.site or 0)


def _weighs(name: str | None, mass: float) -> bool:
    """A modification that was stated by its mass has that for its name."""
    if name and re.fullmatch(r"[-+]\d+(\.\d*)?", name):
        return abs(float(name) - mass) < _SAME_MASS
    return unimod_entry(name, mass) is not None


def _with_sites(modifications: Sequence[StoredModification], peptide: str) -> list[StoredModification]:
    """A modification that has no likeliest site gets the first candidate that carries no other."""
    placed = [
        each._replace(site=each.first) if each.site is None and each.first == each.last else each
        for each in modifications
    ]
    for number, modification in enumerate(placed):
        if modification.site is None:
            taken = {each.site for each in placed}
            placed[number] = modification._replace(site=min(modification.candidates(peptide), key=taken.__contains__))
    return placed


def _substituted(modification: StoredModification, fixed_rules: Sequence[ModificationRule]) -> list[StoredModification]:
    """The bare substitution, and the fixed modifications of the new residue."""
    old, new = str(modification.name).split(">")
    carried = [
        StoredModification(
            modification.site, modification.site, "fixed", rule.name, rule.mass, modification.site, None, None, None
        )
        for rule in fixed_rules
        if any(new in site.residues and not site.end for site in rule.sites)
    ]
    return [modification._replace(mass=RESIDUES[new] - RESIDUES[old]), *carried]


def listed_at(entry: unimod.Entry | None, peptide: str, position: int) -> bool:
    """Whether Unimod knows the entry at this position, where 0 is the N-terminus."""
    end = "N" if position == 0 else "C" if position > len(peptide) else ""
    residue = peptide[min(max(position, 1), len(peptide)) - 1]
    sites = unimod_sites(entry.sites) if entry else ()
    return any(site.end == end and residue in (site.residues or residue) for site in sites)


def unimod_entry(name: str | None, mass: float) -> unimod.Entry | None:
    """The entry of that name, if it has that mass."""
    entry = _entries().get(name or "")
    return entry if entry and abs(entry.mass - mass) < _SAME_MASS else None


@cache
def _entries() -> dict[str, unimod.Entry]:
    return {entry.name: entry for entry in unimod.entries()}
