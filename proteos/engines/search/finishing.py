"""What follows from a search's final ranks and q-values: sites, fragments, and the tags that are left over."""

from __future__ import annotations

import numpy as np

from proteos.chem.masses import RESIDUES
from proteos.engines.search.database.alphabet import LETTERS, encode
from proteos.engines.search.pool import Pool
from proteos.engines.search.scoring.annotation import ION_TYPES, LOSSES, Peptides, peptide_fragments
from proteos.engines.search.scoring.spectra import Scoring
from proteos.etl import bulk
from proteos.stats.qvalues import CONFIDENT_Q

_WITH_FRAGMENTS = 0.05  # the q-value up to which a match's fragments are kept
_PLAIN_MASSES = np.array([RESIDUES.get(chr(letter), 0.0) for letter in LETTERS])
_GOOD = "FROM all_psms WHERE analysis_id = $analysis_id AND rank = 1 AND q_value <= $q_value"


def write_fragments(pool: Pool, analysis_id: int, scoring: Scoring) -> None:
    """Of the matches as they stand in the tables, in place of any written before."""
    db, keys = pool.job.db, {"analysis_id": analysis_id, "q_value": _WITH_FRAGMENTS}
    db.execute("DELETE FROM all_psm_fragments WHERE analysis_id = ?", [analysis_id])
    sql = f"SELECT spectrum_id, peptide, charge::BIGINT AS charge, matched_mz {_GOOD} ORDER BY spectrum_id"
    ids, sequences, charge, mz = db.arrays(sql, keys).values()
    letters = encode("".join(sequences))
    peptides = Peptides(np.cumsum([0, *map(len, sequences)]), letters, _PLAIN_MASSES[letters], charge)
    owners, slots, masses = db.arrays(
        f"""SELECT spectrum_id, coalesce(site, first_position) AS slot, mass FROM all_psm_modifications
            SEMI JOIN ({_GOOD}) USING (analysis_id, spectrum_id, rank) WHERE slot IS NOT NULL ORDER BY ALL""",
        keys,
    ).values()
    peptides.add(np.searchsorted(ids, owners), slots, masses)
    spectra = pool.subset(pool.rows_of(ids)).with_precursors(mz, charge)
    for columns in bulk.gathered(peptide_fragments(spectra, scoring, peptides)):
        named = {"ion_type": bulk.coded(ION_TYPES, columns["ion_type"]), "loss": bulk.coded(LOSSES, columns["loss"])}
        bulk.insert(db, "all_psm_fragments", columns | named, analysis_id=analysis_id)


def drop_explained_tags(pool: Pool, analysis_id: int) -> None:
    pool.job.db.execute(
        f"DELETE FROM all_tag_matches WHERE analysis_id = $analysis_id AND spectrum_id IN (SELECT spectrum_id {_GOOD})",
        {"analysis_id": analysis_id, "q_value": CONFIDENT_Q},
    )
