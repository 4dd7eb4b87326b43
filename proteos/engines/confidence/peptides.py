"""Error rates among distinct peptides, in each run and over a whole study. A peptide has its best match's score."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from proteos.engines.search.ranking import CLASSES
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.schema.sql_files import read_sql
from proteos.stats.qvalues import peptide_q_values

_SET = """UPDATE {table} m SET peptide_q_value = new.q_value FROM _peptides new
    WHERE m.analysis_id = new.run AND translate(m.peptide, 'IJ', 'LL') = new.key AND m.is_decoy = new.is_decoy"""


def write_peptide_q_values(db: Database, searches: Sequence[int]) -> None:
    found = _distinct(db, searches, by_run=True)
    if len(found["key"]):
        with bulk.staged(db, "_peptides", {name: found[name] for name in ("run", "key", "is_decoy", "q_value")}):
            for table in ("all_psms", "all_coisolated_psms"):
                db.execute(_SET.format(table=table))


def write_study_peptides(db: Database, searches: Sequence[int], analysis_id: int) -> None:
    """False peptides add up with the runs and true ones repeat, so each counts once, however many runs have it."""
    found = _distinct(db, searches, by_run=False)
    columns = {name: found[name] for name in ("peptide", "q_value", "n_runs", "n_spectra", "score", "is_decoy")}
    bulk.insert(db, "all_study_peptides", columns, analysis_id=analysis_id)


def _distinct(db: Database, searches: Sequence[int], *, by_run: bool) -> dict[str, Any]:
    values = {"searches": list(searches), "classes": list(CLASSES), "by_run": by_run}
    found = db.arrays(read_sql(__file__, "peptides"), values)
    return found | {"q_value": peptide_q_values(found["score"], found["is_decoy"], found["class"], found["run"])}
