"""Error rates among distinct peptides, in each run and over a whole study. A peptide has its best match's score."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from proteos.engines.search.ranking import CLASSES
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.schema.sql_files import read_sql
from proteos.stats.qvalues import peptide_q_values


def write_study_peptides(db: Database, searches: Sequence[int], analysis_id: int) -> None:
    """False peptides add up with the runs and true ones repeat, so each counts once, however many runs have it."""
    found = distinct_peptides(db, "all_peptide_matches", searches, by_run=False)
    columns = {name: found[name] for name in ("peptide", "q_value", "n_runs", "n_spectra", "score", "is_decoy")}
    bulk.insert(db, "all_study_peptides", columns, analysis_id=analysis_id)


def distinct_peptides(db: Database, matches: str, searches: Sequence[int], *, by_run: bool) -> dict[str, Any]:
    """Of the table `matches`. A peptide is accepted only where one of its matches is, so that all counts agree."""
    values = {"matches": matches, "searches": list(searches), "classes": list(CLASSES), "by_run": by_run}
    found = db.arrays(read_sql(__file__, "peptides"), values)
    among_peptides = peptide_q_values(found["score"], found["is_decoy"], found["class"], found["run"])
    return found | {"q_value": np.maximum(among_peptides, found["match_q_value"])}
