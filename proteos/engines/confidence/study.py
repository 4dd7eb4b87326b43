"""Protein support over a whole study: a peptide is likelier in one run if other runs have shown its protein."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from proteos.engines.search.ranking import CROWD_WEIGHT
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.schema.sql_files import read_sql
from proteos.stats.qvalues import CONFIDENT_Q
from proteos.stats.support import ProteinSupport, Stretches

_PROTEINS = """SELECT protein_id, length(sequence) + 1 AS size FROM proteins
    WHERE list_contains(?, file_id) AND NOT is_decoy ORDER BY protein_id"""
_ACCEPTED = """SELECT DISTINCT hash(translate(peptide, 'IJ', 'LL')) AS peptide, target_id, first_residue - 1 AS begin,
        length(peptide) AS length
    FROM all_peptide_proteins SEMI JOIN (
        FROM all_psms WHERE list_contains($searches, analysis_id) AND q_value <= $sure AND peptide_q_value <= $sure
    ) USING (analysis_id, peptide, is_decoy) ORDER BY ALL"""
_PLACES = """SELECT analysis_id, peptide, is_decoy, target_id, first_residue - 1 AS begin, length(peptide) AS length
    FROM all_peptide_proteins WHERE list_contains(?, analysis_id)"""


class StudySupport:
    """From the accepted peptides, targets and decoys alike, of searches against the same proteins."""

    def __init__(self, db: Database, searches: Sequence[int], file_ids: Sequence[int]) -> None:
        self._protein_ids, sizes = db.arrays(_PROTEINS, [list(file_ids)]).values()
        peptide, target_id, begin, length = db.arrays(
            _ACCEPTED, {"searches": list(searches), "sure": CONFIDENT_Q}
        ).values()
        accepted = Stretches(peptide, np.searchsorted(self._protein_ids, target_id), begin, length)
        self._support = ProteinSupport(sizes, accepted)

    def rerank(self, db: Database, searches: Sequence[int]) -> None:
        """Their matches must be assessed again afterwards."""
        places = db.arrays(_PLACES, [list(searches)])
        protein, begin, length = map(places.pop, ("target_id", "begin", "length"))
        if not len(protein):
            return
        lent = self._support.of(Stretches(protein, np.searchsorted(self._protein_ids, protein), begin, length))
        with bulk.staged(db, "_lent", places | {"support": lent}):
            db.execute(
                """CREATE OR REPLACE TEMP TABLE _support AS
                   SELECT analysis_id, peptide, is_decoy, max(support) AS support FROM _lent GROUP BY ALL"""
            )
        for statement in read_sql(__file__, "reranking").split(";\n"):
            db.execute(statement, {"crowd_weight": CROWD_WEIGHT} if "$crowd_weight" in statement else ())
        db.execute("DROP TABLE _support")
