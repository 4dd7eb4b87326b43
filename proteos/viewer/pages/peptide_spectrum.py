"""What a searched spectrum's page has beside its figure: the prediction, its ions, and its other peptides."""

from __future__ import annotations

from functools import partial

from proteos.chem.masses import RESIDUES
from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Entry, Later, SideBySide
from proteos.viewer.columns import titled, url
from proteos.viewer.figures import amounts, ions, peptides
from proteos.viewer.figures.mirror import mirrored
from proteos.viewer.figures.spectra import Explanation
from proteos.viewer.reading import Row, listed, statement
from proteos.viewer.tables import Table

_LEAST_SHIFT = 0.005  # Da; a smaller one would be printed as 0.00
_RAISED = {1: "⁺", 2: "²⁺", 3: "³⁺"}
_FRAGMENT_TYPES = {
    "label": "VARCHAR", "kind": "VARCHAR", "mz": "DOUBLE", "relative_intensity": "DOUBLE", "error_ppm": "DOUBLE",
}  # fmt: skip


def peptide_box(db: Database, row: Row, text: str, tags: bool) -> Entry:
    fixed = ", ".join(peptides.fixed_modifications(db, row))
    hint = "In ProForma, as in PEPS[Phospho]M[+15.995]K."
    if fixed:
        hint += f" Write out the fixed {fixed} too."
    kept: dict[str, object] = {"id": row["spectrum_id"], "tags": 1 if tags else None}
    return Entry("Try a peptide", url("spectrum"), "peptide", text, kept, hint)


def peptide_tables(db: Database, row: Row) -> list[Block]:
    key = {"spectrum_id": row["spectrum_id"]}
    blocks: list[Block] = [Table("matches", "Peptides", statement("spectrum_psms", **key))]
    if (others := statement("spectrum_coisolated", **key)).rows(db):
        note = "Of other precursors in the isolation window, found on the peaks that the first peptide leaves."
        blocks.append(Table("coisolated", "Co-isolated peptides", others, note))
    return blocks


def evidence(db: Database, row: Row, explanation: Explanation) -> list[Block]:
    blocks: list[Block] = []
    if explanation.is_peptide:
        tables: list[Block] = [_ion_table(db, row, explanation), _fragment_table(db, row, explanation)]
        blocks += [Later(partial(mirrored, db, row, explanation)), SideBySide(tables)]
    if reporters := statement("spectrum_reporters", spectrum_id=row["spectrum_id"], run_id=row["run_id"]).rows(db):
        blocks.append(amounts.spectrum_reporters(reporters))
    return blocks


def _ion_table(db: Database, row: Row, explanation: Explanation) -> Table:
    """A row for each residue, with the N-terminal ions that end on it and the C-terminal ions that start on it."""
    assert explanation.match
    match = explanation.match
    found = {each["label"] for each in explanation.fragments}
    masses, length = peptides.masses_of(db, match), len(match["peptide"])
    rows: list[Row] = []
    for at, letter in enumerate(match["peptide"]):
        shift = masses[at] - RESIDUES.get(letter, 0.0)
        residue = letter
        if abs(shift) > _LEAST_SHIFT:
            residue += f"[{shift:+.2f}]"
        rows.append({"from_start": at + 1, "residue": residue, "from_end": length - at, "of_marked": []})
    sides: dict[str, dict[str, str]] = {"N-terminal": {}, "C-terminal": {}}
    for ion in ions.backbone(masses, match["charge"], row["activation"]):
        name = titled("mz", 0, ion["ion_type"] + _RAISED[ion["charge"]])
        sides[ion["series"]][name] = "DOUBLE"
        own = rows[ion["ion_number"] - 1 if ion["series"] == "N-terminal" else length - ion["ion_number"]]
        own[name] = ion["calculated"]
        if ion["label"] in found:
            own["of_marked"].append(name)
    types = {"from_start": "INTEGER", **sides["N-terminal"], "residue": "VARCHAR", **sides["C-terminal"]}
    types |= {"from_end": "INTEGER", "of_marked": "VARCHAR[]"}
    return Table("ions", "Ions", listed(rows, types), "Calculated m/z. Those found are marked.", length)


def _fragment_table(db: Database, row: Row, explanation: Explanation) -> Table:
    assert explanation.match
    peaks = statement("peaks", spectrum_id=row["spectrum_id"]).arrays(db)
    rows = []
    for each in sorted(explanation.fragments + explanation.others, key=lambda each: (each["x"], each["label"])):
        height = peaks["intensity"][abs(peaks["x"] - each["x"]).argmin()] / (peaks["intensity"].max() or 1)
        rows.append(each | {"kind": each["series"], "mz": each["x"], "relative_intensity": float(height)})
    size = max(len(explanation.match["peptide"]) - 1, 10)
    return Table("fragment_list", "Peaks explained", listed(rows, _FRAGMENT_TYPES), size=size)
