"""Accepted matches and their protein groups, in the terms that mzIdentML and mzTab share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from proteos.chem.masses import PROTON
from proteos.queries.exports.modifications import StoredModification, as_present
from proteos.queries.exports.selection import Search, Selection

# Both formats repeat a match for each protein that holds it, and a database of strains or antibodies has thousands.
_MOST_PROTEINS = 50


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
    match_id: int
    precursor_number: int  # from 1 if it is co-isolated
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
    n_proteins: int  # that hold the peptide; `places` may list fewer
    modifications: list[StoredModification]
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
    values = {"run": search.run.run_id, "max_q": selection.max_q, "most_proteins": _MOST_PROTEINS}
    for *row, modifications, places in selection.rows("matches", values):
        peptide = row[Match._fields.index("peptide")]
        present = as_present(list(map(StoredModification._make, modifications)), peptide, search.fixed)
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
