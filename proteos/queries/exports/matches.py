"""Accepted matches and their protein groups, in the terms that mzIdentML and mzTab share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from proteos.chem import unimod
from proteos.chem.masses import PROTON, RESIDUES
from proteos.queries.exports.selection import Search, Selection

_SAME_MASS = 2e-3  # daltons; tables of masses differ by their rounding


class Change(NamedTuple):
    """A row of `psm_modifications`."""

    first: int | None
    last: int | None
    kind: str
    name: str | None
    mass: float

    @property
    def entry(self) -> unimod.Entry | None:
        return unimod_entry(self.name, self.mass)

    @property
    def new_residue(self) -> str | None:
        return self.name[-1] if self.kind == "substitution" and self.name else None


class Place(NamedTuple):
    """`before` and `after` are the neighbouring residues, or - at an end of the protein."""

    protein_id: int
    accession: str
    file_id: int
    first: int
    last: int
    before: str
    after: str


class Match(NamedTuple):
    spectrum_id: int
    spectrum_index: int
    scan: int | None
    title: str | None
    rt_seconds: float | None
    precursor_mz: float
    peptide: str
    proforma: str
    charge: int
    calculated_mass: float
    isotope_error: int
    mass_shift: float
    match_class: str
    score: float
    q_value: float
    peptide_q_value: float
    changes: list[Change]
    places: list[Place]

    @property
    def calculated_mz(self) -> float:
        return self.calculated_mass / self.charge + PROTON


class Member(NamedTuple):
    protein_id: int
    accession: str
    description: str
    file_id: int
    n_peptides: int
    coverage: float


class Group(NamedTuple):
    """The first member leads."""

    group_id: int
    score: float
    q_value: float
    members: list[Member]


def matches_of(selection: Selection, search: Search) -> Iterator[Match]:
    for *row, changes, places in selection.rows("matches.sql", {"run": search.run.run_id, "max_q": selection.max_q}):
        present = _as_present(list(map(Change._make, changes)), search)
        yield Match._make([*row, present, list(map(Place._make, places))])


def protein_groups(selection: Selection) -> list[Group]:
    rows = selection.db.rows(
        """SELECT group_id, score, q_value,
                  list((m.protein_id, m.accession, m.description, file_id, m.n_peptides, m.coverage)
                       ORDER BY is_leader DESC, m.protein_id)
           FROM protein_groups JOIN protein_members m USING (group_id) JOIN proteins p ON p.protein_id = m.protein_id
           GROUP BY group_id, score, q_value, rank ORDER BY rank"""
    )
    return [Group(group_id, score, q, list(map(Member._make, members))) for group_id, score, q, members in rows]


def _as_present(changes: Sequence[Change], search: Search) -> list[Change]:
    """What the peptide really carries.

    The database lists a fixed modification even where a change took its place, and gives that change the
    difference. The standards want only what is there, each with its own mass.
    """
    present = list(changes)
    for change in changes:
        if change.kind in ("fixed", "variable") or change.first != change.last:
            continue
        fixed = [each for each in changes if each.kind == "fixed" and each.first == change.first]
        total = change.mass + sum(each.mass for each in fixed)
        if change.new_residue:
            instead = _substituted(change, search)
        elif fixed and abs(total) < _SAME_MASS:
            instead = []
        elif fixed and unimod_entry(change.name, total):
            instead = [change._replace(mass=total)]
        else:
            continue
        present = [each for each in present if each != change and each not in fixed] + instead
    return sorted(present, key=lambda change: change.first or 0)


def _substituted(change: Change, search: Search) -> list[Change]:
    """The bare substitution, and the fixed modifications of the new residue."""
    old, new = str(change.name).split(">")
    carried = [
        change._replace(kind="fixed", name=rule.name, mass=rule.mass)
        for rule in search.fixed
        if any(new in site.residues and not site.end for site in rule.sites)
    ]
    return [change._replace(mass=RESIDUES[new] - RESIDUES[old]), *carried]


def unimod_entry(name: str | None, mass: float) -> unimod.Entry | None:
    """The entry of that name, if it has that mass."""
    entry = _entries().get(name or "")
    return entry if entry and abs(entry.mass - mass) < _SAME_MASS else None


@cache
def _entries() -> dict[str, unimod.Entry]:
    return {entry.name: entry for entry in unimod.entries()}
