"""What `proteoforms` tells its user."""

from __future__ import annotations

from proteos import feedback
from proteos.engines.annotation.sources import LIKELY_CAUSES
from proteos.engines.proteoforms.search import FEWEST_MASSES
from proteos.feedback import Summary, Table, counted
from proteos.schema.database import Database
from proteos.stats.qvalues import CONFIDENT_Q

_LISTED = 12
_ACCEPTED = "analysis_id = $id AND NOT is_decoy AND q_value <= $level"


def summarise(db: Database, analysis_id: int, n_searched: int, n_proteins: int) -> Summary:
    chosen = {"id": analysis_id, "level": CONFIDENT_Q}
    n_spectra = db.value(f"SELECT count(*) FROM all_proteoform_matches WHERE {_ACCEPTED}", chosen)
    n_found = db.value(
        """SELECT count(DISTINCT accession) FROM all_proteoforms
           WHERE analysis_id = $id AND NOT is_decoy AND protein_q_value <= $level""",
        chosen,
    )
    forms = db.rows(
        f"""SELECT accession, first_residue, last_residue, changes, mass, precursor_fit, n_spectra FROM all_proteoforms
            WHERE {_ACCEPTED} ORDER BY n_spectra DESC, score DESC""",
        chosen,
    )
    summary: Summary = [
        f"Searched {counted(n_searched, 'spectrum', 'spectra')} with {FEWEST_MASSES} masses or more against "
        f"{counted(n_proteins, 'protein')}. At {CONFIDENT_Q:.0%} FDR: {counted(n_spectra, 'spectrum', 'spectra')}, "
        f"{counted(len(forms), 'proteoform')} and {counted(n_found, 'protein')}."
    ]
    if not n_spectra:
        feedback.warn(f"No spectrum matches a protein better than chance. {LIKELY_CAUSES}")
    if n_unconfirmed := sum(form[5] != "mass" for form in forms):
        summary.append(
            f"No measured intact mass confirms {n_unconfirmed:,} of the proteoforms. Their protein is as sure as the "
            "FDR says, but look at their fragment maps before you trust their ends and changes."
        )
    rows = [
        (accession, f"{first}-{last}", changes, f"{mass:,.3f}", fit, n)
        for accession, first, last, changes, mass, fit, n in forms[:_LISTED]
    ]
    header = ("protein", "residues", "changes", "mass", "precursor fits", "spectra")
    return summary + ([Table(header, rows, "The commonest proteoforms")] if rows else [])
