"""The table of cross-linked spectra that xiVIEW reads, with or without the files of peaks."""

from __future__ import annotations

from pathlib import PureWindowsPath

from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.tolerance import Tolerance
from proteos.queries.exports.crosslinks import LinkedPeptide, LinkMatch, LinkSelection, settings_of
from proteos.queries.exports.selection import Search
from proteos.schema.database import Parameters

_OF_A_PEPTIDE = {
    "PepSeq": "VARCHAR",
    "PepPos": "INTEGER",
    "LinkPos": "INTEGER",
    "Protein": "VARCHAR",
    "Decoy": "BOOLEAN",
}
_COLUMNS = {f"{name}{number}": kind for number in (1, 2) for name, kind in _OF_A_PEPTIDE.items()} | {
    "Score": "DOUBLE", "PassThreshold": "BOOLEAN", "Rank": "INTEGER", "Charge": "INTEGER", "ExpMz": "DOUBLE",
    "CalcMz": "DOUBLE", "CrossLinkerModMass": "DOUBLE", "PeakListFileName": "VARCHAR", "ScanId": "INTEGER",
    "FragmentTolerance": "VARCHAR", "IonTypes": "VARCHAR",
}  # fmt: skip
_SHORT_NAMES = {"Carbamidomethyl": "cm", "Oxidation": "ox"}  # those that xiVIEW knows; others are written as masses


def query(selection: LinkSelection) -> tuple[str, Parameters]:
    """Loops and dead ends are left out, since its rows have two peptides."""
    rows = [
        _row(search, match, link_mass)
        for search in selection.searches
        for link_mass in [settings_of(search.parameters).chemistry.mass]
        for match in selection.matches(search)
        if match.kind == "cross"
    ]
    selected = ", ".join(f'unnest(?::{kind}[]) AS "{name}"' for name, kind in _COLUMNS.items())
    return f"SELECT {selected}", [[row[column] for row in rows] for column in range(len(_COLUMNS))]


def _row(search: Search, match: LinkMatch, link_mass: float) -> tuple[object, ...]:
    tolerance = Tolerance.parse(search.findings["fragment_tol"])
    series = ACTIVATION_IONS[match.activation or search.findings["activation"]]
    scan = match.scan if search.format != "mgf" and match.scan is not None else match.spectrum_index
    return (
        *(value for peptide in match.peptides for value in _of_peptide(peptide)),
        round(match.score, 3), True, 1, match.charge, match.monoisotopic_mz, match.calculated_mz, round(link_mass, 6),
        PureWindowsPath(search.run.path).name.removesuffix(".gz"), scan,
        f"{tolerance.ppm:g} ppm" if tolerance.ppm else f"{tolerance.da:g} Da", ";".join(("peptide", *series)),
    )  # fmt: skip


def _of_peptide(peptide: LinkedPeptide) -> tuple[object, ...]:
    """A terminus counts as its residue."""
    form = peptide.form
    residues = list(form.sequence)

    def residue_at(slot: int) -> int:
        return min(max(slot, 1), len(residues))

    for position in {residue_at(each.position) for each in form.modifications}:
        own = [each for each in form.modifications if residue_at(each.position) == position]
        name = _SHORT_NAMES.get(own[0].text) if len(own) == 1 else None
        residues[position - 1] += name or f"({sum(each.mass for each in own):.5f})"
    return "".join(residues), peptide.first, residue_at(peptide.linked_at[0]), peptide.accession, False
