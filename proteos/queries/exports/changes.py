"""The modifications of a match as the standards want them: only what is there, and each at one site."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from proteos.chem import unimod
from proteos.chem.masses import RESIDUES
from proteos.chem.modifications import ModificationRule, unimod_sites

SURE_SITE = 0.75  # the usual bar for calling a site localised
_SAME_MASS = 2e-3  # daltons; tables of masses differ by their rounding


class Change(NamedTuple):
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


def as_present(changes: Sequence[Change], peptide: str, fixed_rules: Sequence[ModificationRule]) -> list[Change]:
    """What the peptide really carries, each change with a site.

    The database lists a fixed modification even where a change took its place, and gives that change the
    difference. The standards want only what is there, each with its own mass.
    """
    changes = _with_sites(changes, peptide)
    present = list(changes)
    for change in changes:
        if change.kind in ("fixed", "variable") or change.first is None:
            continue
        fixed = [each for each in present if each.kind == "fixed" and each.site == change.site]
        total = change.mass + sum(each.mass for each in fixed)
        if change.new_residue:
            instead = _substituted(change, fixed_rules)
        elif fixed and abs(total) < _SAME_MASS:
            instead = []
        elif fixed and unimod_entry(change.name, total):
            instead = [change._replace(mass=total)]
        else:
            continue
        for gone in (change, *fixed):
            present.remove(gone)
        present += instead
    return sorted(present, key=lambda change: change.site or 0)


def _with_sites(changes: Sequence[Change], peptide: str) -> list[Change]:
    """A change that has no likeliest site gets the first candidate that carries no other."""
    placed = [
        each._replace(site=each.first) if each.site is None and each.first == each.last else each for each in changes
    ]
    for number, change in enumerate(placed):
        if change.site is None:
            taken = {each.site for each in placed}
            placed[number] = change._replace(site=min(change.candidates(peptide), key=taken.__contains__))
    return placed


def _substituted(change: Change, fixed_rules: Sequence[ModificationRule]) -> list[Change]:
    """The bare substitution, and the fixed modifications of the new residue."""
    old, new = str(change.name).split(">")
    carried = [
        Change(change.site, change.site, "fixed", rule.name, rule.mass, change.site, None, None, None)
        for rule in fixed_rules
        if any(new in site.residues and not site.end for site in rule.sites)
    ]
    return [change._replace(mass=RESIDUES[new] - RESIDUES[old]), *carried]


def listed_at(entry: unimod.Entry | None, peptide: str, position: int) -> bool:
    """Whether Unimod knows the entry at this position, where 0 is the N-terminus."""
    end = "N" if position == 0 else "C" if position > len(peptide) else ""
    residue = peptide[min(max(position, 1), len(peptide)) - 1]
    sites = unimod_sites(entry.common_sites + entry.rare_sites) if entry else ()
    return any(site.end == end and residue in (site.residues or residue) for site in sites)


def unimod_entry(name: str | None, mass: float) -> unimod.Entry | None:
    """The entry of that name, if it has that mass."""
    entry = _entries().get(name or "")
    return entry if entry and abs(entry.mass - mass) < _SAME_MASS else None


@cache
def _entries() -> dict[str, unimod.Entry]:
    return {entry.name: entry for entry in unimod.entries()}
