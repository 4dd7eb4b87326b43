"""The peaks that each good match explains, with its modifications at their likeliest sites. A glycan has left."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from proteos.chem.masses import RESIDUES
from proteos.engines.fragments.peptides import Peptides
from proteos.engines.search.database.alphabet import LETTERS, encode
from proteos.engines.search.pool import Pool
from proteos.engines.search.scoring.annotation import ION_TYPES, LOSSES, peptide_fragments
from proteos.engines.search.scoring.spectra import Scoring
from proteos.etl import bulk
from proteos.schema.analyses import Analysis

_PLAIN_MASSES = np.array([RESIDUES.get(chr(letter), 0.0) for letter in LETTERS])
_PEPTIDES = "SELECT match_id, peptide FROM _good WHERE is_coisolated = ? ORDER BY match_id"
_SITES = """SELECT match_id, coalesce(site, first_position) AS slot, mass
    FROM all_match_modifications SEMI JOIN _good USING (match_id)
    WHERE analysis_id = ? AND is_coisolated = ? AND slot IS NOT NULL AND kind <> 'glycan' ORDER BY ALL"""


def write_fragments(good: Pool, analysis: Analysis, is_coisolated: bool, scoring: Scoring) -> None:
    """`good` has a row for each good match."""
    db = good.job.db
    match_ids, sequences = db.arrays(_PEPTIDES, [is_coisolated]).values()
    letters = encode("".join(sequences))
    peptides = Peptides(np.cumsum([0, *map(len, sequences)]), letters, _PLAIN_MASSES[letters], good.precursors.charge)
    owners, slots, masses = db.arrays(_SITES, [analysis.analysis_id, is_coisolated]).values()
    peptides.add(np.searchsorted(match_ids, owners), slots, masses)

    def rows() -> Iterator[dict[str, Any]]:
        for columns in peptide_fragments(good, scoring, peptides):
            columns["match_id"] = match_ids[columns.pop("row")]
            yield columns

    for columns in bulk.gathered(rows(), bulk.ROW_GROUP):
        named = {"ion_type": bulk.coded(ION_TYPES, columns["ion_type"]), "loss": bulk.coded(LOSSES, columns["loss"])}
        bulk.insert_behind(
            db, "all_match_fragments", columns | named, analysis_id=analysis.analysis_id, is_coisolated=is_coisolated
        )
