"""A proteoform's fragment map."""

from __future__ import annotations

from proteos.chem.proforma import parse
from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.viewer.figures.drawings import Drawing
from proteos.viewer.figures.intact import sequence_map
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import short_name

_POOLED_SHARE = 0.1  # of a proteoform's spectra, that must show a bond broken: over many, chance would break them all


def find_proteoform(db: Database, proteoform_id: int | None) -> Row:
    """The proteoform of that id, or else the commonest."""
    missing = f"There is no proteoform {proteoform_id}." if proteoform_id is not None else "No proteoform was found."
    return statement("proteoform", proteoform_id=proteoform_id).one(db, missing)


def proteoform_map(db: Database, proteoform_id: int | None = None, spectrum_id: int | None = None) -> Drawing:
    """A proteoform's changes and broken bonds, over its spectra; or those of one spectrum's best proteoform."""
    if spectrum_id is None:
        row = find_proteoform(db, proteoform_id)
        entry, fewest = row["accession"], int(_POOLED_SHARE * row["n_spectra"]) + 1
        where = f" in {fewest} or more of {counted(row['n_spectra'], 'spectrum', 'spectra')}" if fewest > 1 else ""
    else:
        row = statement("spectrum_proteoforms", spectrum_id=spectrum_id).one(db, "This spectrum has no proteoform.")
        entry, fewest, where = row["entry"], 1, ""
    bonds = statement("proteoform_bonds", spectrum_id=spectrum_id, proteoform_id=row["proteoform_id"]).rows(db)
    breaks = [each for each in bonds if each["n"] >= fewest]
    first = row["first_residue"]
    n_seen = len({each["position"] for each in breaks})
    n_bonds = row["last_residue"] - first
    caption = (
        f"Changes: {row['changes']}. {row['mass']:,.3f} Da. "
        f"Ions show {n_seen} of {n_bonds} bonds ({n_seen / n_bonds:.0%}) broken{where}."
    )
    title = f"{short_name(entry)}, residues {first}–{row['last_residue']}"
    return sequence_map(title, caption, parse(row["proforma"]), breaks, first_residue=first)
